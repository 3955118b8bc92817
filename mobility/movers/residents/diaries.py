"""Real people's days, from trips that carry a person id. They are used only to score the residents' days."""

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
    """A day for each person and training day with trips, and one at home for each person with no trips.

    Days start `start_second` after midnight. None unless homes and trips share person ids, and trips have times.
    """
    if homes.person is None or homes.cell is None or trips.diaries is None or not trips.has_clock:
        return None
    diaries = trips.diaries.on_cells(cells, trips.training_days, by_household=homes.by_household)
    if diaries is None:
        return None
    person = homes.person.get_indexer(pd.Index(diaries["person"]))
    home = homes.cell.copy()
    is_outside = (diaries["origin"] < 0) | (diaries["destination"] < 0)
    home[person[(person >= 0) & is_outside]] = -1
    usable = np.append(home, -1)[person] >= 0
    if not usable.any():
        notes.warn("No traveller has a home in movers.homes, so the days are not scored. Check the ids.")
        return None
    if left_out := diaries["person"][~usable].nunique():
        notes.warn(
            f"The scores leave out {left_out:,} people with no home in movers.homes, or with a trip outside the region."
        )
    return _trace_days(diaries[usable], person[usable], home, start_second, steps)


def _trace_days(diaries: pd.DataFrame, person: Ints, home: Ints, start_second: int, steps: int) -> Days:
    """Each person's cell at each step: the destination of their last trip that left in an earlier step, or else home.

    `person` is each trip's index into `home`, which holds each person's cell, or -1 to leave them out.
    """
    columns = ["day", "second", "origin", "destination"]
    day, second, origin, destination = diaries[columns].to_numpy(np.int64).T
    day_shift, second = np.divmod(second - start_second, DAY)
    # With no dates there is one day, and a trip before `start_second` belongs to its end.
    date = day + day_shift - (day + day_shift).min() if np.ptp(day) else np.zeros_like(day)
    keys, row = np.unique(person * (date.max() + 1) + date, return_inverse=True)
    stayed_in = np.setdiff1d(np.flatnonzero(home >= 0), person)
    home = home[np.append(keys // (date.max() + 1), stayed_in)]
    moves = np.flatnonzero(origin != destination)
    moves = moves[np.argsort(second[moves], kind="stable")]
    cell = np.tile(home, (steps + 1, 1))
    step_starts = np.searchsorted(second[moves], np.arange(1, steps) * (DAY // steps))
    for step, some in enumerate(np.split(moves, step_starts)):
        travellers, last = np.unique(row[some][::-1], return_index=True)
        cell[step + 1] = cell[step]
        cell[step + 1, travellers] = destination[some][::-1][last]
    own = home[row[moves]]
    not_home_based = np.count_nonzero((origin[moves] != own) & (destination[moves] != own))
    return Days(cell, np.bincount(row[moves], minlength=len(home)), int(not_home_based))
