"""The hops of some of a run's movers, piece by piece."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from numpy.typing import NDArray

from mobility.compute.arrays import Ints
from mobility.config import checks
from mobility.errors import ConfigError, InputError
from mobility.timeline import Time

if TYPE_CHECKING:
    from mobility.runs.run import Run

MoverIds = range | Sequence[int] | None


def chosen_movers(run: Run, movers: MoverIds) -> Ints:
    """The sorted, distinct `pep_id`s of `movers`, or all for None. Refuses ids that the run lacks."""
    if movers is None:
        return np.arange(run.movers)
    ids = np.array(checks.items("movers", movers, example="[0,1,2]"))
    if not len(ids) or ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= run.movers:
        raise ConfigError("movers", movers, f"give one or more of the run's ids, 0 to {run.movers - 1:,}.")
    return np.unique(ids)


def hop_count(run: Run, movers: Ints) -> int:
    return len(movers) * len(run.time.timeline)


def read_hops(run: Run, movers: Ints) -> Iterator[pa.RecordBatch]:
    """Batches of the trajectories, with each mover's hops in order of step."""
    mover, first, last, count = ds.field("pep_id"), int(movers[0]), int(movers[-1]), 0
    wanted = (mover >= first) & (mover <= last)  # The bounds let the reader skip whole parts.
    if len(movers) <= last - first:
        wanted &= mover.isin(movers)
    with run.reading():
        for part in run.trajectory_dataset().get_fragments():
            for batch in part.to_batches(filter=wanted):
                count += len(batch)
                yield batch
    if count != (expected := hop_count(run, movers)):
        raise InputError(
            f"The trajectories of {run.path} hold {count:,} of {expected:,} hops. Restore them, or rerun it."
        )


def local_times(time: Time, times: NDArray[np.datetime64]) -> pd.DatetimeIndex:
    """Times of a run's timeline, which are UTC if it has a time zone, converted to that zone."""
    index = pd.DatetimeIndex(times)
    return index if time.zone is None else index.tz_localize("UTC").tz_convert(time.zone)
