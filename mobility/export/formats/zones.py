"""Origin-destination tables as a plain list, as the two files of flowmap.blue, or in the Open Matrix format."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mobility.compute.limits import optional_library
from mobility.errors import ConfigError, LimitError
from mobility.export import rows
from mobility.export.formats import DAY, Format, Option
from mobility.export.splits import split_shares
from mobility.export.zone_tables import TableChoices, ZoneChoices, ZoneTables, chosen_zones, zone_tables
from mobility.runs.run import Run
from mobility.timeline import format_time

ZONE_OPTIONS = (
    Option("zones", "a file of polygons or points to sum the cells to; by default the run's own cells"),
    Option("zones_column", "the column of that file that holds the ids"),
    Option("zones_crs", "the coordinate system of that file, in place of its own"),
)
TABLE_OPTIONS = (
    Option("flows", "expected (the default), sampled, or commuters"),
    Option("periods", "day, hours, steps, usual, or such as '{am: 07:00-10:00}'; by default the data's own"),
    *ZONE_OPTIONS,
    DAY,
)
_BY = Option("by", "activity, mode, or activity,mode, to split the trips by them")
_VALUES_AT_ONCE = 1 << 17
_MAX_ZONES = 50_000


def write_list(run: Run, path: Path, by: object = None, **options: Unpack[TableChoices]) -> None:
    if by is not None and (flows := options.get("flows", "expected")) != "expected":
        raise ConfigError(
            "flows", flows, "only expected flows are split. For drawn trips, group the trips export."
        )
    days = {"": run} if options.get("flows") == "commuters" else run._days()
    tables = {kind: zone_tables(day, **options) for kind, day in days.items()}
    first = next(iter(tables.values()))
    names = ("home", "work", "people") if first.are_commuters else ("origin", "destination", "trips")
    labels = {name: name for name in first.periods.hours}

    def pieces() -> Iterator[rows.Columns]:
        for kind, whole in tables.items():
            for part, share in [({}, None)] if by is None else split_shares(days[kind], by):
                own = whole if share is None else replace(whole, values=whole.values * share)
                for piece in _pieces(own, names, whole.periods.column, labels):
                    named, count = ({"day": kind} if kind else {}) | part, len(np.asarray(piece[names[2]]))
                    yield {**piece, **{column: pa.repeat(label, count) for column, label in named.items()}}

    rows.write_csv(run, path, pieces(), quoted=rows.need_quotes([*first.zones.sites.ids, *labels]))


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


def write_omx(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    """Write the Open Matrix format: HDF5, with one matrix for each period."""
    h5py = optional_library("h5py", "The format omx needs h5py. Add it with: pip install h5py")
    tables = zone_tables(run, **options)
    size = len(tables.zones.sites)
    if size > _MAX_ZONES:
        raise LimitError(
            f"OMX stores every pair of {size:,} zones, and the limit is {_MAX_ZONES:,} zones. Export od_list, or sum "
            "the cells to larger zones with --zones."
        )
    block = min(size, _VALUES_AT_ONCE // size)
    storage = {"chunks": (block, size), "compression": "gzip", "compression_opts": 1}
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], np.int32)
        file.attrs["rows"] = np.bytes_("origins")  # The format itself does not say.
        file.create_dataset("lookup/zone", data=_lookup(tables.zones.sites.ids.tolist()))
        for period, matrix in tables.matrices():
            name = "commuters" if tables.are_commuters else re.sub(r"^\.?$|/", "_", period)
            stored = file.create_dataset(f"data/{name}", (size, size), "f8", **storage)
            for first in range(0, size, block):
                stored[first : first + block] = matrix[first : first + block].toarray()


def _lookup(ids: list[str]) -> NDArray[np.generic]:
    """The zone ids as integers, which most planning software requires, or as UTF-8 text if they are not all plain."""
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", name) for name in ids):
        return np.array([name.encode() for name in ids])
    numbers = np.array(ids).astype(np.int64)
    return numbers.astype(np.int32) if numbers.max() < 2**31 else numbers


FORMATS = {
    "od_list": Format(
        "od_list.csv",
        "trips by zone and period, as a list",
        write_list,
        (*TABLE_OPTIONS, _BY),
        has_every_day=True,
    ),
    "flowmap_flows": Format(
        "flowmap_flows.csv", "the flows for flowmap.blue", write_flowmap_flows, TABLE_OPTIONS
    ),
    "flowmap_locations": Format(
        "flowmap_locations.csv", "the locations for flowmap.blue", write_flowmap_locations, ZONE_OPTIONS
    ),
    "omx": Format("od.omx", "trips by zone and period, as OMX matrices", write_omx, TABLE_OPTIONS),
}
