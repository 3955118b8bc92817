"""Kernels that draw cells, edges, lengths and travel times for movers with consecutive ids.

They use plain loops and make no arrays, since anything else takes seconds to compile on the first run.
"""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.kernels.philox import WORD

_HALF, _ONE = np.uint64(32), np.uint64(1)


def alias_tables(probability: Floats, first_edge: Ints, cells: Ints | None = None) -> Ints:
    """Walker's alias tables (E, 2), as (threshold, alias) for each edge out of `cells`, or out of all cells.

    A draw picks one of the cell's edges uniformly, keeps it if a random word is below the threshold, and otherwise
    takes the alias.
    """
    table = np.empty((len(probability), 2), np.uint32)
    first_edge = np.array(first_edge, np.int64)
    cells = np.arange(len(first_edge) - 1) if cells is None else cells.astype(np.int64)
    most = np.diff(first_edge).max()
    probability = np.ascontiguousarray(probability, float).view()
    probability.flags.writeable = False  # A writable array would be another type, and compiled for again.
    _fill_aliases(table, probability, first_edge, cells, np.empty(most), np.empty(most, np.int64))
    return table


@kernel
def _fill_aliases(
    table: Ints, probability: Floats, first_edge: Ints, cells: Ints, scaled: Floats, stacks: Ints
) -> None:
    """Vose's construction: top up each edge below the mean probability from one above it, its alias."""
    for i in range(len(cells)):
        start = first_edge[cells[i]]
        degree, total = first_edge[cells[i] + 1] - start, 0.0
        for edge in range(degree):
            total += probability[start + edge]
        scale = degree / total
        small, large = 0, degree  # Two stacks that grow toward each other.
        for edge in range(degree):
            scaled[edge] = probability[start + edge] * scale
            table[start + edge, 0], table[start + edge, 1] = 0, start + edge
            if scaled[edge] < 1:
                stacks[small] = edge
                small += 1
            else:
                large -= 1
                stacks[large] = edge
        while small > 0 and large < degree:
            light, heavy = stacks[small - 1], stacks[large]
            threshold = scaled[light] * WORD + 0.5
            table[start + light, 0] = threshold if threshold < WORD - 1 else WORD - 1
            table[start + light, 1] = start + heavy
            scaled[heavy] = (scaled[heavy] + scaled[light]) - 1
            if scaled[heavy] < 1:
                stacks[small - 1] = heavy
                large += 1
            else:
                small -= 1


@kernel
def draw_edges(cell: Ints, words: Ints, edge: Ints, first_edge: Ints, destination: Ints, table: Ints) -> None:
    """Alias sampling from words 0 and 1: fill in each mover's `edge` and update its `cell`. All arrays are uint32."""
    for i in range(len(cell)):
        start = np.uint64(first_edge[cell[i]])
        degree = np.uint64(first_edge[cell[i] + _ONE]) - start
        slot = start + (np.uint64(words[0, i]) * degree >> _HALF)
        alias = np.uint64(table[slot, 1])
        # Arithmetic in place of a branch, which would be mispredicted half the time.
        chosen = alias ^ ((alias ^ slot) * np.uint64(words[1, i] < table[slot, 0]))
        edge[i] = chosen
        cell[i] = destination[chosen]


@kernel
def draw_cells(cell: Ints, targets: Floats, cumulative: Floats) -> None:
    """Inverse-CDF sampling: fill in the first `cell` (k) whose `cumulative` (N) exceeds each of `targets` (k).

    The binary searches run in lockstep, which leaves no branch to mispredict.
    """
    for i in range(len(cell)):
        cell[i] = 0
    size = np.uint64(len(cumulative))
    while size > _ONE:
        half = size >> _ONE
        for i in range(len(cell)):
            cell[i] += half * np.uint64(cumulative[cell[i] + half - _ONE] <= targets[i])
        size -= half


def draw_attributes(
    edge: Ints, words: Ints, length_m: Floats, minutes: Floats, limits: tuple[Floats, Floats, float, bool]
) -> None:
    """Fill each hop's length and time from words 2 and 3, within the `limits` (bounds, speeds, cap, timed).

    `bounds` (E, 4) holds the least and greatest length, then duration. Durations count only if `timed`, and a NaN
    one means length / speed. `speeds` are evenly spaced quantiles in metres a minute. No time is over `cap` minutes.
    """
    bounds, speeds, cap, timed = limits
    _draw_lengths(edge, words[2], length_m, minutes, bounds)
    if timed or len(speeds) > 2:
        _draw_times(edge, words[3], length_m, minutes, bounds, speeds, cap)
    else:
        _draw_uniform_speeds(words[3], length_m, minutes, speeds[0], speeds[1], cap)


@kernel
def _draw_lengths(edge: Ints, word: Ints, length_m: Floats, scratch: Floats, bounds: Floats) -> None:
    """Lengths uniform within each edge's bounds."""
    # Looking up comes first, so that the arithmetic runs on vector instructions.
    for i in range(len(edge)):
        length_m[i], scratch[i] = bounds[edge[i], 0], bounds[edge[i], 1]
    for i in range(len(edge)):
        least = np.float64(length_m[i])
        length_m[i] = least + (scratch[i] - least) * ((word[i] + 0.5) / WORD)


@kernel
def _draw_uniform_speeds(
    word: Ints, length_m: Floats, minutes: Floats, least: float, most: float, cap: float
) -> None:
    """time = min(length / speed, cap), for a speed uniform from `least` to `most`: a fast path of `_draw_times`."""
    for i in range(len(word)):
        time = length_m[i] / (least + (most - least) * ((word[i] + 0.5) / WORD))
        minutes[i] = time if time < cap else cap


@kernel
def _draw_times(
    edge: Ints, word: Ints, length_m: Floats, minutes: Floats, bounds: Floats, speeds: Floats, cap: float
) -> None:
    """Times uniform within the edge's bounds, or else length / speed, by inverse-CDF sampling from `speeds`."""
    intervals = np.uint64(len(speeds) - 1)
    for i in range(len(edge)):
        e = edge[i]
        if bounds[e, 2] >= 0:
            time = bounds[e, 2] + (bounds[e, 3] - bounds[e, 2]) * ((word[i] + 0.5) / WORD)
        else:
            position = np.uint64(word[i]) * intervals
            knot, within = position >> _HALF, (np.uint32(position) + 0.5) / WORD
            time = length_m[i] / (speeds[knot] + (speeds[knot + _ONE] - speeds[knot]) * within)
        minutes[i] = time if time < cap else cap
