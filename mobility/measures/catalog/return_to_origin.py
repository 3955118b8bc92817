"""Return to origin: first arrival with the origin as destination."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.measures.arrival import arrivals_by_block
from mobility.measures.measure import CellMap, Measure, Metrics, Pieces, cell_columns, piece, quotient
from mobility.measures.request import END, START, MeasureRequest, RunOrModel


def return_to_origin(
    run: RunOrModel, *, start: str = START, end: str = END, origins: Sequence[str] | None = None
) -> pd.DataFrame:
    """Probability and mean length of leaving each origin in the first step and coming back by `end`.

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
        `cell, probability, mean_length_m`.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> one_step = mobility.measures.return_to_origin(model, start="06:00", end="06:30")
    >>> float(one_step["probability"].max())  # Out and back takes two steps.
    0.0
    """
    return MEASURE.frame(MeasureRequest(run, start, end, origins))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    probability, length_m = np.zeros(len(request.cells)), np.full(len(request.cells), np.nan)
    for origin, found in arrivals_by_block(request, only_return=True):
        probability[origin], length_m[origin] = found.probability, found.mean_length_m
    chosen, returning = request.origins, request.population * probability
    lengths = pa.array(length_m[chosen], from_pandas=True)
    yield piece(**cell_columns(request, cell=chosen), probability=probability[chosen], mean_length_m=lengths)
    metrics.update(
        return_probability=quotient(returning.sum(), request.population[chosen].sum()),
        mean_return_length_m=quotient(np.nansum(returning * length_m), returning.sum()),
    )


MEASURE = Measure(
    name="return_to_origin",
    scope="window",
    tabulate=_tabulate,
    metrics=("return_probability", "mean_return_length_m"),
    plot=CellMap(
        column="probability",
        title="Return to origin",
        facts="leaving in the first step and coming back",
        label="Probability",
        caption="The chance of leaving a cell in the window's first step and being back within the window.",
    ),
)
