"""Kernels that draw residents' first states and hops by inverse-CDF sampling, with β from `forward_backward`.

A hop from j draws a target uniform on (0, β_t[j]). It subtracts K_t w β_t+1 of the stay and then of each move, and
takes the edge at which nothing remains.
"""

from typing import TypeAlias

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.kernels.philox import WORD
from mobility.movers.residents.laws.forward_backward import LANES

_LANES, _ONE = np.uint64(LANES), np.uint64(1)
_AT_ONCE = 4
# For each mover: its cell, its group, its row of β, the edge that it takes, and what remains of its random target.
_Movers: TypeAlias = tuple[Ints, Ints, Ints, Ints, Floats]


@kernel
def draw_rows(group: Ints, uniform: Floats, cumulative: Floats, row: Ints) -> None:
    """Draw each mover's `row` by binary search in its group's column of `cumulative` (blocks, N + 1, LANES)."""
    for i in range(len(group)):
        block, lane = group[i] // _LANES, group[i] % _LANES
        low, high = 0, cumulative.shape[1] - 1
        target = uniform[i] * cumulative[block, high, lane]
        while low < high:
            middle = (low + high) // 2
            if cumulative[block, middle, lane] > target:
                high = middle
            else:
                low = middle + 1
        row[i] = low


@kernel
def draw_stays(
    movers: _Movers, beta: Floats, columns: Ints, words: Ints, totals: Floats, stay_edges: Ints, stay: Floats
) -> None:
    """Give every mover its stay, and fill in the remainder of its target. It must move if that is positive.

    `beta` is flat, `columns` (G) is where each group's β_t starts in it, and `totals` (G) undoes β_t's scaling.
    """
    cell, group, row, edge, remainder = movers
    next_step = np.uint64(len(stay) + 1) * _LANES
    for i in range(len(cell)):
        here = columns[group[i]] + row[i] * _LANES
        uniform = (words[0, i] + (words[1, i] + 0.5) / WORD) / WORD
        remainder[i] = uniform * beta[here] * totals[group[i]] - stay[cell[i]] * beta[here + next_step]
        edge[i] = stay_edges[cell[i]]


@kernel
def draw_moves(
    leaving: Ints,
    movers: _Movers,
    beta_next: Floats,
    homes: Ints,
    moves: tuple[Ints, Ints, Ints, Floats],
    chaining: float,
) -> None:
    """Draw the moves of the movers `leaving`. `beta_next` (G, N + 1) is β_t+1, divided by `chaining` at home."""
    cell, group, row, edge, remainder = movers
    first, destination, edges, weight = moves
    for k in range(len(leaving)):
        i = np.uint64(leaving[k])
        here, own = cell[i], group[i]
        move, last = np.uint64(first[here]), np.uint64(first[here + _ONE])
        if move == last:  # Only rounding can list a mover who has no way out.
            continue
        left, last = remainder[i] / (1.0 if here == homes[own] else chaining), last - _ONE
        while True:
            # A few moves at a time with no branch, since a mispredicted one costs more than they do.
            passed = np.uint64(0)
            for offset in range(_AT_ONCE):
                tried = min(move + np.uint64(offset), last)
                left -= weight[tried] * beta_next[own, destination[tried]]
                passed += np.uint64(left > 0)
            if (left <= 0) | (move + passed >= last):
                break
            move += np.uint64(_AT_ONCE)
        move = min(move + passed, last)
        edge[i] = edges[move]
        cell[i] = row[i] = destination[move]
