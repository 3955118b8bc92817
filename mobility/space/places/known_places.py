"""The places of `data.places`, as zones and as something for other files to be joined to."""

import pandas as pd

from mobility.files.sources import require_source
from mobility.space.allocation.sites import Sites
from mobility.space.cells import TripSettings
from mobility.space.places.site_table import SiteTable, read_site_table


def places_of(data: TripSettings) -> SiteTable:
    source = require_source("data.places", data.places)
    return read_site_table(
        source, "data.places_", crs=data.places_crs, encoding=data.encoding, axes=data.columns
    )


def zones_of(data: TripSettings, column: str | None) -> Sites:
    """Every place, under the ids in `column` of the grid, or else under those that the trips use."""
    places = places_of(data)
    if column is not None:
        return places.zones(column, "grid.column")
    column = data.columns.get("place")
    if column is None and data.path is not None:
        column = joined_column(places, data.read().sites)
    return places.zones(column, "data.columns.place")


def joined_column(places: SiteTable, sites: Sites) -> str | None:
    """The column from which these sites have their ids, if they have them from this table."""
    ids = pd.Series(sites.ids)
    for column in places.id_columns():
        if places.count_found(ids, column) == len(ids):
            codes, named = places.join(ids, column)
            if (named.lat[codes] == sites.lat).all():
                return column
    return None
