"""The pairs of cells that an estimate may use, and a gravity law fitted on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.spatial import KDTree

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.space.cells import Cells
from mobility.space.geodesy import unit_vectors
from mobility.trips.counts import Counts

_FEWEST_NEIGHBORS = 6
# Keeps the logarithm of a mass finite where no trip ends. It weighs as much as a small part of one trip.
_RIDGE = 0.1
_MOST_BETA = 10


@dataclass(frozen=True, eq=False)
class Pairs:
    """Directed pairs of different cells, numbered origin * N + destination, in order."""

    cells: Cells
    numbers: Ints

    @classmethod
    def around(cls, cells: Cells, moves: Counts, budget: int) -> "Pairs":
        """The observed pairs, and each cell that has trips with its nearest such cells, all both ways."""
        active = np.union1d(moves.origin, moves.destination)
        count = min(max(budget // len(active), _FEWEST_NEIGHBORS) + 1, len(active))
        points = unit_vectors(cells.lat[active], cells.lng[active])
        nearest = active[KDTree(points).query(points, k=count)[1].ravel()]
        first, second = (
            np.append(np.repeat(active, count), moves.origin),
            np.append(nearest, moves.destination),
        )
        first, second = first[first != second], second[first != second]
        return cls(cells, np.union1d(first * len(cells) + second, second * len(cells) + first))

    @cached_property
    def origin(self) -> Ints:
        return self.numbers // len(self.cells)

    @cached_property
    def destination(self) -> Ints:
        return self.numbers % len(self.cells)

    @cached_property
    def distance_km(self) -> Floats:
        return self.cells.distance_km(self.origin, self.destination)

    def sum_by(self, cell: Ints, values: Floats) -> Floats:
        return totals(cell, values, len(self.cells))

    def shares(self, weights: Floats) -> Floats:
        """Each pair's share of its origin's weight."""
        return ratio(weights, self.sum_by(self.origin, weights)[self.origin])

    def matrix(self, values: Floats) -> Any:
        """A sparse array with origins as rows."""
        starts = np.searchsorted(self.origin, np.arange(len(self.cells) + 1))
        return sparse.csr_array((values, self.destination, starts), shape=(len(self.cells),) * 2)


def fit_gravity(pairs: Pairs, trips: Floats) -> tuple[Floats, float]:
    """P(destination | origin) ∝ m_i d^-β for each pair, and β, by maximum likelihood from `trips` (E)."""
    leaving, arriving = pairs.sum_by(pairs.origin, trips), pairs.sum_by(pairs.destination, trips)
    log_km, usual = np.log(pairs.distance_km), np.log(arriving + 0.5)
    # In units of their standard errors, roughly, the parameters are alike to the optimiser.
    scale = 1 / np.sqrt(np.append(arriving, trips.sum()) + 1)

    def shares(x: Floats) -> Floats:
        return pairs.shares(np.exp(np.clip((usual + x[:-1])[pairs.destination] - x[-1] * log_km, -300, 300)))

    def cost(scaled: Floats) -> tuple[float, Floats]:
        x = scaled * scale
        share = shares(x)
        excess = leaving[pairs.origin] * share - trips
        gradient = np.append(pairs.sum_by(pairs.destination, excess) + _RIDGE * x[:-1], -excess @ log_km)
        return float(_RIDGE / 2 * x[:-1] @ x[:-1] - trips @ np.log(share + 1e-300)), gradient * scale

    bounds = [(None, None)] * len(arriving) + [(0, _MOST_BETA / scale[-1])]
    options = {"ftol": 1e-12, "gtol": 1e-3, "maxiter": 300}
    best = optimize.minimize(
        cost, np.zeros(len(scale)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return shares(best.x * scale), float(best.x[-1] * scale[-1])
