"""Trips counted by day, step and pair of cells. Those of a site, such as a zone, spread over the cells it overlaps."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.limits import require_memory
from mobility.errors import ConfigError, InputError
from mobility.notes import Notes
from mobility.results import Results
from mobility.space.cells import Cells
from mobility.space.places.known_places import KnownPlaces
from mobility.space.places.weights import spread_weights
from mobility.space.sites import Sites
from mobility.timeline import Time, format_time
from mobility.trips.counting.commuters import AT_HOME, Commuters, commuters_of, out_and_back
from mobility.trips.counting.steps import map_to_steps, stays_are_counted
from mobility.trips.entries import Entries, Mean
from mobility.trips.ledger import OTHER_DAYS, OUTSIDE, USED, Ledger
from mobility.trips.times.periods import Hours
from mobility.trips.trips import Trips

_BYTES_PER_ENTRY = 150  # At the peak, while the entries are summed.


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts:
    """A sparse table of `trips` by day, step and pair of N = `size` cells. `days` (T) observed each step."""

    size: int
    days: Floats
    day: Ints
    step: Ints
    origin: Ints
    destination: Ints
    trips: Floats

    @property
    def steps(self) -> int:
        return len(self.days)

    def where(self, keep: Bools | Ints) -> "Counts":
        """The selected entries, with `days` unchanged."""
        names = ("day", "step", "origin", "destination", "trips")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The trips on a region's cells. Each (day, step, origin, destination) stands once in `train`, in that order.

    `length_m` and `duration_min` are the means of its entries, NaN where unknown, over `length_trips` and
    `duration_trips` trips. `timing_assumed` says that a profile spread the trips over the day.
    """

    train: Counts
    test: Counts | None
    length_m: Floats | None
    duration_min: Floats | None
    stays_counted: bool
    ledger: Ledger
    length_trips: Floats | None = None
    duration_trips: Floats | None = None
    timing_assumed: bool = False
    commuters: Commuters | None = None
    periods: Mapping[str, Hours] | None = None

    def results(self) -> Results:
        """The ledger and the periods, as the run's tables and metrics."""
        assumed = {"timing_assumed": 1} if self.timing_assumed else {}
        tables = {"rows": self.ledger.table()}
        if self.periods:
            spans = [(name, *map(format_time, hours)) for name, hours in self.periods.items()]
            tables["periods"] = pd.DataFrame(spans, columns=["period", "start", "end"])
        return Results(tables=tables, metrics=self.ledger.metrics() | assumed)

    @property
    def people(self) -> float:
        """The mean number of people in an observed step. It has that meaning only if stays are counted."""
        present = totals(self.train.step, self.train.trips / self.train.days[self.train.step])
        return float(present[present > 0].mean())


