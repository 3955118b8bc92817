"""Dense arithmetic to check fitted chains against."""

import h3
import numpy as np

from mobility.fitting.pairs import Pairs
from mobility.space.grids.hexagons import H3Grid
from tests.helpers import dense


def expected_flows(model):
    """Moves (T, destination, origin) between different cells, unobserved ones included."""
    people = model.chain.day_from(model.fixed_point) * model.population
    return dense(model.chain) * people[:, None, :] * (1 - np.eye(model.chain.size))


def expected_trips(model):
    """The same without the unobserved moves."""
    chain, trips = model.chain, np.zeros((model.chain.steps, model.chain.size, model.chain.size))
    trips[:, chain.destination, chain.origin] = chain.trips(
        chain.day_from(model.fixed_point) * model.population
    )
    return trips


def cell_of(model, stations):
    return dict(
        zip(stations["id"], model.network.cells.locate(stations["lat"], stations["lon"]), strict=True)
    )


def mean_day(trips, model, stations):
    """Trips (T, destination, origin) from the rows, by pandas."""
    cell, flows = cell_of(model, stations), np.zeros((24, 4, 4))
    ends = trips["destination"].map(cell), trips["origin"].map(cell)
    np.add.at(flows, (trips["hour"], *ends), trips["trips"] / trips["date"].nunique())
    return flows * (1 - np.eye(4))


def all_pairs(rings):
    cells = H3Grid(resolution=7).connect(h3.grid_disk(h3.latlng_to_cell(52.5, 13.4, 7), rings))
    return Pairs(cells, np.flatnonzero(1 - np.eye(len(cells))))
