"""Kernels that group one step's hops by edge, and give each group's mean, exact median and deviation."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel

_BINS = 1024
_SORT_BELOW = 24


@kernel
def group_by_edge(
    edge: Ints, length_m: Floats, minutes: Floats, first: int, starts: Ints, grouped: Floats
) -> None:
    """Copy hops into `grouped` (2, K) from `first` on; edge e's lie at starts[e]:starts[e + 1] afterwards.

    `starts` comes with each edge's count at e + 1. Movers keep their order, so that sums are repeatable.
    """
    starts[0] = first
    starts[:] = np.cumsum(starts)
    place = starts.astype(np.uint64)
    lengths, times = grouped[0], grouped[1]
    for i in range(len(edge)):
        target = place[edge[i]]
        lengths[target], times[target] = length_m[i], minutes[i]
        place[edge[i]] = target + np.uint64(1)


@kernel
def summarize(grouped: Floats, starts: Ints, counts: Ints, first: int, last: int, statistics: Floats) -> None:
    """Fill `statistics` (6, E) with the mean, median and deviation of length, then of time.

    Group e is edge e's lengths and group E + e its times; this call does groups first:last. `starts` has a
    row from `group_by_edge` for each share of the movers.
    """
    histogram = np.empty(_BINS + 1, np.int64)
    gathered = np.empty(counts.max(), np.float32)
    for group in range(first, last):
        kind, edge = divmod(group, len(counts))
        if counts[edge] == 0:
            continue
        total, low, high, filled = 0.0, np.float32(np.inf), np.float32(-np.inf), 0
        for share in range(len(starts)):
            part, into = grouped[kind][starts[share, edge] : starts[share, edge + 1]], gathered[filled:]
            for i in range(len(part)):
                into[i] = value = part[i]
                total += value
                low, high = min(low, value), max(high, value)
            filled += len(part)
        values, mean, squares = gathered[:filled], total / filled, 0.0
        for i in range(filled):
            squares += (values[i] - mean) ** 2
        statistics[3 * kind, edge] = mean
        statistics[3 * kind + 1, edge] = _median(values, low, high, histogram)
        statistics[3 * kind + 2, edge] = np.sqrt(squares / (filled - 1)) if filled > 1 else np.nan


@kernel
def _median(values: Floats, low: np.float32, high: np.float32, histogram: Ints) -> float:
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
