"""A map for print: the region, a close-up of the centre if cells are tiny, a scale bar and a legend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.report.figures.style import BORDER, GREY, INK, LAND, add_axes, number, titled
from mobility.report.scales import Scale
from mobility.report.scene import Scene

_WIDTH, _MARGIN, _HEAD, _BAR_ROOM, _SCALE_BAR_ROOM = 6.5, 0.15, 0.6, 1.0, 0.32  # inches
_CLOSE_UP_WIDTH, _CLOSE_UP_CELLS = 3.4, 15
_SMALLEST_LEGIBLE_CELL, _CLOSE_UP_BELOW = 7, 10  # points
_FEW_CELLS = 500  # If so few are tiny they lie far apart, and need their borders to be seen.


@dataclass(frozen=True, eq=False)
class _Panel:
    axes: Any
    holds: Bools
    km_per_point: float
    cell_points: float

    @property
    def weight(self) -> float:
        """A factor on widths of lines and markers, which must shrink with the cells."""
        return float(np.clip(self.cell_points / 26, 0.4, 1.2))

    def shown(self, pairs: Ints) -> Bools:
        return np.asarray(self.holds[pairs].any(axis=1))


class MapSheet:
    """Each method draws on the whole region and on the close-up alike. Later marks lie on top."""

    def __init__(
        self, scene: Scene, title: str, facts: str, *, color_bar: bool = True, around: Ints | None = None
    ) -> None:
        """With `around`, the map shows only the surroundings of those cells."""
        self._scene, self._keys = scene, list[Any]()
        low, high = scene.rings.min(axis=(0, 1)), scene.rings.max(axis=(0, 1))
        if around is not None:
            margin = 2 * scene.cells.diameter_km
            low = np.maximum(low, scene.points[around].min(axis=0) - margin)
            high = np.minimum(high, scene.points[around].max(axis=0) + margin)
        span, spacing = (high - low) * 1.03, min(scene.cells.spacing_km, scene.cells.diameter_km)
        width = _WIDTH - 2 * _MARGIN - (_BAR_ROOM if color_bar else 0)
        self._height = height = float(np.clip(width * span[1] / span[0], 2.6, 5.2))
        km_per_inch = float(max(span[0] / width, span[1] / height))
        close_up = around is None and spacing / km_per_inch * 72 < _CLOSE_UP_BELOW
        self._bottom = 0.55 + _SCALE_BAR_ROOM
        self._width = _WIDTH + (_CLOSE_UP_WIDTH + _MARGIN if close_up else 0)
        self.figure = titled(self._width, self._bottom + height + _HEAD, title, scene.subtitle(facts))
        self._panels = [self._panel((_MARGIN, self._bottom, width, height), (low + high) / 2, km_per_inch)]
        if close_up:
            self._add_close_up(2 * _MARGIN + width, _CLOSE_UP_CELLS * spacing / _CLOSE_UP_WIDTH)

    def _panel(self, box: tuple[float, float, float, float], middle: Floats, km_per_inch: float) -> _Panel:
        cells, reach = self._scene.cells, np.array(box[2:]) * km_per_inch / 2
        axes = add_axes(self.figure, *box)
        axes.set_axis_off()
        axes.set(xlim=middle[0] + [-reach[0], reach[0]], ylim=middle[1] + [-reach[1], reach[1]])
        holds = (np.abs(self._scene.points - middle) <= reach + cells.diameter_km).all(axis=1)
        self._add_scale_bar(box[0], box[1] - 0.22, km_per_inch, box[2] / 4)
        return _Panel(axes, np.asarray(holds), km_per_inch / 72, cells.diameter_km * 0.87 / km_per_inch * 72)

    def _add_close_up(self, left: float, km_per_inch: float) -> None:
        height = min(_CLOSE_UP_WIDTH, self._height - 0.2)
        box = (left, self._bottom + (self._height - 0.2 - height) / 2, _CLOSE_UP_WIDTH, height)
        size = np.array(box[2:]) * km_per_inch
        middle, title = _close_up_place(self._scene.points, size)
        self._panels.append(self._panel(box, middle, km_per_inch))
        self._panels[1].axes.set_title(title, color=GREY, size=8.5)
        for panel in self._panels:
            frame = Rectangle(
                tuple(middle - size / 2), size[0], size[1], fill=False, color=INK, linewidth=0.6
            )
            frame.set(zorder=9, clip_on=False)
            panel.axes.add_artist(frame)

    def _add_scale_bar(self, left: float, bottom: float, km_per_inch: float, room: float) -> None:
        power = 10 ** np.floor(np.log10(room * km_per_inch))
        km = max(factor * power for factor in (1, 2, 5) if factor * power <= room * km_per_inch * 1.001)
        right, inches = left + km / km_per_inch, self.figure.dpi_scale_trans
        xs, ys = [left, left, right, right], [bottom + 0.06, bottom, bottom, bottom + 0.06]
        self.figure.add_artist(Line2D(xs, ys, color=INK, linewidth=0.9, transform=inches, gid="scale-bar"))
        label = f"{number(km)} km" if km >= 1 else f"{number(km * 1000)} m"
        self.figure.text(right + 0.06, bottom, f"{label}    ↑ N", transform=inches, size=8)

    def cells(self, colors: Any = LAND, border: str = BORDER) -> None:
        """One colour for all cells, or one for each."""
        for panel in self._panels:
            faces = colors if isinstance(colors, str) else colors[panel.holds]
            rings: Any = self._scene.rings[panel.holds]
            shapes = PolyCollection(rings, facecolors=faces)
            is_scattered = isinstance(colors, str) and len(self._scene.cells) < _FEW_CELLS
            if panel.cell_points >= _SMALLEST_LEGIBLE_CELL or is_scattered:
                shapes.set(edgecolor=border, linewidth=0.45 * panel.weight)
            else:  # Borders would hide the cells, and smoothing would leave seams between them.
                shapes.set(linewidth=0, antialiased=False)
            self._add(panel, shapes)

    def shade(self, values: Floats, scale: Scale, label: str, *, missing: str = "No value") -> None:
        colors = scale.colormap.with_extremes(bad=BORDER)(scale.position(values))
        self.cells(colors, "#FFFFFF" if scale.ramp == "amount" else BORDER)
        if np.isnan(values).any():
            self._keys.append(Patch(color=BORDER, label=missing))
        self.color_bar(scale, label)

    def lines(
        self, pairs: Ints, color: str, width: float, label: str | None, *, start: float = 0, **style: Any
    ) -> None:
        """Lines between the cells of `pairs` (P, 2), from the share `start` of the way on."""
        for panel in self._panels:
            ends = self._scene.points[pairs[panel.shown(pairs)]]
            ends[:, 0] += start * (ends[:, 1] - ends[:, 0])
            # One broken line draws many times faster than a line for each pair.
            path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
            pieces = [path[first : first + 6000] for first in range(0, len(path), 6000)]
            weight = max(panel.weight, 0.7) if width > 1 else min(1.2, (panel.cell_points / 26) ** 0.6)
            lines = LineCollection(pieces, colors=color, linewidths=width * weight, capstyle="round", **style)
            self._add(panel, lines)
        if label:
            self._keys.append(Line2D([], [], color=color, linewidth=max(width, 0.8), label=label, **style))

    def arrows(self, pairs: Ints, values: Floats, scale: Scale, label: str) -> None:
        """Arrows from the first cell of each pair to the second, or back where the value is negative."""
        order = np.argsort(np.abs(values), kind="stable")
        pairs, values = np.where(values[:, None] < 0, pairs[:, ::-1], pairs)[order], values[order]
        for panel in self._panels:
            shown = panel.shown(pairs) & (values != 0)
            thinnest = min(0.5 * panel.weight, 0.08 * panel.cell_points)
            widest = 2.2 if self._scene.is_dense else 4.2 * max(panel.weight, 0.8)
            widths = thinnest + widest * scale.strength(values[shown])
            outlines = _arrow_outlines(self._scene.points[pairs[shown]], widths, panel.km_per_point)
            colors = scale.colormap(scale.position(values[shown]))
            self._add(panel, PolyCollection(outlines, facecolors=colors, linewidths=0))
        self.color_bar(scale, label)

    def route(self, cells: Ints, shift: float, label: str, **style: Any) -> None:
        """A path with a dot where it stays. It runs `shift` points aside, clear of other paths."""
        stays = cells[1:] == cells[:-1]
        ends = self._scene.points[np.column_stack([cells[:-1], cells[1:]])[~stays]]
        along = ends[:, 1] - ends[:, 0]
        aside = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
        # A stay follows the hop that led to it.
        dots = 2 * np.cumsum(~stays)[stays] - 1
        for panel in self._panels:
            points = (ends + aside[:, None] * shift * panel.km_per_point).reshape(-1, 2)
            panel.axes.plot(*points.T, marker="o", markevery=dots.tolist(), markersize=5.5, zorder=1, **style)
        self._keys.append(Line2D([], [], label=label, **style))

    def markers(self, cells: Any, label: str, size: float, face: str, *, marker: str = "o") -> None:
        if not len(cells):
            return
        style: dict[str, Any] = {"marker": marker, "linestyle": "", "mfc": face, "zorder": 5}
        style |= {"mec": "white" if face == INK else INK, "mew": 0.7 if size > 3 else 0}
        for panel in self._panels:
            if size > 3 or panel.cell_points >= _SMALLEST_LEGIBLE_CELL:
                weight = max(panel.weight, 0.7) if size > 3 else panel.weight
                panel.axes.plot(*self._scene.points[cells].T, markersize=size * weight, **style)
        self._keys.append(Line2D([], [], markersize=size, label=label, **style))

    def core(self) -> None:
        style: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": (0, (3, 2))}
        for panel in self._panels:
            self._add(panel, LineCollection(self._scene.core_border, **style))
        self._keys.append(Line2D([], [], label="Core", **style))

    def center(self, size: float = 6.5) -> None:
        self.markers([self._scene.cells.center], "Centre", size, INK)

    def color_bar(self, scale: Scale, label: str) -> None:
        height = min(self._height, 3.2)
        left, bottom = self._width - _BAR_ROOM + 0.02, self._bottom + (self._height - height) / 2
        axes = add_axes(self.figure, left, bottom, 0.13, height, xticks=[])
        steps = np.linspace(0, 1, 256)
        axes.pcolormesh([0, 1], steps, steps[:-1, None], cmap=scale.colormap)
        axes.set_yticks(scale.position(scale.ticks), [number(tick) for tick in scale.ticks])
        axes.yaxis.tick_right()
        axes.spines[:].set_visible(False)
        where = (self._width - 0.17, bottom + height / 2)
        inches = self.figure.dpi_scale_trans
        self.figure.text(*where, label + scale.note, rotation=90, ha="center", va="center", transform=inches)

    def finish(self) -> Any:
        """The figure, with a legend of all that was drawn."""
        if self._keys:
            self.figure.legend(handles=self._keys, loc="lower left", ncols=4, columnspacing=1.6)
        return self.figure

    @staticmethod
    def _add(panel: _Panel, collection: Any) -> None:
        collection.set_zorder(1)
        panel.axes.add_collection(collection, autolim=False)


def _close_up_place(points: Floats, size: Floats) -> tuple[Floats, str]:
    """The centre, unless cells are scattered and few of them lie near it."""
    candidates = np.vstack([np.zeros(2), points[:: -(-len(points) // 100)]])
    crowds = np.array([(np.abs(points - middle) <= size / 2).all(axis=1).sum() for middle in candidates])
    if 4 * crowds[0] >= crowds.max():
        return candidates[0], "Around the centre"
    return candidates[crowds.argmax()], "Where cells are densest"


def _arrow_outlines(ends: Floats, widths: Floats, km_per_point: float) -> Any:
    """Polygons (P, 7, 2) for arrows between `ends` (P, 2, 2). One too short for a head is a plain bar."""
    along = ends[:, 1] - ends[:, 0]
    length = np.hypot(*along.T) / km_per_point
    headed = length > _SMALLEST_LEGIBLE_CELL
    gap = np.where(headed, np.minimum(0.08 * length, 2.5), 0)
    head = np.where(headed, np.minimum(2.6 + 1.3 * widths, 0.5 * length), 0)
    shaft, barb = widths / 2, np.where(headed, 0.95 * widths + 0.9, widths / 2)
    tip, neck = length - gap, length - gap - head
    forward = np.column_stack([gap, neck, neck, tip, neck, neck, gap])
    sideways = np.column_stack([shaft, shaft, barb, 0 * tip, -barb, -shaft, -shaft])
    unit = (along / length[:, None])[:, None]
    return np.asarray(
        ends[:, :1] + forward[..., None] * unit + sideways[..., None] * unit[..., ::-1] * [-1, 1]
    )
