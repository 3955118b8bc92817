"""People's whole days, real or simulated, and the counts by which they are compared.

Real days come from trips that carry a person id, and are used only to score the residents' days.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.movers.plan import Plan
from mobility.movers.residents.homes import Homes
from mobility.movers.samplers.hops import Movers
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.timeline import DAY, Time, format_time
from mobility.trips.trips import Trips

SCORED_HOURS = (9, 12, 15, 18, 21)
MOST_TRIPS = 7
_CELLS_AT_ONCE = 5_000_000


@dataclass(frozen=True, eq=False)
class Days:
    """`cell` (T + 1, P) is where each person is at each boundary of the day's steps, and the first is home.

    `trips` (P) counts their trips between cells, and `not_home_based` all such trips with neither end at home.
    """

    cell: Ints
    trips: Ints
    not_home_based: int


@dataclass(frozen=True, eq=False)
class RealDiaries:
    """`detailed_rows` with purposes, of days from `start_second`. If it is known, `people` counts those at home too."""

    rows: pd.DataFrame
    start_second: int
    people: float | None


@dataclass(frozen=True, eq=False)
class DayCounts:
    """Counts over days, which add up across separate people.

    `away` (T + 1) is the people away from home at each step boundary, and `by_trips` those who make 0 to MOST_TRIPS
    or more trips. `presence` (hours * N, N) is those away at the SCORED_HOURS, by (hour, home) and present cell.
    """

    away: Ints
    by_trips: Ints
    presence: sparse.csr_array
    trips: int
    not_home_based: int

    @classmethod
    def of(cls, days: Days, cells: int, start_second: int) -> "DayCounts":
        home, is_away = days.cell[0].astype(np.int64), days.cell != days.cell[0]
        boundaries = (np.array(SCORED_HOURS) * 3600 - start_second) % DAY * (len(days.cell) - 1) // DAY
        hour, person = np.nonzero(is_away[boundaries])
        where = hour * cells + home[person], days.cell[boundaries[hour], person]
        presence = sparse.csr_array((np.ones(len(person)), where), shape=(len(SCORED_HOURS) * cells, cells))
        by_trips = np.bincount(np.minimum(days.trips, MOST_TRIPS), minlength=MOST_TRIPS + 1)
        away = np.count_nonzero(is_away, axis=1)
        return cls(away, by_trips, presence, int(days.trips.sum()), days.not_home_based)

    def __add__(self, other: "DayCounts") -> "DayCounts":
        return DayCounts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    @property
    def people(self) -> int:
        return int(self.by_trips.sum())

    @property
    def trip_shares(self) -> Floats:
        return self.by_trips / self.people

    def figures(self) -> dict[str, float]:
        """Summary statistics. `ends_home` and `hours_away` are over the people who travel."""
        travellers = int(self.by_trips[1:].sum())
        return {
            "ends_home": 1 - int(self.away[-1]) / (travellers or 1),
            "not_home_based": self.not_home_based / (self.trips or 1),
            "hours_away": 24 * float(self.away[1:].mean()) / (travellers or 1),
            "travel_share": travellers / self.people,
            "trips_per_person": self.trips / self.people,
        }

    def scores(self, real: "DayCounts") -> dict[str, float]:
        """Agreement with real days: the common part of presence, and the total variation of trips a person."""
        ours, theirs = (sparse.csr_array(days.presence / days.people) for days in (self, real))
        cells = ours.shape[1]
        noon = slice(SCORED_HOURS.index(12) * cells, (SCORED_HOURS.index(12) + 1) * cells)
        return {
            "presence": _common_part(ours, theirs),
            "presence_at_noon": _common_part(ours[noon], theirs[noon]),
            "trips_gap": float(np.abs(self.trip_shares - real.trip_shares).sum() / 2),
        }


def drawn_days(plan: Plan, first_slot: int, people: int, pool: ThreadPool) -> Iterator[Days]:
    """Simulate one day from `first_slot` for each of `people` movers of the plan's law, and yield them in batches.

    A memoryless mover's home is wherever it starts. Unobserved moves do not count as trips.
    """
    chain = plan.chain
    day = Time(start=format_time(chain.slot_seconds[first_slot]), days=1, step_minutes=1440 / chain.steps)
    start = chain.day_from(plan.start, int(plan.timeline.slots[0]))[first_slot]
    plan = replace(plan, timeline=day.timeline, start=start, movers=people, window=None)
    at_once = max(1, _CELLS_AT_ONCE // chain.steps)
    for first in range(0, people, at_once):
        movers = Movers(plan, range(first, min(first + at_once, people)), pool)
        cell = np.empty((chain.steps + 1, len(movers.cell)), np.uint32)
        cell[0], trips, not_home_based = movers.cell, np.zeros(len(movers.cell), np.int32), 0
        for step in range(chain.steps):
            hops = movers.advance(step, attributes=False)
            cell[step + 1] = movers.cell
            is_trip = cell[step + 1] != cell[step]
            if hops.is_unobserved is not None:
                is_trip &= ~hops.is_unobserved
            trips += is_trip
            avoids_home = (cell[step] != cell[0]) & (cell[step + 1] != cell[0])
            not_home_based += int(np.count_nonzero(is_trip & avoids_home))
        yield Days(cell, trips, not_home_based)


def _common_part(first: sparse.csr_array, second: sparse.csr_array) -> float:
    """The Sørensen–Dice coefficient, 2 Σ min(a, b) / (Σ a + Σ b)."""
    total = first.sum() + second.sum()
    return float(2 * first.minimum(second).sum() / total) if total else np.nan


def real_days(
    homes: Homes, trips: Trips, cells: Cells, start_second: int, steps: int, notes: Notes
) -> Days | None:
    """A day for each person and training day with trips, and one at home for each person with no trips.

    Days start `start_second` after midnight. None unless homes and trips share person ids, and trips have times.
    """
    if homes.person is None or homes.cell is None or trips.diaries is None or not trips.has_clock:
        return None
    diaries = trips.diaries.on_cells(cells, trips.training_days, by_household=homes.by_household)
    if diaries is None:
        return None
    person = homes.person.get_indexer(pd.Index(diaries["person"]))
    home = homes.cell.copy()
    is_outside = (diaries["origin"] < 0) | (diaries["destination"] < 0)
    home[person[(person >= 0) & is_outside]] = -1
    usable = np.append(home, -1)[person] >= 0
    if not usable.any():
        notes.warn("No traveller has a home in movers.homes, so the days are not scored. Check the ids.")
        return None
    if left_out := diaries["person"][~usable].nunique():
        notes.warn(
            f"The scores leave out {left_out:,} people with no home in movers.homes, or with a trip outside the region."
        )
    return _trace_days(diaries[usable], person[usable], home, start_second, steps)


def _trace_days(diaries: pd.DataFrame, person: Ints, home: Ints, start_second: int, steps: int) -> Days:
    """Each person's cell at each step: the destination of their last trip that left in an earlier step, or else home.

    `person` is each trip's index into `home`, which holds each person's cell, or -1 to leave them out.
    """
    columns = ["day", "second", "origin", "destination"]
    day, second, origin, destination = diaries[columns].to_numpy(np.int64).T
    day_shift, second = np.divmod(second - start_second, DAY)
    # With no dates there is one day, and a trip before `start_second` belongs to its end.
    date = day + day_shift - (day + day_shift).min() if np.ptp(day) else np.zeros_like(day)
    keys, row = np.unique(person * (date.max() + 1) + date, return_inverse=True)
    stayed_in = np.setdiff1d(np.flatnonzero(home >= 0), person)
    home = home[np.append(keys // (date.max() + 1), stayed_in)]
    moves = np.flatnonzero(origin != destination)
    moves = moves[np.argsort(second[moves], kind="stable")]
    cell = np.tile(home, (steps + 1, 1))
    step_starts = np.searchsorted(second[moves], np.arange(1, steps) * (DAY // steps))
    for step, some in enumerate(np.split(moves, step_starts)):
        travellers, last = np.unique(row[some][::-1], return_index=True)
        cell[step + 1] = cell[step]
        cell[step + 1, travellers] = destination[some][::-1][last]
    own = home[row[moves]]
    not_home_based = np.count_nonzero((origin[moves] != own) & (destination[moves] != own))
    return Days(cell, np.bincount(row[moves], minlength=len(home)), int(not_home_based))
