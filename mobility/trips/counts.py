"""Trips counted by day, step and pair of cells."""

import copy
import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints, positions, totals
from mobility.config.clock import DAY
from mobility.dynamics.commuters import Commuters
from mobility.dynamics.timeline import Time
from mobility.errors import ConfigError, InputError, listing
from mobility.results import Results
from mobility.space.cells import Cells
from mobility.trips.data import TripData
from mobility.trips.table import OTHER_DAYS, Ledger, Trips

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts:
    """Entries of `trips` on N = `size` cells. `days` (T) is how many days saw each step."""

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

    @cached_property
    def pair(self) -> Ints:
        return self.origin * self.size + self.destination

    @cached_property
    def key(self) -> Ints:
        """One number for each step and pair."""
        return self.step * self.size**2 + self.pair

    @property
    def daily(self) -> Floats:
        """Each entry's trips on the mean day."""
        return np.asarray(self.trips / self.days[self.step])

    def where(self, keep: Bools | Ints) -> "Counts":
        names = ("day", "step", "origin", "destination", "trips")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def moves(self) -> "Counts":
        return self.where(self.origin != self.destination)

    def pooled(self) -> "Counts":
        """All days added up, in order of `key`."""
        _, first, group = np.unique(self.key, return_index=True, return_inverse=True)
        return replace(self.where(first), day=np.zeros_like(first), trips=totals(group, self.trips))

    def by_cell(self, cell: Ints) -> Floats:
        """Totals (T, N) by step and by `cell`, which is `origin` or `destination`."""
        return totals(self.step * self.size + cell, self.trips, self.steps * self.size).reshape(
            self.steps, -1
        )

    def on_edges(self, pairs: Ints) -> Floats:
        """Totals (T, E) on the edges with these sorted pair numbers. Trips elsewhere are left out."""
        edge = positions(pairs, self.pair)
        place = (self.step * len(pairs) + edge)[edge >= 0]
        return totals(place, self.trips[edge >= 0], self.steps * len(pairs)).reshape(self.steps, len(pairs))

    def at_least(self, least: float) -> "Counts":
        """Without the moves whose step and pair have fewer trips than this over all days."""
        group = np.unique(self.key, return_inverse=True)[1]
        return self.where(
            (np.bincount(group, self.trips)[group] >= least) | (self.origin == self.destination)
        )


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

    def results(self) -> Results:
        """The account of the rows, for the run's tables and metrics."""
        return Results(tables={"rows": self.ledger.table()}, metrics=self.ledger.metrics())

    @property
    def people(self) -> float:
        """Where stays are counted: how many people the usual step holds."""
        present = totals(self.train.step, self.train.daily)
        return float(present[present > 0].mean())


def observe(trips: Trips, data: TripData, cells: Cells, time: Time) -> Observations:
    """The trips on a region's cells and a run's steps."""
    counted = _stays_are_counted(trips, data, time)
    if trips.site_km > 1.2 * cells.diameter_km:
        log.warning(
            "The data's cells are %.3g km across and the grid's %.3g km, so a data cell's trips all fall in "
            "the grid cell at its centre. Use the data's own resolution.",
            *(trips.site_km, cells.diameter_km),
        )
    cell = cells.locate(trips.lat, trips.lng)
    origin, destination = cell[trips.origin], cell[trips.destination]
    inside, ledger = (origin >= 0) & (destination >= 0), copy.deepcopy(trips.ledger)
    ledger.enter("outside the region", ~inside, trips.count)
    ledger.enter("used", inside, trips.count)
    day, step = trips.day, (trips.time - time.offset_seconds) % DAY // time.step_seconds

    def counts(chosen: Bools, which: str) -> Counts:
        if not (chosen & inside & (origin != destination)).any():
            raise InputError(_why_no_moves(trips, cells, which, bool((chosen & inside).any())))
        dates, date = np.unique(day[chosen], return_inverse=True)
        days = np.full(time.steps_per_day, float(len(dates)))
        if counted:  # A step with no rows was not observed, since even those who stay have one.
            seen = np.unique(day[chosen] * len(days) + step[chosen]) % len(days)
            days = np.maximum(np.bincount(seen, minlength=len(days)), 1.0)
        else:
            _warn_of_thin_days(dates, totals(date, trips.count[chosen]), which)
        rows = Counts(
            size=len(cells),
            days=days,
            day=day,
            step=step,
            origin=origin,
            destination=destination,
            trips=trips.count,
        )
        return rows.where(chosen & inside)

    in_train, in_test = data.split(day)
    train, test = counts(in_train, "training"), counts(in_test, "test") if data.test else None
    _tell(ledger, train, test)
    length, duration, rows = trips.length_m, trips.duration_min, in_train & inside
    return Observations(
        train=train,
        test=test,
        length_m=None if length is None else length[rows],
        # A hop takes at most a step, and a bicycle kept for days would swamp the mean.
        duration_min=None if duration is None else np.minimum(duration[rows], time.step_minutes),
        length_trips=trips.count[rows],
        duration_trips=trips.count[rows],
        stays_counted=counted,
        ledger=ledger,
    )


