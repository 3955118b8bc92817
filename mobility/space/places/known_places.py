"""What a run's data says of places: where its trips end, and what the ids in the user's files stand for."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import pandas as pd

from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile, PlaceSettings, TripEnds, UnreadData
from mobility.space.places.site_table import SiteTable, read_site_table
from mobility.space.sites import Sites


@dataclass(frozen=True, eq=False)
class KnownPlaces:
    """The settings of `data`, with the trips that a pipeline has `read`. Regions, zones and weights take this."""

    data: PlaceSettings
    notes: Notes = field(default_factory=Notes)
    read: TripEnds | None = None

    @classmethod
    def of(cls, data: UnreadData | KnownPlaces) -> KnownPlaces:
        return data if isinstance(data, KnownPlaces) else cls(data)

    @cached_property
    def trips(self) -> TripEnds | None:
        """The trips, or None without `data.path`. Outside a pipeline they are read when they are first needed."""
        return self.read or (None if self.data.path is None else cast(UnreadData, self.data).read())

    @property
    def places(self) -> object:
        return self.data.places

    @property
    def keeps_polygons_whole(self) -> bool:
        return isinstance(self.data.spread, str) and self.data.spread == "point"

    @cached_property
    def table(self) -> SiteTable:
        """The places in the file `data.places`, read once."""
        return read_site_table(PlaceFile.of_places(self.data, self.notes))

    def zones(self, column: str | None) -> Sites:
        """Every place, under the ids in the grid's `column`, or else under those that the trips use."""
        if column is not None:
            return self.table.zones(column, "grid.column")
        return self.table.zones(self.data.columns.get("place") or self._joined_column(), "data.columns.place")

    def _joined_column(self) -> str | None:
        """The column from which the trips' ends have their ids, if they have them from this table."""
        if self.trips is None:
            return None
        ids = pd.Series(self.trips.sites.ids)
        for column in self.table.id_columns():
            if self.table.count_found(ids, column) == len(ids):
                codes, named = self.table.join(ids, column)
                if (named.lat[codes] == self.trips.sites.lat).all():
                    return column
        return None
