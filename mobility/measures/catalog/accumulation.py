"""Accumulation: how fast each cell fills or empties."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import totals
from mobility.dynamics.flows import flows_by_step
from mobility.measures.measure import CellMap, Measure, Metrics, Pieces, cell_columns, piece
from mobility.measures.request import MeasureRequest, RunOrModel


def accumulation(run: RunOrModel) -> pd.DataFrame:
    """Each cell's inflow, outflow and their difference in each step of the day.

    Parameters
    ----------
    run
        A `Run` or a `Model`.

    Returns
    -------
    pandas.DataFrame
        `step, time_of_day, cell, inflow, outflow, accumulation`, in expected movers.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> gains = mobility.measures.accumulation(model)
    >>> bool(abs(gains["accumulation"].sum()) < 1e-6)  # What one cell gains, others lose.
    True
    """
    return MEASURE.frame(MeasureRequest(run))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    network, size = request.source.network, len(request.cells)
    cell, peaks = cell_columns(request, cell=np.arange(size)), []
    for when, flows in flows_by_step(request.source, size):
        inflow, outflow = totals(network.destination, flows, size), totals(network.origin, flows, size)
        gain = inflow - outflow
        peaks.append(gain.max())
        yield piece(**when, **cell, inflow=inflow, outflow=outflow, accumulation=gain)
    metrics["peak_accumulation"] = np.array(peaks)[request.slots].max()


MEASURE = Measure(
    name="accumulation",
    scope="day",
    tabulate=_tabulate,
    metrics=("peak_accumulation",),
    plot=CellMap(
        column="accumulation",
        title="Accumulation",
        facts="expected inflow less outflow",
        label="Movers gained",
        caption="Blue cells fill in this step; red ones empty.",
        signed=True,
    ),
)
