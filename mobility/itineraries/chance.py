"""Random numbers that depend only on the seed, the mover and a key, so that any movers can be drawn alone."""

import numpy as np
from scipy import special

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.kernels.hashing import as_uniform, mixed

_STREAMS = ("departure", "within", "point", "reach", "round", "mode", "walk", "pace", "luck")


@kernel
def _fill(states: Ints, numbers: Floats, seed: np.uint64, stream: int, mover: Ints, key: Ints) -> None:
    for i in range(len(mover)):
        states[i] = mixed(mixed(mixed(seed, stream), mover[i]), key[i])
        numbers[i] = as_uniform(states[i])


class Chance:
    """One random number for each of `mover`, in each of the named streams."""

    def __init__(self, seed: int, mover: Ints) -> None:
        self._seed, self._mover = np.uint64(seed), np.array(mover, np.int64)

    def states(self, stream: str, key: Ints | int) -> tuple[Ints, Floats]:
        """The hash of each mover and key, from which more numbers can be `mixed`, and the first of them."""
        states, numbers = np.empty(len(self._mover), np.uint64), np.empty(len(self._mover))
        keys = np.array(np.broadcast_to(key, self._mover.shape), np.int64)
        _fill(states, numbers, self._seed, _STREAMS.index(stream), self._mover, keys)
        return states, numbers

    def uniform(self, stream: str, key: Ints | int) -> Floats:
        return self.states(stream, key)[1]

    def alike(self, *parts: tuple[float, str, Ints | int]) -> Floats:
        """Uniform numbers from a Gaussian copula, whose variance comes in `parts`: (share, stream, key)."""
        normal = sum(
            np.sqrt(share) * special.ndtri(self.uniform(stream, key)) for share, stream, key in parts
        )
        return np.asarray(special.ndtr(normal))


def quantile(counts: Floats, row: Ints, uniform: Floats) -> Floats:
    """The position among the bins of each `row` of histograms (R, B), such as 7.5, or NaN if that row is empty."""
    rows, bins = counts.shape
    total = counts.sum(axis=1, keepdims=True)
    shares = np.where(total > 0, counts, 1) / np.where(total > 0, total, bins)
    ends = np.minimum(np.cumsum(shares, axis=1), 1) + np.arange(rows)[:, None]
    target = row + uniform.clip(1e-9, 1 - 1e-9)
    place = np.searchsorted(ends.ravel(), target)
    within = (1 - (ends.ravel()[place] - target) / shares.ravel()[place]).clip(0, 1 - 1e-9)
    return np.where(total[row, 0] > 0, place % bins + within, np.nan)
