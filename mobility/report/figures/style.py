"""What all figures share: type, a title, and panels placed in inches."""

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler

from mobility.report.colors import COLORS, GREY, INK
from mobility.report.text import one_line

log = logging.getLogger(__name__)
# matplotlib has one set of settings for all threads.
_STYLE_LOCK = threading.RLock()
_FALLBACK_FONTS = re.compile(
    r"Noto Sans( (CJK \w+|Devanagari|Bengali|Tamil|Telugu|Kannada|Thai|Ethiopic))?"
    r"|Arial Unicode MS|PingFang SC|Microsoft YaHei|Malgun Gothic|Nirmala UI"
)
_SETTINGS = {
    "text.parse_math": False,  # A name such as $x^$ is text, not a formula.
    "text.hinting": "none",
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
    with (
        _STYLE_LOCK,
        matplotlib.style.context(["default", settings]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    others = [entry for entry in caught if not re.match("Glyph |Matplotlib currently", str(entry.message))]
    for entry in others:
        warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)
    if len(others) < len(caught):
        log.warning("The figures show boxes for letters that no installed font has. Install Noto Sans fonts.")


class _ShownFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=120)
        return content.getvalue()


def titled(width: float, height: float, title: str, subtitle: str) -> Figure:
    """A figure of this many inches, whose top 0.6 inch holds its title."""
    figure = _ShownFigure((width, height))
    left = 0.15 / width
    figure.text(left, 1 - 0.25 / height, one_line(title, int(width * 11)), size=11, weight="bold")
    figure.text(left, 1 - 0.44 / height, one_line(subtitle, int(width * 16)), color=GREY)
    return figure


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes placed in inches. A layout engine would draw each figure twice."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))
