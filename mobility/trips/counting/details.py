"""The sampled rows of the training days on a run's cells, and the bands of distance by which they are summed."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.space.cells import Cells
from mobility.timeline import DAY
from mobility.trips.activities import HOME, WORK
from mobility.trips.trips import Trips

# Band 0 is no distance at all. Band 1 starts at 25 m, and each is √2 times as far as the one before.
BANDS, _NEAREST_KM = 36, 0.025


def band_of(km: Floats) -> Ints:
    far = np.clip(2 * np.log2(np.maximum(km, _NEAREST_KM) / _NEAREST_KM) + 1, 1, BANDS - 1)
    return np.where(km > 0, far, 0).astype(np.uint8)


def band_km(position: Floats) -> Floats:
    """The distance at a position among the bands, such as 7.5 for the middle of band 7."""
    return np.asarray(_NEAREST_KM * 2 ** ((position - 1) / 2))


def detailed_rows(trips: Trips | None, cells: Cells, start_second: int = 0) -> pd.DataFrame | None:
    """The `Details` of the training days within the cells, with their `from_cell` and `to_cell`, or None for none.

    `trips` is scaled to one day of all people. Rows with a person are in order of `diary`, which numbers each
    person's days from `start_second` after midnight, and of the `second` since then. They all have an origin_purpose.
    """
    if trips is None or trips.details is None:
        return None
    rows, holder, days = trips.details.rows, trips.sites.holders(cells), trips.training_days
    rows = rows.assign(from_cell=holder[rows["origin"]], to_cell=holder[rows["destination"]])
    rows = rows[rows["day"].isin(days) & (rows["from_cell"] >= 0) & (rows["to_cell"] >= 0)]
    rows = rows.assign(trips=rows["trips"] * (trips.scale / (trips.details.share * len(days))))
    # Purposes that never name home are those of a trip-based model, and do not say what follows what.
    if "person" not in rows or "purpose" not in rows or not (rows["purpose"] == HOME).any():
        return None if rows.empty else rows
    shift, second = np.divmod(rows["slot"].to_numpy(np.int64) - start_second, DAY)
    # With one date or none, a trip before the day's start belongs to its end.
    date = rows["day"].to_numpy(np.int64) + shift * (trips.is_dated and len(days) > 1)
    rows = rows.assign(date=date, second=second).sort_values(["person", "date", "second"], kind="stable")
    diary = rows.groupby(["person", "date"])
    rows = rows.assign(diary=diary.ngroup())
    if "origin_purpose" not in rows:
        # Whoever first comes home, and last goes to work, was on a night shift.
        purposes = diary["purpose"]
        at_night = (purposes.transform("first") == HOME) & (purposes.transform("last") == WORK)
        rows["origin_purpose"] = (
            purposes.shift().fillna(at_night.map({True: WORK, False: HOME})).astype(np.int8)
        )
    return rows
