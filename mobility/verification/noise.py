"""Distances between columns of counts and their probabilities, for the run and for multinomial replicates.

With p = count / movers and the probability q, a column's terms are Σ |p - q| (L1), Σ (p - q)² (squares), the
Jensen–Shannon divergence (JS) and the deviance 2 Σ count log(p / q).
"""

import math

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.kernels.draws import alias_tables

# What is summed over columns: L1, squares and JS, the same three times the column's movers, and the deviance.
SUMS = 7
_LOG_2 = math.log(2.0)
# Entries that expect fewer movers than this are drawn mover by mover, the rest as binomials.
_BINOMIAL_FROM = 12.0
_MEMO_WIDTH = 8


def observed_sums(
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


def noise_sums(
    probabilities: sparse.csc_array, counts: sparse.csc_array, replicates: int, generator: np.random.Generator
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


def _draw_column(terms: Floats, probabilities: Floats, movers: int, generator: np.random.Generator) -> None:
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
    _add_draws(terms, q, movers, shares, table, *scratch, *memo, generator)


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
    terms: Floats,
    q: Floats,
    movers: int,
    shares: Floats,
    table: Ints,
    counts: Ints,
    touched: Ints,
    lowest: Ints,
    is_known: Bools,
    known: Floats,
    generator: np.random.Generator,
) -> None:
    """Add each replicate's terms. The first entries are conditional binomials; the rest are alias-sampled.

    `known[entry, count - lowest[entry]]` memoises `_entry_terms`. `counts` and `touched` are scratch.
    """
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