def suppress(train: Counts, least: float) -> tuple[Counts, dict[str, float]]:
    """The training counts without their small flows, and a metric of what that cost."""
    if not least:
        return train, {}
    kept = train.at_least(least)
    share = 1 - kept.moves().trips.sum() / train.moves().trips.sum()
    if not len(kept.moves().trips):
        raise ConfigError(
            "dynamics.min_count", least, "suppresses every flow. Lower it, or use larger cells."
        )
    log.info(
        "Suppressed flows of fewer than %g trips: %.1f%% of the trips between cells.", least, 100 * share
    )
    return kept, {"suppressed_share": float(share)}


def _stays_are_counted(trips: Trips, data: TripData, time: Time) -> bool:
    minutes = f"{trips.step_seconds / 60:g}"
    remedy = "If its bins are in fact shorter, set data.step_minutes."
    if time.step_seconds % trips.step_seconds:
        relation = "finer than" if time.step_seconds < trips.step_seconds else "not a multiple of"
        problem = f"{relation} the data's {minutes}-minute bins. Use {minutes} or a multiple. {remedy}"
        raise ConfigError("time.step_minutes", time.step_minutes, problem)
    counted = trips.seem_to_count_stays if data.stays == "auto" else data.stays == "counted"
    if counted and time.step_seconds != trips.step_seconds:
        raise ConfigError(
            "time.step_minutes",
            time.step_minutes,
            f"the data counts everyone, stays included, once in {minutes} minutes, so longer steps would "
            f"count people twice. Use {minutes}, or set data.stays=reconstructed to read only its trips.",
        )
    if counted:
        log.info("Rows within a cell are read as everyone who stayed (else set data.stays=reconstructed).")
    else:
        log.info("The rows are read as trips only, so stays are reconstructed (else set data.stays=counted).")
    return counted


def _warn_of_thin_days(dates: Ints, trips: Floats, which: str) -> None:
    if (thin := trips < 0.05 * np.average(trips, weights=trips)).any():
        log.warning(
            "Hardly any trips fall on %s, yet each counts as one of the %s days and lowers the mean day. "
            "data.train and data.test choose the days.",
            *(listing(dates[thin].astype("datetime64[D]")), which),
        )


def _why_no_moves(trips: Trips, cells: Cells, which: str, any_inside: bool) -> str:
    if any_inside:
        return f"No trip of the {which} days leaves its cell. Use smaller cells, or other days."
    return (
        f"No trip of the {which} days lies in the region: the trips are around {np.median(trips.lat):.2f}, "
        f"{np.median(trips.lng):.2f} and the region around {cells.lat[cells.center]:.2f}, "
        f"{cells.lng[cells.center]:.2f}. Set region=data, or check that latitude and longitude are "
        "not swapped."
    )


def _tell(ledger: Ledger, train: Counts, test: Counts | None) -> None:
    if "outside the region" in ledger.rows:
        log.warning("Dropped %s.", ledger.describe("outside the region"))
    tally = ledger.metrics()
    log.info(
        "Read %s rows (%s trips): %s used, on %d training and %d test days; %s %s; %s dropped.",
        *(f"{tally[name]:,.0f}" for name in ("rows_read", "trips_read", "rows_used")),
        *(len(np.unique(counts.day)) if counts else 0 for counts in (train, test)),
        *(f"{tally['rows_on_other_days']:,}", OTHER_DAYS, f"{tally['rows_dropped']:,}"),
    )
