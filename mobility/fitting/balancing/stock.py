"""The stock: how many people each cell must hold, step by step, to make a day's flows."""

import math

import numpy as np

from mobility.compute.arrays import Floats, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.fixed_point import NoUniqueFixedPoint, solve_fixed_point
from mobility.errors import ConfigError


def least_stock(leaving: Floats, arriving: Floats) -> Floats:
    """The fewest people (T, N) at the start of each step for which every cell holds all who leave it (T, N)."""
    gained = np.cumsum(arriving - leaving, axis=0) - (arriving - leaving)
    return np.asarray(np.maximum(gained + (leaving - gained).max(axis=0), leaving))


def reconstruct_stock(
    leaving: Floats, arriving: Floats, population: float | None, homes: Floats | None = None
) -> Floats:
    """The least stock (T, N), topped up to the total of `homes` (N), or else to `population` or a whole number.

    The extra people go where `homes` exceeds the stock, or else in proportion to the stock.
    """
    stock = least_stock(leaving, arriving)
    least, room = float(stock[0].sum()), stock.sum(axis=0)
    require_population(population, least)
    if homes is not None and homes.sum() > least:
        population, room = float(homes.sum()), np.maximum(homes - stock[0], 0)
    extra = max((population or _rounded_up(least)) - least, 0)
    return np.asarray(stock + extra * room / room.sum())


def require_population(population: float | None, least: float) -> None:
    """Refuse a `population` below the `least` that the trips need."""
    if population is not None and population < least * (1 - 1e-9):
        raise ConfigError(
            "dynamics.population",
            population,
            f"too few to make these trips, which need {_rounded_up(least):,}. Give at least that, or null; to "
            "sample fewer movers, set sampler.K.",
        )


def _rounded_up(people: float) -> int:
    return math.ceil(people * (1 - 1e-9))


def reached_fixed_point(chain: DailyChain, stock: Floats) -> Floats:
    """The periodic fixed point (N). Of several, the one reached from the first non-empty step of `stock` (T, N)."""
    try:
        return solve_fixed_point(chain).shares
    except NoUniqueFixedPoint:
        moving = chain.probability.any(axis=0) & ~chain.is_stay
    start = stock[stock.any(axis=1).argmax()]
    cells = np.union1d(np.flatnonzero(start), np.append(chain.origin[moving], chain.destination[moving]))
    require_memory(
        24 * len(cells) * chain.size,
        f"The fixed point of {len(cells):,} cells in separate groups",
        "Use larger cells, or fit each group by itself.",
    )
    units = np.zeros((chain.size, len(cells)))
    units[cells, np.arange(len(cells))] = 1
    # The lazy chain (I + M) / 2 has the same fixed points, and repeated squaring converges even if M cycles.
    power = (chain.evolve(units) + units)[cells] / 2
    for _ in range(60):
        power, previous = power @ power, power
        power /= power.sum(axis=0)
        if np.abs(power - previous).max() < 1e-15:
            break
    people = units @ (power @ start[cells])
    return ratio(people, people.sum(keepdims=True))
