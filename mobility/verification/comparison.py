"""A Monte Carlo goodness-of-fit test of movers' journeys over a window against their probabilities.

Given the starts, each column of the counts (end, start) is multinomial. Replicates drawn from those distributions
give the null distribution of every metric. With p = count / movers and the probability q, a column's terms are
Σ |p - q| (L1), Σ (p - q)² (squares), the Jensen–Shannon divergence (JS) and the deviance 2 Σ count log(p / q).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.compute.threads import usable_cores
from mobility.dynamics.chain import DailyChain
from mobility.movers.kernels.draws import alias_tables
from mobility.movers.plan import Plan
from mobility.movers.residents.laws.home import HomeLaw

_MOST_COLUMNS = 512
# Dense products are faster above this many cells, if more than this share of all pairs are edges.
_DENSE_CELLS, _DENSE_SHARE = 400, 0.05
# What is summed over columns: L1, squares and JS, the same three times the column's movers, and the deviance.
SUMS = 7
_LOG_2 = math.log(2.0)
# Entries that expect fewer movers than this are drawn mover by mover, the rest as binomials.
_BINOMIAL_FROM = 12.0
_MEMO_WIDTH = 8
# The run's seven metrics (7), those of the replicates of pure noise (R, 7), and the p-value.
Comparison: TypeAlias = tuple[Floats, Floats, float]
_Probabilities: TypeAlias = Callable[[range], sparse.csc_array]
# The arrays in which `_add_draws` works.
_Work: TypeAlias = tuple[Ints, Ints, Ints, Bools, Floats]


def metric_table(names: Sequence[str], columns: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame({"metric": names, **columns})


def compare_with_law(plan: Plan, journeys: Ints, replicates: int, threads: int | None) -> Comparison:
    """Test `journeys` (2, J) against the plan's law. Residents get a column for each starting state that occurs."""
    assert plan.window
    law = plan.law
    if not isinstance(law, HomeLaw):
        slots = plan.timeline.slots[plan.window]
        return compare_with_chain(
            plan.chain_at(plan.window.start), slots, journeys, replicates, plan.seed, threads
        )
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
        observed, constant = _observed_sums(expected, counted, block.start)
        return np.vstack([observed, _noise_sums(expected, counted, replicates, generator) + constant])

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


def _observed_sums(
    probabilities: sparse.csc_array, counts: sparse.csc_array, first: int
) -> tuple[Floats, Floats]:
    """The SUMS over all columns, which are numbered from `first`, and the SUMS over those with no movers.

    A column with no movers counts as the identity's, as in the paper.
    """
    movers, entries = counts.sum(axis=0).astype(np.int64), counts.tocoo()
    empty = np.flatnonzero(movers == 0)
    row, column = np.append(entries.row, first + empty), np.append(entries.col, empty)
    count = np.append(entries.data, np.ones_like(empty)).astype(np.int64)
    q = np.array(probabilities[row, column])  # type: ignore[index]  # The stubs know only single entries.
    added = np.empty((len(q), 4))
    _fill_terms(added, count, np.maximum(movers, 1)[column], q)
    terms = np.array([np.bincount(column, term, len(movers)) for term in added.T], float)
    terms[:3] += _empty_terms(*(np.asarray(probabilities.power(n).sum(axis=0), float) for n in (1, 2)))
    terms[3, empty] = 0
    by_column = np.vstack([terms[:3], movers * terms[:3], terms[3]])
    return by_column.sum(axis=1), by_column[:, empty].sum(axis=1)


def _noise_sums(
    probabilities: sparse.csc_array, counts: sparse.csc_array, replicates: int, generator: Generator
) -> Floats:
    """The sums (R, SUMS) over the columns that have movers, for R multinomial replicates of their counts."""
    sums, terms = np.zeros((replicates, SUMS)), np.empty((replicates, 4))
    movers, start = counts.sum(axis=0).astype(np.int64), probabilities.indptr
    for column in np.flatnonzero(movers):
        q = probabilities.data[start[column] : start[column + 1]]
        _draw_column(terms, q, int(movers[column]), generator)
        sums[:, :3] += terms[:, :3]
        sums[:, 3:6] += movers[column] * terms[:, :3]
        sums[:, 6] += terms[:, 3]
    return sums


