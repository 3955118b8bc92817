"""The chain of people who go to work and come back."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, positions, totals
from mobility.dynamics.model import ChainModel, head_count
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.support import require_chain_memory
from mobility.fitting.within import cell_column, within_table
from mobility.network.network import Network
from mobility.space.cells import Cells
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters


def commuting_model(cells: Cells, commuters: Commuters, homes: Floats, time: Time, remedy: str) -> ChainModel:
    """The chain whose flows are exactly the commuters'. All others in `homes` (N) stay at home all day.

    `remedy` is the advice to give if the chain is too large for memory.
    """
    pairs = Pairs.both_ways(cells, commuters.home.astype(np.int64) * len(cells) + commuters.work)
    edges, timing = pairs.with_stays(), commuters.timing
    require_chain_memory(time.steps_per_day, len(pairs), remedy)
    outward, homeward, gained = commuter_flows(commuters, edges)
    by_step = np.column_stack([timing.sum(axis=1), timing.sum(axis=0)])
    day = DayFlows(edges, by_step @ np.array([outward, homeward]))
    stock = np.maximum(homes + np.outer(_share_at_work(timing), gained), 0)
    ends = {"home": cell_column(cells, commuters.home), "work": cell_column(cells, commuters.work)}
    local = totals(commuters.home, commuters.people * (commuters.home == commuters.work), len(cells))
    local *= commuters.attendance
    return ChainModel(
        Network.plain(cells, pairs.origin, pairs.destination, cells.km_from_center),
        day.into_chain(stock, time.offset_seconds),
        fixed_point=stock[0] / stock[0].sum(),
        population=head_count(homes),
        homes=homes,
        commuters=commuters,
        metrics={"population": head_count(homes), "commuters": head_count(commuters.people)},
        tables={
            "commuters": pd.DataFrame({**ends, "people": commuters.people}),
            "within_cells": within_table(cells, np.outer(by_step.sum(axis=1), local)),
        },
    )


def commuter_flows(commuters: Commuters, edges: Pairs) -> tuple[Floats, Floats, Floats]:
    """A day's trips (E) to work and (E) back home, and each cell's net gain (N) while all are at work."""
    travels, size = commuters.home != commuters.work, len(edges.cells)
    home, work = (end[travels].astype(np.int64) for end in (commuters.home, commuters.work))
    people = commuters.people[travels] * commuters.attendance
    outward = totals(positions(edges.numbers, home * size + work), people, len(edges))
    homeward = totals(positions(edges.numbers, work * size + home), people, len(edges))
    return outward, homeward, totals(work, people, size) - totals(home, people, size)


def _share_at_work(timing: Floats) -> Floats:
    """The share (T) of commuters who are at work as each step starts, those on a night shift included."""
    change = timing.sum(axis=1) - timing.sum(axis=0)
    return np.asarray(np.clip(np.tril(timing, -1).sum() + np.cumsum(change) - change, 0, 1))


def homes_of(commuters: Commuters, size: int, population: float | None) -> Floats:
    """The residents (N) of each cell: all its workers, scaled up to a total of `population` if that is given."""
    homes = totals(commuters.home, commuters.people, size) + commuters.at_home
    if population is None:
        return homes
    if population < homes.sum() * (1 - 1e-9):
        raise ConfigError(
            "dynamics.population",
            population,
            f"fewer than the table's {homes.sum():,.0f} commuters. Give at least that, or null; to sample "
            "fewer movers, set sampler.K.",
        )
    return np.asarray(homes * max(population / homes.sum(), 1))
