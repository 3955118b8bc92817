"""The chain of people who go to work and come back."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.compute.limits import require_memory
from mobility.dynamics.model import ChainModel
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.reach import BYTES_PER_STEP_AND_EDGE
from mobility.network.network import Network
from mobility.space.cells import Cells
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters


def commuting_model(cells: Cells, commuters: Commuters, homes: Floats, time: Time, remedy: str) -> ChainModel:
    """Exactly these commuters' flows. The rest of those who live in the `homes` (N) stay there all day."""
    travels = commuters.home != commuters.work
    home, work = commuters.home[travels].astype(np.int64), commuters.work[travels].astype(np.int64)
    people, pairs = commuters.people[travels], Pairs.both_ways(cells, home * len(cells) + work)
    edges = pairs.with_stays()
    require_memory(
        time.steps_per_day * len(pairs) * BYTES_PER_STEP_AND_EDGE,
        f"{time.steps_per_day:,} matrices on {len(pairs):,} edges",
        remedy,
    )
    outward, homeward = (
        totals(positions(edges.numbers, first * len(cells) + second), people, len(edges))
        for first, second in ((home, work), (work, home))
    )
    timing = np.column_stack([commuters.timing.sum(axis=1), commuters.timing.sum(axis=0)])
    day = DayFlows(edges, timing @ np.array([outward, homeward]))
    gained = totals(work, people, len(cells)) - totals(home, people, len(cells))
    stock = np.maximum(homes + np.outer(share_at_work(commuters.timing), gained), 0)
    population = float(round(homes.sum(), 6))
    return ChainModel(
        Network.plain(cells, pairs.origin, pairs.destination, cells.km_from_center),
        day.into_chain(stock, time.offset_seconds),
        fixed_point=stock[0] / stock[0].sum(),
        population=population,
        homes=homes,
        commuters=commuters,
        metrics={"population": population, "commuters": float(round(commuters.people.sum(), 6))},
        tables={"commuters": _table(cells, commuters)},
    )


def share_at_work(timing: Floats) -> Floats:
    """The share (T) of commuters who are at work as each step starts, those on a night shift included."""
    change = timing.sum(axis=1) - timing.sum(axis=0)
    return np.asarray(np.clip(np.tril(timing, -1).sum() + np.cumsum(change) - change, 0, 1))


def homes_of(commuters: Commuters, size: int, population: float | None) -> Floats:
    """The people (N) who live in each cell: the commuters, and up to `population` others spread as they are."""
    homes = totals(commuters.home, commuters.people, size)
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


def cell_column(cells: Cells, index: Ints) -> pd.Categorical:
    return pd.Categorical.from_codes(index, pd.Index(cells.ids))


def _table(cells: Cells, commuters: Commuters) -> pd.DataFrame:
    ends = {"home": cell_column(cells, commuters.home), "work": cell_column(cells, commuters.work)}
    return pd.DataFrame({**ends, "people": commuters.people})
