"""Statistics of the sampled trajectories, read as a stream."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from mobility.compute.arrays import Bools
from mobility.compute.progress import track
from mobility.dynamics.timeline import Time
from mobility.errors import InputError
from mobility.files.parquet import indices_of
from mobility.measures.diaries import Diaries
from mobility.measures.measure import Metrics
from mobility.runs.run import Run

log = logging.getLogger(__name__)
STATE_BYTES = 300_000_000
_COLUMNS = ["pep_id", "step", "origin", "destination", "length_m"]
_UNITS = {"distinct_cells": "cells", "dwell_time": "min"}


def trajectory_statistics(run: Run, metrics: Metrics) -> Iterator[Any]:
    diaries = _read(run)
    for name, histogram in diaries.histograms.items():
        unit, scale = _UNITS.get(name, "km"), run.time.step_minutes if name == "dwell_time" else 1
        low, high, count = histogram.bins()
        names = {"statistic": pa.repeat(name, len(count)), "unit": pa.repeat(unit, len(count))}
        yield pa.table({**names, "low": low * scale, "high": high * scale, "count": count})
        metrics[f"sampled_{name}" if name.endswith(unit) else f"sampled_{name}_{unit}"] = (
            histogram.mean * scale
        )


def _read(run: Run) -> Diaries:
    dataset, cells = run.trajectory_dataset(), run.network.cells
    diaries, ids = Diaries(cells.lat, cells.lng, _day_ends(run.time)), pa.array(cells.ids)
    # Very many movers are read in groups, so that memory grows with neither days nor movers.
    size = max(1, STATE_BYTES // diaries.bytes_per_mover)
    for first in range(0, run.movers, size):
        last = min(first + size, run.movers)
        diaries.follow(last - first)
        group = (ds.field("pep_id") >= first) & (ds.field("pep_id") < last)
        # Part by part: a scan of the whole dataset reads ahead without bound.
        for part in track(list(dataset.get_fragments()), "Trajectory statistics"):
            for hops in part.to_batches(columns=_COLUMNS, filter=group):
                diaries.add(
                    hops["pep_id"].to_numpy() - first,
                    hops["step"].to_numpy(),
                    indices_of(hops["origin"], ids),
                    indices_of(hops["destination"], ids),
                    hops["length_m"].to_numpy(),
                )
        if not diaries.is_complete:
            raise InputError(
                f"The trajectories of {run.path} lack or repeat hops. Restore them, or rerun the run."
            )
    return diaries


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
