"""Matrix balancing: rescaling a day's flows so that each cell sends as many trips as it receives.

This is Osborne's problem, of a diagonal U that gives U F U⁻¹ equal row and column sums, solved by Newton's method.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from mobility.compute.arrays import Floats
from mobility.compute.progress import track
from mobility.fitting.pairs import Pairs

_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Rescaling:
    """Each pair's `factor` (E) is u_origin / u_destination for the `potential` u (N), or 0 with no way back.

    `change` is the sum of absolute changes, and `lost` the trips with no way back, as shares of all trips.
    """

    factor: Floats
    potential: Floats
    change: float
    lost: float


def surplus_share(pairs: Pairs, daily: Floats) -> float:
    """Σ max(arrivals - departures, 0) over the cells, as a share of the day's trips (E)."""
    return float(np.maximum(pairs.arriving(daily) - pairs.leaving(daily), 0).sum() / daily.sum())


def rescale(pairs: Pairs, daily: Floats, most_change: float = np.inf) -> Rescaling | None:
    """The rescaling to the balanced flows that are closest to a day's trips (E) in relative entropy.

    None if there are no such flows, or if they differ from the trips by more than the share `most_change`.
    """
    if surplus_share(pairs, daily) > most_change + _TOLERANCE:  # The change is at least the surplus.
        return None
    group = connected_components(pairs.matrix(daily) > 0, connection="strong")[1]
    returning = group[pairs.origin] == group[pairs.destination]
    if not daily[returning].any() or (log_u := _log_potential(pairs, daily * returning)) is None:
        return None
    factor = np.exp((log_u[pairs.origin] - log_u[pairs.destination]) * returning) * returning
    change, lost = daily @ np.abs(factor - 1) / daily.sum(), daily[~returning].sum() / daily.sum()
    if change > most_change + _TOLERANCE:
        return None
    return Rescaling(factor, np.exp(log_u), float(change), float(lost))


def _log_potential(pairs: Pairs, daily: Floats) -> Floats | None:
    """log u (N), or None if damped Newton steps do not converge.

    It minimises Σ F exp(x_origin - x_destination), whose gradient is each cell's net outflow.
    """
    x, flow, unused = np.zeros(len(pairs.cells)), daily.copy(), daily == 0
    change, work = np.empty((2, len(pairs)))
    for _ in track(range(200), "Balancing"):
        out, into = pairs.leaving(flow), pairs.arriving(flow)
        if np.abs(out - into).sum() <= _TOLERANCE * flow.sum():
            return x
        step = _newton_step(pairs.matrix(flow), np.where(out + into > 0, out + into, 1), into - out)
        step.take(pairs.origin, out=change, mode="clip")
        change -= step.take(pairs.destination, out=work, mode="clip")
        change[unused] = 0
        damping = 1 / max(1, change.max(), -change.min())
        x += damping * step
        flow *= np.exp(np.multiply(change, damping, out=work), out=work)
    return None


def _newton_step(flow: sparse.csr_array, degree: Floats, net: Floats) -> Floats:
    """Solve L x = `net` by Jacobi-preconditioned conjugate gradients, for the graph Laplacian L of the flows."""
    # The Laplacian is singular, since only differences of x matter, so its diagonal is raised a little.
    raised, back = degree * (1 + 1e-10), flow.T
    hessian = LinearOperator(flow.shape, lambda x: raised * x - flow @ x - back @ x, dtype=float)
    return np.asarray(cg(hessian, net, rtol=1e-4, maxiter=5000, M=sparse.diags_array(1 / degree))[0])
