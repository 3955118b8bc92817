"""Expected flows in each step: on every edge, toward the centre and away from it, and across the core's border."""

import numpy as np
import pandas as pd

from mobility.dynamics.flows import link_flows
from mobility.measures.measure import DayCurves, Measure, Metrics, Pieces
from mobility.measures.request import MeasureRequest, RunOrModel
from mobility.runs.run import Run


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
    return MEASURE.frame(MeasureRequest(run))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    sums = []
    for rows in link_flows(request.source):
        sums.append([rows[way].to_numpy().sum() for way in ("inward", "outward")])
        yield rows
    inward, outward = np.array(sums)[request.slots].T
    metrics.update(
        inward_flow=inward.sum(), outward_flow=outward.sum(), peak_net_inward_flow=(inward - outward).max()
    )


def core_flows(run: Run) -> pd.DataFrame:
    """Flow into the core, out of it, and their difference, in each step of the day.

    Parameters
    ----------
    run
        A finished `Run`.

    Returns
    -------
    pandas.DataFrame
        `step, time_of_day, inflow, outflow, net`, in expected movers.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100), verification=None).run()
    >>> len(mobility.measures.core_flows(run))
    48
    """
    day = run.table("day")  # Every run has these, so they are not saved again.
    names = {"inflow": "core_inflow", "outflow": "core_outflow", "net": "core_net_inflow"}
    return day[["step", "time_of_day"]].assign(**{new: run.movers * day[old] for new, old in names.items()})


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
