"""Elapsed flows: where movers are when a window ends, against where they were when it began."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.dynamics.chain import DailyChain
from mobility.measures.measure import Measure, Metrics, Pieces, cell_columns, piece
from mobility.measures.request import END, START, MeasureRequest, RunOrModel


def elapsed_flows(
    run: RunOrModel, *, start: str = START, end: str = END, origins: Sequence[str] | None = None
) -> pd.DataFrame:
    """The movers who are at the origin at `start` and at the destination at `end`.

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
        `origin, destination, flow, net_flow`, in expected movers. The net flow is the flow less its reverse.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> round(mobility.measures.elapsed_flows(model, start="07:00", end="08:00")["flow"].sum())
    120000
    """
    return MEASURE.frame(MeasureRequest(run, start, end, origins))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    moved = net = 0.0
    for pairs in flows_by_block(request):
        net_flow = pairs.flow - pairs.back
        moved += pairs.flow[pairs.origin != pairs.destination].sum()
        net += net_flow[net_flow > 0].sum()
        ends = cell_columns(request, origin=pairs.origin, destination=pairs.destination)
        yield piece(**ends, flow=pairs.flow, net_flow=net_flow)
    metrics.update(elapsed_flow=moved, net_elapsed_flow=net)


@dataclass(frozen=True, eq=False)
class ElapsedFlows:
    """For pairs of cells, the `flow` from `origin` to `destination` and the flow `back`."""

    origin: Ints
    destination: Ints
    flow: Floats
    back: Floats


def flows_between(chain: DailyChain, slots: Ints, population: Floats, origins: Ints) -> ElapsedFlows:
    """The nonzero flows from and to `origins` in C = A diag(population), with A the product of the steps' matrices."""
    chosen = sparse.eye_array(chain.size, format="csc")[:, origins]
    columns = chosen
    rows = chosen.T
    for early, late in zip(slots, slots[::-1], strict=True):
        columns, rows = chain.matrices[early] @ columns, rows @ chain.matrices[late]
    # One complex array lines up the two patterns.
    back = (rows * population[None, :]) * np.complex128(1j)
    both: sparse.csr_array[np.complex128] = sparse.csr_array(columns.T * population[origins, None] + back)
    both.eliminate_zeros()
    both.sort_indices()
    origin = np.repeat(origins, np.diff(both.indptr))
    return ElapsedFlows(origin, both.indices, both.data.real, both.data.imag)


def flows_by_block(request: MeasureRequest) -> Iterator[ElapsedFlows]:
    for block in track(request.origin_blocks(), "Elapsed flows"):
        yield flows_between(request.source.chain, request.slots, request.population, block)


MEASURE = Measure(
    name="elapsed_flows",
    scope="window",
    tabulate=_tabulate,
    metrics=("elapsed_flow", "net_elapsed_flow"),
)
