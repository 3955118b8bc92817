"""Each measure as a function of a run. They compute afresh, and write nothing.

`start` and `end` are times of day, across midnight if `end` is the earlier. `origins` of None is every cell.
Flows are expected numbers of movers.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.measures import request
from mobility.measures.measure import frame

if TYPE_CHECKING:
    from mobility.measures.over_window import Window
    from mobility.runs.run import Run

_START, _END, _PATHS = (defaults("measures/elapsed")[key] for key in ("start", "end", "paths"))


def accumulation(run: Run) -> Any:
    """Each cell's inflow, outflow and their difference in each step of the day."""
    from mobility.measures import by_step

    return frame(partial(by_step.accumulation, run, np.arange(run.chain.steps)))


def edge_flows(run: Run) -> Any:
    """Inward, outward and net flow in each step, for each link from its outer to its inner cell."""
    from mobility.measures import by_step

    return frame(partial(by_step.edge_flows, run, np.arange(run.chain.steps)))


def core_flows(run: Run) -> Any:
    """Flow into the core, out of it, and their difference, in each step of the day."""
    day = run.table("day")
    names = {"inflow": "core_inflow", "outflow": "core_outflow", "net": "core_net_inflow"}
    return day[["step", "time_of_day"]].assign(**{new: run.movers * day[old] for new, old in names.items()})


def degrees(run: Run) -> Any:
    """The number of other cells with which each cell shares an edge."""
    from mobility.measures import by_step

    return frame(partial(by_step.degrees, run))


def elapsed_flows(
    run: Run, *, start: str = _START, end: str = _END, origins: Sequence[str] | None = None
) -> Any:
    """Movers who are at the origin at `start` and at the destination at `end`, and that less the reverse."""
    return frame(_window(run, start, end, origins).elapsed_flows)


def elapsed_accumulation(
    run: Run, *, start: str = _START, end: str = _END, origins: Sequence[str] | None = None
) -> Any:
    """Each origin's elapsed inflow, outflow and their difference."""
    return frame(_window(run, start, end, origins).elapsed_accumulation)


def first_arrival(
    run: Run, *, start: str = _START, end: str = _END, origins: Sequence[str] | None = None
) -> Any:
    """Probability, mean length and effective distance of first arrival, for each pair that has a path."""
    window = _window(run, start, end, origins)
    request.require_feasible(run.network.cells, run.chain, window.slots, window.origins)
    return frame(window.first_arrival)


def return_to_origin(
    run: Run, *, start: str = _START, end: str = _END, origins: Sequence[str] | None = None
) -> Any:
    """Probability and mean length of leaving each origin in the first step and coming back by `end`."""
    return frame(_window(run, start, end, origins).return_to_origin)


def paths(
    run: Run, origin: str, destination: str, *, start: str = _START, end: str = _END, count: int = _PATHS
) -> Any:
    """The `count` most probable first-arrival paths, each with its share of the pair's probability."""
    from mobility.measures import over_window

    pair = run.network.cells.require("measures.pair", request.pair_ids((origin, destination)))
    count = checks.integer("count", count, least=1, most=request.MOST_PATHS)
    return frame(partial(over_window.paths, run, request.window_slots(run.time, start, end), pair, count))


def trajectory_statistics(run: Run) -> Any:
    """Histograms of daily distance, jump length, radius of gyration, distinct cells and dwell time."""
    from mobility.measures import movers

    return frame(partial(movers.trajectory_statistics, run))


def _window(run: Run, start: str, end: str, origins: Sequence[str] | None) -> Window:
    from mobility.measures.over_window import Window

    slots = request.window_slots(run.time, start, end)
    return Window(run, slots, request.origin_cells(run.network.cells, origins))
