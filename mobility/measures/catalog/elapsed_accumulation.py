"""Elapsed accumulation: what each cell gains from the start of a window to its end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mobility.compute.arrays import totals
from mobility.measures.catalog.elapsed_flows import flows_by_block
from mobility.measures.measure import CellMap, Measure, Metrics, Pieces, cell_columns, piece
from mobility.measures.request import END, START, MeasureRequest, RunOrModel


def elapsed_accumulation(
    run: RunOrModel, *, start: str = START, end: str = END, origins: Sequence[str] | None = None
) -> pd.DataFrame:
    """Each origin's elapsed inflow, outflow and their difference.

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
        `cell, inflow, outflow, accumulation`, in expected movers.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> len(mobility.measures.elapsed_accumulation(model, start="22:00", end="02:00"))
    99
    """
    return MEASURE.frame(MeasureRequest(run, start, end, origins))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    size = len(request.cells)
    inflow, outflow = np.zeros(size), np.zeros(size)
    for pairs in flows_by_block(request):
        moved = pairs.origin != pairs.destination
        inflow += totals(pairs.origin, pairs.back * moved, size)
        outflow += totals(pairs.origin, pairs.flow * moved, size)
    inflow, outflow = inflow[request.origins], outflow[request.origins]
    cell, gain = cell_columns(request, cell=request.origins), inflow - outflow
    yield piece(**cell, inflow=inflow, outflow=outflow, accumulation=gain)
    metrics["peak_elapsed_accumulation"] = gain.max()


MEASURE = Measure(
    name="elapsed_accumulation",
    scope="window",
    tabulate=_tabulate,
    metrics=("peak_elapsed_accumulation",),
    plot=CellMap(
        column="accumulation",
        title="Elapsed accumulation",
        facts="expected inflow less outflow",
        label="Movers gained",
        caption="What each cell gains or loses over the whole window.",
        signed=True,
    ),
)
