"""Statistics of the sampled movers' days, read as a stream."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.errors import InputError
from mobility.files.output.parquet import indices_of
from mobility.measures.histogram import Histogram
from mobility.measures.measure import Measure, Metrics, piece
from mobility.measures.request import Request
from mobility.runs.run import Run
from mobility.space.geometry.geodesy import EARTH_RADIUS_KM, unit_vectors
from mobility.timeline import Time

log = logging.getLogger(__name__)
STATE_BYTES = 300_000_000
_COLUMNS = ["pep_id", "step", "origin", "destination", "length_m"]
_UNITS = {"distinct_cells": "cells", "dwell_time": "min"}
_KM, _SQUARES, _POINTS, _X = range(4)
_NEXT_STEP, _ARRIVED, _DISTINCT = range(3)
_ABOUT_A_METRE_KM = 2.0**-10


def trajectory_statistics(run: Run) -> pd.DataFrame:
    """Histograms of daily distance, jump length, radius of gyration, distinct cells and dwell time.

    Parameters
    ----------
    run
        A finished `Run` that kept its trajectories.

    Returns
    -------
    pandas.DataFrame
        `statistic, unit, low, high, count`: one row for each bin of each histogram.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100), verification=None).run()
    >>> bins = mobility.measures.trajectory_statistics(run)
    >>> int(bins.query("statistic == 'daily_distance'")["count"].sum())
    100
    """
    return MEASURE.frame(Request(run))


def _tabulate(request: Request, metrics: Metrics) -> Iterator[pa.Table]:
    run = _sampled(request)
    statistics = _read(run)
    for name, histogram in statistics.histograms.items():
        unit, scale = _UNITS.get(name, "km"), run.time.step_minutes if name == "dwell_time" else 1
        low, high, count = histogram.bins()
        names = {"statistic": pa.repeat(name, len(count)), "unit": pa.repeat(unit, len(count))}
        yield piece(**names, low=low * scale, high=high * scale, count=count)
        metrics[f"sampled_{name}" if name.endswith(unit) else f"sampled_{name}_{unit}"] = (
            histogram.mean * scale
        )


def _sampled(request: Request) -> Run:
    if not isinstance(request.source, Run):
        raise InputError("Trajectory statistics need sampled movers. Give a run, from Pipeline.run().")
    return request.source


def _read(run: Run) -> RunningStatistics:
    dataset, cells = run.trajectory_dataset(), run.network.cells
    statistics, ids = RunningStatistics(cells.lat, cells.lng, _day_ends(run.time)), pa.array(cells.ids)
    # Very many movers are read in groups, so that memory grows with neither days nor movers.
    size = max(1, STATE_BYTES // statistics.bytes_per_mover)
    for first in range(0, run.movers, size):
        last = min(first + size, run.movers)
        statistics.follow(last - first)
        group = (ds.field("pep_id") >= first) & (ds.field("pep_id") < last)
        # Part by part: a scan of the whole dataset reads ahead without bound.
        for part in track(list(dataset.get_fragments()), "Trajectory statistics"):
            for hops in part.to_batches(columns=_COLUMNS, filter=group):
                statistics.add(
                    hops["pep_id"].to_numpy() - first,
                    hops["step"].to_numpy(),
                    indices_of(hops["origin"], ids),
                    indices_of(hops["destination"], ids),
                    hops["length_m"].to_numpy(),
                )
        if not statistics.is_complete:
            raise InputError(
                f"The trajectories of {run.path} lack or repeat hops. Restore them, or rerun the run."
            )
    return statistics


def _day_ends(time: Time) -> Bools:
    """The steps after which the local clock next shows the run's starting time."""
    clock = pd.DatetimeIndex(time.timeline.times)
    if time.zone is not None:
        clock = clock.tz_localize("UTC").tz_convert(time.zone).tz_localize(None)
    ends = np.diff(np.maximum.accumulate((clock - time.first).days.to_numpy())) > 0
    if not ends.any():
        log.warning("The run is shorter than a day, so its daily trajectory statistics cover less than one.")
        ends[-1] = True
    return np.asarray(ends)