def observe(
    trips: Trips, cells: Cells, time: Time, notes: Notes, *, may_be_still: bool = False
) -> Observations:
    """Count the trips on a region's cells and a run's steps, one day at a time to save memory.

    `may_be_still` allows tracks in which nobody leaves their cell, as long as nothing is to be scored on test days.
    """
    data, counted = trips.settings, stays_are_counted(trips, time, notes)
    steps = map_to_steps(trips, time, notes)
    shares = site_shares(trips.sites, cells, KnownPlaces(data, notes, trips))
    ledger, commuters = copy.deepcopy(trips.ledger), None
    by_day, steps_observed = {}, {}
    for day, entries in trips.by_day.items():
        if steps.timing is not None:
            at_home = _on_cells(entries.take(entries.slot == AT_HOME), shares, ledger, counted=True)
            entries = entries.take(entries.slot != AT_HOME)
        timed = replace(entries.capped(time.step_minutes), slot=steps.slots[entries.slot])
        # A step with no rows was not observed, since even those who stay have one.
        steps_observed[day] = np.bincount(timed.slot, minlength=time.steps_per_day) > 0 if counted else True
        summed = _on_cells(timed, shares, ledger, counted)
        if steps.timing is not None:
            commuters = commuters_of(summed, steps.timing, totals(at_home.origin, at_home.trips, len(cells)))
            summed = out_and_back(summed)
        by_day[day] = steps.spread(summed, len(trips.by_day))

    def counts(days: Ints, which: str) -> tuple[Counts, dict[str, Mean]]:
        """The counts of these days and their known means. Trips of which none leaves its cell are refused."""
        parts = [by_day.pop(day) for day in days.tolist()]
        if not any((part.origin != part.destination).any() for part in parts):
            problem = _why_no_moves(trips, cells, which, any_inside := any(map(len, parts)))
            if not (may_be_still and any_inside and trips.kind == "tracks" and not data.test):
                raise InputError(problem)
            notes.warn(problem)
        observed = sum((steps_observed[day] for day in days.tolist()), np.zeros(time.steps_per_day))
        whole = Entries.joined(parts)
        return Counts(
            size=len(cells),
            days=np.maximum(observed, 1),
            day=np.repeat(days.astype(np.int32), [len(part) for part in parts]),
            step=whole.slot.astype(np.int32),
            origin=whole.origin.astype(np.int32),
            destination=whole.destination.astype(np.int32),
            trips=whole.trips.astype(float, copy=False),
        ), {name: mean for name, mean in whole.means.items() if mean.trips.any()}

    days = np.array(list(by_day))
    in_train, in_test = data.split(days)
    train, means = counts(days[in_train], "training")
    test = counts(days[in_test], "test")[0] if data.test else None
    if not trips.released:
        _note_ledger(ledger, trips, int(in_train.sum()), int(in_test.sum()), notes)
    length, duration = means.get("length"), means.get("duration")
    return Observations(
        train=train,
        test=test,
        length_m=length and length.value,
        length_trips=length and length.trips,
        duration_min=duration and duration.value,
        duration_trips=duration and duration.trips,
        stays_counted=counted,
        timing_assumed=steps.timing_assumed,
        commuters=commuters,
        periods=trips.periods,
        ledger=ledger,
    )


def suppress(train: Counts, least: float, notes: Notes) -> tuple[Counts, dict[str, float]]:
    """Drop the flows between cells with under `least` trips in a step over all days, and give the share dropped."""
    if not least:
        return train, {}
    key = (train.step.astype(np.int64) * train.size + train.origin) * train.size + train.destination
    group, moves = np.unique(key, return_inverse=True)[1], train.origin != train.destination
    # Counts that were spread over steps or cells may miss a whole number by rounding.
    small = moves & (np.bincount(group, train.trips)[group] < least * (1 - 1e-12))
    kept, share = train.where(~small), train.trips[small].sum() / train.trips[moves].sum()
    if not (moves & ~small).any():
        raise ConfigError(
            "dynamics.min_count", least, "suppresses every flow. Lower it, or use larger cells."
        )
    notes.inform(f"Suppressed flows of fewer than {least:g} trips: {share:.1%} of the trips between cells.")
    return kept, {"suppressed_share": float(share)}


def _on_cells(entries: Entries, shares: sparse.csr_array, ledger: Ledger, counted: bool) -> Entries:
    """Sum entries between sites into entries between cells, and enter them in the ledger as used or outside."""
    inside = np.asarray(shares.sum(axis=1))
    inside[np.abs(inside - 1) < 1e-9] = 1
    staying = counted and entries.origin == entries.destination
    part = inside[entries.origin] * np.where(staying, 1, inside[entries.destination])
    ledger.enter(OUTSIDE, int(entries.rows[part == 0].sum()), float((entries.trips * (1 - part)).sum()))
    ledger.enter(USED, int(entries.rows[part > 0].sum()), float((entries.trips * part).sum()))
    if (shares.data == 1).all():
        cell = np.append(shares.indices, 0)[shares.indptr[:-1]]
        entries = entries if part.all() else entries.take(part > 0)
        return replace(entries, origin=cell[entries.origin], destination=cell[entries.destination]).summed()
    entries = entries.summed()
    staying = entries.origin == entries.destination if counted else None
    row, origin, destination, share = spread_pairs(shares, entries.origin, entries.destination, staying)
    return replace(entries.take(row, share), origin=origin, destination=destination).summed()


