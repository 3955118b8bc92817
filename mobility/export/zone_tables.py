"""A run's trips as origin-destination matrices, and the zones and periods of the day into which they are summed."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
import yaml
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.errors import ConfigError, InputError
from mobility.export import rows
from mobility.files.sources import Source, source_name
from mobility.files.text import AsTypedLoader
from mobility.notes import Notes
from mobility.runs.run import Run
from mobility.space.cells import Cells
from mobility.space.geometry.overlaps import describe_overlaps, overlap_shares
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_site_table
from mobility.space.sites import Sites
from mobility.space.zones.geometry import ZoneGeometry
from mobility.timeline import DAY, format_time
from mobility.trips.times.periods import Hours, period_hours

log = logging.getLogger(__name__)
WHOLE_DAY = "day"
# Enough for any count, and few enough to hide the rounding of a day's matrix products.
_DIGITS = 11


class ZoneChoices(TypedDict, total=False):
    """The keywords of `chosen_zones`."""

    zones: Source | None
    zones_column: str | None
    zones_crs: str | int | None


class TableChoices(ZoneChoices, total=False):
    """The keywords of `zone_tables`."""

    flows: str
    periods: object


@dataclass(frozen=True, eq=False)
class ZoneShares:
    """The zones in the order of a matrix, and the share of each cell (row) in each of them (column)."""

    sites: Sites
    shares: sparse.csr_array


@dataclass(frozen=True)
class ExportPeriods:
    """Each period's start and end in seconds of the day. `column` heads them in a list, or is None for a whole day."""

    hours: Mapping[str, Hours]
    column: str | None

    def shares_of_steps(self, run: Run) -> Floats:
        """How much of each step of the day (column) lies in each period (row)."""
        start, end = np.array(list(self.hours.values())).T[:, :, None]
        end = np.where(end > start, end, end + DAY)
        first, length = run.time.slot_seconds, run.time.step_seconds
        days = (
            np.minimum(end, first + day + length) - np.maximum(start, first + day) for day in (-DAY, 0, DAY)
        )
        return np.asarray(sum(np.maximum(seconds, 0) for seconds in days) / length)


@dataclass(frozen=True, eq=False)
class ZoneTables:
    """Trips `values` (steps, edges) from `origin` to `destination` cells, and how to sum them by zone and period.

    `in_periods` (periods, steps) is the share of each step that lies in each period.
    """

    zones: ZoneShares
    periods: ExportPeriods
    in_periods: Floats
    values: Floats
    origin: Ints
    destination: Ints
    are_commuters: bool = False

    def matrices(self) -> Iterator[tuple[str, sparse.csr_array]]:
        """Each period's name and its matrix, with origins as rows."""
        shares = self.zones.shares
        for name, part in zip(self.periods.hours, self.in_periods, strict=True):
            steps = np.flatnonzero(part)
            trips = part[steps] @ self.values[steps]
            by_cell = sparse.csr_array((trips, (self.origin, self.destination)), shape=(shares.shape[0],) * 2)
            matrix = sparse.csr_array(shares.T @ by_cell @ shares)
            matrix.eliminate_zeros()
            matrix.sort_indices()
            scale = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(matrix.data)), 0, 15)
            matrix.data = np.round(matrix.data * scale) / scale
            matrix.eliminate_zeros()
            yield name, matrix


def chosen_zones(
    run: Run, zones: Source | None = None, zones_column: str | None = None, zones_crs: str | int | None = None
) -> ZoneShares:
    """The zones of the file `zones`, or else the run's own cells, in numerical order if all their ids are numbers."""
    cells = run.network.cells
    if zones is None:
        if zones_column is not None or zones_crs is not None:
            raise ConfigError("zones", None, "give the file that --zones-column and --zones-crs describe.")
        sites = Sites(cells.lat, cells.lng, cells.ids, np.full(len(cells), None))
        shares = sparse.csr_array(sparse.eye_array(len(cells)))
    else:
        table = read_site_table(PlaceFile("zones", zones, Notes(), zones_crs))
        layout = ZoneGeometry.of(table.zones(zones_column, "--zones-column"))
        sites, shares = layout.sites, _shares_in(layout, cells, source_name(zones))
        if not shares.nnz:
            raise InputError(
                f"No cell of the run lies in a zone of {source_name(zones)}. Give zones of its region."
            )
    ids = sites.ids.tolist()
    numbered = all(name.isascii() and name.isdigit() for name in ids)
    order = np.array(sorted(range(len(ids)), key=lambda zone: int(ids[zone]) if numbered else zone))
    return ZoneShares(sites.take(order), shares[:, order])


