"""The three products of a step's trips with the paths of LANES homes, in which the residents' fit spends its time.

A_a is the matrix (N, N) of the weights of trips to activity a, whose channels are spans[a]:spans[a + 1]. Paths are
(N + 1, kinds, LANES), with the channels first among the kinds.
"""

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mobility.compute.arrays import Floats, Ints, stable_order
from mobility.compute.kernels import kernel
from mobility.compute.lanes import LANES, load, store, total
from mobility.compute.threads import ThreadPool

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_libraries = cache(ThreadpoolController)
# With trips on more than this share of all pairs of cells, dense matrices are the faster.
_DENSE_FROM = 0.3


class SparseProducts:
    """The matrices in CSR form: cell j's trips are first[j]:first[j + 1], with the weights `away` (A, trips)."""

    def __init__(self, first: Ints, destination: Ints, away: Floats, spans: Ints) -> None:
        self._first, self._destination, self._away, self._spans = first, destination, away, spans
        self._origin = np.repeat(np.arange(len(first) - 1, dtype=np.uint32), np.diff(first))
        order = stable_order(destination).astype(np.uint32)
        into = np.searchsorted(destination[order], np.arange(len(first))).astype(np.uint32)
        self.by_destination = into, self._origin[order], order

    def forget(self) -> None:
        """Drop what was worked out from `away`, after a change to it."""
        vars(self).pop("_arriving", None)

    def reach(self, later: Floats, reach: Floats) -> None:
        """reach[:, c] = A_a @ later[:, c]"""
        reach[:] = 0
        _add_product(reach, later, self._first, self._destination, self._away, self._spans)

    def arrive(self, leaving: Floats, later: Floats) -> None:
        """later[:, c] += A_aᵀ @ leaving[:, c]"""
        _add_product(later, leaving, *self.by_destination[:2], self._arriving, self._spans)

    def add_flows(self, leaving: Floats, later: Floats, flows: Floats) -> None:
        """flows[a, (j, i)] += A_a[j, i] Σ leaving[j, c] later[i, c], over the channels of a and the lanes."""
        _add_pair_sums(flows, leaving, later, self._first, self._destination, self._away, self._spans)

    @cached_property
    def _arriving(self) -> Floats:
        return self._away.take(self.by_destination[2], axis=1)


class DenseProducts(SparseProducts):
    """The same products by BLAS, which is about four times as fast for each pair of cells."""

    def forget(self) -> None:
        vars(self).pop("_matrices", None)

    def reach(self, later: Floats, reach: Floats) -> None:
        for matrix, values, out in zip(self._matrices, self._split(later), self._split(reach), strict=True):
            np.matmul(matrix, values, out=out)

    def arrive(self, leaving: Floats, later: Floats) -> None:
        for matrix, values, out in zip(self._matrices, self._split(leaving), self._split(later), strict=True):
            out += matrix.T @ values

    def add_flows(self, leaving: Floats, later: Floats, flows: Floats) -> None:
        for activity, (left, right) in enumerate(zip(self._split(leaving), self._split(later), strict=True)):
            _add_gathered(flows[activity], (left @ right.T).ravel(), self._pairs, self._away[activity])

    @cached_property
    def _pairs(self) -> Ints:
        return np.asarray(self._origin * np.uint32(len(self._first) - 1) + self._destination)

    @cached_property
    def _matrices(self) -> Floats:
        size = len(self._first) - 1
        matrices = np.zeros((len(self._away), size * size), np.float32)
        _scatter(matrices, self._pairs, self._away)
        return matrices.reshape(-1, size, size)

    def _split(self, paths: Floats) -> list[Floats]:
        """Views (N, channels * LANES) of each activity's paths."""
        rows = paths.reshape(len(paths), -1)[:-1]
        return [rows[:, first * LANES : last * LANES] for first, last in pairwise(self._spans.tolist())]


def products(first: Ints, destination: Ints, away: Floats, spans: Ints) -> SparseProducts:
    is_dense = len(destination) > _DENSE_FROM * (len(first) - 1) ** 2
    return (DenseProducts if is_dense else SparseProducts)(first, destination, away, spans)


def run_products(pool: ThreadPool, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`pool.run`, with BLAS kept to one thread, since its own threads would compete with the pool's."""
    with _libraries().limit(limits=1, user_api="blas"):
        return pool.run(work, items)


@kernel
def _add_product(out: Floats, values: Floats, first: Ints, index: Ints, weight: Floats, spans: Ints) -> None:
    for activity in range(len(weight)):
        for c in range(spans[activity], spans[activity + 1]):
            for row in range(len(first) - 1):
                product = load(out, (row, c))
                for entry in range(first[row], first[row + 1]):
                    product += weight[activity, entry] * load(values, (index[entry], c))
                store(out, (row, c), product)


@kernel
def _add_pair_sums(
    sums: Floats, leaving: Floats, later: Floats, first: Ints, index: Ints, weight: Floats, spans: Ints
) -> None:
    for activity in range(len(weight)):
        for c in range(spans[activity], spans[activity + 1]):
            for cell in range(len(first) - 1):
                paths = load(leaving, (cell, c))
                for entry in range(first[cell], first[cell + 1]):
                    both = total(paths * load(later, (index[entry], c)))
                    sums[activity, entry] += weight[activity, entry] * both


@kernel
def _add_gathered(sums: Floats, values: Floats, index: Ints, weight: Floats) -> None:
    for entry in range(len(index)):
        sums[entry] += weight[entry] * values[index[entry]]


@kernel
def _scatter(rows: Floats, index: Ints, values: Floats) -> None:
    for row in range(len(rows)):
        for entry in range(len(index)):
            rows[row, index[entry]] = values[row, entry]