class RunningStatistics:
    """Gathers hops that come in order of step for each mover. Dwell times are in steps, and lengths in km.

    `ends_day` (S) marks each step that ends a day.
    """

    def __init__(self, lat: Floats, lng: Floats, ends_day: Bools) -> None:
        self.histograms = {
            "daily_distance": Histogram(_ABOUT_A_METRE_KM),
            "jump_length": Histogram(_ABOUT_A_METRE_KM),
            "radius_of_gyration": Histogram(_ABOUT_A_METRE_KM),
            "distinct_cells": Histogram(1),
            "dwell_time": Histogram(1),
        }
        points = EARTH_RADIUS_KM * unit_vectors(lat, lng)
        self._points = points - points.mean(axis=0)  # Small numbers keep the sums of squares precise.
        self._ends_day = ends_day
        longest_day = int(np.diff([-1, *np.flatnonzero(ends_day), len(ends_day) - 1]).max())
        self._most_cells = min(len(lat), longest_day + 1)
        self.follow(0)

    @property
    def bytes_per_mover(self) -> int:
        return 8 * (_X + 3) + 4 * (3 + self._most_cells)

    def follow(self, movers: int) -> None:
        """Start on a new group of movers, numbered from 0."""
        self._sums = np.zeros((movers, _X + 3))
        self._marks = np.zeros((movers, 3), np.int32)
        self._visited = np.empty((movers, self._most_cells), np.int32)

    @property
    def is_complete(self) -> bool:
        """Whether each mover of the group has made every step once, in order."""
        return bool((self._marks[:, _NEXT_STEP] == len(self._ends_day)).all())

    def add(self, mover: Ints, step: Ints, origin: Ints, destination: Ints, length_m: Floats) -> None:
        km = np.divide(length_m, 1000, dtype=float)
        hops = mover, step, origin, destination, km
        days, dwells = _advance(*hops, self._points, self._ends_day, self._sums, self._marks, self._visited)
        values = days[:, 0], km[origin != destination], days[:, 1], days[:, 2], dwells
        for histogram, new in zip(self.histograms.values(), values, strict=True):
            histogram.add(new)


@kernel
def _advance(
    movers: Ints,
    steps: Ints,
    origins: Ints,
    destinations: Ints,
    km: Floats,
    points: Floats,
    ends_day: Bools,
    sums: Floats,
    marks: Ints,
    visited: Ints,
) -> tuple[Floats, Ints]:
    """Distance, radius and distinct cells of each day that these hops end, and the length of each dwell."""

    def add_point(mover: int, cell: int) -> None:  # Numba inlines a closure, and so counts no references.
        sums[mover, _POINTS] += 1
        for axis in range(3):
            sums[mover, _X + axis] += points[cell, axis]
            sums[mover, _SQUARES] += points[cell, axis] ** 2

    days, dwells = np.empty((len(movers), 3)), np.empty(len(movers), np.int64)
    day_count = dwell_count = 0
    for hop in range(len(movers)):
        mover, step, cell = movers[hop], steps[hop], destinations[hop]
        if step != marks[mover, _NEXT_STEP] or step >= len(ends_day):
            marks[mover, _NEXT_STEP] = -1
            continue
        marks[mover, _NEXT_STEP] = step + 1
        if marks[mover, _DISTINCT] == 0:
            visited[mover, 0], marks[mover, _DISTINCT] = origins[hop], 1
            add_point(mover, origins[hop])
        add_point(mover, cell)
        sums[mover, _KM] += km[hop]
        if cell != origins[hop]:
            if marks[mover, _ARRIVED] > 0:  # The first dwell began before the run.
                dwells[dwell_count] = step + 1 - marks[mover, _ARRIVED]
                dwell_count += 1
            marks[mover, _ARRIVED] = step + 1
            place = marks[mover, _DISTINCT] - 1
            while place >= 0 and visited[mover, place] != cell:
                place -= 1
            if place < 0:
                visited[mover, marks[mover, _DISTINCT]] = cell
                marks[mover, _DISTINCT] += 1
        if ends_day[step]:
            variance = sums[mover, _SQUARES] / sums[mover, _POINTS]
            for axis in range(3):
                variance -= (sums[mover, _X + axis] / sums[mover, _POINTS]) ** 2
            days[day_count, 0] = sums[mover, _KM]
            days[day_count, 1] = np.sqrt(max(variance, 0.0)) if marks[mover, _DISTINCT] > 1 else 0.0
            days[day_count, 2] = marks[mover, _DISTINCT]
            day_count += 1
            sums[mover] = 0.0
            marks[mover, _DISTINCT] = 0
    return days[:day_count], dwells[:dwell_count]


MEASURE = Measure(
    name="trajectory_statistics",
    scope="trajectories",
    tabulate=_tabulate,
    metrics=(
        "sampled_daily_distance_km",
        "sampled_jump_length_km",
        "sampled_radius_of_gyration_km",
        "sampled_distinct_cells",
        "sampled_dwell_time_min",
    ),
    check=lambda request: _sampled(request).trajectory_dataset(),
)