def _empty_terms(total: Floats, squares: Floats) -> Floats:
    """L1, squares and JS of columns with no counts, from the sums of their probabilities and of the squares."""
    return np.array([total, squares, total * _LOG_2 / 2])


def _draw_column(terms: Floats, probabilities: Floats, movers: int, generator: Generator) -> None:
    """Fill `terms` (R, 4) for R draws from Multinomial(movers, probabilities)."""
    ascending = np.sort(probabilities[probabilities > 0])
    q = ascending[::-1].copy()
    head = min(int((q * movers >= _BINOMIAL_FROM).sum()), len(q) - 1)
    # For each of the first entries, its probability given that no earlier entry was drawn.
    shares = np.minimum(q / np.cumsum(ascending)[::-1], 1)[:head]
    table = alias_tables(q[head:], np.array([0, len(q) - head]))
    # Logarithms are the main cost, and the same few counts recur in every draw.
    width = _MEMO_WIDTH * 8 if head else _MEMO_WIDTH
    lowest = np.maximum((q * movers).astype(np.int64) - width // 2, 0)
    memo = lowest, np.zeros((len(q), width), bool), np.empty((len(q), width, 4))
    terms[:] = *_empty_terms(q.sum(), (q**2).sum()), 0
    scratch = np.zeros(len(q), np.int64), np.arange(len(q) + 1)
    _add_draws(terms, q, movers, shares, table, (*scratch, *memo), generator)


@kernel
def _entry_terms(count: int, movers: int, q: float) -> tuple[float, float, float, float]:
    """How an entry of probability q changes the four terms when its count rises from 0 to `count`."""
    if count == 0:
        return 0.0, 0.0, 0.0, 0.0
    p = count / movers
    js = p * math.log(2 * p / (p + q)) + (q * math.log(q / (p + q)) if q > 0 else 0.0)
    return abs(p - q) - q, p * (p - 2 * q), js / 2, 2 * count * math.log(p / q) if q > 0 else math.inf


@kernel
def _fill_terms(terms: Floats, counts: Ints, movers: Ints, q: Floats) -> None:
    for entry in range(len(q)):
        added = _entry_terms(counts[entry], movers[entry], q[entry])
        for term in range(4):
            terms[entry, term] = added[term]


@kernel
def _add_draws(
    terms: Floats, q: Floats, movers: int, shares: Floats, table: Ints, work: _Work, generator: Generator
) -> None:
    """Add each replicate's terms. The first entries are conditional binomials; the rest are alias-sampled.

    `known[entry, count - lowest[entry]]` memoises `_entry_terms`. `counts` and `touched` are scratch.
    """
    counts, touched, lowest, is_known, known = work
    head, tail = len(shares), len(table)
    for replicate in range(len(terms)):
        left, used = movers, head
        for entry in range(head):
            counts[entry] = generator.binomial(left, shares[entry]) if left else 0
            left -= counts[entry]
        for _ in range(left):
            position = generator.random() * tail
            slot = int(position) if position < tail else tail - 1
            alias = np.int64(table[slot, 1])
            entry = head + alias + (slot - alias) * ((position - slot) * 2.0**32 < table[slot, 0])
            touched[used] = entry
            used += counts[entry] == 0
            counts[entry] += 1
        l1 = squares = js = deviance = 0.0
        for k in range(used):
            entry = touched[k]
            offset = counts[entry] - lowest[entry]
            in_range = 0 <= offset < known.shape[1]
            if in_range and is_known[entry, offset]:
                added = (
                    known[entry, offset, 0],
                    known[entry, offset, 1],
                    known[entry, offset, 2],
                    known[entry, offset, 3],
                )
            else:
                added = _entry_terms(counts[entry], movers, q[entry])
                if in_range:
                    is_known[entry, offset] = True
                    for term in range(4):
                        known[entry, offset, term] = added[term]
            l1, squares, js, deviance = l1 + added[0], squares + added[1], js + added[2], deviance + added[3]
            counts[entry] = 0
        terms[replicate, 0] += l1
        terms[replicate, 1] += squares
        terms[replicate, 2] += js
        terms[replicate, 3] += deviance
