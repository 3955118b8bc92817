"""Cells on a flat map, in kilometres east and north of their centre."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import shapely
from matplotlib.path import Path
from numpy.typing import NDArray

from mobility.compute.arrays import Bools, Floats, Ints, Strings
from mobility.space.cells import Cells
from mobility.space.geometry.area import LocalMap

Shapes = NDArray[np.object_]
# Surveyed outlines have far more corners than any map of many zones can show.
_FEW_CORNERS, _DETAIL = 20, 1 / 150


@dataclass(frozen=True, eq=False)
class Rings:
    """Polygons as arrays of `corners` (V, 2), with holes wound the other way round.

    Ring r has the corners `rings[r]:rings[r + 1]`. So too `parts` index the rings, and `cells` the parts.
    """

    corners: Floats
    rings: Ints
    parts: Ints
    cells: Ints

    @classmethod
    def of(cls, shapes: Shapes) -> Self:
        _, corners, (rings, parts, *cells) = shapely.to_ragged_array(shapely.orient_polygons(shapes))
        return cls(corners, rings, parts, cells[0] if cells else np.arange(len(parts)))

    @cached_property
    def paths(self) -> list[Path]:
        """A matplotlib path for each cell, with all its parts and holes."""
        codes = np.full(len(self.corners), Path.LINETO)
        codes[self.rings[:-1]], codes[self.rings[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
        spans = pairwise(self.rings[self.parts[self.cells]].tolist())
        return [Path(self.corners[first:last], codes[first:last]) for first, last in spans]


@dataclass(frozen=True, eq=False)
class CellGeometry:
    """The cells' shapes, for maps. `outlines` are in degrees, and `adjacent` (P, 2) pairs the neighbours."""

    ids: Strings
    lat: Floats
    lng: Floats
    outlines: Shapes
    adjacent: Ints
    center: int
    is_core: Bools

    @classmethod
    def of(cls, cells: Cells) -> Self:
        outlines = np.asarray(cells.outlines)
        return cls(cells.ids, cells.lat, cells.lng, outlines, cells.adjacent, cells.center, cells.is_core)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def map(self) -> LocalMap:
        return LocalMap(self.lat[self.center], self.lng[self.center])

    @cached_property
    def points(self) -> Floats:
        """The cells' centres (N, 2)."""
        return np.column_stack(self.map.to_xy(self.lat, self.lng))

    @cached_property
    def simple_outlines(self) -> Shapes:
        """The outlines in degrees, simplified (Douglas–Peucker) where they have many corners."""
        outlines = self.outlines.copy()
        intricate = shapely.get_num_coordinates(outlines) > _FEW_CORNERS
        tolerance = _DETAIL * np.sqrt(shapely.area(outlines[intricate]))
        outlines[intricate] = shapely.simplify(outlines[intricate], tolerance)
        return outlines

    @cached_property
    def shapes(self) -> Shapes:
        """The simplified outlines, projected to kilometres."""
        return np.asarray(self.map.project(self.simple_outlines))

    @cached_property
    def rings(self) -> Rings:
        return Rings.of(self.shapes)

    @cached_property
    def bounds(self) -> Floats:
        """Each cell's (N, 4) west, south, east and north."""
        return np.asarray(shapely.bounds(self.shapes))

    @cached_property
    def widths_km(self) -> Floats:
        """The side of a square with each cell's area."""
        return np.asarray(np.sqrt(shapely.area(self.shapes)))

    @cached_property
    def core_border(self) -> list[Floats]:
        return border_rings(self.shapes[self.is_core])

    def distance_km(self, pairs: Ints) -> Floats:
        return np.asarray(np.hypot(*(self.points[pairs[:, 1]] - self.points[pairs[:, 0]]).T))


def border_rings(shapes: Shapes) -> list[Floats]:
    """The border of the union of these shapes, as rings (V, 2). A small buffer closes gaps left by rounding."""
    grown = shapely.buffer(shapes, 1.5 * _DETAIL * np.sqrt(shapely.area(shapes)), join_style="mitre")
    border = shapely.boundary(shapely.union_all(grown))
    return [shapely.get_coordinates(ring) for ring in shapely.get_parts(border)]
