"""Flows toward the centre and away from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.measures.flows import Links, flows_by_step
from mobility.measures.measure import DayCurves, Measure, Metrics, cell_columns, piece
from mobility.measures.request import Request, RunOrModel


def edge_flows(run: RunOrModel) -> pd.DataFrame:
    """Inward, outward and net flow in each step, for each link from its outer to its inner cell.

    Parameters
    ----------
    run
        A `Run` or a `Model`.

    Returns
    -------
    pandas.DataFrame
        `step, time_of_day, origin, destination, inward, outward, net`, in expected movers.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> mobility.measures.edge_flows(model)["step"].nunique()
    48
    """
    return MEASURE.frame(Request(run))


def _tabulate(request: Request, metrics: Metrics) -> Iterator[pa.Table]:
    links, sums = Links(request.source.network), []
    ends = cell_columns(request, origin=links.outer, destination=links.inner)
    for when, flows in flows_by_step(request.source, len(links.outer)):
        inward, outward = links.split(flows)
        sums.append((inward.sum(), outward.sum()))
        yield piece(**when, **ends, inward=inward, outward=outward, net=inward - outward)
    inward, outward = np.array(sums)[request.slots].T
    metrics.update(
        inward_flow=inward.sum(), outward_flow=outward.sum(), peak_net_inward_flow=(inward - outward).max()
    )


MEASURE = Measure(
    name="edge_flows",
    scope="day",
    tabulate=_tabulate,
    metrics=("inward_flow", "outward_flow", "peak_net_inward_flow"),
    rows=lambda request: (
        request.source.chain.steps * int(np.count_nonzero(request.source.network.direction)) // 2
    ),
    plot=DayCurves(
        columns={"Inward": "inward", "Outward": "outward", "Net inward": "net"},
        title="Inward and outward flow on all edges",
        facts="expected",
        caption="Movers on all inward and all outward edges.",
    ),
)
