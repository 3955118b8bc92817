"""Restating a chain for the people who live in each cell: the same trips, and the stays that these people leave."""

from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, ratio, totals
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.model import ChainModel
from mobility.network.network import Network
from mobility.trips.counting.commuters import Commuters

_ROUNDING = 1e-9


def with_homes(model: ChainModel, trips: Floats, homes: Floats, first_slot: int) -> tuple[ChainModel, Floats]:
    """The model in which `homes` (N) make `trips` (T, E), and the fewest people (N) who must be added for that.

    A cell must hold all who leave it in a step. The people are at home as the step `first_slot` starts.
    """
    chain = model.chain
    leaving, arriving = (_by_cell(trips, end, chain.size) for end in (chain.origin, chain.destination))
    net = np.roll(arriving - leaving, -first_slot, axis=0)
    gained = np.roll(np.cumsum(net, axis=0) - net, first_slot, axis=0)
    added = _beyond((leaving - gained).max(axis=0), homes, leaving.sum(axis=0))
    return _restated(model, trips, homes + added + gained), added


def with_commuters(model: ChainModel, commuters: Commuters, homes: Floats) -> tuple[ChainModel, Floats]:
    """The model whose trips are those of the commuters, and the people (N) who commute beyond `homes` (N)."""
    size, timing = model.chain.size, commuters.timing
    travels = commuters.home != commuters.work
    home, work = (end[travels].astype(np.int64) for end in (commuters.home, commuters.work))
    model, people = (
        _with_pairs(model, np.append(home, work), np.append(work, home)),
        commuters.people[travels],
    )
    pairs = model.chain.origin.astype(np.int64) * size + model.chain.destination
    out, back = (
        totals(positions(pairs, a * size + b), people, len(pairs)) for a, b in ((home, work), (work, home))
    )
    trips = np.outer(timing.sum(axis=1), out)
    trips += np.outer(timing.sum(axis=0), back)
    net = timing.sum(axis=1) - timing.sum(axis=0)
    at_work = np.tril(timing).sum() + np.cumsum(net) - net
    commuting = totals(commuters.home, commuters.people, size)
    added = _beyond(commuting, homes, commuting)
    stock = homes + added + np.outer(at_work, totals(work, people, size) - totals(home, people, size))
    # Every commuter's way back is known, so no move is there only to close the day.
    return _restated(replace(model, chain=replace(model.chain, unobserved=None)), trips, stock), added


def _beyond(needed: Floats, held: Floats, scale: Floats) -> Floats:
    """What is needed beyond what is held, leaving out rounding in sums of the size `scale`."""
    return np.where(needed - held > _ROUNDING * scale, needed - held, 0)


def _by_cell(flows: Floats, cell: Ints, size: int) -> Floats:
    return np.array([totals(cell, row, size) for row in flows])


def _restated(model: ChainModel, trips: Floats, stock: Floats) -> ChainModel:
    chain = model.chain
    leaving = _by_cell(trips, chain.origin, chain.size)
    staying = _beyond(stock, leaving, leaving.sum(axis=0))
    stock = leaving + staying
    probability = np.array([ratio(row, held[chain.origin]) for row, held in zip(trips, stock, strict=True)])
    probability[:, chain.is_stay] = np.where(stock > 0, ratio(staying, stock), 1)
    people = float(round(stock[0].sum(), 6))
    return replace(
        model,
        chain=replace(chain, probability=probability),
        fixed_point=stock[0] / stock[0].sum(),
        population=people,
        metrics={**model.metrics, "population": people},
    )


def _with_pairs(model: ChainModel, origin: Ints, destination: Ints) -> ChainModel:
    """The model if it has an edge for each pair, and otherwise one on these pairs alone, in which all stay."""
    chain, network = model.chain, model.network
    known = chain.origin.astype(np.int64) * chain.size + chain.destination
    if (positions(known, origin * chain.size + destination) >= 0).all():
        return model
    model.notes.inform(
        "The network lacks edges that commuters need, so each goes straight from home to work."
    )
    network = Network.plain(network.cells, origin, destination, network.potential)
    origin, destination = with_stays(chain.size, origin, destination)
    staying = np.tile(origin == destination, (chain.steps, 1)).astype(float)
    return replace(
        model,
        network=network,
        chain=DailyChain(chain.cells, origin, destination, staying, chain.offset_seconds),
    )
