"""Trips grouped into tours from home, in the same way for real diaries and for movers."""

from typing import NamedTuple

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.trips.activities import ACTIVITIES, EDUCATION, HOME, WORK

# A tour's purpose is the first of its activities in this order: work, education, shopping, leisure, other, home.
_BY_RANK = np.array([2, 3, 4, 5, 0, 1])
# Tours are told apart by whether their day has work, school or neither, by having several stops, and by purpose.
TOUR_KINDS = (3, 2, len(ACTIVITIES))


class Tours(NamedTuple):
    """For each trip: the `number` of its tour, and that tour's `kind` as a flat index into TOUR_KINDS."""

    number: Ints
    kind: Ints

    @classmethod
    def of(cls, day: Ints, origin: Ints, destination: Ints, is_alone: Bools | bool = False) -> "Tours":
        """From trips in order, with a number for each person's `day`, and the activities at their ends.

        A trip that `is_alone` is a tour of its own.
        """
        starts_day = np.diff(day, prepend=-1) != 0
        starts_tour = starts_day | (origin == HOME) | is_alone
        rank = np.minimum(*(np.argsort(_BY_RANK)[activity] for activity in (origin, destination)))
        purpose, main = (_BY_RANK[_least(rank, starts)] for starts in (starts_tour, starts_day))
        number, role = np.cumsum(starts_tour) - 1, (main == WORK) + 2 * (main == EDUCATION)
        return cls(number, np.ravel_multi_index((role, np.bincount(number)[number] > 2, purpose), TOUR_KINDS))

    def longest(self, km: Floats) -> Ints:
        """For each trip, the index of the longest in its tour."""
        return np.asarray(np.lexsort((-km, self.number))[np.searchsorted(self.number, self.number)])


def _least(values: Ints, starts: Bools) -> Ints:
    """For each value, the least of its run. `starts` marks the first of each run."""
    return np.asarray(np.minimum.reduceat(values, np.flatnonzero(starts))[np.cumsum(starts) - 1])
