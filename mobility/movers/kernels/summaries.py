"""Kernels that group one step's hops by edge, and give each group's mean, exact median and standard deviation."""

import math

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel, summing_kernel

_ONE = np.uint64(1)
_LARGEST = np.int32(2**31 - 1)


def group_by_edge(
    edge: Ints, length_m: Floats, minutes: Floats, first: int, starts: Ints, grouped: Floats
) -> None:
    """Counting sort by edge of hops' (length, time) into `grouped` (K, 2), from row `first` on.

    Edge e's hops are then at starts[e]:starts[e + 1]. The sort is stable, so that sums are repeatable.
    """
    starts[0], cursor = first, np.zeros(len(starts) - 1, np.uint32)
    pairs = grouped[first : first + len(edge)].view(np.uint64).ravel()
    # One sweep brings these into the cache far faster than the scattered stores would.
    pairs.view(np.uint8).fill(0)
    _group(edge, length_m.view(np.uint32), minutes.view(np.uint32), starts, cursor, pairs)


@kernel
def _group(edge: Ints, length_bits: Ints, minute_bits: Ints, starts: Ints, cursor: Ints, pairs: Ints) -> None:
    for i in range(len(edge)):
        cursor[edge[i]] += np.uint32(1)
    for e in range(len(cursor)):
        starts[e + 1] = starts[e] + cursor[e]
        cursor[e] = starts[e] - starts[0]
    for i in range(len(edge)):
        e = edge[i]
        target = cursor[e]
        cursor[e] = target + np.uint32(1)
        # One store for both halves, since the scattered stores are what takes the time.
        pairs[target] = np.uint64(length_bits[i]) | np.uint64(minute_bits[i]) << np.uint64(32)


def summarize(grouped: Floats, starts: Ints, counts: Ints, edges: Ints, *, medians: bool) -> Floats:
    """The mean, median and sample standard deviation of length and then of time (6, len(edges)).

    Each of `edges` must have hops. `starts` (chunks, E + 1) has a row from `group_by_edge` for each chunk of movers.
    """
    gathered = np.empty((2, counts[edges].max(initial=0)), np.float32)
    statistics = np.full((6, len(edges)), np.nan)
    _summarize(grouped.ravel(), starts, edges, gathered, gathered.view(np.int32), statistics, medians)
    return statistics


@summing_kernel
def _summarize(
    pairs: Floats,
    starts: Ints,
    edges: Ints,
    values: Floats,
    bits: Ints,
    statistics: Floats,
    medians: bool,
) -> None:
    """Gather each edge's hops from all chunks into `values`, of which `bits` is a view, and fill `statistics`."""
    for column in range(len(edges)):
        edge, count = edges[column], 0
        for chunk in range(len(starts)):
            size = starts[chunk, edge + 1] - starts[chunk, edge]
            source, target = np.uint64(2 * starts[chunk, edge]), np.uint64(count)
            for i in range(size):
                pair = source + np.uint64(2 * i)
                values[0, target + np.uint64(i)] = pairs[pair]
                values[1, target + np.uint64(i)] = pairs[pair + _ONE]
            count += size
        for kind in range(2):
            total = squares = 0.0
            for i in range(count):
                total += values[kind, i]
            mean = total / count
            for i in range(count):
                squares += (values[kind, i] - mean) * (values[kind, i] - mean)
            statistics[3 * kind, column] = mean
            if medians:
                statistics[3 * kind + 1, column] = _median(bits, kind, count)
            statistics[3 * kind + 2, column] = math.sqrt(squares / (count - 1)) if count > 1 else math.nan


@kernel
def _median(bits: Ints, row: int, count: int) -> float:
    """The exact median of bits[row, :count]: non-negative float32 values viewed as int32, which sort alike.

    Interpolation search on the value: each pass counts the values up to a guess, and narrows the range. Counting runs
    on vector instructions, so that ten passes cost less than one of quickselect.
    """
    low, high = _LARGEST, np.int32(0)
    for i in range(count):
        low = bits[row, i] if bits[row, i] < low else low
        high = bits[row, i] if bits[row, i] > high else high
    # The middle values lie from low to high. `before` values are under low, and `through` are at most high.
    before, through, guesses = 0, count, 0
    while low < high:
        guesses += 1
        least, most = np.float64(np.int32(low).view(np.float32)), np.float64(np.int32(high).view(np.float32))
        guess = np.float32(least + (most - least) * (count / 2 - before) / (through - before)).view(np.int32)
        if guess >= high or (guesses > 6 and guesses % 2):  # Halving bounds the work on skewed values.
            guess = np.int32(low + (high - low) // 2)
        counted, under, over = np.int32(0), np.int32(0), _LARGEST
        for i in range(count):
            value = bits[row, i]
            counted = np.int32(counted + (value <= guess))
            lower, upper = value if value <= guess else np.int32(0), _LARGEST if value <= guess else value
            under = lower if lower > under else under
            over = upper if upper < over else over
        if 2 * counted >= count:
            high, through = under, int(counted)
        if 2 * counted <= count:
            low, before = over, int(counted)
    return float((np.float64(np.int32(low).view(np.float32)) + np.int32(high).view(np.float32)) / 2)
