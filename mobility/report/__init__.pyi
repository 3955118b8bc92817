from .comparison import comparison_headline as comparison_headline
from .comparison import write_comparison as write_comparison
from .figures.gallery import draw_figure as draw_figure
from .figures.gallery import figure_names as figure_names
from .run_report import write_report as write_report
from .sweep import headline as headline
from .sweep import write_summary as write_summary
