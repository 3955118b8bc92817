"""Hops as itineraries: stays at points, and the trips between them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.files.output.parquet import Column, indices_of
from mobility.itineraries import legs
from mobility.itineraries.chance import Chance
from mobility.itineraries.ends import place_keys, stay_points
from mobility.itineraries.rules import TripRules
from mobility.itineraries.tours import Tours
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import great_circle_km
from mobility.timeline import KINDS_OF_DAY, Timeline
from mobility.trips.activities import ACTIVITIES, HOME, OTHER

# An assumed duration may shrink to this part of itself before the mover's next trip has to wait. The data's may not.
_HURRIED = 0.6
# The longest wait in seconds, without and with a home. Memoryless movers travel so much that they seldom catch up.
_MOST_DELAY = 3600, 4 * 3600


@dataclass(frozen=True, eq=False, kw_only=True)
class Stays:
    """The stays of some movers, in order of mover and time. `began` and `ended` are seconds from the run's start.

    A mover has one more stay than moves. The last four fields are of the move that ends a stay.
    """

    mover: Ints
    number: Ints
    cell: Ints
    activity: Ints
    lat: Floats
    lng: Floats
    began: Ints
    ended: Ints
    mode: Ints
    length_m: Floats
    step: Ints
    is_unobserved: Bools

    @property
    def before_trips(self) -> Ints:
        """Each stay i that ends in a move to stay i + 1, without the unobserved moves, which only close the day."""
        return np.flatnonzero((self.number[1:] > 0) & ~self.is_unobserved[:-1])


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes the stays of any of a run's movers, which are the same whoever else is made with them.

    `kinds` is each step's kind of day, if there is a calendar.
    `activity_cells` serves residents whose hops name no activity, as in release 0.2: each one's cell for an activity.
    """

    rules: TripRules
    cells: Cells
    timeline: Timeline
    seed: int
    has_homes: bool = True
    kinds: Ints | None = None
    activity_cells: Mapping[int, Ints] = field(default_factory=dict)

    def stays(self, hops: Iterable[pa.RecordBatch]) -> Stays:
        """The stays between all the `hops` of some movers."""
        ids = pa.array(self.cells.ids)
        arrivals = pd.concat([self._arrivals(batch, ids) for batch in hops]).sort_values(["mover", "step"])
        mover, step, cell, activity = (
            arrivals[name].to_numpy(np.int64) for name in ("mover", "step", "cell", "activity")
        )
        is_first = step < 0
        to, keys = np.flatnonzero(~is_first), place_keys(is_first, cell, activity)

        def by_stay(values: np.ndarray, stays: Ints) -> np.ndarray:
            spread = np.zeros(len(mover), values.dtype)
            spread[stays] = values
            return spread

        tours = self._tours(mover[to], step[to], activity[to - 1], activity[to])
        chance, kind = Chance(self.seed, mover), by_stay(tours.kind, to)
        lat, lng = stay_points(self.rules, self.cells, chance, mover, cell, keys, kind)
        chance, pair = Chance(self.seed, mover[to]), keys[1][to]
        km = great_circle_km(lat[to - 1], lng[to - 1], lat[to], lng[to])
        mode = legs.draw_modes(self.rules, chance, pair, km, tours)
        between = cell[to - 1] * len(self.cells) + cell[to]
        route, *times = legs.draw_legs(self.rules, chance, mode, km, pair=pair, cells=between, step=step[to])
        seconds, least = (np.maximum(time, 1).astype(np.int64) for time in times)
        wait = chance.uniform("departure", step[to]) * np.diff(self.bounds)[step[to]]
        departure = self.bounds[step[to]] + wait.astype(np.int64)
        hurried = (seconds * (1 if self.rules.paces.any() else _HURRIED)).astype(np.int64)
        legs.schedule(mover[to], departure, seconds, hurried, least, _MOST_DELAY[self.has_homes])
        began, is_last = by_stay(departure + seconds, to), np.roll(is_first, -1)
        return Stays(
            mover=mover,
            number=np.arange(len(mover)) - np.searchsorted(mover, mover),
            cell=cell,
            activity=activity,
            lat=lat,
            lng=lng,
            began=began,
            ended=np.where(is_last, np.maximum(began + 1, self.bounds[-1]), by_stay(departure, to - 1)),
            mode=by_stay(mode, to - 1),
            length_m=by_stay(1000 * route, to - 1),
            step=np.roll(step, -1),
            is_unobserved=np.roll(arrivals["is_unobserved"].to_numpy(), -1),
        )

    @property
    def bounds(self) -> Ints:
        """The boundaries of the steps, in seconds from the run's start."""
        return np.asarray(self.timeline.times - self.timeline.times[0]).astype(np.int64)

    def _tours(self, mover: Ints, step: Ints, origin: Ints, destination: Ints) -> Tours:
        """The tours of trips with these activities. A tour belongs to the day on which it starts."""
        is_first, index = np.diff(mover, prepend=-1) != 0, np.arange(len(mover))
        dates = np.cumsum(np.diff(self.timeline.slots, prepend=0) < -1)
        date = dates[step[np.maximum.accumulate(index * (is_first | (origin == HOME)))]]
        day = np.cumsum(is_first | (np.diff(date, prepend=0) != 0))
        # Movers without a home make no tours, but the two directions of a pair still share their random numbers.
        is_homeless = ~np.isin(mover, mover[(origin == HOME) | (destination == HOME)])
        return Tours.of(day, origin, destination, is_homeless)

    def _arrivals(self, hops: pa.RecordBatch, ids: Column) -> pd.DataFrame:
        """The end of each trip among these hops. Where a mover starts is an arrival in step -1."""
        mover, step, names = hops["pep_id"].to_numpy(), hops["step"].to_numpy(), hops.schema.names
        origin, destination = (indices_of(hops[end], ids) for end in ("origin", "destination"))
        is_trip = hops["is_trip"].to_numpy(False) if "is_trip" in names else origin != destination
        if self.rules.within_rate.size:
            first = (
                0
                if self.kinds is None
                else self.kinds[step] * (len(self.rules.within_rate) // len(KINDS_OF_DAY))
            )
            rate = self.rules.within_rate[first + self.timeline.slots[step], origin]
            is_trip = is_trip | (Chance(self.seed, mover).uniform("within", step) < rate)
        is_unobserved = (
            hops["is_unobserved"].to_numpy(False) if "is_unobserved" in names else np.zeros_like(is_trip)
        )
        parts = []
        for end, cell, row in ("origin", origin, step == 0), ("destination", destination, is_trip):
            if f"{end}_activity" in names:
                activity = indices_of(hops[f"{end}_activity"], pa.array(ACTIVITIES))[row]
            else:
                activity = np.full(np.count_nonzero(row), OTHER)
            for number, cells in self.activity_cells.items():
                activity[cells[mover[row]] == cell[row]] = number
            columns = {"mover": mover[row], "step": step[row] - (end == "origin"), "cell": cell[row]}
            parts.append(pd.DataFrame({**columns, "activity": activity, "is_unobserved": is_unobserved[row]}))
        return pd.concat(parts)
