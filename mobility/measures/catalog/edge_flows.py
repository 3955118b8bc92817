"""Expected flows in each step: on every edge, toward the centre and away from it, and across the core's border."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats
from mobility.files.output.parquet import labels
from mobility.measures.measure import DayCurves, Measure, Metrics, Pieces, cell_columns, piece
from mobility.measures.request import MeasureRequest, RunOrModel
from mobility.network.network import Network
from mobility.runs.run import Run
from mobility.timeline import format_time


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


def flows_by_step(source: RunOrModel, rows: int) -> Iterator[tuple[dict[str, object], Floats]]:
    """For each step: its `step` and `time_of_day` columns, `rows` long, and the expected movers on each edge."""
    chain = source.chain
    times = pa.array([format_time(second) for second in chain.slot_seconds])
    for slot, shares in enumerate(source.day_population):
        step = np.full(rows, slot)
        flows = np.repeat(source.movers * shares, np.diff(chain.first_edge))
        flows *= chain.probability[slot]
        yield {"step": step, "time_of_day": labels(step, times)}, flows[~chain.is_stay]


class Links:
    """Pairs of cells joined by an inward or an outward edge. Neutral edges belong to no link."""

    def __init__(self, network: Network) -> None:
        size, origin, destination = len(network.cells), network.origin.astype(np.int64), network.destination
        edges, is_inward = np.flatnonzero(network.direction), network.direction > 0
        keys = np.where(is_inward, origin * size + destination, destination * size + origin)
        links, link = np.unique(keys[edges], return_inverse=True)
        self.outer, self.inner = np.divmod(links, size)
        # Each link's inward edge, and its outward one, or -1 where it has none.
        self._edges = np.full((2, len(links)), -1)
        self._edges[np.where(is_inward[edges], 0, 1), link] = edges
        self._lacking = np.nonzero(self._edges < 0)

    def split(self, flows: Floats) -> tuple[Floats, Floats]:
        """The inward and the outward flow of each link, from the flow of each edge."""
        both = flows.take(self._edges)
        both[self._lacking] = 0
        return both[0], both[1]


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
