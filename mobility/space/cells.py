"""The cells of a region, with their neighbours, centre and core."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints, Strings, freeze
from mobility.errors import ConfigError, listing
from mobility.notes import Note, Notes
from mobility.space.geometry.geodesy import great_circle_km, mean_point, to_millimetre

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries
    from mobility.space.places.known_places import KnownPlaces

CORE_SHARE = 0.03
_SAME_PLACE_KM = 0.001
# The mean distance between two random points of a circle, in diameters.
_MEAN_CHORD = 64 / (45 * np.pi)


class Shapes(Protocol):
    """The geometry behind some cells: their grid, or stored outlines."""

    def outlines(self, ids: Sequence[str]) -> Geometries:
        """An array of shapely polygons in (longitude, latitude); one astride 180° runs past it."""

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        """The id of the cell that holds each point."""


@dataclass(frozen=True, eq=False)
class Cells:
    """N cells in order of id. `adjacent` (P, 2) is the base graph: pairs i < j, bridges included.

    `ground` is the area that the cells stand for, where it is known. The user's own zones have a diameter each,
    and `diameter_km` is then their median. `places` says what the ids in the user's other files refer to.
    `is_bridge` (P) marks the pairs that only join islands; networks saved by the first release lack it.
    `notes` are those on the region, and on each file of weights that has been read onto these cells.
    """

    ids: Strings
    lat: Floats
    lng: Floats
    diameter_km: float
    adjacent: Ints
    shapes: Shapes
    center: int
    is_core: Bools
    ground: Area | None = None
    zone_diameters_km: Floats | None = None
    places: KnownPlaces | None = None
    is_bridge: Bools | None = None
    notes: Notes = field(default_factory=Notes)

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def are_zones(self) -> bool:
        return self.zone_diameters_km is not None

    @property
    def diameters_km(self) -> Floats:
        """The diameter (N) of each cell."""
        return (
            np.full(len(self), self.diameter_km) if self.zone_diameters_km is None else self.zone_diameters_km
        )

    @cached_property
    def outlines(self) -> Geometries:
        return self.shapes.outlines(self.ids.tolist())

    @cached_property
    def _positions(self) -> dict[str, int]:
        exact = {cell: position for position, cell in enumerate(self.ids.tolist())}
        return {cell.lower(): position for cell, position in exact.items()} | exact

    def find(self, ids: Sequence[str]) -> Ints:
        """The index of each id, in any letter case, or -1 for one that is not here."""
        known = self._positions
        found = [known.get(cell if cell in known else cell.lower(), -1) for cell in ids]
        return np.array(found, dtype=np.int64)

    def require(self, key: str, ids: Sequence[str]) -> Ints:
        """The indices of the cells that the setting `key` names. An unknown id is refused."""
        found = self.find(ids)
        if (found < 0).any():
            raise ConfigError(
                key,
                ids,
                f"{listing(np.asarray(ids)[found < 0])} not among the region's {len(self):,} cells. Name cells "
                f"of this region, grid and resolution, such as {self.ids[self.center]}, or set {key}=null.",
            )
        return found

    def locate(self, lat: Floats, lng: Floats) -> Ints:
        """The index of the cell that holds each point, or -1."""
        return self.find(self.shapes.locate(lat, lng))

    def distance_km(self, first: Ints | int, second: Ints | int) -> Floats:
        """The great-circle distance between the centres of cells, given by index.

        Two zones that share a centre are as far apart as two random points in a circle of their mean diameter.
        """
        km = great_circle_km(self.lat[first], self.lng[first], self.lat[second], self.lng[second])
        if self.zone_diameters_km is None:
            return km
        within = _MEAN_CHORD * (self.zone_diameters_km[first] + self.zone_diameters_km[second]) / 2
        return np.where((km < _SAME_PLACE_KM) & np.not_equal(first, second), within, km)

    @cached_property
    def km_from_center(self) -> Floats:
        return to_millimetre(self.distance_km(np.arange(len(self)), self.center))

    @property
    def spacing_km(self) -> float:
        """The median distance between neighbours."""
        return (
            float(np.median(self.distance_km(*self.adjacent.T))) if len(self.adjacent) else self.diameter_km
        )

    def nearest(self, point: tuple[float, float] | None) -> int:
        """The cell nearest a (latitude, longitude), or nearest the mean of all cells."""
        lat, lng = point or mean_point(self.lat, self.lng)
        return int(np.argmin(to_millimetre(great_circle_km(self.lat, self.lng, lat, lng))))

    def with_notes(self, notes: Iterable[Note]) -> Cells:
        """Add to these cells' notes, and return the cells."""
        self.notes.include(notes)
        return self

    def centered(self, center: int, core: Sequence[str] | None) -> Cells:
        """These cells with a centre, and with the named core or else the 3% nearest the centre."""
        moved = replace(self, center=center)
        if core is None:
            size = max(1, round(CORE_SHARE * len(self)))
            chosen: Ints = np.argsort(moved.km_from_center, kind="stable")[:size]
        else:
            chosen = moved.require("region.core", core)
        return replace(moved, is_core=np.isin(np.arange(len(self)), chosen))