def _shares_in(layout: ZoneGeometry, cells: Cells, name: str) -> sparse.csr_array:
    """The share of each cell in each zone. Ground that lies in several zones goes to the smallest, with a warning."""
    sites = layout.sites
    first, second, share = overlap_shares(sites.shapes)
    if overlaps := describe_overlaps(sites.ids, first, second, share):
        log.warning(
            "In %s, %s A place in several zones counts for the smallest alone, so a larger zone lacks the trips of "
            "those within it. Give zones of one level.",
            name,
            overlaps,
        )
    if not overlaps or cells.are_zones:  # A run's own zone goes whole to the smallest that holds its centre.
        return layout.shares_of(cells)
    rank, shapes = np.argsort(np.argsort(shapely.area(sites.shapes), kind="stable")), sites.shapes.copy()
    for smaller, larger in zip(first, second, strict=True):
        if rank[smaller] < rank[larger]:
            shapes[larger] = shapely.difference(shapes[larger], sites.shapes[smaller])
    left = np.flatnonzero(~shapely.is_empty(shapes))
    shares = ZoneGeometry(replace(sites, shapes=shapes).take(left)).shares_of(cells)
    return sparse.csr_array(
        (shares.data, left[shares.indices], shares.indptr), shape=(len(cells), len(sites))
    )


def chosen_periods(run: Run, periods: object) -> ExportPeriods:
    """The periods named by day, hours, steps, usual, or a mapping to hours. None gives the run's own, or the day."""
    periods = _own_periods(run) if periods is None else periods
    word = periods.strip().lower() if isinstance(periods, str) else None
    if word == WHOLE_DAY:
        return ExportPeriods({WHOLE_DAY: (0, DAY)}, None)
    if word in ("hours", "steps"):
        length = 3600 if word == "hours" else run.time.step_seconds
        starts = range(0 if word == "hours" else run.time.offset_seconds, DAY, length)
        return ExportPeriods({format_time(start): (start, start + length) for start in starts}, "time")
    if isinstance(periods, str):
        periods = None if word == "usual" else _parse(periods)
    return ExportPeriods(period_hours(periods, "periods"), "period")


def _own_periods(run: Run) -> object:
    """The periods of the run's input data, or else the whole day."""
    if run.has("periods"):
        return {name: [start, end] for name, start, end in run.table("periods").to_numpy()}
    data = run.config["dynamics"].get("data") or {}
    return data.get("periods") or WHOLE_DAY


def _parse(text: str) -> object:
    """Read text such as "am:07:00-10:00" as a YAML mapping, adding the braces and the spaces that it lacks."""
    braced = text if text.lstrip().startswith("{") else f"{{{text}}}"
    spaced = re.sub(r"(\[[^\]]*\])|([{,][^{}\[\],:]+):", lambda found: found[1] or f"{found[2]}: ", braced)
    with suppress(yaml.YAMLError):
        periods = yaml.load(spaced, Loader=AsTypedLoader)
        if isinstance(periods, dict) and None not in periods.values():
            return periods
    example = "{am: 07:00-10:00, pm: 16:00-19:00}"
    raise ConfigError(
        "periods", text, f"give day, hours, steps, usual, or names and hours such as '{example}'."
    )


