"""Comparing journeys over a window with their probabilities, and with pure sampling noise."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.movers.home_based.base import HomeLaw
from mobility.movers.plan import Plan
from mobility.results import Results
from mobility.verification.noise import SUMS, noise_sums, observed_sums
from mobility.verification.verdict import METRICS, Verdict

_MOST_COLUMNS = 512


def plan_results(plan: Plan, journeys: Ints, replicates: int, threads: int | None) -> Results:
    assert plan.window
    if isinstance(plan.law, HomeLaw):
        verdict = compare_with_homes(plan, plan.law, journeys, replicates, threads)
    else:
        slots = plan.timeline.slots[plan.window]
        verdict = compare_with_chain(plan.chain, slots, journeys, replicates, plan.seed, threads)
    table = pd.DataFrame({"metric": METRICS, **verdict.columns()})
    return Results(tables={"verification": table}, metrics=verdict.metrics())


def compare_with_chain(
    chain: DailyChain, slots: Ints, journeys: Ints, replicates: int, seed: int, threads: int | None
) -> Verdict:
    """A column for each cell, whose probabilities are the product of the matrices at `slots`."""
    start, end = np.divmod(journeys[0], chain.size)
    counts = sparse.csc_array((journeys[1], (end, start)), shape=(chain.size,) * 2)
    matrices = [chain.matrices[slot] for slot in slots]

    def product(columns: range) -> sparse.csc_array:
        result = sparse.eye_array(chain.size, len(columns), k=-columns.start, format="csc")
        for matrix in matrices:
            result = matrix @ result
        return result

    return _compare(counts, product, replicates, seed, threads)


def compare_with_homes(
    plan: Plan, law: HomeLaw, journeys: Ints, replicates: int, threads: int | None
) -> Verdict:
    """A column for each home and starting cell that has movers."""
    start, end = np.divmod(journeys[0], plan.chain.size)
    starts, column = np.unique(start, return_inverse=True)
    counts = sparse.csc_array((journeys[1], (end, column)), shape=(plan.chain.size, len(starts)))
    return _compare(
        counts, lambda columns: law.journey_ends(plan, starts[columns]), replicates, plan.seed, threads
    )


def _compare(
    counts: sparse.csc_array,
    probabilities: Callable[[range], sparse.csc_array],
    replicates: int,
    seed: int,
    threads: int | None,
) -> Verdict:
    rows, columns = counts.shape
    # Blocks depend on the columns alone, so the noise is the same on any number of threads.
    width = min(_MOST_COLUMNS, -(-columns // 8))
    blocks = [range(first, min(first + width, columns)) for first in range(0, columns, width)]

    def work(block: range) -> Floats:
        generator = np.random.default_rng([seed, block.start])
        return _block_sums(
            probabilities(block), counts[:, block.start : block.stop], block.start, replicates, generator
        )

    sums = np.zeros((1 + replicates, SUMS))
    with ThreadPool(threads) as pool:
        for part in track(pool.map(work, blocks), "Verifying", len(blocks)):
            sums += part
    values = _metrics(sums, rows, columns, int(counts.sum()))
    return Verdict(values[0], values[1:], _p_value(np.column_stack([values, sums[:, -1]])))


def _block_sums(
    probabilities: sparse.csc_array,
    counts: sparse.csc_array,
    first: int,
    replicates: int,
    generator: np.random.Generator,
) -> Floats:
    """Sums over some columns: the observed ones in row 0, and pure noise in the other rows."""
    movers = counts.sum(axis=0).astype(np.int64)
    empty = np.flatnonzero(movers == 0)
    identity = sparse.csc_array((np.ones(len(empty)), (first + empty, empty)), shape=counts.shape)
    # One complex array lines up all three patterns: probabilities, counts and the diagonal.
    joint = (probabilities + 1j * (2 * counts + identity)).tocsc()
    joint.sort_indices()
    start, q = joint.indptr.astype(np.int64), joint.data.real.copy()
    observed, is_diagonal = np.divmod(joint.data.imag.astype(np.int64), 2)
    in_empty = np.repeat(movers == 0, np.diff(start))
    empty_start = np.append(0, np.cumsum(np.diff(start)[empty]))
    constant = observed_sums(empty_start, q[in_empty], observed[in_empty], is_diagonal[in_empty])
    noise = noise_sums(start, q, movers, replicates, generator) + constant
    return np.vstack([observed_sums(start, q, observed, is_diagonal), noise])


def _metrics(sums: Floats, rows: int, columns: int, movers: int) -> Floats:
    l1, squares, js, weighted_l1, weighted_squares, weighted_js = np.maximum(sums[:, :6], 0).T
    rmse, weighted_rmse = np.sqrt(squares / (rows * columns)), np.sqrt(weighted_squares / movers / rows)
    return np.column_stack(
        [l1, rmse, l1 / columns, js / columns, weighted_l1 / movers, weighted_rmse, weighted_js / movers]
    )


def _p_value(statistics: Floats) -> float:
    """The rank of row 0 by its largest standardised statistic.

    All rows are standardised together, so under pure noise they are exchangeable and the test is exact.
    """
    if np.isinf(statistics[0]).any():
        return 0.0  # Some mover made a journey that its law rules out.
    mean = statistics.mean(axis=0)
    spread = statistics.std(axis=0) + 1e-6 * (np.abs(mean) + 1e-6)
    worst = ((statistics - mean) / spread).max(axis=1)
    return float((worst >= worst[0] - 1e-6).mean())
