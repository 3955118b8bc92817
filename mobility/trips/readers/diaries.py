"""Trips with the person who made each, for scoring synthetic days against real ones. No fit sees them."""

import numpy as np
import pandas as pd

from mobility.space.cells import Cells
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import person_keys
from mobility.trips.data import TripData
from mobility.trips.notes import held_notes
from mobility.trips.readers.dataset import DataSet


def read_diaries(
    data: TripData, cells: Cells, *, test: bool = False, by_household: bool = False
) -> pd.DataFrame | None:
    """The columns person, day, second, origin and destination in the file's order, or None without persons.

    The rows are those of the training days, or of the `test` days. An end that no cell holds is -1.
    """
    trips = data.read()
    if trips.kind != "trips" or not trips.has_clock:
        return None
    parts: list[pd.DataFrame] = []
    dataset = DataSet(data)
    with held_notes():  # The first reading has told them.
        for layout in dataset.layouts():
            header = Header(layout.table.name, layout.table.columns, data.columns)
            roles = ["household"] * by_household + ["person"]
            if len(ids := [name for role in roles if (name := header.find(role))]) < len(roles):
                return None
            for rows in dataset.rows(layout, ids):
                origin, destination = (np.append(sites.holders(cells), -1)[site] for site, sites in rows.ends)
                columns = {
                    "person": person_keys(rows.piece, ids),
                    "day": rows.day,
                    "second": rows.slots[0],
                }
                chosen = data.split(rows.day)[test] & np.isin(rows.day, list(trips.by_day))
                keep = chosen & rows.wanted & (rows.slots[0] >= 0) & (columns["person"] != "")
                parts.append(pd.DataFrame({**columns, "origin": origin, "destination": destination})[keep])
    return pd.concat(parts, ignore_index=True)
