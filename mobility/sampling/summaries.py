"""Kernels that group one step's hops by edge, and give each group's mean, exact median and deviation."""

import numpy as np

from mobility.support.arrays import Floats, Ints, kernel

_BINS = 1024
_SORT_BELOW = 24


@kernel
def group_by_edge(edge: Ints, length_m: Floats, minutes: Floats, offsets: Ints, grouped: Floats) -> None:
    """Copy hops into `grouped` (2, K) from `offsets` (E) on. Movers keep their order, so sums are repeatable."""
    place = offsets.astype(np.uint64)
    lengths, times = grouped[0], grouped[1]
    for i in range(len(edge)):
        target = place[edge[i]]
        lengths[target], times[target] = length_m[i], minutes[i]
        place[edge[i]] = target + np.uint64(1)


@kernel
def summarize(grouped: Floats, starts: Ints, first: int, last: int, statistics: Floats) -> None:
    """Fill `statistics` (6, E) for edges first:last with mean, median and deviation of length, then of time."""
    histogram = np.empty(_BINS + 1, np.int64)
    for edge in range(first, last):
        for kind in range(2):
            values = grouped[kind][starts[edge] : starts[edge + 1]]
            if len(values) == 0:
                continue
            total, low, high = 0.0, values[0], values[0]
            for i in range(len(values)):
                total += values[i]
                low, high = min(low, values[i]), max(high, values[i])
            mean, squares = total / len(values), 0.0
            for i in range(len(values)):
                squares += (values[i] - mean) ** 2
            statistics[3 * kind, edge] = mean
            statistics[3 * kind + 1, edge] = _median(values, low, high, histogram)
            statistics[3 * kind + 2, edge] = (
                np.sqrt(squares / (len(values) - 1)) if len(values) > 1 else np.nan
            )


@kernel
def _median(values: Floats, low: float, high: float, histogram: Ints) -> float:
    """Narrows by histogram to the bin that holds the middle, which avoids quickselect's mispredicted branches.

    `values` is overwritten. `low` and `high` are its extremes.
    """
    lower, upper = (len(values) - 1) // 2, len(values) // 2
    while len(values) >= _SORT_BELOW and low < high:
        bins = min(_BINS, len(values) // 2)
        floor = np.float64(low)
        scale = bins / (high - floor)
        histogram[: bins + 1] = 0
        for i in range(len(values)):
            histogram[np.uint32((values[i] - floor) * scale)] += 1
        chosen, before = 0, 0
        while before + histogram[chosen] <= lower:
            before += histogram[chosen]
            chosen += 1
        if before + histogram[chosen] <= upper:
            # The two middle values lie on either side of the bin's upper end.
            for i in range(len(values)):
                if np.uint32((values[i] - floor) * scale) <= chosen:
                    low = max(low, values[i])
                else:
                    high = min(high, values[i])
            return float((np.float64(low) + high) / 2)
        kept = 0
        for i in range(len(values)):
            if np.uint32((values[i] - floor) * scale) == chosen:
                values[kept] = values[i]
                kept += 1
        values, lower, upper = values[:kept], lower - before, upper - before
        low, high = values.min(), values.max()
    if low < high:
        for i in range(1, len(values)):
            value, j = values[i], i
            while j > 0 and values[j - 1] > value:
                values[j] = values[j - 1]
                j -= 1
            values[j] = value
    return float((np.float64(values[lower]) + values[upper]) / 2)
