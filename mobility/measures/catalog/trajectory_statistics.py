"""Statistics of the sampled movers' days, read as a stream."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.errors import InputError
from mobility.files.output.parquet import indices_of
from mobility.measures.measure import Measure, Metrics, Pieces, piece
from mobility.measures.request import MeasureRequest
from mobility.notes import Notes
from mobility.runs.hops import local_times
from mobility.runs.run import Run
from mobility.space.geometry.geodesy import EARTH_RADIUS_KM, unit_vectors
from mobility.timeline import Time

STATE_BYTES = 300_000_000
_COLUMNS = ["pep_id", "step", "origin", "destination", "length_m"]
_UNITS = {"distinct_cells": "cells", "dwell_time": "min"}
# The columns of each mover's sums over the day (_X is the first of x, y and z), and of its counters.
_KM, _SQUARES, _POINTS, _X = range(4)
_NEXT_STEP, _ARRIVED, _DISTINCT = range(3)
_ABOUT_A_METRE_KM = 2.0**-10
_BINS = 128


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
    return MEASURE.frame(MeasureRequest(run))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    run = _require_run(request)
    statistics = _read(run, _day_ends(run.time, request.notes))
    for name, histogram in statistics.histograms.items():
        unit, scale = _UNITS.get(name, "km"), run.time.step_minutes if name == "dwell_time" else 1
        low, high, count = histogram.bins()
        names = {"statistic": pa.repeat(name, len(count)), "unit": pa.repeat(unit, len(count))}
        yield piece(**names, low=low * scale, high=high * scale, count=count)
        with_unit = name if name.endswith(unit) else f"{name}_{unit}"
        metrics[f"sampled_{with_unit}"] = histogram.mean * scale


def _require_run(request: MeasureRequest) -> Run:
    if not isinstance(request.source, Run):
        raise InputError("Trajectory statistics need sampled movers. Give a run, from Pipeline.run().")
    return request.source


def _read(run: Run, ends_day: Bools) -> RunningStatistics:
    """Stream all the run's hops into statistics. Refuses trajectories that lack or repeat hops."""
    dataset, cells = run.trajectory_dataset(), run.network.cells
    statistics, ids = RunningStatistics(cells.lat, cells.lng, ends_day), pa.array(cells.ids)
    # Very many movers are read in groups, so that memory grows with neither days nor movers.
    size = max(1, STATE_BYTES // statistics.bytes_per_mover)
    for first in range(0, run.movers, size):
        last = min(first + size, run.movers)
        statistics.start_group(last - first)
        group = (ds.field("pep_id") >= first) & (ds.field("pep_id") < last)
        # Part by part: a scan of the whole dataset reads ahead without bound.
        for part in track(list(dataset.get_fragments()), "Trajectory statistics"):
            for hops in part.to_batches(columns=_COLUMNS, filter=group):
                mover, step, length_m = (hops[name].to_numpy() for name in ("pep_id", "step", "length_m"))
                origin, destination = (indices_of(hops[end], ids) for end in ("origin", "destination"))
                statistics.add(mover - first, step, origin, destination, length_m)
        if not statistics.is_complete:
            raise InputError(
                f"The trajectories of {run.path} lack or repeat hops. Restore them, or rerun the run."
            )
    return statistics


def _day_ends(time: Time, notes: Notes) -> Bools:
    """The steps after which the local clock next shows the run's starting time."""
    clock = local_times(time, time.timeline.times).tz_localize(None)
    ends = np.diff(np.maximum.accumulate((clock - time.first).days.to_numpy())) > 0
    if not ends.any():
        notes.warn("The run is shorter than a day, so its daily trajectory statistics cover less than one.")
        ends[-1] = True
    return np.asarray(ends)


class Histogram:
    """A streaming histogram with equal bins from 0, whose width doubles until the largest value fits."""

    def __init__(self, least_width: float) -> None:
        self._width, self._total = least_width, 0.0
        self._counts = np.zeros(_BINS, np.int64)

    def add(self, values: Floats | Ints) -> None:
        largest = values.max(initial=0)
        while largest >= _BINS * self._width:
            self._counts = np.pad(self._counts.reshape(-1, 2).sum(axis=1), (0, _BINS // 2))
            self._width *= 2
        self._counts += np.bincount((values / self._width).astype(np.int64), minlength=_BINS)
        self._total += float(values.sum(dtype=float))

    @property
    def mean(self) -> float:
        """The exact mean of the values, or NaN if there were none."""
        return self._total / int(self._counts.sum()) if self._counts.any() else np.nan

    def bins(self) -> tuple[Floats, Floats, Ints]:
        """Low end, high end and count, from the first bin that holds a value to the last."""
        held = np.flatnonzero(self._counts)
        index = np.arange(held[0], held[-1] + 1) if len(held) else held
        return index * float(self._width), (index + 1.0) * self._width, self._counts[index]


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
        self.bytes_per_mover = 8 * (_X + 3) + 4 * (3 + self._most_cells)
        self.start_group(0)

    def start_group(self, movers: int) -> None:
        """Start on a new group of movers, numbered from 0."""
        self._sums = np.zeros((movers, _X + 3))
        self._counters = np.zeros((movers, 3), np.int32)
        self._visited = np.empty((movers, self._most_cells), np.int32)

    @property
    def is_complete(self) -> bool:
        """Whether each mover of the group has made every step once, in order."""
        return bool((self._counters[:, _NEXT_STEP] == len(self._ends_day)).all())

    def add(self, mover: Ints, step: Ints, origin: Ints, destination: Ints, length_m: Floats) -> None:
        km = np.divide(length_m, 1000, dtype=float)
        hops = mover, step, origin, destination, km
        days, dwells = _accumulate_hops(
            *hops, self._points, self._ends_day, self._sums, self._counters, self._visited
        )
        values = days[:, 0], km[origin != destination], days[:, 1], days[:, 2], dwells
        for histogram, new in zip(self.histograms.values(), values, strict=True):
            histogram.add(new)


@kernel
def _accumulate_hops(
    movers: Ints,
    steps: Ints,
    origins: Ints,
    destinations: Ints,
    km: Floats,
    points: Floats,
    ends_day: Bools,
    sums: Floats,
    counters: Ints,
    visited: Ints,
) -> tuple[Floats, Ints]:
    """Add hops to each mover's running `sums`, `counters` and `visited` cells, in place.

    Returns the distance, radius of gyration and distinct cells (D, 3) of each day that the hops end, and the steps of
    each dwell that they end. The radius is √(mean |x|² − |mean x|²) over the day's points x.
    """

    def add_point(mover: int, cell: int) -> None:  # Numba inlines a closure, and so counts no references.
        sums[mover, _POINTS] += 1
        for axis in range(3):
            sums[mover, _X + axis] += points[cell, axis]
            sums[mover, _SQUARES] += points[cell, axis] ** 2

    days, dwells = np.empty((len(movers), 3)), np.empty(len(movers), np.int64)
    day_count = dwell_count = 0
    for hop in range(len(movers)):
        mover, step, cell = movers[hop], steps[hop], destinations[hop]
        if step != counters[mover, _NEXT_STEP] or step >= len(ends_day):
            counters[mover, _NEXT_STEP] = -1
            continue
        counters[mover, _NEXT_STEP] = step + 1
        if counters[mover, _DISTINCT] == 0:
            visited[mover, 0], counters[mover, _DISTINCT] = origins[hop], 1
            add_point(mover, origins[hop])
        add_point(mover, cell)
        sums[mover, _KM] += km[hop]
        if cell != origins[hop]:
            if counters[mover, _ARRIVED] > 0:  # The first dwell began before the run.
                dwells[dwell_count] = step + 1 - counters[mover, _ARRIVED]
                dwell_count += 1
            counters[mover, _ARRIVED] = step + 1
            place = counters[mover, _DISTINCT] - 1
            while place >= 0 and visited[mover, place] != cell:
                place -= 1
            if place < 0:
                visited[mover, counters[mover, _DISTINCT]] = cell
                counters[mover, _DISTINCT] += 1
        if ends_day[step]:
            variance = sums[mover, _SQUARES] / sums[mover, _POINTS]
            for axis in range(3):
                variance -= (sums[mover, _X + axis] / sums[mover, _POINTS]) ** 2
            days[day_count, 0] = sums[mover, _KM]
            days[day_count, 1] = np.sqrt(max(variance, 0.0)) if counters[mover, _DISTINCT] > 1 else 0.0
            days[day_count, 2] = counters[mover, _DISTINCT]
            day_count += 1
            sums[mover] = 0.0
            counters[mover, _DISTINCT] = 0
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
    check=lambda request: _require_run(request).trajectory_dataset(),
)
