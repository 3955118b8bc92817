from .gallery import draw_figures as draw_figures
