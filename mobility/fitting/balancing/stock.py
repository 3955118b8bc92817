"""From a day's flows to the people they need: each cell's stock, and where a chain settles."""

import math

import numpy as np

from mobility.compute.arrays import Floats, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.fixed_point import NoUniqueFixedPoint, solve_fixed_point
from mobility.errors import ConfigError


def least_stock(leaving: Floats, arriving: Floats) -> Floats:
    """The fewest people (T, N) in each cell as each step starts. A cell must hold all who leave it in that step."""
    gained = np.cumsum(arriving - leaving, axis=0) - (arriving - leaving)
    return np.asarray(np.maximum(gained + (leaving - gained).max(axis=0), leaving))


def reconstruct_stock(
    leaving: Floats, arriving: Floats, population: float | None, homes: Floats | None = None
) -> Floats:
    """The least stock (T, N), made up to `population`, to the total of `homes` (N), or to a whole number.

    The added people go where the homes have room, or else are spread as the others are.
    """
    stock = least_stock(leaving, arriving)
    least, room = float(stock[0].sum()), stock.sum(axis=0)
    require_population(population, least)
    if homes is not None and homes.sum() > least:
        population, room = float(homes.sum()), np.maximum(homes - stock[0], 0)
    spare = max((population or _whole(least)) - least, 0)
    return np.asarray(stock + spare * room / room.sum())


def require_population(population: float | None, least: float) -> None:
    if population is not None and population < least * (1 - 1e-9):
        raise ConfigError(
            "dynamics.population",
            population,
            f"too few to make these trips, which need {_whole(least):,}. Give at least that, or null; to "
            "sample fewer movers, set sampler.K.",
        )


def _whole(people: float) -> int:
    return math.ceil(people * (1 - 1e-9))


def settle(chain: DailyChain, start: Floats) -> Floats:
    """The periodic fixed point. If there are several, the one that the people `start` (N) tend to."""
    try:
        return solve_fixed_point(chain).shares
    except NoUniqueFixedPoint:
        moving = chain.probability.any(axis=0) & ~chain.is_stay
    cells = np.union1d(np.flatnonzero(start), np.append(chain.origin[moving], chain.destination[moving]))
    require_memory(
        24 * len(cells) * chain.size,
        f"The fixed point of {len(cells):,} cells in separate groups",
        "Use larger cells, or fit each group by itself.",
    )
    units = np.zeros((chain.size, len(cells)))
    units[cells, np.arange(len(cells))] = 1
    # Half a day's step has the same fixed points, and its powers converge even if the chain cycles.
    power = (chain.evolve(units) + units)[cells] / 2
    for _ in range(60):
        power, previous = power @ power, power
        power /= power.sum(axis=0)
        if np.abs(power - previous).max() < 1e-15:
            break
    people = units @ (power @ start[cells])
    return ratio(people, people.sum(keepdims=True))
