"""People's whole days, real or simulated, and the counts by which they are compared."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.config.clock import DAY, format_time
from mobility.movers.plan import Plan
from mobility.movers.samplers.hops import Movers
from mobility.timeline import Time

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
