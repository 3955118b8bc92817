"""The periodic fixed point p* = Q p*, where Q = M_T-1 ... M_0 is the product of the day's matrices.

The second eigenvalue of Q says how fast the chain forgets its start and nears p*.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from mobility.compute.arrays import Bools, Floats
from mobility.compute.progress import track
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.elimination import TINY, Elimination, symmetric_lu
from mobility.errors import SolverError, listing

DIRECT_LIMIT = 400
TOLERANCE = 1e-11
MOST_ROUNDS = 1000
_HISTORY = 30
_MIXING_TOLERANCE = 1e-5
# Above this T * E, the hundreds of products with Q would take longer than the rest of the run.
_MOST_ENTRIES = 50_000_000


class NoUniqueFixedPoint(SolverError):
    """The chain has more than one closed communicating class."""


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """`shares` (N) at 00:00, and their estimated `error` |p - p*| in L1, which is at least the residual |Q p - p|."""

    shares: Floats
    error: float


def solve_fixed_point(chain: DailyChain, *, start: Floats | None = None) -> FixedPoint:
    """Find p*: by GTH elimination on Q if it is small and has no `start`, else by aggregation-disaggregation."""
    recurrent = recurrent_states(chain)
    if chain.size <= DIRECT_LIMIT and start is None:
        shares = _solve_directly(chain, recurrent[0])
        error = float(np.finfo(float).eps * (chain.size + chain.steps))
    else:
        shares, error = _iterate(chain, recurrent, np.ones(chain.size) if start is None else start)
    residual = float(np.abs(chain.evolve(shares) - shares).sum())
    if not max(error, residual) <= 100 * TOLERANCE:
        raise SolverError(
            f"The periodic fixed point did not converge: residual {residual:.1e}, estimated error {error:.1e}. "
            "Use larger cells, milder schedules or a smaller gravity.beta, or start from dynamics.initial=uniform."
        )
    return FixedPoint(shares, max(error, residual))


def recurrent_states(chain: DailyChain) -> Bools:
    """Which (step, cell) pairs (T, N) form the closed communicating class. Raises if there are several."""
    possible = chain.probability > 0
    if possible[:, chain.is_stay].all():
        # A mover can wait for any edge to open, so the time of day does not matter.
        possible = np.atleast_2d(possible.any(axis=0))
    step, edge = np.nonzero(possible)
    source = step * chain.size + chain.origin[edge]
    target = (step + 1) % len(possible) * chain.size + chain.destination[edge]
    states = len(possible) * chain.size
    graph = sparse.coo_array((np.ones(len(edge), bool), (source, target)), shape=(states, states))
    count, group = connected_components(graph.tocsr(), connection="strong")
    closed = np.setdiff1d(np.arange(count), group[source][group[source] != group[target]])
    by_step = group.reshape(len(possible), chain.size)
    if len(closed) > 1:
        examples = "; ".join(f"[{listing(chain.cells[by_step[0] == one], most=3)}]" for one in closed[:3])
        raise NoUniqueFixedPoint(
            f"The chain has no unique fixed point: {len(closed):,} groups of cells never exchange movers at 00:00, "
            f"among them {examples}. A stay probability of 1 (or of 0 all day), a weight of 0 or a split network "
            "does this. Change that, or start from dynamics.initial=uniform."
        )
    return np.broadcast_to(by_step == closed[0], (chain.steps, chain.size))


def separate_parts(chain: DailyChain, inhabited: Bools) -> int:
    """The number of weakly connected components of the moves out of `inhabited` cells, not counting lone cells."""
    used = chain.probability.any(axis=0) & ~chain.is_stay & inhabited[chain.origin]
    first = np.searchsorted(chain.origin[used], np.arange(chain.size + 1))
    graph = sparse.csr_array((np.ones(first[-1]), chain.destination[used], first), shape=(chain.size,) * 2)
    return max(1, len(np.unique(connected_components(graph, connection="weak")[1][np.diff(first) > 0])))


def _solve_directly(chain: DailyChain, recurrent: Bools) -> Floats:
    daily = chain.evolve(np.eye(chain.size)[:, recurrent])[recurrent]
    destination, origin = np.nonzero(daily)
    shares = np.zeros(chain.size)
    shares[recurrent] = Elimination(len(daily), origin, destination).stationary(daily[destination, origin])
    return shares


def _lump_day(chain: DailyChain, shares: Floats, recurrent: Bools | bool) -> tuple[Floats, Floats]:
    """Aggregate each cell's T steps into one state, given the `shares` at 00:00.

    Returns the part (N) of each cell's day-long occupancy that falls at 00:00, and the aggregated chain's
    probabilities (E): each edge's day-long flow over its origin's occupancy.
    """
    day = np.maximum(chain.day_from(shares), TINY) * recurrent
    total = np.maximum(day.sum(axis=0), TINY)
    flow = np.zeros(len(chain.origin))
    for population, probability in zip(day, chain.probability, strict=True):
        flow += population[chain.origin] * probability
    return day[0] / total, flow / total[chain.origin]


class _Aggregation:
    """Iterative aggregation-disaggregation, with each cell's 24 hours lumped into one state.

    The lumped chain has the network's sparsity and is solved exactly. That settles the exchange between distant
    parts, which makes power iteration slow, and leaves only the shape of each cell's day to the iteration.
    """

    def __init__(self, chain: DailyChain, recurrent: Bools) -> None:
        self._chain, self._recurrent = chain, recurrent
        self._cells = recurrent.any(axis=0)
        self._edges = (recurrent[:, chain.origin] & (chain.probability > 0)).any(axis=0)
        number = np.cumsum(self._cells) - 1
        ends = number[chain.origin[self._edges]], number[chain.destination[self._edges]]
        self._elimination = Elimination(int(self._cells.sum()), *ends)

    def improve(self, shares: Floats) -> Floats:
        """One round: aggregate, solve by GTH elimination, disaggregate, and smooth by one product with Q."""
        at_midnight, rates = _lump_day(self._chain, shares, self._recurrent)
        lumped = np.zeros(len(shares))
        lumped[self._cells] = self._elimination.stationary(rates[self._edges])
        improved = self._chain.evolve(at_midnight * lumped)
        return np.asarray(improved / improved.sum())


def _iterate(chain: DailyChain, recurrent: Bools, start: Floats) -> tuple[Floats, float]:
    """p* and its estimated error, by `_Aggregation` with Anderson acceleration on log p, which keeps p positive."""
    aggregation, support = _Aggregation(chain, recurrent), recurrent[0]
    shares = np.maximum(start / start.sum(), TINY) * support
    shares = chain.evolve(shares / shares.sum())
    results: list[Floats] = []
    changes: list[Floats] = []
    error = np.inf
    for _ in track(range(MOST_ROUNDS), "Fixed point"):
        improved = aggregation.improve(shares)
        result = np.log(np.maximum(improved[support], TINY))
        change = result - np.log(np.maximum(shares[support], TINY))
        results, changes = [*results[-_HISTORY:], result], [*changes[-_HISTORY:], change]
        if np.abs(change).max() > 1:
            results, changes = results[-1:], changes[-1:]
        else:
            blend = np.linalg.lstsq(np.diff(changes, axis=0).T, change, rcond=1e-12)[0]
            result = result - blend @ np.diff(results, axis=0)
        following = np.zeros(chain.size)
        following[support] = np.exp(result - result.max())
        following /= following.sum()
        error = float(max(np.abs(following - shares).sum(), np.abs(improved - shares).sum()))
        shares = following
        if error < TOLERANCE:
            break
    return shares, error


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
        tolerance = 10 * _MIXING_TOLERANCE
        largest = eigs(inverse, 1, v0=start, ncv=10, tol=tolerance, maxiter=10, return_eigenvectors=False)[0]
    except (ArpackError, ArithmeticError, RuntimeError):
        return None
    return float(min(abs(1 - 1 / largest), 1))


def _fundamental_matrix(chain: DailyChain, fixed_point: Floats) -> LinearOperator:
    """The operator (I - Q + p 1ᵀ)⁻¹, applied by GMRES with the lumped chain as a right preconditioner.

    Its eigenvalues are 1 / (1 - λ), so the largest stands well apart even when Q's crowd at 1.
    """
    shape = (chain.size, chain.size)
    at_midnight, rates = _lump_day(chain, fixed_point, True)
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
        solution, failed = gmres(operator, vector, rtol=_MIXING_TOLERANCE, restart=60, maxiter=2)
        if failed:
            raise ArithmeticError("GMRES did not converge")
        return precondition(solution)

    return LinearOperator(shape, solve, dtype=float)
