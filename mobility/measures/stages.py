"""`measures=basic` and `measures=elapsed`: the stages that add measures to a run folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.measures.catalog import all_measures
from mobility.measures.request import MOST_PATHS, MeasureRequest, checked_pair, window_seconds, window_slots
from mobility.notes import Notes
from mobility.results import MOST_SAVED_ROWS, Results
from mobility.timeline import KINDS_OF_DAY, format_time

if TYPE_CHECKING:
    from mobility.measures.measure import Measure, Metrics
    from mobility.measures.request import RunOrModel
    from mobility.runs.run import Run
    from mobility.timeline import Time

_BASIC, _ELAPSED = defaults("measures/basic"), defaults("measures/elapsed")


@dataclass(frozen=True, kw_only=True)
class BasicMeasures:
    """Flows in each step of the day, and the shape of the network.

    Parameters
    ----------
    start, end
        The times of day that the metrics cover, such as "06:00". None is the start or the end of the day.
    trajectories
        Whether to add statistics of the sampled trajectories.

    Examples
    --------
    >>> import mobility
    >>> morning = mobility.BasicMeasures(start="06:00", end="12:00")
    >>> mobility.Pipeline(measures=morning, sampler=mobility.LocalSampler(K=100)).run().has("edge_flows")
    True
    """

    start: str | None = _BASIC["start"]
    end: str | None = _BASIC["end"]
    trajectories: bool = _BASIC["trajectories"]

    def __post_init__(self) -> None:
        checks.flag("measures.trajectories", self.trajectories)

    def check(self, time: Time) -> None:
        """Refuse a window that does not fit the run's steps."""
        window_slots(time, self.start, self.end)

    def check_work(self, model: RunOrModel, time: Time) -> None:
        """Refuse what does not fit this model, before anything is sampled."""
        self.check(time)
        request = self._request(model)
        for measure in self._chosen(sampled=False):
            measure.check(request)

    def write(self, run: Run) -> Notes:
        """Save the measures in the run's folder, in place of an earlier window's, and return the notes that arose."""
        request = replace(self._request(run), threads=run.config["sampler"].get("threads"))
        if self.trajectories and not run.has_trajectories:
            request.notes.warn(
                "There are no trajectory statistics, since the run has sampler.trajectories=false."
            )
        chosen = self._chosen(sampled=self.trajectories and run.has_trajectories)
        if run.has_trajectories and run.time.days >= 2 and (run.has_residents or self.trajectories):
            chosen += [measure for measure in all_measures() if measure.scope == "days"]
        for measure in chosen:  # Whatever is refused leaves the folder as it was.
            measure.check(request)
        if any(measure.is_time_elapsed for measure in chosen):
            request.warn_if_residents()
        _begin_window(run, *window_seconds(run.time, request.slots))
        for measure in chosen:
            with run.reading():
                run.folder.save(_results(measure, request))
        for day in (run.on(kind) for kind in KINDS_OF_DAY[1:] if run.has("calendar")):
            _discard_elapsed(day)
            for measure in self._chosen(sampled=False):
                with day.reading():
                    day.folder.save(_results(measure, replace(request, source=day)))
        return request.notes

    def _request(self, source: RunOrModel) -> MeasureRequest:
        return MeasureRequest(source, self.start, self.end)

    def _scopes(self) -> list[str]:
        return ["day"]

    def _chosen(self, *, sampled: bool) -> list[Measure]:
        """The measures to save, with those of the trajectories if `sampled`."""
        scopes = self._scopes() + ["trajectories"] * sampled
        return [measure for scope in scopes for measure in all_measures() if measure.scope == scope]


@dataclass(frozen=True, kw_only=True)
class ElapsedMeasures(BasicMeasures):
    """The basic measures, and what happens to movers from the start of a window to its end.

    Parameters
    ----------
    start, end
        Times of day on step boundaries, such as "06:00". The window crosses midnight if `end` is the earlier.
    trajectories
        Whether to add statistics of the sampled trajectories.
    origins
        The ids of the cells to start from. None is every cell.
    pair
        The ids of an origin and a destination, whose most probable paths are then listed.
    paths
        How many paths of that pair to list, at most 10,000.

    Examples
    --------
    >>> import mobility
    >>> evening = mobility.ElapsedMeasures(start="16:00", end="19:00", trajectories=False)
    >>> mobility.Pipeline(measures=evening, sampler=mobility.LocalSampler(K=100)).run().has("first_arrival")
    True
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
            pair=None if self.pair is None else checked_pair(self.pair),
            paths=checks.integer("measures.paths", self.paths, least=1, most=MOST_PATHS),
        )

    def _request(self, source: RunOrModel) -> MeasureRequest:
        return MeasureRequest(source, self.start, self.end, self.origins, self.pair, self.paths)

    def _scopes(self) -> list[str]:
        return ["day", "window", "pair"] if self.pair else ["day", "window"]


def _results(measure: Measure, request: MeasureRequest) -> Results:
    """The measure's table and metrics, or only its metrics if the table is too long to save."""
    metrics: Metrics = {}
    pieces = measure.tabulate(request, metrics)
    if measure.rows(request) <= MOST_SAVED_ROWS:
        return Results(tables={measure.name: pieces}, metrics=metrics)
    for _ in pieces:  # Its metrics are filled in as it goes.
        pass
    return Results(metrics=metrics)


def _begin_window(run: Run, start: int, end: int) -> None:
    """Remove what belongs to an earlier window, and only then record the new one, given in seconds."""
    _discard_elapsed(run)
    run.record["measures"] = {"start": format_time(start), "end": format_time(end)}
    run.folder.save_record(run.record)
    # MLflow's parameters never change, so the window of later measures can show only as metrics.
    run.folder.save(Results(metrics={"measures_start_hour": start / 3600, "measures_end_hour": end / 3600}))


def _discard_elapsed(run: Run) -> None:
    stale = [measure for measure in all_measures() if measure.is_time_elapsed]
    metrics = [name for measure in stale for name in measure.metrics]
    run.folder.discard(tables=[measure.name for measure in stale], metrics=metrics)
