"""The frame that all charts use: panels, axes of the day and legends."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from mobility.config.clock import DAY
from mobility.report.figures.style import add_axes, titled
from mobility.report.text import number
from mobility.timeline import Time

DASHED: LineStyleType = (0, (4, 1))
_LEFT, _BELOW, _ABOVE = 0.75, 0.5, 0.25  # inches around a panel, for its labels and title


def chart(
    title: str, subtitle: str, count: int = 1, *, columns: int = 1, height: float = 2.6, below: float = 0
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, each `height` inches tall, with `below` inches to spare under it."""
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
        # Fixed places spare matplotlib measuring every tick label.
        axes.yaxis.set_label_coords((-0.56 if columns < 3 else -0.36) / (across - _LEFT), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        panels.append(axes)
    return figure, panels


def _tick_label(value: float, _position: object) -> str:
    """With the digits that tell close ticks apart."""
    return number(round(value, 12), digits=3 if abs(value) >= 1000 else 6)


def plot_day(
    axes: Axes,
    time: Time,
    values: ArrayLike,
    label: str,
    color: str,
    dashes: LineStyleType = "-",
    width: float = 1.3,
) -> None:
    """One value for each step of the day, held through the step."""
    seconds, steps = time.slot_seconds, np.asarray(values)
    hours = np.concatenate([[seconds[-1] - DAY], seconds, [seconds[0] + DAY]]) / 3600
    first = 0 if seconds[0] else 1  # The day's last step runs past midnight if the first starts after it.
    heights = [steps[-1], *steps, steps[-1]][first:]
    axes.plot(hours[first:], heights, drawstyle="steps-post", label=label, color=color, ls=dashes, lw=width)


def line_dashes(place: int) -> LineStyleType:
    """So that lines also differ in grey print."""
    dashes: tuple[LineStyleType, ...] = ("-", "--", "-.", ":", (0, (5, 1)))
    return dashes[place % len(dashes)]


def day_axis(axes: Axes, every: int = 3, label: str = "Time of day", *, start: float = 0) -> None:
    """24 hours from the hour `start`."""
    hours = range(int(np.ceil(start)), int(start) + 25, every)
    axes.set_xticks(hours, [f"{hour if hour <= 24 else hour - 24:02d}:00" for hour in hours])
    axes.set_xlim(start, start + 24)
    axes.set_xlabel(label)


def legend_above(axes: Axes, markerscale: float = 1) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        borderaxespad=0.1,
        borderpad=0.2,
        markerscale=markerscale,
    )


def log_axis(axis: Axis) -> None:
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(numticks=7, subs=(1,) if high > 50 * low else (1, 2, 5)))
    axis.set_major_formatter(number)
    axis.set_minor_locator(NullLocator())
