"""The gravity and radiation laws, fitted to the trips on some pairs of cells."""

from itertools import pairwise

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.kernels import summing_kernel
from mobility.compute.threads import ThreadPool
from mobility.fitting.pairs import Pairs

# Keeps the logarithm of a mass finite where no trip ends. It weighs as much as a small part of one trip.
_RIDGE = 0.1
_MOST_BETA = 10
_EDGES_AT_ONCE = 100_000


def fit_gravity(pairs: Pairs, trips: Floats) -> tuple[Floats, float]:
    """P(destination | origin) ∝ m_i d^-β for each pair, and β, by maximum likelihood from `trips` (E)."""
    leaving, arriving = pairs.leaving(trips), pairs.arriving(trips)
    log_km, usual = np.log(pairs.distance_km), np.log(arriving + 0.5)
    travelled, work = float(trips @ log_km), np.empty(len(pairs))
    # In units of their standard errors, roughly, the parameters are alike to the optimiser.
    scale = 1 / np.sqrt(np.append(arriving, trips.sum()) + 1)

    first_edge, destination = pairs.pattern
    # The blocks depend on the pairs alone, so that the sums are the same on any number of threads.
    cuts = np.unique([0, *pairs.origin[_EDGES_AT_ONCE::_EDGES_AT_ONCE], len(leaving)])

    def cost(scaled: Floats) -> tuple[float, Floats]:
        x = scaled * scale
        log_mass = np.clip(usual + x[:-1], -300, 300)
        mass, total = np.exp(log_mass), np.zeros(len(log_mass))

        def send(block: tuple[int, int]) -> Floats:
            (first, last), sums = block, np.zeros(len(mass) + 1)
            edges = slice(first_edge[first], first_edge[last])
            np.exp(np.multiply(log_km[edges], -x[-1], out=work[edges]), out=work[edges])
            given = work, mass, log_km, leaving[first:last], first_edge[first : last + 1], destination
            sums[-1] = _send(total[first:last], sums, *given)
            return sums

        sums = np.sum(pool.run(send, pairwise(cuts)), axis=0)
        expected, too_far = sums[:-1], sums[-1] - travelled
        likelihood = arriving @ log_mass - x[-1] * travelled - leaving @ np.log(total + 1e-300)
        gradient = np.append(expected - arriving + _RIDGE * x[:-1], -too_far)
        return float(_RIDGE / 2 * x[:-1] @ x[:-1] - likelihood), gradient * scale

    bounds = [(None, None)] * len(arriving) + [(0, _MOST_BETA / scale[-1])]
    with ThreadPool() as pool:
        best = optimize.minimize(
            cost,
            np.zeros(len(scale)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-12, "gtol": 1e-3, "maxiter": 300},
        )
    x = best.x * scale
    log_weight = (usual + x[:-1])[pairs.destination] - x[-1] * log_km
    return pairs.shares(np.exp(np.clip(log_weight, -300, 300))), float(x[-1])


@summing_kernel
def _send(
    total: Floats,
    expected: Floats,
    decay: Floats,
    mass: Floats,
    log_km: Floats,
    leaving: Floats,
    first_edge: Ints,
    destination: Ints,
) -> float:
    """Fills in each origin's total weight and each destination's arrivals. Returns all trips' sum of log km."""
    travelled = 0.0
    for cell in range(len(total)):
        weights = weighted_log_km = 0.0
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            decay[edge] *= mass[destination[edge]]
            weights += decay[edge]
            weighted_log_km += decay[edge] * log_km[edge]
        total[cell], rate = weights, leaving[cell] / weights if weights > 0 else 0.0
        travelled += rate * weighted_log_km
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            expected[destination[edge]] += rate * decay[edge]
    return travelled


def radiation(pairs: Pairs, trips: Floats) -> Floats:
    """P(i | j) ∝ m_i / ((m_j + s)(m_j + m_i + s)), with s the trip ends nearer to j, and m a cell's own."""
    ends = pairs.leaving(trips) + pairs.arriving(trips)
    millimetres = np.rint(pairs.distance_km * 1e6).astype(np.int64)
    order = np.argsort(pairs.origin << 35 | millimetres, kind="stable")
    target = ends[pairs.destination[order]]
    before = np.cumsum(target) - target
    nearer = ends[pairs.origin] + before - before[pairs.first_edge[pairs.origin]]
    weight = np.empty(len(order))
    weight[order] = ratio(target, nearer * (nearer + target))
    return pairs.shares(weight)
