"""Real people's days, from trips that carry a person id. They serve for scores alone."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.config.clock import DAY
from mobility.movers.residents.days import Days
from mobility.movers.residents.homes import Homes
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.trips.trips import Trips


def real_days(
    homes: Homes, trips: Trips, cells: Cells, start_second: int, steps: int, notes: Notes
) -> Days | None:
    """A day for each person and training day with trips, and one for each person with none. None without ids."""
    if homes.person is None or homes.cell is None or trips.diaries is None or not trips.has_clock:
        return None
    if (
        diaries := trips.diaries.on_cells(cells, trips.training_days, by_household=homes.by_household)
    ) is None:
        return None
    person = homes.person.get_indexer(pd.Index(diaries["person"]))
    home = homes.cell.copy()
    is_outside = (diaries["origin"] < 0) | (diaries["destination"] < 0)
    home[person[(person >= 0) & is_outside]] = -1
    usable = np.append(home, -1)[person] >= 0
    if not usable.any():
        notes.warn(
            "No person of the trips has a home in movers.homes, so the days are not scored. Check the ids."
        )
        return None
    if left_out := diaries["person"][~usable].nunique():
        notes.warn(
            f"The scores leave out {left_out:,} people with no home in movers.homes, or with a trip outside the region."
        )
    return _days(diaries[usable], person[usable], home, start_second, steps)


def _days(diaries: pd.DataFrame, person: Ints, home: Ints, start_second: int, steps: int) -> Days:
    """A person is at the destination of their last trip that set out in an earlier step, or else at home."""
    day, second, origin, destination = (
        diaries[["day", "second", "origin", "destination"]].to_numpy(np.int64).T
    )
    later, second = np.divmod(second - start_second, DAY)
    # With no dates, a trip in the small hours ends the one day that there is.
    date = day + later - (day + later).min() if np.ptp(day) else np.zeros_like(day)
    keys, row = np.unique(person * (date.max() + 1) + date, return_inverse=True)
    stayed_in = np.setdiff1d(np.flatnonzero(home >= 0), person)
    home = home[np.append(keys // (date.max() + 1), stayed_in)]
    moves = np.flatnonzero(origin != destination)
    moves = moves[np.argsort(second[moves], kind="stable")]
    cell = np.tile(home, (steps + 1, 1))
    for step, some in enumerate(
        np.split(moves, np.searchsorted(second[moves], np.arange(1, steps) * (DAY // steps)))
    ):
        travellers, last = np.unique(row[some][::-1], return_index=True)
        cell[step + 1] = cell[step]
        cell[step + 1, travellers] = destination[some][::-1][last]
    own = home[row[moves]]
    loose = np.count_nonzero((origin[moves] != own) & (destination[moves] != own))
    return Days(cell, np.bincount(row[moves], minlength=len(home)), int(loose))
