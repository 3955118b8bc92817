"""A run's expected trips split by activity and by mode."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, ratio
from mobility.config import checks
from mobility.errors import ConfigError
from mobility.runs.run import Run
from mobility.trips.activities import ACTIVITIES, MODES, OTHER
from mobility.trips.counting.details import BANDS, band_of

_NAMES = {"activity": ACTIVITIES, "mode": MODES}
_NEXT_BAND = 1e-3
# A mode with less than this share would only add rows of next to nothing.
_RARE_MODE = 1e-3


def split_shares(run: Run, by: object) -> Iterator[tuple[dict[str, str], Floats]]:
    """Each part's labels, and its share (steps, edges) of the trips. `by` names activity, mode or both.

    The activities' shares are exact. Those of the modes are the drawn trips', by activity and distance.
    """
    words = by.split(",") if isinstance(by, str) else checks.items("by", by, example="[activity,mode]")
    columns = list(dict.fromkeys(checks.choice("by", str(word).strip(), tuple(_NAMES)) for word in words))
    if not run.has("trip_modes"):
        raise ConfigError("by", by, "that run is from a release without activities and modes. Run it again.")
    if "activity" in columns and not run.has_residents:
        raise ConfigError(
            "by", by, "only residents have activities. Split by mode, or run with movers=residents."
        )
    activities, modes = _activity_shares(run), _mode_shares(run)
    for labels in product(*(_NAMES[column] for column in columns)):
        part = dict(zip(columns, labels, strict=True))
        mode = modes[:, :, MODES.index(part["mode"])] if "mode" in part else np.ones(modes.shape[:2])
        chosen = [ACTIVITIES.index(part["activity"])] if "activity" in part else range(len(ACTIVITIES))
        yield part, np.asarray(sum(activities[activity] * mode[activity] for activity in chosen))


def _activity_shares(run: Run) -> Floats:
    """The shares (activities, steps, edges), or (activities, 1, 1) for movers that have none."""
    trips = run._law().trips_by_activity() if run.has_residents else np.zeros((len(ACTIVITIES), 1, 1))
    trips[OTHER] += trips.sum(axis=0) == 0
    return ratio(trips, trips.sum(axis=0))


def _mode_shares(run: Run) -> Floats:
    """The shares (activities, edges, modes). Where no trip was drawn, they are those of the nearest distance."""
    drawn, counts, chain = run.table("trip_modes"), np.zeros((len(ACTIVITIES), BANDS, len(MODES))), run.chain
    activity, mode = (pd.Index(names).get_indexer(pd.Index(drawn[name])) for name, names in _NAMES.items())
    counts[activity, drawn["band"], mode] = drawn["trips"]
    near = _NEXT_BAND ** np.abs(np.arange(BANDS) - np.arange(BANDS)[:, None])
    counts = near @ (counts + _NEXT_BAND**2 * counts.sum(axis=0)) + 1e-200
    band = band_of(run.network.cells.distance_km(chain.origin, chain.destination))
    counts *= counts > _RARE_MODE * counts.sum(axis=2, keepdims=True)
    return ratio(counts, counts.sum(axis=2, keepdims=True))[:, band]