def _why_no_moves(trips: Trips, cells: Cells, which: str, any_inside: bool) -> str:
    if any_inside:
        return f"No trip of the {which} days leaves its cell. Use smaller cells, or other days."
    return (
        f"No trip of the {which} days lies in the region: the trips are around {np.median(trips.lat):.2f}, "
        f"{np.median(trips.lng):.2f} and the region around {cells.lat[cells.center]:.2f}, "
        f"{cells.lng[cells.center]:.2f}. Set region=data, or check that latitude and longitude are "
        "not swapped."
    )


def _note_ledger(ledger: Ledger, trips: Trips, training_days: int, test_days: int, notes: Notes) -> None:
    """Note how many rows were read, used and dropped."""
    if OUTSIDE in ledger.rows:
        notes.warn(f"Dropped {ledger.describe(OUTSIDE)}.")
    tally = {name: f"{number:,.0f}" for name, number in ledger.metrics().items()}
    noun = "commuters" if trips.kind == "commuting" else "trips"
    other_days = f"{tally['rows_on_other_days']} {OTHER_DAYS}"
    days = f", on {training_days} training and {test_days} test days; {other_days}"
    notes.inform(
        f"Read {tally['rows_read']} rows ({tally['trips_read']} {noun}): {tally['rows_used']} used"
        f"{days if trips.is_dated else ''}; {tally['rows_dropped']} dropped."
    )


def site_shares(sites: Sites, cells: Cells, places: KnownPlaces) -> sparse.csr_array:
    """The share of each site (row) in each cell (column), as `data.spread` says."""
    if places.keeps_polygons_whole:
        return sites.as_points().shares(cells)
    weights = spread_weights(replace(cells, places=places), places.notes)
    shares = sites.shares(cells, weights)
    if spread := int((np.diff(shares.indptr) > 1).sum()):
        how = "by area" if weights is None else "by the weights of data.spread"
        places.notes.inform(
            f"{spread:,} of the data's {len(sites):,} zones are larger than the cells, so their trips are spread "
            f"{how}. grid=zones keeps them whole, and data.spread=point puts each at its middle."
        )
    return shares


def spread_pairs(
    shares: sparse.csr_array, origin: Ints, destination: Ints, staying: Bools | None = None
) -> tuple[Ints, Ints, Ints, Floats]:
    """Expand rows between sites into rows between cells. Returns (row, origin cell, destination cell, share).

    The share of cells (i, j) is shares[origin, i] * shares[destination, j]. A row that is `staying` has only the
    pairs (i, i), with shares[origin, i].
    """
    start, width = shares.indptr[:-1], np.diff(shares.indptr).astype(np.int64)
    ends = width[destination] if staying is None else np.where(staying, 1, width[destination])
    entries = width[origin] * ends
    require_memory(
        int(entries.sum()) * _BYTES_PER_ENTRY,
        f"Spreading {len(origin):,} rows over {entries.sum():,} pairs of cells",
        "Use grid=zones, larger cells, or data.spread=point.",
    )
    row = np.repeat(np.arange(len(origin)), entries)
    first, second = start[origin[row]], start[destination[row]]
    if width.max(initial=0) > 1:
        within_row = np.arange(len(row)) - (np.cumsum(entries) - entries)[row]
        along_first, along_second = np.divmod(within_row, ends[row])
        first, second = first + along_first, second + along_second
    if staying is None:
        return row, shares.indices[first], shares.indices[second], shares.data[first] * shares.data[second]
    second = np.where(staying[row], first, second)
    part = shares.data[first] * np.where(staying[row], 1, shares.data[second])
    return row, shares.indices[first], shares.indices[second], part
