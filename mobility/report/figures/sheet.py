"""A map for print: the region, a close-up where cells are tiny, a scale bar and a legend."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.report.colors import BORDER, GREY, INK, LAND, Scale
from mobility.report.data.geometry import CellGeometry
from mobility.report.figures import marks
from mobility.report.figures.style import add_axes, titled

_WIDTH, _MARGIN, _HEAD, _FOOT, _CLOSE_UP_WIDTH = 6.5, 0.15, 0.6, 1.05, 3.6  # inches
_SMALLEST_LEGIBLE_CELL, _CELL_IN_CLOSE_UP = 7, 17  # points
_CLOSE_UP_BELOW, _CLOSE_UP_BELOW_FOR_ARROWS = 9, 15  # points
_FEW_CELLS = 500  # If so few are tiny they lie far apart, and need their borders to be seen.
_FADES_BELOW = 0.05  # of the way along the colour bar
_DASHES = (0, (3, 2))


@dataclass(frozen=True, eq=False)
class _Panel:
    """One view of the map. `in_view` (N,) marks its cells, and `cell_points` is their median width in points."""

    axes: Axes
    in_view: Bools
    km_per_point: float
    cell_points: float

    @property
    def weight(self) -> float:
        """A factor on widths of lines and markers, which must shrink with the cells."""
        return float(np.clip(self.cell_points / 26, 0.4, 1.2))

    def shown(self, pairs: Ints) -> Bools:
        """Which pairs (P, 2) have an end in view."""
        return np.asarray(self.in_view[pairs].any(axis=1))

    def add(self, collection: Collection) -> None:
        collection.set(zorder=1, transform=self.axes.transData)
        self.axes.add_collection(collection, autolim=False)


class MapSheet:
    """A map being drawn. Each method draws on the whole region and on the close-up, over what is already there."""

    def __init__(
        self,
        geometry: CellGeometry,
        title: str,
        subtitle: str,
        *,
        around: Ints | None = None,
        traffic: Floats | None = None,
    ) -> None:
        """With `around`, the map shows only the surroundings of those cells.

        A map for arrows needs larger cells, and its close-up goes where the cells' `traffic` is heaviest.
        """
        self._geometry, self._legend_handles = geometry, list[Artist]()
        low, high = geometry.bounds[:, :2].min(axis=0), geometry.bounds[:, 2:].max(axis=0)
        if around is not None:
            margin = 2.5 * np.median(geometry.widths_km[around])
            low = np.maximum(low, geometry.points[around].min(axis=0) - margin)
            high = np.minimum(high, geometry.points[around].max(axis=0) + margin)
        span, width = (high - low) * 1.03, _WIDTH - 2 * _MARGIN
        self._height = height = float(np.clip(width * span[1] / span[0], 2.6, 5.8))
        km_per_inch = float(max(span[0] / width, span[1] / height))
        small_km = float(np.quantile(geometry.widths_km, 0.06, method="lower"))
        legible = _CLOSE_UP_BELOW if traffic is None else _CLOSE_UP_BELOW_FOR_ARROWS
        close_up = around is None and small_km / km_per_inch * 72 < legible
        if close_up:  # A tall region leaves its unused width to the close-up.
            width = max(3.0, float(span[0]) / km_per_inch)
        whole_width = width + 2 * _MARGIN + (_CLOSE_UP_WIDTH + _MARGIN if close_up else 0)
        self.figure = titled(whole_width, _FOOT + height + _HEAD, title, subtitle)
        self._panels = [self._panel((_MARGIN, _FOOT, width, height), (low + high) / 2, km_per_inch)]
        marks.add_scale_bar(self.figure, _MARGIN, _FOOT - 0.4, km_per_inch, 1.4)
        if close_up:
            zoomed = min(small_km * 72 / _CELL_IN_CLOSE_UP, km_per_inch / 3)
            self._add_close_up(2 * _MARGIN + width, zoomed, traffic)

    def _panel(self, box: tuple[float, float, float, float], middle: Floats, km_per_inch: float) -> _Panel:
        """Add a view centred on `middle` (km), in the `box` of left, bottom, width and height (inches)."""
        bounds, reach = self._geometry.bounds, np.array(box[2:]) * km_per_inch / 2
        low, high = middle - reach, middle + reach
        axes = add_axes(self.figure, *box)
        axes.set_axis_off()
        axes.set_xlim(low[0], high[0])
        axes.set_ylim(low[1], high[1])
        in_view = np.asarray(((bounds[:, 2:] >= low) & (bounds[:, :2] <= high)).all(axis=1))
        cell_km = float(np.median(self._geometry.widths_km[in_view]))
        return _Panel(axes, in_view, km_per_inch / 72, cell_km / km_per_inch * 72)

    def _add_close_up(self, left: float, km_per_inch: float, traffic: Floats | None) -> None:
        height = min(1.2 * _CLOSE_UP_WIDTH, self._height - 0.5)
        box = (left, _FOOT + (self._height - height) / 2, _CLOSE_UP_WIDTH, height)
        size = np.array(box[2:]) * km_per_inch
        middle, title = _close_up_center(self._geometry, size, traffic)
        whole = self._panels[0].axes.viewLim
        middle = np.clip(middle, whole.min + size / 2, whole.max - size / 2)
        self._panels.append(self._panel(box, middle, km_per_inch))
        self._panels[1].axes.set_title(title, color=GREY, size=8.5)
        marks.add_scale_bar(self.figure, left, box[1] - 0.2, km_per_inch, 0.9)
        for panel in self._panels:
            west, south = middle - size / 2
            frame = Rectangle((west, south), size[0], size[1], fill=False, color=INK, linewidth=0.6)
            frame.set(zorder=9, clip_on=False)
            panel.axes.add_artist(frame)

    def cells(self, colors: str | Floats = LAND, border: str = BORDER) -> None:
        """Fill the cells, with one colour for all or with RGBA colours (N, 4)."""
        for panel in self._panels:
            shapes = PathCollection(list(compress(self._geometry.rings.paths, panel.in_view)))
            shapes.set(facecolor=colors if isinstance(colors, str) else colors[panel.in_view])
            if panel.cell_points >= _SMALLEST_LEGIBLE_CELL or len(self._geometry) < _FEW_CELLS:
                shapes.set(edgecolor=border, linewidth=max(0.45 * panel.weight, 0.28))
            else:  # Borders would hide the cells, and smoothing would leave seams between them.
                shapes.set(linewidth=0, antialiased=False)
            panel.add(shapes)

    def shade(self, values: Floats, scale: Scale, label: str, *, missing: str = "No value") -> None:
        """Colour the cells by `values` (N,), and add a colour bar. The legend calls NaN `missing`."""
        colors = scale.colormap.with_extremes(bad=BORDER)(scale.position(values))
        self.cells(np.asarray(colors), "#B4BAC2")
        if np.isnan(values).any():
            self._legend_handles.append(Patch(color=BORDER, label=missing))
        marks.add_color_bar(self.figure, _FOOT - 0.6, scale, label)

    def lines(
        self, pairs: Ints, color: str, width: float, label: str | None, *, start: float = 0, alpha: float = 1
    ) -> None:
        """Draw lines between the cells of `pairs` (P, 2), leaving out the first fraction `start` of each."""
        for panel in self._panels:
            ends = self._geometry.points[pairs[panel.shown(pairs)]]
            ends[:, 0] += start * (ends[:, 1] - ends[:, 0])
            # One broken line draws many times faster than a line for each pair.
            path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
            pieces = [path[first : first + 6000] for first in range(0, len(path), 6000)]
            weight = max(panel.weight, 0.7) if width > 1 else min(1.2, (panel.cell_points / 26) ** 0.6)
            panel.add(LineCollection(pieces, color=color, lw=width * weight, capstyle="round", alpha=alpha))
        if label:
            self._legend_handles.append(Line2D([], [], color=color, linewidth=max(width, 0.8), label=label))

    def arrows(
        self, pairs: Ints, values: Floats, scale: Scale, label: str, *, keep_right: bool = False
    ) -> None:
        """Draw an arrow between each pair of cells, wider and darker the greater its value, and a colour bar."""
        order = np.argsort(np.abs(values), kind="stable")
        pairs, values = pairs[order], values[order]
        for panel in self._panels:
            shown = panel.shown(pairs) & (values != 0)
            thinnest = min(0.6, 0.07 * panel.cell_points)
            ends = self._geometry.points[pairs[shown]]
            length = self._geometry.distance_km(pairs[shown]) / panel.km_per_point
            strength = scale.strength(values[shown])
            wanted = thinnest + 7 * strength ** (1.2 if scale.kind == "root" else 1)
            widths = np.minimum(wanted, 0.45 * length + 1)
            widths *= 0.7 if keep_right else 1
            outlines = marks.arrow_outlines(ends, widths, panel.km_per_point, keep_right=keep_right)
            colors = np.array(scale.colormap(scale.position(values[shown])))
            colors[:, 3] = np.clip(strength / _FADES_BELOW, 0.2, 1)
            # A white rim parts a broad arrow from those that it crosses.
            rims = np.where(widths > 1.5, 0.3, 0) * (panel.cell_points >= _SMALLEST_LEGIBLE_CELL)
            # The stubs leave out a 3-D array, which matplotlib takes many times faster than a list.
            arrows = PolyCollection(outlines, facecolors=colors, edgecolors="white", linewidths=rims)  # type: ignore[arg-type]
            panel.add(arrows)
        marks.add_color_bar(self.figure, _FOOT - 0.6, scale, label)

    def route(self, cells: Ints, shift: float, label: str, color: str, width: float) -> None:
        """Draw a path through `cells`, with a dot for each stay, `shift` points to the side of other paths."""
        stays = cells[1:] == cells[:-1]
        ends = self._geometry.points[np.column_stack([cells[:-1], cells[1:]])[~stays]]
        along = ends[:, 1] - ends[:, 0]
        aside = along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        dots = (2 * np.cumsum(~stays)[stays] - 1).tolist()  # A stay follows the hop that led to it.
        for panel in self._panels:
            x, y = (ends + aside[:, None] * shift * panel.km_per_point).reshape(-1, 2).T
            panel.axes.plot(x, y, "o-", markevery=dots, ms=5.5, zorder=1, color=color, lw=width)
        self._legend_handles.append(Line2D([], [], label=label, color=color, linewidth=width))

    def markers(self, cells: Ints, label: str, size: float, face: str, *, marker: str = "o") -> None:
        def dots(points: Floats, size_points: float) -> Line2D:
            line = Line2D(points[:, 0], points[:, 1], marker=marker, linestyle="", markersize=size_points)
            rim = "white" if face == INK else INK
            line.set(mfc=face, mec=rim, mew=0.7 if size > 3 else 0, zorder=5, label=label)
            return line

        if not len(cells):
            return
        for panel in self._panels:
            if size > 3 or panel.cell_points >= _SMALLEST_LEGIBLE_CELL:
                weight = max(panel.weight, 0.7) if size > 3 else panel.weight
                panel.axes.add_line(dots(self._geometry.points[cells], size * weight))
        self._legend_handles.append(dots(np.empty((0, 2)), size))

    def core(self) -> None:
        """Outline the core."""
        for panel in self._panels:
            panel.add(LineCollection(self._geometry.core_border, color=INK, linewidth=0.7, linestyle=_DASHES))
        self._legend_handles.append(Line2D([], [], label="Core", color=INK, linewidth=0.7, linestyle=_DASHES))

    def center(self, size: float = 4.5) -> None:
        self.markers(np.array([self._geometry.center]), "Centre", size, INK)

    def finish(self) -> Figure:
        """The figure, with a legend of all that was drawn."""
        if self._legend_handles:
            self.figure.legend(handles=self._legend_handles, loc="lower left", ncols=4, columnspacing=1.6)
        return self.figure


def _close_up_center(geometry: CellGeometry, size: Floats, traffic: Floats | None) -> tuple[Floats, str]:
    """The close-up's centre (km) and title: the region's centre, unless cells or traffic are far denser elsewhere."""
    points, need = geometry.points, (1 if traffic is None else traffic) / geometry.widths_km
    neediest = np.argsort(-need, kind="stable")[:20]
    candidates = np.vstack([np.zeros(2), points[neediest], points[:: -(-len(points) // 100)]])
    # What lies near the frame counts for less, which keeps the crowd in the middle.
    crowds = [need @ (1 - (2 * (points - middle) / size) ** 4).clip(0).prod(axis=1) for middle in candidates]
    if 1.15 * crowds[0] >= np.max(crowds):
        return candidates[0], "Around the centre"
    title = "Where cells are densest" if traffic is None else "Where flows are heaviest"
    return candidates[np.argmax(crowds)], title
