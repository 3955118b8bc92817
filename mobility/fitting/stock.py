"""From a day's flows to the people they need: balancing, each cell's stock, and where a chain settles."""

import logging
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.fixed_point import NoUniqueFixedPoint, solve_fixed_point
from mobility.errors import ConfigError, InputError, SolverError
from mobility.fitting.gravity import Pairs

log = logging.getLogger(__name__)
_TOLERANCE = 1e-12


def by_cell(flows: Floats, cell: Ints, size: int) -> Floats:
    """Flows (T, E) added up to (T, N) by each edge's `cell`."""
    return np.array([np.bincount(cell, row, size) for row in flows])


def surplus_share(pairs: Pairs, daily: Floats) -> float:
    """The share of a day's trips (E) that pile up somewhere."""
    net = pairs.sum_by(pairs.destination, daily) - pairs.sum_by(pairs.origin, daily)
    return float(np.maximum(net, 0).sum() / daily.sum())


def balance(pairs: Pairs, flows: Floats) -> tuple[Floats, Floats, dict[str, float]]:
    """Flows (T, E) times u_origin / u_destination, so that every cell's day balances; u; and metrics.

    No other balanced flows are closer in relative entropy. Flows with no way back can only become 0.
    """
    daily = flows.sum(axis=0)
    group = connected_components(pairs.matrix(daily) > 0, connection="strong")[1]
    returning = group[pairs.origin] == group[pairs.destination]
    if not daily[returning].any():
        raise InputError(
            "No trip has a way back, so the day cannot be balanced. Add the return trips, or set "
            "dynamics.shrinkage above 0 or dynamics.balance=false."
        )
    if (lost := daily[~returning].sum() / daily.sum()) > 0:
        log.warning("%.2g%% of the trips have no way back, and balancing removes them.", 100 * lost)
    log_u = _balancing_potential(pairs, daily * returning)
    factor = np.exp((log_u[pairs.origin] - log_u[pairs.destination]) * returning) * returning
    surplus, change = surplus_share(pairs, daily), float(daily @ np.abs(factor - 1) / daily.sum())
    log.info(
        "%.1f%% of trips left a surplus somewhere; balancing the day changed the flows by %.1f%%.",
        *(100 * surplus, 100 * change),
    )
    return flows * factor, np.exp(log_u), {"imbalance_share": surplus, "balance_change": change}


def _balancing_potential(pairs: Pairs, daily: Floats) -> Floats:
    """Newton's method on Σ F exp(x_origin - x_destination), whose gradient is each cell's net outflow."""
    x, flow = np.zeros(len(pairs.cells)), daily
    for _ in range(200):
        out, into = pairs.sum_by(pairs.origin, flow), pairs.sum_by(pairs.destination, flow)
        if np.abs(out - into).sum() <= _TOLERANCE * flow.sum():
            return x
        matrix, degree = pairs.matrix(flow), np.where(out + into > 0, out + into, 1)
        # The Laplacian is singular, since only differences of x matter, so it is raised a little.
        hessian = sparse.diags_array(degree * (1 + 1e-10)) - matrix - matrix.T
        step = cg(hessian, into - out, rtol=1e-4, maxiter=5000, M=sparse.diags_array(1 / degree))[0]
        change = (step[pairs.origin] - step[pairs.destination]) * (daily > 0)
        damping = 1 / max(1, np.abs(change).max())
        x, flow = x + damping * step, flow * np.exp(damping * change)
    raise SolverError("Balancing the day did not converge. Use larger cells, or set dynamics.balance=false.")


def reconstruct_stock(leaving: Floats, arriving: Floats, population: float | None) -> Floats:
    """People (T, N) in each cell as each step starts. A cell must hold all who leave it in that step.

    Without a `population` it is the least whole number that does. Any more are spread as the others are.
    """
    gained = np.cumsum(arriving - leaving, axis=0) - (arriving - leaving)
    stock = np.maximum(gained + (leaving - gained).max(axis=0), leaving)
    least = float(stock[0].sum())
    whole = math.ceil(least * (1 - 1e-9))
    if population is not None and population < least * (1 - 1e-9):
        raise ConfigError(
            "dynamics.population",
            population,
            f"too few to make these trips, which need {whole:,}. Give at least that, or null; to sample "
            "fewer movers, set sampler.K.",
        )
    spare = max((population or whole) - least, 0)
    return np.asarray(stock + spare * stock.sum(axis=0) / stock.sum())


def settle(chain: DailyChain, start: Floats) -> Floats:
    """The periodic fixed point. If there are several, the one that the people `start` (N) tend to."""
    try:
        return solve_fixed_point(chain).shares
    except NoUniqueFixedPoint:
        moving = chain.probability.any(axis=0) & ~chain.is_stay
    cells = np.union1d(np.flatnonzero(start), np.append(chain.origin[moving], chain.destination[moving]))
    require_memory(
        24 * len(cells) * chain.size,
        f"The fixed point of {len(cells):,} cells in separate groups",
        "Use larger cells, or fit each group by itself.",
    )
    units = np.zeros((chain.size, len(cells)))
    units[cells, np.arange(len(cells))] = 1
    # Half a day's step has the same fixed points, and its powers converge even if the chain cycles.
    power = (chain.evolve(units) + units)[cells] / 2
    for _ in range(60):
        power, previous = power @ power, power
        power /= power.sum(axis=0)
        if np.abs(power - previous).max() < 1e-15:
            break
    mass = units @ (power @ start[cells])
    return ratio(mass, mass.sum(keepdims=True))
