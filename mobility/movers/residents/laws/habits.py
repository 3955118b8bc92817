"""Habits, as random numbers that a resident uses again.

Each resident has a usual day of each kind, which is a fixed set of random numbers. On any day, one uniform number says
how much of it is kept, and fresh numbers serve for the rest. That choice knows only the day's past, and no
number serves twice in a day, so each day by itself follows the law exactly.
"""

from typing import NamedTuple

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.kernels.hashing import as_uniform, mixed

# A resident's row of habits holds their key above this many bits, which a law may use for flags.
FLAG_BITS = 2
FLAGS = np.uint32(2**FLAG_BITS - 1)
KEEPING, WORDS, PLACE, HOURS, ATTENDING = range(5)


class Chances(NamedTuple):
    """The chances that a day keeps the usual `afternoon`, `morning`, `place` of work or study, and `departure`."""

    afternoon: float
    morning: float
    place: float
    departure: float

    @classmethod
    def of(cls, routine: float) -> "Chances":
        return cls(routine**2, routine, 1 - (1 - routine) ** 2, 1 - (1 - routine) ** 4)


@kernel
def own_state(habit: np.uint32, stream: int, key: int) -> np.uint64:
    """A hash of the resident's key, one of the streams, and a further `key`."""
    return np.uint64(mixed(mixed(np.uint64(habit >> FLAG_BITS), stream), key))


@kernel
def draw_own(habit: Ints, stream: int, key: int, uniform: Floats) -> None:
    for i in range(len(habit)):
        uniform[i] = as_uniform(own_state(habit[i], stream, key))


def own_uniforms(habit: Ints, stream: int, key: int) -> Floats:
    draw_own(habit, stream, key, uniform := np.empty(len(habit)))
    return uniform


@kernel
def recall_words(words: Ints, habit: Ints, keeps: Bools, moment: int) -> None:
    """For each who `keeps` it, put the usual day's at this `moment` in place of the first two `words`."""
    for i in range(len(habit)):
        if keeps[i]:
            usual = own_state(habit[i], WORDS, moment)
            words[0, i], words[1, i] = np.uint32(usual >> np.uint64(32)), np.uint32(usual)
