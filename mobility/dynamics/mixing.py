"""How fast the daily chain forgets its start: the second eigenvalue of Q."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from mobility.compute.arrays import Floats
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.elimination import symmetric_lu
from mobility.dynamics.fixed_point import DIRECT_LIMIT, lump_day

_TOLERANCE = 1e-5
# Above this T * E, the hundreds of products with Q would take longer than the rest of the run.
_MOST_ENTRIES = 50_000_000


def second_eigenvalue(chain: DailyChain, fixed_point: Floats) -> float | None:
    """|λ₂| of Q, or None if the chain is too large, or too nearly reducible to resolve it.

    Large chains use shift-invert Arnoldi iteration for the eigenvalue nearest 1, which is λ₂ unless the chain is
    nearly periodic.
    """
    if chain.size <= DIRECT_LIMIT:
        deflated = chain.evolve(np.eye(chain.size)) - fixed_point[:, None]
        return float(min(np.abs(np.linalg.eigvals(deflated)).max(), 1))
    if chain.probability.size > _MOST_ENTRIES:
        return None
    start = np.sqrt(fixed_point) * np.random.default_rng(0).standard_normal(chain.size)
    try:
        inverse = _fundamental_matrix(chain, fixed_point)
        largest = eigs(
            inverse, 1, v0=start, ncv=10, tol=10 * _TOLERANCE, maxiter=10, return_eigenvectors=False
        )[0]
    except (ArpackError, ArithmeticError, RuntimeError):
        return None
    return float(min(abs(1 - 1 / largest), 1))


def _fundamental_matrix(chain: DailyChain, fixed_point: Floats) -> LinearOperator:
    """The operator (I - Q + p 1ᵀ)⁻¹, applied by GMRES with the lumped chain as a right preconditioner.

    Its eigenvalues are 1 / (1 - λ), so the largest stands well apart even when Q's crowd at 1.
    """
    shape = (chain.size, chain.size)
    at_midnight, rates = lump_day(chain, fixed_point, True)
    moves = sparse.csc_array((rates * ~chain.is_stay, (chain.destination, chain.origin)), shape=shape)
    pinned = moves.sum(axis=0) + (np.arange(chain.size) == fixed_point.argmax())
    lumped = symmetric_lu((sparse.diags_array(pinned) - moves).tocsc())

    def precondition(vector: Floats) -> Floats:
        slow = at_midnight * lumped.solve(vector - fixed_point * vector.sum())
        return np.asarray(vector + slow - fixed_point * slow.sum())

    def preconditioned(vector: Floats) -> Floats:
        vector = precondition(vector)
        return np.asarray(vector - chain.evolve(vector) + fixed_point * vector.sum())

    def solve(vector: Floats) -> Floats:
        operator = LinearOperator(shape, preconditioned, dtype=float)
        solution, failed = gmres(operator, vector, rtol=_TOLERANCE, restart=60, maxiter=2)
        if failed:
            raise ArithmeticError("GMRES did not converge")
        return precondition(solution)

    return LinearOperator(shape, solve, dtype=float)
