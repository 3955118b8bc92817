"""Reusing a fitted model, so that the jobs of a sweep that share their data and settings fit only once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mobility.cache import cache_key
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.trips.trips import Trips


def fit_once(
    fit: Callable[[Notes], ChainModel],
    settings: Dynamics,
    trips: Trips,
    cells: Cells,
    scenario: Scenario,
    *others: object,
) -> ChainModel:
    """The result of `fit`, from the scenario's cache if it was made before.

    The key covers the settings, the trips as read, the cells, the grid, the steps of the day, and any `others`.
    """
    own = {name: value for name, value in vars(settings).items() if not name.startswith("initial")}
    time, notes = scenario.time, scenario.notes
    places = cells.ids, cells.lat, cells.lng, np.array([cells.center, time.step_seconds, time.offset_seconds])
    key = cache_key(own, time.zone, *places, scenario.grid, trips.key and trips.key.hex(), *others)
    model = scenario.cache.reuse("fits", key, fit, notes)
    # Each run gets its own cells, and its own copy of whatever a caller could change.
    frames = {name: one for name, one in model.tables.items() if isinstance(one, pd.DataFrame)}
    return replace(
        model,
        network=replace(model.network, cells=cells),
        fixed_point=None if model.fixed_point is None else model.fixed_point.copy(),
        metrics=dict(model.metrics),
        tables={**model.tables, **{name: frame.copy(deep=False) for name, frame in frames.items()}},
        files=dict(model.files),
        notes=notes,
    )
