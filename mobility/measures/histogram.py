"""A histogram of values that come piece by piece, with no bound known beforehand."""

import numpy as np

from mobility.compute.arrays import Floats, Ints

_BINS = 128


class Histogram:
    """Equal bins from 0, whose width doubles until the largest value fits, in whatever order they come."""

    def __init__(self, least_width: float) -> None:
        self._width, self._total = least_width, 0.0
        self._counts = np.zeros(_BINS, np.int64)

    def add(self, values: Floats | Ints) -> None:
        largest = values.max(initial=0)
        while largest >= _BINS * self._width:
            self._counts = np.pad(self._counts.reshape(-1, 2).sum(axis=1), (0, _BINS // 2))
            self._width *= 2
        self._counts += np.bincount((values / self._width).astype(np.int64), minlength=_BINS)
        self._total += float(values.sum(dtype=float))

    @property
    def mean(self) -> float:
        """Of the values themselves, not of their bins; NaN if there were none."""
        return self._total / int(self._counts.sum()) if self._counts.any() else np.nan

    def bins(self) -> tuple[Floats, Floats, Ints]:
        """Low end, high end and count, from the first bin that holds a value to the last."""
        held = np.flatnonzero(self._counts)
        index = np.arange(held[0], held[-1] + 1) if len(held) else held
        return index * float(self._width), (index + 1.0) * self._width, self._counts[index]
