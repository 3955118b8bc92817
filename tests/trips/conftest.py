import logging

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.cache import Cache
from mobility.notes import Notes
from mobility.space import KnownPlaces
from mobility.trips import read_trips
from mobility.trips.counting.observations import observe
from tests.fitting.conftest import commutes, on_trips, places, stations, write  # noqa: F401

# Five kilometres apart, so each has a cell of its own at resolution 7.
ABC = pd.DataFrame({"id": list("ABC"), "lat": [52.50, 52.55, 52.50], "lng": [13.40, 13.40, 13.48]})


def rows_of(trips):
    """(local time, origin's point, destination's point, count) for each entry."""
    point = np.round(np.column_stack([trips.lat, trips.lng]), 3).tolist()
    times = trips.time.astype("datetime64[s]").astype(str)
    ends = zip(times, trips.origin, trips.destination, trips.count, strict=True)
    return [(time, point[origin], point[destination], count) for time, origin, destination, count in ends]


def observed(path, *, places=ABC, step=60, grid=None, region=None, cache=None, **settings):  # noqa: F811
    """The observations, and the training trips as a table whose ends are the cells' ids."""
    time = mobility.Time(step_minutes=step)
    data = mobility.TripData(path=path, places=places, **settings).on_clock(time)
    trips = read_trips(data, notes := Notes(), cache or Cache())
    region = (region or mobility.DataRegion()).knowing(KnownPlaces(data, notes, trips))
    cells = region.cells(grid or mobility.ZoneGrid())
    seen = observe(trips, cells, time, notes)
    train, ids = seen.train, np.array(cells.ids)
    columns = {"step": train.step, "pair": np.char.add(ids[train.origin], ids[train.destination])}
    return seen, pd.DataFrame({**columns, "trips": train.trips})


def sums(table, *by):
    return table.groupby(list(by))["trips"].sum().to_dict()


@pytest.fixture
def said(caplog):
    """What the package has logged, notes included."""
    caplog.set_level(logging.INFO, "mobility")
    return lambda: caplog.text
