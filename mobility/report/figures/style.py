"""What all figures share: colours, type, safe text and saving."""

import logging
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from PIL import Image

from mobility.files.atomic import replacing

log = logging.getLogger(__name__)

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, LAND, BORDER = "#1B1F24", "#6A737D", "#F1F2F4", "#D3D7DC"
COLORS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)

_FALLBACK_FONTS = re.compile(
    r"Noto Sans( (CJK \w+|Devanagari|Bengali|Tamil|Telugu|Kannada|Thai|Ethiopic))?"
    r"|Arial Unicode MS|PingFang SC|Microsoft YaHei|Malgun Gothic|Nirmala UI"
)
_SETTINGS = {
    "text.parse_math": False,  # A name such as $x^$ is text, not a formula.
    "font.size": 8.5,
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Spares measuring every tick label to find room for the title.
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLORS),
    "grid.color": "#E6E8EB",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this block. The user's own matplotlib settings return after it."""
    fallbacks = sorted({font.name for font in fontManager.ttflist if _FALLBACK_FONTS.fullmatch(font.name)})
    settings = {**_SETTINGS, "font.family": ["DejaVu Sans", *fallbacks]}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    others = [entry for entry in caught if not re.match("Glyph |Matplotlib currently", str(entry.message))]
    for entry in others:
        warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)
    if len(others) < len(caught):
        log.warning("The figures show boxes for letters that no installed font has. Install Noto Sans fonts.")


def one_line(text: object, most: int = 70) -> str:
    """A user's text for a title or label: as typed, but on one line and no longer than `most`."""
    line = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(text))
    return line if len(line) <= most else line[: most - 1] + "…"


def number(value: float, _position: object = None) -> str:
    """A short label, also as a tick formatter: matplotlib's own logarithmic labels are formulas."""
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0:.3g}"
    return re.sub(r"e([-+])0", r"e\1", text).replace("-", "−")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def line_style(place: int) -> dict[str, Any]:
    """A colour and dashes for the line at `place`, so that lines also differ in grey print."""
    return {"color": COLORS[place % len(COLORS)], "linestyle": ("-", "--", "-.", ":", (0, (5, 1)))[place % 5]}


def titled(width: float, height: float, title: str, subtitle: str) -> Figure:
    """A figure of this many inches, whose top 0.6 inch holds its title."""
    figure = Figure((width, height))
    left = 0.15 / width
    figure.text(left, 1 - 0.25 / height, one_line(title, int(width * 11)), size=11, weight="bold")
    figure.text(left, 1 - 0.44 / height, one_line(subtitle, int(width * 15)), color=GREY)
    return figure


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float, **options: Any) -> Any:
    """Axes placed in inches. A layout engine would draw each figure twice."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up), **options)


def save(figure: Figure, path: Path, dpi: int = 200) -> None:
    write_png(render(figure, dpi), path, dpi)


def render(figure: Figure, dpi: int) -> Image.Image:
    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def write_png(image: Image.Image, path: Path, dpi: int) -> None:
    with replacing(path) as partial:
        image.save(partial, "PNG", dpi=(dpi, dpi), compress_level=3)
