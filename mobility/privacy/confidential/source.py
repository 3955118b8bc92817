"""The private trips and homes on a public domain."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.errors import ConfigError
from mobility.movers.residents.homes import lists_persons, person_cells
from mobility.movers.residents.settings import Residents
from mobility.notes import Notes
from mobility.privacy.domain import Domain
from mobility.space.cells import Cells
from mobility.space.places.place_file import PlaceFile
from mobility.trips.data import TripData


def on_steps(rows: pd.DataFrame, domain: Domain, dates: Ints, kinds: Callable[[Ints], Ints]) -> pd.DataFrame:
    """The rows of the public `dates`, each with its step, which counts on through the kinds of day."""
    rows = rows[np.isin(rows["day"], dates)]
    step = (
        kinds(rows["day"].to_numpy()) * domain.steps_per_day
        + rows["second"].to_numpy() // domain.step_seconds
    )
    return rows.assign(step=step.astype(np.int32))


def home_cells(
    movers: object, data: TripData, cells: Cells, rows: pd.DataFrame, notes: Notes, *, by_household: bool
) -> Ints | None:
    """Each person's home, once: from `movers.homes`, or else where their first trip starts. None without people."""
    if not isinstance(movers, Residents) or movers.homes is None:
        if "person" not in rows:
            return None
        order = ["date", "since"] if "date" in rows else ["day", "second"]
        return rows.sort_values(order, kind="stable").drop_duplicates("person")["origin"].to_numpy()
    file = PlaceFile("movers.homes", movers.homes, notes, movers.homes_crs, where=movers.homes_where)
    if not lists_persons(file, movers.homes_column, data) or "person" not in rows:
        raise ConfigError(
            "movers.homes",
            movers.homes,
            "only a file with a row for each person can be protected, and only with privacy.unit=person. If this is "
            "a public census, leave it out here and give it to the runs, which costs nothing.",
        )
    cell = person_cells(file, cells, data, by_household=by_household)
    return np.asarray(cell[cell >= 0])
