"""The parts of a map that are drawn by hand: arrows, the scale bar and the colour bar."""

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mobility.compute.arrays import Floats
from mobility.report.colors import INK, Scale
from mobility.report.text import number

_COLOR_BAR_WIDTH = 3.3  # inches
_SHORTEST_WITH_HEAD = 4.5  # points


def arrow_outlines(ends: Floats, widths: Floats, km_per_point: float, *, keep_right: bool = False) -> Floats:
    """Polygons (P, 7, 2) for arrows between `ends` (P, 2, 2). One too short for a head is a plain bar.

    With `keep_right` each has half a head, and lies to the right of its line, clear of the opposite arrow.
    """
    along = ends[:, 1] - ends[:, 0]
    length = np.maximum(np.hypot(*along.T) / km_per_point, 1e-9)
    headed = length > _SHORTEST_WITH_HEAD
    gap = np.where(headed, np.minimum(0.05 * length, 2), 0)
    head = np.where(headed, np.minimum(2.6 + 1.1 * widths, 0.5 * length), 0)
    shaft = widths / 2
    barb = shaft + np.minimum(0.35 * widths + 1, 0.4 * head)
    tip, neck, zero = length - gap, length - gap - head, 0 * length
    forward = np.column_stack([gap, neck, neck, tip, neck, neck, gap])
    sideways = np.column_stack([shaft, shaft, barb, zero, -barb, -shaft, -shaft])
    if keep_right:
        outer = widths + 1.3 * (barb - shaft)
        sideways = -np.column_stack([zero, zero, zero, zero, outer, widths, widths]) - 0.25
    unit = (along / length[:, None])[:, None]
    left = unit[..., ::-1] * [-1, 1]
    return np.asarray(ends[:, :1] + forward[..., None] * unit + sideways[..., None] * left)


def add_scale_bar(figure: Figure, left: float, bottom: float, km_per_inch: float, room: float) -> None:
    """Draw a scale bar for a round distance, at most `room` long. Positions and `room` are in inches."""
    power = 10 ** np.floor(np.log10(room * km_per_inch))
    km = max(factor * power for factor in (1, 2, 5) if factor * power <= room * km_per_inch * 1.001)
    right, inches = left + km / km_per_inch, figure.dpi_scale_trans
    xs, ys = [left, left, right, right], [bottom + 0.06, bottom, bottom, bottom + 0.06]
    figure.add_artist(Line2D(xs, ys, color=INK, linewidth=0.9, transform=inches, gid="scale-bar"))
    label = f"{number(km)} km" if km >= 1 else f"{number(km * 1000)} m"
    figure.text(right + 0.06, bottom, f"{label}    ↑ N", transform=inches, size=8)


def add_color_bar(figure: Figure, bottom: float, scale: Scale, label: str) -> None:
    """Draw a colour bar at the right, 0.5 inch tall with its labels. It has no axes, whose ticks are slow to make."""
    left = figure.get_figwidth() - _COLOR_BAR_WIDTH - 0.35
    inches, low, high = figure.dpi_scale_trans, bottom + 0.19, bottom + 0.3
    edges = left + np.linspace(0, _COLOR_BAR_WIDTH, 129)
    strips = [[(x, low), (edges[-1], low), (edges[-1], high), (x, high)] for x in edges[:-1]]
    colors = scale.colormap(np.linspace(0, 1, len(strips)))
    bar = PolyCollection(strips, facecolors=colors, linewidths=0, antialiaseds=False, transform=inches)
    figure.add_artist(bar)
    ticks = scale.ticks
    places = left + _COLOR_BAR_WIDTH * scale.position(ticks)
    marks = [[(x, low), (x, low - 0.04)] for x in places]
    figure.add_artist(LineCollection(marks, colors=INK, linewidths=0.6, transform=inches))
    for x, tick in zip(places, ticks, strict=True):
        figure.text(x, bottom + 0.03, number(tick), transform=inches, size=8, ha="center", gid="tick")
    figure.text(edges[-1], high + 0.06, label + scale.note, transform=inches, size=8, ha="right")
