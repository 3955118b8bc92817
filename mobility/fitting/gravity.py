"""The gravity and radiation laws, fitted to the trips on some pairs of cells."""

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Floats, ratio
from mobility.fitting.pairs import Pairs

# Keeps the logarithm of a mass finite where no trip ends. It weighs as much as a small part of one trip.
_RIDGE = 0.1
_MOST_BETA = 10


def fit_gravity(pairs: Pairs, trips: Floats) -> tuple[Floats, float]:
    """P(destination | origin) ∝ m_i d^-β for each pair, and β, by maximum likelihood from `trips` (E)."""
    leaving, arriving = pairs.leaving(trips), pairs.arriving(trips)
    log_km, usual = np.log(pairs.distance_km), np.log(arriving + 0.5)
    travelled, work = float(trips @ log_km), np.empty(len(pairs))
    # In units of their standard errors, roughly, the parameters are alike to the optimiser.
    scale = 1 / np.sqrt(np.append(arriving, trips.sum()) + 1)

    def cost(scaled: Floats) -> tuple[float, Floats]:
        x = scaled * scale
        log_mass = np.clip(usual + x[:-1], -300, 300)
        decay = pairs.matrix(np.exp(np.multiply(log_km, -x[-1], out=work), out=work))
        mass = np.exp(log_mass)
        total = decay @ mass
        rate = ratio(leaving, total)
        excess = mass * (decay.T @ rate) - arriving
        too_far = rate @ (pairs.matrix(np.multiply(work, log_km, out=work)) @ mass) - travelled
        likelihood = arriving @ log_mass - x[-1] * travelled - leaving @ np.log(total + 1e-300)
        gradient = np.append(excess + _RIDGE * x[:-1], -too_far)
        return float(_RIDGE / 2 * x[:-1] @ x[:-1] - likelihood), gradient * scale

    bounds = [(None, None)] * len(arriving) + [(0, _MOST_BETA / scale[-1])]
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


def radiation(pairs: Pairs, trips: Floats) -> Floats:
    """P(i | j) ∝ m_i / ((m_j + s)(m_j + m_i + s)), with s the trip ends nearer to j, and m a cell's own."""
    ends = pairs.leaving(trips) + pairs.arriving(trips)
    millimetres = np.rint(pairs.distance_km * 1e6).astype(np.int64)
    order = np.argsort(pairs.origin << 35 | millimetres, kind="stable")
    target = ends[pairs.destination[order]]
    before = np.cumsum(target) - target
    first = np.searchsorted(pairs.origin, np.arange(len(ends)))
    nearer = ends[pairs.origin] + before - before[first[pairs.origin]]
    weight = np.empty(len(order))
    weight[order] = ratio(target, nearer * (nearer + target))
    return pairs.shares(weight)
