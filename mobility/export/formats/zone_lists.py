"""Origin-destination tables as lists: a plain one, and the two files of flowmap.blue."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Unpack

import numpy as np
import pyarrow as pa

from mobility.config.clock import format_time
from mobility.export import rows
from mobility.export.formats import Format, Option
from mobility.export.zone_tables import TableChoices, ZoneChoices, ZoneTables, chosen_zones, zone_tables
from mobility.runs.run import Run

ZONE_OPTIONS = (
    Option("zones", "a file of polygons or points to sum the cells to; by default the run's own cells"),
    Option("zones_column", "the column of that file that holds the ids"),
    Option("zones_crs", "the coordinate system of that file, in place of its own"),
)
TABLE_OPTIONS = (
    Option("flows", "expected (the default), sampled, or commuters"),
    Option("periods", "day, hours, steps, usual, or such as '{am: 07:00-10:00}'; by default the data's own"),
    *ZONE_OPTIONS,
)


def write_list(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    tables = zone_tables(run, **options)
    names = ("home", "work", "people") if tables.are_commuters else ("origin", "destination", "trips")
    labels = {name: name for name in tables.periods.hours}
    pieces = _pieces(tables, names, tables.periods.column, labels)
    rows.write_csv(run, path, pieces, quoted=rows.need_quotes([*tables.zones.sites.ids, *labels]))


def write_flowmap_flows(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    """Write the flows for flowmap.blue. It needs dates, so each period is its start on the run's first day."""
    tables = zone_tables(run, **options)
    hours = tables.periods.hours
    labels = {name: f"{run.time.first:%Y-%m-%d} {format_time(start)}" for name, (start, _) in hours.items()}
    pieces = _pieces(tables, ("origin", "dest", "count"), "time" if len(hours) > 1 else None, labels)
    rows.write_csv(run, path, pieces, quoted=rows.need_quotes(tables.zones.sites.ids))


def write_flowmap_locations(run: Run, path: Path, **options: Unpack[ZoneChoices]) -> None:
    sites = chosen_zones(run, **options).sites
    lat, lon = sites.lat.round(rows.DEGREE_DECIMALS), sites.lng.round(rows.DEGREE_DECIMALS)
    ids, quoted = rows.inert(sites.ids), rows.need_quotes(sites.ids)
    rows.write_csv(run, path, [{"id": ids, "name": ids, "lat": lat, "lon": lon}], quoted=quoted)


def _pieces(
    tables: ZoneTables, names: tuple[str, str, str], period_column: str | None, labels: Mapping[str, str]
) -> Iterator[rows.Columns]:
    """Each period's nonzero entries under the column `names`, with the period's label in `period_column`, if any."""
    ids = rows.inert(tables.zones.sites.ids)
    for period, matrix in tables.matrices():
        entries = matrix.tocoo()
        columns = ids.take(entries.row), ids.take(entries.col), pa.array(entries.data)
        piece = dict(zip(names, columns, strict=True))
        if period_column is not None:
            piece[period_column] = rows.inert([labels[period]]).take(np.zeros(matrix.nnz, int))
        yield piece


FORMATS = {
    "od_list": Format(
        "od_list.csv", "trips by zone and period, as a list", write_list, options=TABLE_OPTIONS
    ),
    "flowmap_flows": Format(
        "flowmap_flows.csv", "the flows for flowmap.blue", write_flowmap_flows, options=TABLE_OPTIONS
    ),
    "flowmap_locations": Format(
        "flowmap_locations.csv",
        "the locations for flowmap.blue",
        write_flowmap_locations,
        options=ZONE_OPTIONS,
    ),
}
