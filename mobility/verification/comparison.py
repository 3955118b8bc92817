"""A Monte Carlo goodness-of-fit test of movers' journeys over a window against their probabilities.

Given the starts, each column of the counts (end, start) is multinomial. Replicates drawn from those distributions
give the null distribution of every metric.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.compute.threads import usable_cores
from mobility.dynamics.chain import DailyChain
from mobility.movers.plan import Plan
from mobility.movers.residents.laws.home import HomeLaw
from mobility.verification.noise import SUMS, noise_sums, observed_sums

_MOST_COLUMNS = 512
# Dense products are faster above this many cells, if more than this share of all pairs are edges.
_DENSE_CELLS, _DENSE_SHARE = 400, 0.05
# The run's seven metrics (7), those of the replicates of pure noise (R, 7), and the p-value.
Comparison: TypeAlias = tuple[Floats, Floats, float]
_Probabilities: TypeAlias = Callable[[range], sparse.csc_array]


def metric_table(names: Sequence[str], columns: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame({"metric": names, **columns})


def compare_with_law(plan: Plan, journeys: Ints, replicates: int, threads: int | None) -> Comparison:
    """Test `journeys` (2, J) against the plan's law. Residents get a column for each starting state that occurs."""
    assert plan.window
    law = plan.law
    if not isinstance(law, HomeLaw):
        slots = plan.timeline.slots[plan.window]
        return compare_with_chain(plan.chain, slots, journeys, replicates, plan.seed, threads)
    start, end = np.divmod(journeys[0], plan.chain.size)
    starts, column = np.unique(start, return_inverse=True)
    counts = sparse.csc_array((journeys[1], (end, column)), shape=(plan.chain.size, len(starts)))
    return _compare(
        counts, lambda columns: law.journey_ends(plan, starts[columns]), replicates, plan.seed, threads
    )


def compare_with_chain(
    chain: DailyChain, slots: Ints, journeys: Ints, replicates: int, seed: int, threads: int | None
) -> Comparison:
    """Test `journeys` (2, J) against the product of the matrices at `slots`, with a column for each cell."""
    start, end = np.divmod(journeys[0], chain.size)
    counts = sparse.csc_array((journeys[1], (end, start)), shape=(chain.size,) * 2)
    matrices = [chain.matrices[slot] for slot in slots]

    def product(columns: range) -> sparse.csc_array:
        result = matrices[0][:, columns.start : columns.stop]
        if chain.size > _DENSE_CELLS and len(chain.origin) > _DENSE_SHARE * chain.size**2:
            dense = reduce(lambda done, matrix: matrix.toarray() @ done, matrices[1:], result.toarray())
            return sparse.csc_array(dense)
        return reduce(lambda done, matrix: matrix @ done, matrices[1:], result)

    return _compare(counts, product, replicates, seed, threads)


def _compare(
    counts: sparse.csc_array, probabilities: _Probabilities, replicates: int, seed: int, threads: int | None
) -> Comparison:
    """Test `counts` (N, C) in blocks of columns. `probabilities` gives the expected distributions of a block."""
    rows, columns = counts.shape
    # Blocks depend on the columns alone, so the noise is the same on any number of threads.
    width = min(_MOST_COLUMNS, -(-columns // 8))
    blocks = [range(first, min(first + width, columns)) for first in range(0, columns, width)]

    def work(block: range) -> Floats:
        """The observed sums in row 0, and pure noise in the other rows."""
        generator = np.random.default_rng([seed, block.start])
        expected, counted = probabilities(block), counts[:, block.start : block.stop]
        observed, constant = observed_sums(expected, counted, block.start)
        return np.vstack([observed, noise_sums(expected, counted, replicates, generator) + constant])

    sums = np.zeros((1 + replicates, SUMS))
    with ThreadPoolExecutor(threads or usable_cores()) as pool:
        for part in track(pool.map(work, blocks), "Verifying", len(blocks)):
            sums += part
    values = _metrics(sums, rows, columns, int(counts.sum()))
    return values[0], values[1:], _p_value(np.column_stack([values, sums[:, -1]]))


def _metrics(sums: Floats, rows: int, columns: int, movers: int) -> Floats:
    """The seven metrics (1 + R, 7), in the order of `verdict.METRICS`, from the `sums` (1 + R, SUMS)."""
    l1, squares, js, weighted_l1, weighted_squares, weighted_js = np.maximum(sums[:, :6], 0).T
    rmse, weighted_rmse = np.sqrt(squares / (rows * columns)), np.sqrt(weighted_squares / movers / rows)
    return np.column_stack(
        [l1, rmse, l1 / columns, js / columns, weighted_l1 / movers, weighted_rmse, weighted_js / movers]
    )


def _p_value(statistics: Floats) -> float:
    """The Monte Carlo p-value of a max-T test: the share of rows whose largest z-score is at least row 0's.

    All rows are standardised together, so under the null hypothesis they are exchangeable and the test is exact.
    """
    if np.isinf(statistics[0]).any():
        return 0.0  # Some mover made a journey that its law rules out.
    mean = statistics.mean(axis=0)
    spread = statistics.std(axis=0) + 1e-6 * (np.abs(mean) + 1e-6)
    worst = ((statistics - mean) / spread).max(axis=1)
    return float((worst >= worst[0] - 1e-6).mean())
