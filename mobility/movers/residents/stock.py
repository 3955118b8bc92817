"""Rebuilding a chain for a known night population: the trips are kept, and everyone else in a cell stays there."""

from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, ratio, totals
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.model import ChainModel
from mobility.fitting.commuting import commuter_flows
from mobility.fitting.pairs import Pairs
from mobility.network.network import Network
from mobility.trips.counting.commuters import Commuters

_ROUNDING = 1e-9


def with_homes(model: ChainModel, trips: Floats, homes: Floats, first_slot: int) -> tuple[ChainModel, Floats]:
    """The model in which `homes` (N) make `trips` (T, E), and the fewest people (N) who must be added for that.

    A cell must hold all who leave it in a step. The people are at home as the step `first_slot` starts.
    """
    chain = model.chain
    leaving, arriving = (_sum_by_cell(trips, end, chain.size) for end in (chain.origin, chain.destination))
    net = np.roll(arriving - leaving, -first_slot, axis=0)
    gained = np.roll(np.cumsum(net, axis=0) - net, first_slot, axis=0)
    added = _excess((leaving - gained).max(axis=0), homes, leaving.sum(axis=0))
    return _with_flows(model, trips, homes + added + gained), added


def with_commuters(model: ChainModel, commuters: Commuters, homes: Floats) -> tuple[ChainModel, Floats]:
    """The model whose trips are the commuters', and the people (N) to add where commuters outnumber `homes` (N)."""
    size, timing = model.chain.size, commuters.timing
    model = _with_edges_for(model, commuters)
    edges = Pairs(model.network.cells, model.chain.origin.astype(np.int64) * size + model.chain.destination)
    out, back, gained = commuter_flows(commuters, edges)
    trips = np.outer(timing.sum(axis=1), out)
    trips += np.outer(timing.sum(axis=0), back)
    net = timing.sum(axis=1) - timing.sum(axis=0)
    at_work = np.tril(timing).sum() + np.cumsum(net) - net
    commuting = totals(commuters.home, commuters.people, size)
    added = _excess(commuting, homes, commuting)
    stock = homes + added + np.outer(at_work, gained)
    # Every commuter's way back is known, so no move is there only to close the day.
    return _with_flows(replace(model, chain=replace(model.chain, unobserved=None)), trips, stock), added


def _excess(needed: Floats, held: Floats, scale: Floats) -> Floats:
    """max(needed - held, 0), with rounding errors in sums of the size `scale` taken as 0."""
    return np.where(needed - held > _ROUNDING * scale, needed - held, 0)


def _sum_by_cell(flows: Floats, cell: Ints, size: int) -> Floats:
    """Flows (T, E) summed to (T, N) by each edge's `cell`."""
    return np.array([totals(cell, row, size) for row in flows])


def _with_flows(model: ChainModel, trips: Floats, stock: Floats) -> ChainModel:
    """The model whose chain makes these `trips` (T, E) from the people `stock` (T, N)."""
    chain = model.chain
    leaving = _sum_by_cell(trips, chain.origin, chain.size)
    staying = _excess(stock, leaving, leaving.sum(axis=0))
    stock = leaving + staying
    probability = np.array([ratio(row, held[chain.origin]) for row, held in zip(trips, stock, strict=True)])
    probability[:, chain.is_stay] = np.where(stock > 0, ratio(staying, stock), 1)
    return replace(model, chain=replace(chain, probability=probability)).with_stock(stock[0])


def _with_edges_for(model: ChainModel, commuters: Commuters) -> ChainModel:
    """The model if it has every edge that commuters need. Otherwise, one with only those edges, in which all stay."""
    chain, network, travels = model.chain, model.network, commuters.home != commuters.work
    home, work = (end[travels].astype(np.int64) for end in (commuters.home, commuters.work))
    origin, destination = np.append(home, work), np.append(work, home)
    known = chain.origin.astype(np.int64) * chain.size + chain.destination
    if (positions(known, origin * chain.size + destination) >= 0).all():
        return model
    model.notes.inform("The network lacks edges that commuters need, so they go straight to work.")
    network = Network.plain(network.cells, origin, destination, network.potential)
    origin, destination = with_stays(chain.size, origin, destination)
    staying = np.tile(origin == destination, (chain.steps, 1)).astype(float)
    chain = DailyChain(chain.cells, origin, destination, staying, chain.offset_seconds)
    return replace(model, network=network, chain=chain)
