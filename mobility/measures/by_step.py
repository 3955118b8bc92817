"""The cheap measures: flows in each step of the day, and the shape of the network."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints, totals
from mobility.config.clock import format_time
from mobility.files.parquet import labels
from mobility.measures import topology
from mobility.measures.flows import Links, hop_flows
from mobility.measures.measure import Metrics
from mobility.runs.run import Run


def _steps(run: Run, rows: int) -> Iterator[tuple[dict[str, Any], Floats]]:
    """For each step, the columns that name it and the movers on each of the network's edges."""
    times = pa.array([format_time(second) for second in run.chain.slot_seconds])
    for slot, shares in enumerate(run.day_population):
        step = np.full(rows, slot)
        yield (
            {"step": step, "time_of_day": labels(step, times)},
            hop_flows(run.chain, slot, run.movers * shares),
        )


def accumulation(run: Run, window: Ints, metrics: Metrics) -> Iterator[Any]:
    network, size = run.network, run.chain.size
    cell, peaks = labels(np.arange(size), pa.array(run.chain.cells)), []
    for when, flows in _steps(run, size):
        inflow, outflow = totals(network.destination, flows, size), totals(network.origin, flows, size)
        gain = inflow - outflow
        peaks.append(gain.max())
        yield pa.table({**when, "cell": cell, "inflow": inflow, "outflow": outflow, "accumulation": gain})
    metrics["peak_accumulation"] = np.array(peaks)[window].max()


def edge_flows(run: Run, window: Ints, metrics: Metrics) -> Iterator[Any]:
    links, ids, sums = Links(run.network), pa.array(run.chain.cells), []
    ends = {"origin": labels(links.outer, ids), "destination": labels(links.inner, ids)}
    for when, flows in _steps(run, len(links.outer)):
        inward, outward = links.split(flows)
        sums.append((inward.sum(), outward.sum()))
        yield pa.table({**when, **ends, "inward": inward, "outward": outward, "net": inward - outward})
    inward, outward = np.array(sums)[window].T
    metrics.update(
        inward_flow=inward.sum(), outward_flow=outward.sum(), peak_net_inward_flow=(inward - outward).max()
    )


def degrees(run: Run, metrics: Metrics) -> Iterator[Any]:
    network, size = run.network, run.chain.size
    graph = topology.undirected(size, network.origin, network.destination)
    degree = topology.degrees(graph)
    yield pa.table({"cell": labels(np.arange(size), pa.array(run.chain.cells)), "degree": degree})
    metrics.update(
        mean_degree=float(degree.mean()),
        max_degree=int(degree.max()),
        hop_diameter=topology.hop_diameter(graph),
    )
