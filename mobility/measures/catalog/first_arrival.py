"""First arrival: how likely and how long the way from one cell to another is, against the direct distance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats
from mobility.dynamics.chain import DailyChain
from mobility.measures.arrival import arrival_work, arrivals_by_block
from mobility.measures.measure import Measure, Metrics, Pieces, cell_columns, piece, quotient
from mobility.measures.request import END, START, MeasureRequest, RunOrModel, limit_error

MOST_WORK = 1e12
_LEAST_SPREAD = 1e-6


def first_arrival(
    run: RunOrModel, *, start: str = START, end: str = END, origins: Sequence[str] | None = None
) -> pd.DataFrame:
    """Probability, mean length and effective distance of first arrival, for each pair that has a path.

    Parameters
    ----------
    run
        A `Run` or a `Model`.
    start, end
        Times of day on step boundaries, such as "06:00". The window crosses midnight if `end` is the earlier.
    origins
        The ids of the cells to start from. None is every cell.

    Returns
    -------
    pandas.DataFrame
        `origin, destination, probability, mean_length_m, effective_distance, direct_km, is_single_hop`.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> one_step = mobility.measures.first_arrival(model, start="06:00", end="06:30")
    >>> bool(one_step["is_single_hop"].all())
    True
    """
    return MEASURE.frame(MeasureRequest(run, start, end, origins))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    """Each pair's first arrival and effective distance (mean length / direct distance). Fills `metrics` at the end."""
    chain, cells = request.source.chain, request.cells
    distance_km = cells.distance_km(chain.origin, chain.destination)
    intercept, slope = fit_direct_distance(chain, distance_km, request.source.mean_length_m)
    sums, pairs, unmeasured = np.zeros(4), 0, 0
    for origin, found in arrivals_by_block(request):
        apart = origin != found.destination
        direct_km = intercept + slope * cells.distance_km(origin, found.destination)
        measured = apart & (direct_km > 0)
        direct_km[~measured] = np.nan
        effective = found.mean_length_m / 1000 / direct_km
        arriving = request.population[origin] * found.probability * apart
        sums += (
            arriving.sum(),
            (arriving * found.mean_length_m).sum(),
            arriving[measured].sum(),
            (arriving * effective)[measured].sum(),
        )
        pairs, unmeasured = pairs + int(apart.sum()), unmeasured + int((apart & ~measured).sum())
        yield piece(
            **cell_columns(request, origin=origin, destination=found.destination),
            probability=found.probability,
            mean_length_m=found.mean_length_m,
            effective_distance=pa.array(effective, from_pandas=True),
            direct_km=pa.array(direct_km, from_pandas=True),
            is_single_hop=found.is_single_hop,
        )
    if unmeasured:
        request.notes.warn(
            f"{unmeasured:,} pairs have no effective distance: the line through the hops' lengths, "
            f"{intercept:.3g} km + {slope:.3g} × distance, is not positive for them."
        )
    metrics.update(
        first_arrival_pairs=pairs,
        mean_first_arrival_length_m=quotient(sums[1], sums[0]),
        mean_effective_distance=quotient(sums[3], sums[2]),
        direct_distance_intercept_km=intercept,
        direct_distance_slope=slope,
    )


def fit_direct_distance(chain: DailyChain, distance_km: Floats, length_m: Floats) -> tuple[float, float]:
    """`a` in km and `b` of the least-squares line a + b · distance through the hops' mean lengths (T, E).

    Each step and edge between different cells that can be taken is one point. Where all points have one
    distance, no slope can be fitted and the line goes through 0. Without points both numbers are NaN.
    """
    taken = (chain.probability > 0) & ~chain.is_stay
    points, summed_km = taken.sum(axis=0), length_m.sum(axis=0, where=taken) / 1000
    if not (count := points.sum()):
        return np.nan, np.nan
    mean_distance, mean_length = points @ distance_km / count, summed_km.sum() / count
    offset = distance_km - mean_distance
    squares = points @ offset**2
    if squares <= count * (_LEAST_SPREAD * mean_distance) ** 2:
        return 0.0, float(mean_length / mean_distance)
    slope = offset @ (summed_km - points * mean_length) / squares
    return float(mean_length - slope * mean_distance), float(slope)


def _require_feasible(request: MeasureRequest) -> None:
    """Refuse a request that would take hours, as even a few origins can on a dense network or in a long window."""
    origins = len(request.origins)
    if (work := arrival_work(request.source.chain, request.slots, request.origins)) > MOST_WORK:
        cause = f"first arrival from {origins:,} origins would follow about {work:.1e} edges"
        most_origins = int(origins * MOST_WORK / work)
        raise limit_error(request.cells, f"{cause}, and the limit is {MOST_WORK:.0e}", most_origins)


MEASURE = Measure(
    name="first_arrival",
    scope="window",
    tabulate=_tabulate,
    metrics=(
        "first_arrival_pairs",
        "mean_first_arrival_length_m",
        "mean_effective_distance",
        "direct_distance_intercept_km",
        "direct_distance_slope",
    ),
    check=_require_feasible,
)
