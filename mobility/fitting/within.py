"""The table `within_cells`: the trips that start and end in one cell, which a chain cannot tell from stays."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.dynamics.model import ChainModel
from mobility.space.cells import Cells


def within_table(cells: Cells, trips: Floats) -> pd.DataFrame:
    """The table, from the trips (T, N)."""
    step, cell = np.nonzero(trips > 0)
    return pd.DataFrame({"step": step, "cell": cell_column(cells, cell), "trips": trips[step, cell]})


def trips_within(model: ChainModel) -> Floats | None:
    """The trips (T, N) of the model's table, or None if it has none, or no population to make them."""
    table = model.tables.get("within_cells")
    if not isinstance(table, pd.DataFrame) or table.empty or not model.population:
        return None
    trips = np.zeros((model.chain.steps, model.chain.size))
    trips[table["step"], table["cell"].cat.codes] = table["trips"]
    return trips


def cell_column(cells: Cells, index: Ints) -> pd.Categorical:
    """A table's column of cell ids, from their indices."""
    return pd.Categorical.from_codes(index, pd.Index(cells.ids))
