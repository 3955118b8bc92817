"""The same trips from another stock of people: the chain's stays change, and its flows do not."""

from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.dynamics.model import ChainModel

_ROUNDING = 1e-9


def excess(needed: Floats, held: Floats, scale: Floats) -> Floats:
    """max(needed - held, 0), with rounding errors in sums of the size `scale` taken as 0."""
    return np.where(needed - held > _ROUNDING * scale, needed - held, 0)


def sum_by_cell(flows: Floats, cell: Ints, size: int) -> Floats:
    """Flows (T, E) summed to (T, N) by each edge's `cell`."""
    return np.array([totals(cell, row, size) for row in flows])


def with_flows(model: ChainModel, trips: Floats, stock: Floats) -> ChainModel:
    """The model whose chain makes these `trips` (T, E) from the people `stock` (T, N)."""
    chain = model.chain
    leaving = sum_by_cell(trips, chain.origin, chain.size)
    staying = excess(stock, leaving, leaving.sum(axis=0))
    stock = leaving + staying
    probability = np.array([ratio(row, held[chain.origin]) for row, held in zip(trips, stock, strict=True)])
    probability[:, chain.is_stay] = np.where(stock > 0, ratio(staying, stock), 1)
    return replace(model, chain=replace(chain, probability=probability)).with_stock(stock[0])
