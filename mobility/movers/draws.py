"""Kernels that draw starting cells, edges, lengths and travel times for a run of consecutive movers."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.philox import BLOCK, HOP_STREAM, START_STREAM, fill_words

_WORD = 2.0**32
_HALF = np.uint64(32)


@kernel
def alias_tables(probability: Floats, first_edge: Ints) -> Ints:
    """Walker's alias table of each cell (Vose's construction), as (threshold, alias) for each edge.

    A draw picks one of the cell's edges evenly, keeps it if a random word is below the threshold, and
    otherwise takes the alias.
    """
    table = np.empty((len(probability), 2), np.uint32)
    scaled = np.empty(len(probability))
    waiting = np.empty(len(probability), np.int64)
    for cell in range(len(first_edge) - 1):
        start, end = first_edge[cell], first_edge[cell + 1]
        scale = (end - start) / probability[start:end].sum()
        small, large = start, end  # Two stacks that grow toward each other.
        for edge in range(start, end):
            scaled[edge] = probability[edge] * scale
            table[edge, 0], table[edge, 1] = 0, edge
            if scaled[edge] < 1:
                waiting[small] = edge
                small += 1
            else:
                large -= 1
                waiting[large] = edge
        while small > start and large < end:
            light, heavy = waiting[small - 1], waiting[large]
            table[light, 0], table[light, 1] = min(scaled[light] * _WORD + 0.5, _WORD - 1), heavy
            scaled[heavy] = (scaled[heavy] + scaled[light]) - 1
            if scaled[heavy] < 1:
                waiting[small - 1] = heavy
                large += 1
            else:
                small -= 1
    return table


@kernel
def draw_starts(cell: Ints, cumulative: Floats, seed: np.uint64, first_mover: int) -> None:
    words = np.empty(4 * BLOCK, np.uint32)
    for offset in range(0, len(cell), BLOCK):
        fill_words(words, seed, np.uint64(first_mover + offset), 0, START_STREAM)
        for i in range(min(BLOCK, len(cell) - offset)):
            uniform = (words[i] + (words[BLOCK + i] >> 12) / 2.0**20) / _WORD
            cell[offset + i] = np.searchsorted(cumulative, uniform * cumulative[-1], side="right")


@kernel
def draw_edges(
    cell: Ints,
    edge: Ints,
    first_edge: Ints,
    destination: Ints,
    table: Ints,
    seed: np.uint64,
    first_mover: int,
    step: int,
) -> None:
    """Move each mover from `cell` along one edge, using words 0 and 1. All arrays are uint32."""
    words = np.empty(4 * BLOCK, np.uint32)
    for offset in range(0, len(cell), BLOCK):
        fill_words(words, seed, np.uint64(first_mover + offset), step, HOP_STREAM)
        cells, edges = cell[offset : offset + BLOCK], edge[offset : offset + BLOCK]
        for i in range(len(cells)):
            start = np.uint64(first_edge[cells[i]])
            degree = np.uint64(first_edge[cells[i] + np.uint32(1)]) - start
            slot = start + (np.uint64(words[i]) * degree >> _HALF)
            alias = np.uint64(table[slot, 1])
            # Arithmetic in place of a branch, which would be mispredicted half the time.
            chosen = alias ^ ((alias ^ slot) * np.uint64(words[BLOCK + i] < table[slot, 0]))
            edges[i] = chosen
            cells[i] = destination[chosen]


@kernel
def draw_attributes(
    edge: Ints,
    length_m: Floats,
    minutes: Floats,
    counts: Ints,
    bounds: Floats,
    speeds: Floats,
    cap_minutes: float,
    seed: np.uint64,
    first_mover: int,
    step: int,
) -> None:
    """Fill each hop's length and time from words 2 and 3, and count the hops on each edge.

    `bounds` (E, 4) holds the least and greatest length, then duration; a NaN duration means length / speed.
    `speeds` are evenly spaced quantiles in metres a minute.
    """
    words = np.empty(4 * BLOCK, np.uint32)
    intervals = np.uint64(len(speeds) - 1)
    tally = np.zeros(len(counts), np.int64)  # Private, so that threads share no cache line.
    for offset in range(0, len(edge), BLOCK):
        fill_words(words, seed, np.uint64(first_mover + offset), step, HOP_STREAM)
        block = slice(offset, offset + BLOCK)
        edges, lengths, times = edge[block], length_m[block], minutes[block]
        for i in range(len(edges)):
            e = edges[i]
            tally[e] += 1
            least = np.float64(bounds[e, 0])
            length = np.float32(least + (bounds[e, 1] - least) * ((words[2 * BLOCK + i] + 0.5) / _WORD))
            if np.isnan(bounds[e, 2]):
                place = np.uint64(words[3 * BLOCK + i]) * intervals
                knot, within = place >> _HALF, (np.uint32(place) + 0.5) / _WORD
                time = length / (speeds[knot] + (speeds[knot + np.uint64(1)] - speeds[knot]) * within)
            else:
                time = bounds[e, 2] + (bounds[e, 3] - bounds[e, 2]) * ((words[3 * BLOCK + i] + 0.5) / _WORD)
            lengths[i] = length
            times[i] = min(time, cap_minutes)
    counts[:] = tally
