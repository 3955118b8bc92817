"""What all figures share: a caption, the style, a title, panels placed in inches, axes and legends."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from mobility.notes import Notes
from mobility.report.colors import COLORS, GREY, INK
from mobility.report.data.scene import Scene
from mobility.report.text import number, one_line
from mobility.timeline import DAY, Time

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
    "axes.titley": 1.0,  # Avoids measuring every tick label to find room for the title.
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
Pen = tuple[str, LineStyleType, float]  # A line's colour, dashes and width.
DASHED: LineStyleType = (0, (4, 1))
_LEFT, _BELOW, _ABOVE = 0.75, 0.5, 0.25  # inches around a panel, for its labels and title


@contextmanager
def styled(notes: Notes | None = None) -> Iterator[None]:
    """Apply the report's matplotlib style within the block, and note any letters that the fonts lack."""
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
        notes = Notes() if notes is None else notes
        notes.warn("The figures show boxes for letters that no installed font has. Install Noto Sans fonts.")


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


@dataclass(frozen=True)
class FigureSpec:
    """A figure not yet drawn. Its file is `figures/<name>.png`, and the page has it under the heading `section`."""

    name: str
    section: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class RunFigure:
    """A figure that a run has if `table` has rows and `when` holds. It is named after the function `draw`."""

    draw: Callable[[Scene], Figure]
    table: str
    caption: str
    when: Callable[[Scene], bool]


def run_figure(
    caption: str, *, table: str = "", when: Callable[[Scene], bool] = lambda _: True
) -> Callable[[Callable[[Scene], Figure]], RunFigure]:
    """Make a function a `RunFigure`, for `gallery.SECTIONS` to list. By default `table` is the function's name."""
    return lambda draw: RunFigure(draw, table or draw.__name__, caption, when)


def chart(
    title: str, subtitle: str, count: int = 1, *, columns: int = 1, height: float = 2.6, below: float = 0
) -> tuple[Figure, list[Axes]]:
    """A titled figure with `count` panels, each `height` inches tall, with `below` inches free under each."""
    rows, width = -(-count // columns), 6.5 if columns < 3 else 9.0
    across, up = (width - 0.25) / columns, height + _BELOW + below + _ABOVE
    figure = titled(width, rows * up + 0.6, title, subtitle)
    panels = []
    for row, column in (divmod(place, columns) for place in range(count)):
        bottom = (rows - 1 - row) * up + _BELOW + below
        axes = add_axes(figure, column * across + _LEFT, bottom, across - _LEFT, height)
        axes.yaxis.set_major_locator(MaxNLocator(4 if height < 2 else 6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(_tick_label)
        axes.yaxis.grid(True)
        # With fixed positions, matplotlib need not measure every tick label.
        axes.yaxis.set_label_coords((-0.56 if columns < 3 else -0.36) / (across - _LEFT), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        panels.append(axes)
    return figure, panels


def _tick_label(value: float, _position: object) -> str:
    """A tick's label, with enough digits to distinguish close ticks."""
    return number(round(value, 12), digits=3 if abs(value) >= 1000 else 6)


def plot_day(axes: Axes, time: Time, values: ArrayLike, label: str, pen: Pen) -> None:
    """Plot one value for each step of the day as a staircase over the hours."""
    seconds, steps = time.slot_seconds, np.asarray(values)
    hours = np.concatenate([[seconds[-1] - DAY], seconds, [seconds[0] + DAY]]) / 3600
    first = 0 if seconds[0] else 1  # The day's last step runs past midnight if the first starts after it.
    heights = [steps[-1], *steps, steps[-1]][first:]
    color, dashes, width = pen
    axes.plot(hours[first:], heights, drawstyle="steps-post", label=label, color=color, ls=dashes, lw=width)


def line_dashes(place: int) -> LineStyleType:
    """The dash pattern of the line with this index, so that lines also differ in grey print."""
    dashes: tuple[LineStyleType, ...] = ("-", "--", "-.", ":", (0, (5, 1)))
    return dashes[place % len(dashes)]


def day_axis(axes: Axes, every: int = 3, label: str = "Time of day", *, start: float = 0) -> None:
    """Make the x axis show 24 hours from the hour `start`, with a tick `every` so many hours."""
    hours = range(int(np.ceil(start)), int(start) + 25, every)
    axes.set_xticks(hours, [f"{hour if hour <= 24 else hour - 24:02d}:00" for hour in hours])
    axes.set_xlim(start, start + 24)
    axes.set_xlabel(label)


def legend_above(axes: Axes, markerscale: float = 1, columns: int = 4) -> None:
    tight = {"borderaxespad": 0.1, "borderpad": 0.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, markerscale=markerscale, **tight)


def log_axis(axis: Axis) -> None:
    """Make the axis logarithmic, with plain numbers as labels."""
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(numticks=7, subs=(1,) if high > 50 * low else (1, 2, 5)))
    axis.set_major_formatter(number)
    axis.set_minor_locator(NullLocator())
