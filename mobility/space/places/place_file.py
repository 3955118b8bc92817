"""A user's file of places or weights, with the settings by which it is read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from mobility.compute.arrays import Floats
from mobility.files.sources import InMemory, Source, require_source, source_name
from mobility.notes import Notes

if TYPE_CHECKING:
    from mobility.space.sites import Sites


@dataclass(frozen=True, kw_only=True)
class TripEnds(Protocol):
    """What regions and grids need to know of `Trips`."""

    sites: Sites

    def arrivals(self) -> Floats: ...


@dataclass(frozen=True, kw_only=True)
class PlaceSettings(Protocol):
    """What regions and grids need to know of a `TripData`."""

    path: Source | None
    places: Source | None
    places_crs: str | int | None
    encoding: str | None
    columns: Mapping[str, str | None]
    spread: Source
    spread_column: str | None


class UnreadData(PlaceSettings, Protocol):
    """A `TripData` in a region or grid that no pipeline has given its trips."""

    def read(self) -> TripEnds: ...


@dataclass(frozen=True, eq=False)
class PlaceFile:
    """A file of places or weights, and how to read it. `key` is the setting that names it, and `given` its value.

    `notes` receives its readers' notes. `axes` is `data.columns`, if the file is `data.places`. The other fields are
    the settings of their names.
    """

    key: str
    given: Source | None
    notes: Notes
    crs: str | int | None = None
    encoding: str | None = None
    where: Mapping[str, object] | str | None = None
    layer: str | None = None
    swap_axes: bool = False
    axes: Mapping[str, str | None] | None = None

    @classmethod
    def of_places(cls, data: PlaceSettings, notes: Notes) -> PlaceFile:
        return cls("data.places", data.places, notes, data.places_crs, data.encoding, axes=data.columns)

    @property
    def source(self) -> Path | InMemory:
        return require_source(self.key, self.given)

    @property
    def name(self) -> str:
        return source_name(self.source)

    @property
    def has_where_key(self) -> bool:
        """Whether a setting chooses this file's rows."""
        return self.key in ("region.path", "dynamics.residents", "dynamics.jobs", "movers.homes")

    @property
    def short_name(self) -> str:
        return Path(self.name).name

    def setting(self, name: str) -> str:
        """The key of one of this file's settings: region.crs for region.path, data.places_crs for data.places."""
        group, _, last = self.key.rpartition(".")
        if not group:
            return f"--{self.key}-{name}"  # A command's flag.
        return f"{group}.{name}" if last in ("path", "weights") else f"{self.key}_{name}"
