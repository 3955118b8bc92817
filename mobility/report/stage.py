"""The report's settings. Drawing libraries load only when there is something to draw."""

from __future__ import annotations

import gc
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility.config import checks
from mobility.config.clock import parse_time
from mobility.config.defaults import defaults
from mobility.dynamics.timeline import Time
from mobility.report.basemap import find_tiles

if TYPE_CHECKING:
    from mobility.runs.run import Run

_DEFAULT = defaults("report/full")


@dataclass(frozen=True, kw_only=True)
class Report:
    """Writes `figures/*.png` and `report.html` from what a run folder holds."""

    flow_time: str = _DEFAULT["flow_time"]
    trajectories: int = _DEFAULT["trajectories"]
    basemap: str | None = _DEFAULT["basemap"]
    dpi: int = _DEFAULT["dpi"]

    def __post_init__(self) -> None:
        parse_time("report.flow_time", self.flow_time)
        find_tiles(self.basemap)
        checks.store(
            self,
            trajectories=checks.integer("report.trajectories", self.trajectories, least=0, most=100),
            dpi=checks.integer("report.dpi", self.dpi, least=50, most=1200),
        )

    def check(self, time: Time) -> None:
        """Every run's steps fit, since the figures show the step that holds `flow_time`."""

    def slot(self, time: Time) -> int:
        """The step of the day that holds `flow_time`."""
        second = parse_time("report.flow_time", self.flow_time) - time.offset_seconds
        return second // time.step_seconds % time.steps_per_day

    def write(self, run: Run) -> None:
        from mobility.report.figures.gallery import draw_figures
        from mobility.report.figures.style import styled
        from mobility.report.page.run_page import write_page
        from mobility.report.scene import Scene

        scene = Scene(run, self.slot(run.time))
        with styled():
            draw_figures(scene, self.dpi)
        gc.collect()  # Figures refer to themselves, so their pixels would stay in memory under the page's.
        write_page(scene, trajectories=self.trajectories, tiles=find_tiles(self.basemap))
