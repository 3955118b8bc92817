"""The most probable of the first-arrival paths between two cells."""

import heapq
import math

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.dynamics.chain import DailyChain
from mobility.measures.measure import Measure, Metrics, Pieces, cell_columns, piece, quotient
from mobility.measures.request import END, MOST_PATHS, PATHS, START, MeasureRequest, RunOrModel


def paths(
    run: RunOrModel, origin: str, destination: str, *, start: str = START, end: str = END, count: int = PATHS
) -> pd.DataFrame:
    """The most probable first-arrival paths, each with its share of the pair's probability.

    Parameters
    ----------
    run
        A `Run` or a `Model`.
    origin, destination
        The ids of the two cells.
    start, end
        Times of day on step boundaries, such as "06:00". The window crosses midnight if `end` is the earlier.
    count
        How many paths to list, at most 10,000.

    Returns
    -------
    pandas.DataFrame
        `origin, destination, rank, path, probability, share`. A path has one cell for each step boundary.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> found = mobility.measures.paths(model, "8644c1aafffffff", "8644c1a87ffffff", count=3)
    >>> found["rank"].tolist()
    [1, 2, 3]
    """
    count = checks.integer("count", count, least=1, most=MOST_PATHS)
    return MEASURE.frame(MeasureRequest(run, start, end, pair_ids=(origin, destination), paths=count))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    chain, (origin, target) = request.source.chain, request.pair.tolist()
    found, total = likeliest_paths(chain, request.slots, origin, target, request.paths)
    if not found:
        ends = " to ".join(chain.cells[request.pair])
        request.notes.warn(f"No path leads from {ends} in the window. Lengthen it, or pick closer cells.")
    probability, rows = np.array([probability for _, probability in found]), len(found)
    yield piece(
        **cell_columns(request, origin=np.full(rows, origin), destination=np.full(rows, target)),
        rank=np.arange(1, rows + 1),
        path=pa.array([chain.cells[list(path)].tolist() for path, _ in found], pa.list_(pa.string())),
        probability=probability,
        share=probability / total,
    )
    metrics.update(pair_probability=total, top_path_share=quotient(probability.max(initial=0), total))


def likeliest_paths(
    chain: DailyChain, slots: Ints, origin: int, target: int, count: int
) -> tuple[list[tuple[tuple[int, ...], float]], float]:
    """Up to `count` paths with their probabilities, best first, and the probability of all paths together.

    A k-best Viterbi search. A backward pass gives the best completion from every cell and step, so each path is the
    best completion of a deviation from an earlier one. A path has one cell for each step boundary.
    """
    best, total = _backward_pass(chain, slots, origin, target)
    # Each deviation holds minus the log probability of its best completion, its cells, and their probability.
    deviations: list[tuple[float, tuple[int, ...], float]] = [(0.0, (origin,), 1.0)]
    found: list[tuple[tuple[int, ...], float]] = []
    while total > 0 and deviations and len(found) < count:
        _, path, probability = heapq.heappop(deviations)
        while len(path) == 1 or path[-1] != target:
            step, edges = len(path) - 1, slice(*chain.first_edge[path[-1] : path[-1] + 2])
            chances = (probability * chain.probability[slots[step], edges]).tolist()
            onward = sorted(
                (-math.log(chance) - best[step, cell], (*path, cell), chance)
                for cell, chance in zip(chain.destination[edges].tolist(), chances, strict=True)
                if chance > 0 and best[step, cell] > -np.inf
            )
            if not onward:  # Too improbable for a float, as is every later path.
                return found, total
            _, path, probability = onward[0]
            for deviation in onward[1 : count - len(found)]:
                heapq.heappush(deviations, deviation)
        found.append((path, probability))
    return sorted(found, key=lambda entry: (-entry[1], entry[0])), total


def _backward_pass(chain: DailyChain, slots: Ints, origin: int, target: int) -> tuple[Floats, float]:
    """The log probability (T, N) of the best path to `target` after each step (Viterbi), and the sum over all paths."""
    best = np.empty((len(slots), chain.size))
    single, summed = np.full(chain.size, -np.inf), np.zeros(chain.size)
    for step in reversed(range(len(slots))):
        single[origin], summed[origin] = -np.inf, 0
        if step > 0 or origin != target:  # Staying in the first step is no return.
            single[target], summed[target] = 0, 1
        best[step] = single
        probability = chain.probability[slots[step]]
        with np.errstate(divide="ignore"):
            onward = np.log(probability) + single[chain.destination]
        single = np.maximum.reduceat(onward, chain.first_edge[:-1])
        summed = np.add.reduceat(probability * summed[chain.destination], chain.first_edge[:-1])
    return best, float(summed[origin])


MEASURE = Measure(
    name="paths",
    scope="pair",
    tabulate=_tabulate,
    metrics=("pair_probability", "top_path_share"),
    check=lambda request: request.pair,
)
