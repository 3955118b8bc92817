"""First passage: paths that leave a cell in a window's first step, and end at their first arrival at a target.

Each target has its own copy of the walk, from which whatever reaches the target or the origin is taken out.
Nothing is subtracted, so the smallest probabilities keep their precision and impossible ones are exactly 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.measures.request import MeasureRequest

_TARGETS_AT_ONCE = 32
_SAMPLED_ORIGINS = 64


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The cells that one origin can reach, in order of id. The origin itself stands for the return."""

    destination: Ints
    probability: Floats
    mean_length_m: Floats
    is_single_hop: Bools


class FirstArrival:
    """Called with an origin, gives its `Arrivals` in the steps `slots`. `length_m` (T, E) is the hops' mean length."""

    def __init__(self, chain: DailyChain, slots: Ints, length_m: Floats) -> None:
        used, self._first, self._destination = _usable_edges(chain, slots)
        self._steps = len(slots)
        self._probability = np.ascontiguousarray(chain.probability[slots][:, used], float)
        self._length_m = np.ascontiguousarray(length_m[slots][:, used], float)

    def __call__(self, origin: int, *, only_return: bool = False) -> Arrivals:
        cells, within = _breadth_first(self._first, self._destination, origin, self._steps)
        targets = 1 if only_return else len(cells)
        probability, length_m = _propagate(
            self._first, self._destination, self._probability, self._length_m, cells, within, targets
        )
        found = np.flatnonzero(probability)
        found = found[np.argsort(cells[found])]
        is_single_hop = (found > 0) & (found < within[1])
        return Arrivals(cells[found], probability[found], length_m[found] / probability[found], is_single_hop)


def arrivals_by_block(
    request: MeasureRequest, *, only_return: bool = False
) -> Iterator[tuple[Ints, Arrivals]]:
    """For each block of origins, the origin of each row, and the rows."""
    arrival = FirstArrival(request.source.chain, request.slots, request.source.mean_length_m)
    with ThreadPool(request.threads) as pool:
        for block in track(request.origin_blocks(), "First arrival"):
            found = pool.run(partial(arrival, only_return=only_return), block.tolist())
            columns = zip(*(vars(arrivals).values() for arrivals in found), strict=True)
            origin = np.repeat(block, [len(arrivals.destination) for arrivals in found])
            yield origin, Arrivals(*map(np.concatenate, columns))


def arrival_work(chain: DailyChain, slots: Ints, origins: Ints) -> float:
    """About how many times an edge is followed for all targets of these origins."""
    _, first, destination = _usable_edges(chain, slots)
    sample, total = origins[:: max(1, len(origins) // _SAMPLED_ORIGINS)], 0.0
    for origin in sample.tolist():
        cells, within = _breadth_first(first, destination, origin, len(slots))
        edges = np.cumsum(np.diff(first)[cells])
        total += len(cells) * float(edges[within[:-1] - 1].sum())
    return total * len(origins) / len(sample)


def _usable_edges(chain: DailyChain, slots: Ints) -> tuple[Ints, Ints, Ints]:
    """The edges that can be taken in these steps, and their graph in CSR form: row pointers and destinations."""
    used = np.flatnonzero(chain.probability[slots].any(axis=0))
    first = np.searchsorted(chain.origin[used], np.arange(chain.size + 1))
    return used, first, chain.destination[used].astype(np.int64)


@kernel
def _breadth_first(first: Ints, destination: Ints, origin: int, steps: int) -> tuple[Ints, Ints]:
    """Breadth-first search: cells in order of hops from `origin`, and how many lie within 0, 1, … `steps` hops."""
    seen, cells = np.zeros(len(first) - 1, np.bool_), np.empty(len(first) - 1, np.int64)
    within = np.ones(steps + 1, np.int64)
    seen[origin], cells[0] = True, origin
    done, count = 0, 1
    for step in range(steps):
        for place in range(done, within[step]):
            for edge in range(first[cells[place]], first[cells[place] + 1]):
                if not seen[destination[edge]]:
                    seen[destination[edge]], cells[count] = True, destination[edge]
                    count += 1
        done, within[step + 1] = within[step], count
    return cells[:count], within


@kernel
def _propagate(
    first: Ints, destination: Ints, chance: Floats, length_m: Floats, cells: Ints, within: Ints, targets: int
) -> tuple[Floats, Floats]:
    """For the first `targets` of `cells`: the first-passage probability from `cells[0]`, and that times mean length.

    A forward recursion in which the target and the origin absorb. `share` (cells, targets) is the probability of
    being in a cell unabsorbed, and `metres` is that times the mean length so far.
    """
    place_of = np.empty(len(first) - 1, np.int64)
    for place in range(len(cells)):
        place_of[cells[place]] = place
    arrived, travelled = np.zeros(targets), np.zeros(targets)
    for low in range(0, targets, _TARGETS_AT_ONCE):
        width = min(_TARGETS_AT_ONCE, targets - low)
        share, next_share = np.zeros((len(cells), width)), np.zeros((len(cells), width))
        metres, next_metres = np.zeros((len(cells), width)), np.zeros((len(cells), width))
        share[0] = 1.0
        for step in range(len(chance)):
            for place in range(within[step]):
                cell, here, so_far = cells[place], share[place], metres[place]
                for edge in range(first[cell], first[cell + 1]):
                    p, to = chance[step, edge], place_of[destination[edge]]
                    if p == 0 or (to == 0 and place == 0):  # Whoever stays at the origin has not left.
                        continue
                    hop, there, in_all = length_m[step, edge], next_share[to], next_metres[to]
                    for k in range(width):
                        there[k] += p * here[k]
                        in_all[k] += p * (so_far[k] + hop * here[k])
            for k in range(width):
                arrived[low + k] += next_share[low + k, k]
                travelled[low + k] += next_metres[low + k, k]
                next_share[low + k, k] = next_metres[low + k, k] = next_share[0, k] = next_metres[0, k] = 0.0
            share[: within[step]] = 0.0
            metres[: within[step]] = 0.0
            share, next_share, metres, next_metres = next_share, share, next_metres, metres
    return arrived, travelled
