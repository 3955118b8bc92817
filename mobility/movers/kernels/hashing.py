"""Random numbers as hashes of keys, for draws that must come out the same whenever a key recurs."""

import numpy as np

from mobility.compute.kernels import kernel

_GOLDEN, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@kernel
def mixed(state: np.uint64, word: int) -> np.uint64:
    """A state after one more word, by SplitMix64's mixing function."""
    state = state + (np.uint64(word) + np.uint64(1)) * _GOLDEN
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@kernel
def as_uniform(state: np.uint64) -> float:
    return float(((state >> np.uint64(12)) + 0.5) / 2.0**52)