def zone_tables(
    run: Run, *, flows: str = "expected", periods: object = None, **zones: Unpack[ZoneChoices]
) -> ZoneTables:
    """The run's expected, sampled or commuter flows. Warns of trips outside the zones or the periods."""
    flows = checks.choice("flows", flows, ("expected", "sampled", "commuters"))
    chosen = chosen_zones(run, **zones)
    if flows == "commuters":
        tables = _commuters(run, chosen, periods)
    else:
        spans, chain = chosen_periods(run, periods), run.chain
        values = _expected(run) if flows == "expected" else _sampled(run)
        in_periods = spans.shares_of_steps(run)
        tables = ZoneTables(chosen, spans, in_periods, values, chain.origin, chain.destination)
    _warn_of_omitted_trips(tables)
    return tables


def _expected(run: Run) -> Floats:
    """Expected trips (steps, edges) of the model's population if that is known, or else of the movers."""
    metrics, chain = run.metrics, run.chain
    people = metrics["residents"] if run.has_residents else metrics.get("population", run.movers)
    if "population" not in metrics and "fitted" in (run.config.get("modules") or ()):
        log.warning(
            "This fitted model does not state the data's population, so the table has the trips of its %s "
            "people, and none within a cell. Fit it again for a config that gives the data's trips.",
            f"{people:,.0f}",
        )
    trips = chain.trips(people * run.day_population)
    if run.has("within_cells"):  # The data's trips that the chain cannot distinguish from stays.
        within = run.table("within_cells")
        stay = chain.is_stay.nonzero()[0][_indices(run, within["cell"])]
        trips[within["step"].to_numpy(), stay] = within["trips"].to_numpy()
    return trips


def _sampled(run: Run) -> Floats:
    """The sampled trips (steps, edges), averaged over the run's days of its kind."""
    chain, timeline, trips = run.chain, run.time.timeline, np.zeros(run.chain.probability.shape)
    counts = np.ones(len(timeline)) if run._kinds is None else run._kinds == (run._kind or 0)
    for batch, edge in rows.od_rows_with_edges(run):
        times = batch["time"].cast(pa.timestamp("s")).to_numpy(zero_copy_only=False)
        step = np.searchsorted(timeline.times, times)
        np.add.at(trips, (timeline.slots[step], edge), batch["trip_count"].to_numpy() * counts[step])
    days = np.maximum(np.bincount(timeline.slots, counts, chain.steps), 1)
    return np.asarray(trips * ~chain.is_stay / days[:, None])


def _commuters(run: Run, zones: ZoneShares, periods: object) -> ZoneTables:
    """The run's table of people by home and work, as one period."""
    if not run.has("commuters"):
        problem = (
            "only a run on a commuting table or on census data has them. Export expected or sampled flows."
        )
        raise ConfigError("flows", "commuters", problem)
    if periods not in (None, WHOLE_DAY):
        raise ConfigError(
            "periods", periods, "commuters have no time of day. Leave it out, or export expected flows."
        )
    table, day = run.table("commuters"), chosen_periods(run, WHOLE_DAY)
    ends = _indices(run, table["home"]), _indices(run, table["work"])
    people = table["people"].to_numpy(float)[None]
    return ZoneTables(zones, day, np.ones((1, 1)), people, *ends, are_commuters=True)


def _indices(run: Run, cells: pd.Series) -> Ints:
    return pd.Index(run.chain.cells).get_indexer(pd.Index(cells))


def _warn_of_omitted_trips(tables: ZoneTables) -> None:
    inside, total = tables.zones.shares.sum(axis=1), tables.values.sum()
    in_zones = tables.values.sum(axis=0) @ (inside[tables.origin] * inside[tables.destination])
    in_periods = tables.values.sum(axis=1) @ tables.in_periods.sum(axis=0).clip(max=1)
    kept = {"have an end outside the zones": in_zones, "set out in none of the periods": in_periods}
    for fate, trips in kept.items():
        if trips < total * (1 - 1e-9):
            log.warning("%.3g%% of the trips %s, and are left out.", 100 - 100 * trips / total, fate)
