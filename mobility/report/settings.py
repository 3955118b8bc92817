"""The report's settings. Drawing libraries load only when there is something to draw."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mobility import report
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.notes import Notes
from mobility.report.basemap import find_tiles, without_login
from mobility.timeline import Time, parse_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mobility.runs.run import Run

log = logging.getLogger(__name__)
_DEFAULT = defaults("report/full")


@dataclass(frozen=True, kw_only=True)
class Report:
    """Draws a run's figures and its page, and compares two runs.

    Parameters
    ----------
    flow_time
        A time of day, such as "09:00". The flow figures show the step that holds it.
    trajectories
        How many movers the page's map can follow, from 0 to 100.
    basemap
        A street map under the page's cells: a provider such as "OpenStreetMap.Mapnik", or a tile address.
        With None the page works offline.
    dpi
        The figures' dots per inch, from 50 to 1200.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()
    >>> report = mobility.Report(flow_time="17:30")
    >>> report.figure_names(run)[:4]
    ['trip_profile', 'base_grid', 'overlay', 'schedules']
    >>> report.figure(run, "net_flows").savefig("evening.pdf")
    """

    flow_time: str = _DEFAULT["flow_time"]
    trajectories: int = _DEFAULT["trajectories"]
    basemap: str | None = _DEFAULT["basemap"]
    dpi: int = _DEFAULT["dpi"]

    def __post_init__(self) -> None:
        parse_time("report.flow_time", self.flow_time)
        if isinstance(self.basemap, str) and (address := without_login(self.basemap)) != self.basemap:
            log.warning(
                "The login in report.basemap is left out, since the page would show it to every reader."
            )
            checks.store(self, basemap=address)
        find_tiles(self.basemap)
        trajectories = checks.integer("report.trajectories", self.trajectories, least=0, most=100)
        dpi = checks.integer("report.dpi", self.dpi, least=50, most=1200)
        checks.store(self, trajectories=trajectories, dpi=dpi)

    def check(self, time: Time) -> None:
        """Check the settings against the run's steps. This refuses nothing, since some step holds any `flow_time`.

        Parameters
        ----------
        time
            The run's steps.
        """

    def slot(self, time: Time) -> int:
        """The step of the day that holds `flow_time`, counted from 0.

        Parameters
        ----------
        time
            The run's steps.
        """
        second = parse_time("report.flow_time", self.flow_time) - time.offset_seconds
        return second // time.step_seconds % time.steps_per_day

    def write(self, run: Run) -> Notes:
        """Write `figures/*.png` and `report.html` into the run's folder, and return the notes that arose.

        Parameters
        ----------
        run
            A finished run.
        """
        slot, tiles = self.slot(run.time), find_tiles(self.basemap)
        return report.write_report(run, slot=slot, trajectories=self.trajectories, tiles=tiles, dpi=self.dpi)

    def figure_names(self, run: Run) -> list[str]:
        """The names of the figures that this run has, in the order of its page.

        Parameters
        ----------
        run
            A finished run.
        """
        return report.figure_names(run)

    def figure(self, run: Run, name: str) -> Figure:
        """One of the report's figures, to show, change or save. Nothing is written.

        Parameters
        ----------
        run
            A finished run.
        name
            One of `figure_names(run)`, such as "net_flows".
        """
        figure = report.draw_figure(run, name, self.slot(run.time))
        figure.set_dpi(self.dpi)
        return figure

    def compare(self, a: Run, b: Run, folder: str | Path) -> Path:
        """Write a page on what changes from one run to another, and return its path.

        Parameters
        ----------
        a
            The run to compare with, such as the present network.
        b
            The run that differs, such as a proposal.
        folder
            Where the page, its figures and its tables go.
        """
        second = parse_time("report.flow_time", self.flow_time)
        return report.write_comparison(a, b, Path(folder).expanduser(), flow_second=second, dpi=self.dpi)
