"""`measures=basic` and `measures=elapsed`: the stages that add measures to a run folder."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from mobility.compute.arrays import Ints
from mobility.config import checks
from mobility.config.clock import format_time
from mobility.config.defaults import defaults
from mobility.dynamics.timeline import Time
from mobility.measures import request
from mobility.measures.measure import Measure, save
from mobility.results import Results

if TYPE_CHECKING:
    from mobility.model import Model
    from mobility.runs.run import Run

log = logging.getLogger(__name__)
_BASIC, _ELAPSED = defaults("measures/basic"), defaults("measures/elapsed")
# The tables that hold for one window only, each with its metrics.
_OF_A_WINDOW = {
    "elapsed_flows": ("elapsed_flow", "net_elapsed_flow"),
    "elapsed_accumulation": ("peak_elapsed_accumulation",),
    "first_arrival": (
        "first_arrival_pairs",
        "mean_first_arrival_length_m",
        "mean_effective_distance",
        "direct_distance_intercept_km",
        "direct_distance_slope",
    ),
    "return_to_origin": ("return_probability", "mean_return_length_m"),
    "paths": ("pair_probability", "top_path_share"),
}


@dataclass(frozen=True, kw_only=True)
class BasicMeasures:
    """Flows in each step of the day, and network diagnostics. Their metrics cover `start` to `end`."""

    start: str | None = _BASIC["start"]
    end: str | None = _BASIC["end"]
    trajectories: bool = _BASIC["trajectories"]

    def __post_init__(self) -> None:
        checks.flag("measures.trajectories", self.trajectories)

    def check(self, time: Time) -> None:
        request.window_slots(time, self.start, self.end)

    def check_work(self, model: Model, time: Time) -> None:
        """Refuse what does not fit this model, before anything is sampled."""

    def write(self, run: Run) -> None:
        slots = request.window_slots(run.time, self.start, self.end)
        measures = self._measures(run, slots)  # Whatever is refused leaves the folder as it was.
        _begin_window(run, slots)
        for name, measure in measures.items():
            save(run, name, measure)

    def _measures(self, run: Run, slots: Ints) -> dict[str, Measure]:
        from mobility.measures import by_step

        measures: dict[str, Measure] = {
            "accumulation": partial(by_step.accumulation, run, slots),
            "edge_flows": partial(by_step.edge_flows, run, slots),
            "degrees": partial(by_step.degrees, run),
        }
        if self.trajectories and run.has_trajectories:
            from mobility.measures.movers import trajectory_statistics

            run.trajectory_dataset()  # Refuses now if the files are gone.
            measures["trajectory_statistics"] = partial(trajectory_statistics, run)
        elif self.trajectories:
            log.warning("There are no trajectory statistics, since the run has sampler.trajectories=false.")
        return measures


@dataclass(frozen=True, kw_only=True)
class ElapsedMeasures(BasicMeasures):
    """The basic measures, and what happens from `start` to `end` to movers from `origins`, or from all cells.

    With a `pair` of cells, also that many of its most probable `paths`.
    """

    start: str | None = _ELAPSED["start"]
    end: str | None = _ELAPSED["end"]
    trajectories: bool = _ELAPSED["trajectories"]
    origins: Sequence[str] | None = None
    pair: Sequence[str] | None = None
    paths: int = _ELAPSED["paths"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(
            self,
            origins=None if self.origins is None else checks.cell_ids("measures.origins", self.origins),
            pair=None if self.pair is None else request.pair_ids(self.pair),
            paths=checks.integer("measures.paths", self.paths, least=1, most=request.MOST_PATHS),
        )

    def check_work(self, model: Model, time: Time) -> None:
        cells, slots = model.network.cells, request.window_slots(time, self.start, self.end)
        cells.require("measures.pair", self.pair or ())
        request.require_feasible(cells, model.chain, slots, request.origin_cells(cells, self.origins))

    def _measures(self, run: Run, slots: Ints) -> dict[str, Measure]:
        from mobility.measures.over_window import Window, paths

        cells = run.network.cells
        window = Window(run, slots, request.origin_cells(cells, self.origins))
        request.require_feasible(cells, run.chain, slots, window.origins)
        measures = super()._measures(run, slots) | {
            "elapsed_flows": window.elapsed_flows,
            "elapsed_accumulation": window.elapsed_accumulation,
            "first_arrival": window.first_arrival,
            "return_to_origin": window.return_to_origin,
        }
        if self.pair:
            measures["paths"] = partial(
                paths, run, slots, cells.require("measures.pair", self.pair), self.paths
            )
        return measures


def _begin_window(run: Run, slots: Ints) -> None:
    """Remove what belongs to an earlier window, and only then record the new one."""
    run.folder.discard(
        tables=_OF_A_WINDOW, metrics=[name for names in _OF_A_WINDOW.values() for name in names]
    )
    start, end = request.window_seconds(run.time, slots)
    run.record["measures"] = {"start": format_time(start), "end": format_time(end)}
    run.folder.save_record(run.record)
    # MLflow's parameters never change, so the window of later measures can show only as metrics.
    run.folder.save(Results(metrics={"measures_start_hour": start / 3600, "measures_end_hour": end / 3600}))
