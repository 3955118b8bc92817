"""Kernels that compare one column of end-to-end counts with its probabilities, and draw pure noise for it."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.draws import alias_tables

# What is summed over columns: L1, squares and JS, the same three times the column's movers, and the deviance.
SUMS = 7
_LOG_2 = np.log(2.0)
# Entries that expect fewer movers than this are drawn mover by mover, the rest as binomials.
_BINOMIAL_FROM = 12.0
_REMEMBERED = 8


@kernel
def _entry_terms(count: int, movers: int, q: float) -> tuple[float, float, float, float]:
    """What `count` movers in an entry of probability q add to L1, squares, JS and deviance, over having none."""
    if count == 0:
        return 0.0, 0.0, 0.0, 0.0
    p = count / movers
    js = p * np.log(2 * p / (p + q)) + (q * np.log(q / (p + q)) if q > 0 else 0.0)
    return abs(p - q) - q, p * (p - 2 * q), js / 2, 2 * count * np.log(p / q) if q > 0 else np.inf


@kernel
def _add_column(sums: Floats, movers: int, l1: float, squares: float, js: float, deviance: float) -> None:
    sums[0] += l1
    sums[1] += squares
    sums[2] += js
    sums[3] += movers * l1
    sums[4] += movers * squares
    sums[5] += movers * js
    sums[6] += deviance


@kernel
def observed_sums(start: Ints, q: Floats, counts: Ints, is_diagonal: Ints) -> Floats:
    """SUMS over the sparse columns `start`. A column with no movers is the identity's, as in the paper."""
    sums = np.zeros(SUMS)
    for column in range(len(start) - 1):
        entries = slice(start[column], start[column + 1])
        movers = counts[entries].sum()
        l1, squares, js, deviance = (
            q[entries].sum(),
            (q[entries] ** 2).sum(),
            q[entries].sum() * _LOG_2 / 2,
            0.0,
        )
        for entry in range(start[column], start[column + 1]):
            terms = _entry_terms(counts[entry] if movers else is_diagonal[entry], max(movers, 1), q[entry])
            l1, squares, js, deviance = l1 + terms[0], squares + terms[1], js + terms[2], deviance + terms[3]
        _add_column(sums, movers, l1, squares, js, deviance if movers else 0.0)
    return sums


@kernel
def add_noise(sums: Floats, probabilities: Floats, movers: int, generator: np.random.Generator) -> None:
    """Add one column's share to each row of `sums` (R, SUMS), from a multinomial draw of its `movers`."""
    q = np.sort(probabilities[probabilities > 0])[::-1].copy()
    rest = np.cumsum(q[::-1])[::-1]
    head = min(int((q * movers >= _BINOMIAL_FROM).sum()), len(q) - 1)
    tail = len(q) - head
    table = alias_tables(q[head:].copy(), np.array([0, tail]))
    counts, touched = np.zeros(len(q), np.int64), np.arange(len(q) + 1)
    # Logarithms are the main cost, and the same few counts recur in every draw.
    width = _REMEMBERED * 8 if head else _REMEMBERED
    lowest = np.maximum((q * movers).astype(np.int64) - width // 2, 0)
    known = np.full((len(q), width, 4), np.nan)
    empty = q.sum(), (q**2).sum(), q.sum() * _LOG_2 / 2, 0.0
    for replicate in range(len(sums)):
        left, used = movers, head
        for entry in range(head):
            counts[entry] = generator.binomial(left, min(q[entry] / rest[entry], 1.0)) if left else 0
            left -= counts[entry]
        for _ in range(left):
            place = generator.random() * tail
            slot = min(int(place), tail - 1)
            alias = np.int64(table[slot, 1])
            entry = head + alias + (slot - alias) * ((place - slot) * 2.0**32 < table[slot, 0])
            touched[used] = entry
            used += counts[entry] == 0
            counts[entry] += 1
        l1, squares, js, deviance = empty
        for k in range(used):
            entry = touched[k]
            offset = counts[entry] - lowest[entry]
            if 0 <= offset < width and not np.isnan(known[entry, offset, 0]):
                terms = (
                    known[entry, offset, 0],
                    known[entry, offset, 1],
                    known[entry, offset, 2],
                    known[entry, offset, 3],
                )
            else:
                terms = _entry_terms(counts[entry], movers, q[entry])
                if 0 <= offset < width:
                    for term in range(4):
                        known[entry, offset, term] = terms[term]
            l1, squares, js, deviance = l1 + terms[0], squares + terms[1], js + terms[2], deviance + terms[3]
            counts[entry] = 0
        _add_column(sums[replicate], movers, l1, squares, js, deviance)


@kernel
def noise_sums(
    start: Ints, q: Floats, movers: Ints, replicates: int, generator: np.random.Generator
) -> Floats:
    """SUMS (R, SUMS) over the sparse columns `start` that have movers."""
    sums = np.zeros((replicates, SUMS))
    for column in range(len(movers)):
        if movers[column]:
            add_noise(sums, q[start[column] : start[column + 1]], movers[column], generator)
    return sums
