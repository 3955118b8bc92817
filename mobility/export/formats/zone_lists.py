"""Origin-destination tables as lists: a plain one, and the two files of flowmap.blue."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Unpack

import numpy as np
import pyarrow as pa

from mobility.config.clock import format_time
from mobility.export import rows
from mobility.export.spec import Format
from mobility.export.zone_tables import (
    TABLE_OPTIONS,
    ZONE_OPTIONS,
    TableChoices,
    ZoneChoices,
    ZoneTables,
    chosen_zones,
    zone_tables,
)
from mobility.files.output.parquet import Column
from mobility.files.text import inert_in_spreadsheets
from mobility.runs.run import Run


def write_list(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    tables = zone_tables(run, **options)
    names = ("home", "work", "people") if tables.are_commuters else ("origin", "destination", "trips")
    labels = {name: name for name in tables.periods.hours}
    pieces = _pieces(tables, names, tables.periods.column, labels)
    rows.write_csv(run, path, pieces, quoted=_need_quotes([*tables.zones.sites.ids, *labels]))


def write_flowmap_flows(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    """Its timeline wants dates, so each period stands at its start on the run's first day."""
    tables = zone_tables(run, **options)
    hours = tables.periods.hours
    labels = {name: f"{run.time.first:%Y-%m-%d} {format_time(start)}" for name, (start, _) in hours.items()}
    pieces = _pieces(tables, ("origin", "dest", "count"), "time" if len(hours) > 1 else None, labels)
    rows.write_csv(run, path, pieces, quoted=_need_quotes(tables.zones.sites.ids))


def write_flowmap_locations(run: Run, path: Path, **options: Unpack[ZoneChoices]) -> None:
    sites = chosen_zones(run, **options).sites
    ids, lat, lon = (
        _inert(sites.ids),
        sites.lat.round(rows.DEGREE_DECIMALS),
        sites.lng.round(rows.DEGREE_DECIMALS),
    )
    rows.write_csv(
        run, path, [{"id": ids, "name": ids, "lat": lat, "lon": lon}], quoted=_need_quotes(sites.ids)
    )


def _pieces(
    tables: ZoneTables, names: tuple[str, str, str], when: str | None, labels: Mapping[str, str]
) -> Iterator[rows.Columns]:
    ids = _inert(tables.zones.sites.ids)
    for period, matrix in tables.matrices():
        entries = matrix.tocoo()
        piece = dict(
            zip(names, (ids.take(entries.row), ids.take(entries.col), pa.array(entries.data)), strict=True)
        )
        yield (
            piece
            if when is None
            else {**piece, when: _inert([labels[period]]).take(np.zeros(matrix.nnz, int))}
        )


def _inert(texts: Iterable[str]) -> Column:
    return pa.array([inert_in_spreadsheets(str(text)) for text in texts], pa.string())


def _need_quotes(texts: Iterable[str]) -> bool:
    return bool(set("".join(texts)) & set(',"\r\n'))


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
