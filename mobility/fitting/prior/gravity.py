"""The gravity and radiation laws, fitted to the trips on some pairs of cells."""

from itertools import pairwise

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.kernels import summing_kernel
from mobility.compute.threads import ThreadPool
from mobility.fitting.pairs import Pairs

# A weak ridge penalty on the log masses, which keeps them finite where no trip ends.
_RIDGE = 0.1
_MOST_BETA = 10
_EDGES_AT_ONCE = 100_000


def fit_gravity(pairs: Pairs, trips: Floats) -> tuple[Floats, float]:
    """Fit the production-constrained gravity model P(i | j) ∝ m_i d_ji^-β to `trips` (E) by maximum likelihood.

    Returns P (E) and β. The masses m are free, with a ridge penalty toward each cell's arrivals.
    """
    leaving, arriving = pairs.leaving(trips), pairs.arriving(trips)
    log_km, log_arrivals = np.log(pairs.distance_km), np.log(arriving + 0.5)
    sum_log_km, work = float(trips @ log_km), np.empty(len(pairs))
    # Preconditioning: each parameter is measured in roughly its standard error.
    scale = 1 / np.sqrt(np.append(arriving, trips.sum()) + 1)

    first_edge, destination = pairs.pattern
    # The blocks depend on the pairs alone, so that the sums are the same on any number of threads.
    cuts = np.unique([0, *pairs.origin[_EDGES_AT_ONCE::_EDGES_AT_ONCE], len(leaving)])

    def cost(scaled: Floats) -> tuple[float, Floats]:
        """The penalised negative log-likelihood and its gradient."""
        x = scaled * scale
        log_mass = np.clip(log_arrivals + x[:-1], -300, 300)
        mass, total = np.exp(log_mass), np.zeros(len(log_mass))

        def distribute(block: tuple[int, int]) -> Floats:
            """The expected arrivals (N) from a range of origins, followed by those trips' sum of log km."""
            (first, last), sums = block, np.zeros(len(mass) + 1)
            edges = slice(first_edge[first], first_edge[last])
            np.exp(np.multiply(log_km[edges], -x[-1], out=work[edges]), out=work[edges])
            given = work, mass, log_km, leaving[first:last], first_edge[first : last + 1], destination
            sums[-1] = _distribute(total[first:last], sums, *given)
            return sums

        sums = np.sum(pool.run(distribute, pairwise(cuts)), axis=0)
        expected, excess_log_km = sums[:-1], sums[-1] - sum_log_km
        likelihood = arriving @ log_mass - x[-1] * sum_log_km - leaving @ np.log(total + 1e-300)
        gradient = np.append(expected - arriving + _RIDGE * x[:-1], -excess_log_km)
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
    log_weight = (log_arrivals + x[:-1])[pairs.destination] - x[-1] * log_km
    return pairs.shares(np.exp(np.clip(log_weight, -300, 300))), float(x[-1])


@summing_kernel
def _distribute(
    total: Floats,
    expected: Floats,
    decay: Floats,
    mass: Floats,
    log_km: Floats,
    leaving: Floats,
    first_edge: Ints,
    destination: Ints,
) -> float:
    """Share each origin's `leaving` trips among its edges by mass × decay, and return their sum of log km.

    Fills in each origin's `total` weight, and adds to each destination's `expected` arrivals.
    """
    sum_log_km = 0.0
    for cell in range(len(total)):
        weights = weighted_log_km = 0.0
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            decay[edge] *= mass[destination[edge]]
            weights += decay[edge]
            weighted_log_km += decay[edge] * log_km[edge]
        total[cell], rate = weights, leaving[cell] / weights if weights > 0 else 0.0
        sum_log_km += rate * weighted_log_km
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            expected[destination[edge]] += rate * decay[edge]
    return sum_log_km


def radiation(pairs: Pairs, trips: Floats) -> Floats:
    """The radiation model of Simini et al.: P(i | j) ∝ m_i / ((m_j + s)(m_j + m_i + s)), for each pair (E).

    m is a cell's trip ends, and s the trip ends of the cells that are nearer to j than i is.
    """
    ends = pairs.leaving(trips) + pairs.arriving(trips)
    millimetres = np.rint(pairs.distance_km * 1e6).astype(np.int64)
    order = np.argsort(pairs.origin << 35 | millimetres, kind="stable")
    target = ends[pairs.destination[order]]
    before = np.cumsum(target) - target
    nearer = ends[pairs.origin] + before - before[pairs.first_edge[pairs.origin]]
    weight = np.empty(len(order))
    weight[order] = ratio(target, nearer * (nearer + target))
    return pairs.shares(weight)
