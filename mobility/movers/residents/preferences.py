"""Choosing how much residents' days tell apart: as much as the data has, and as the limits of the fit allow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.compute.limits import require_memory
from mobility.config.unused import warn_if_changed
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.model import ChainModel, Scenario
from mobility.errors import LimitError
from mobility.movers.residents.laws.kinds import NightShifts, Preferences, plain_preferences
from mobility.movers.residents.purposes import diary_preferences, table_preferences
from mobility.notes import Notes
from mobility.trips.activities import HOME
from mobility.trips.counting.steps import map_to_steps

if TYPE_CHECKING:
    from mobility.movers.residents.settings import Residents

# Homes times cells times steps, which sets the fit's memory, and homes times a day's flows, which sets its time.
MOST_STATES, MOST_WORK = 1e9, 5e10
_BYTES_PER_STATE = 11
# The finer kinds of stay are used only within this part of MOST_STATES.
_FOR_FINER_KINDS = 0.4
_SMALLER = "Use larger cells, a longer time.step_minutes, or movers=memoryless."


def choose_preferences(
    settings: Residents,
    rows: pd.DataFrame | None,
    model: ChainModel,
    scenario: Scenario,
    residents: Floats,
    nights: NightShifts,
) -> Preferences:
    """The finest preferences that fit. `rows` are the trips with purposes, if there are any."""
    chain, notes, homes = model.chain, model.notes, np.count_nonzero(residents)
    states, work = homes * chain.size * chain.steps, homes * np.count_nonzero(chain.probability)
    for preferences, share, basis in (
        () if rows is None else _candidates(settings, rows, model, scenario, residents, nights)
    ):
        kinds = preferences.kinds
        held = states * (kinds.size + kinds.channels) / 2
        if held <= share * MOST_STATES and work * kinds.channels <= MOST_WORK:
            require_memory(held * _BYTES_PER_STATE, f"Residents with {kinds.size} kinds of stay", _SMALLER)
            notes.inform(f"Residents' activities follow {basis}.")
            return preferences
    if rows is not None:
        notes.warn(
            f"The trips' purposes are not used: activities on {chain.size:,} cells are beyond the limits of the fit. "
            "Use larger cells, or a longer time.step_minutes."
        )
    return plain_preferences(
        chain.steps, settings.chaining, recalls_leaving=settings.travel_share is not None
    )


def _candidates(
    settings: Residents,
    rows: pd.DataFrame,
    model: ChainModel,
    scenario: Scenario,
    residents: Floats,
    nights: NightShifts,
) -> Iterator[tuple[Preferences, float, str]]:
    """Preferences from the finest down, each with the part of MOST_STATES that it may use, and its basis in words."""
    chain, cells = model.chain, model.network.cells
    if "diary" in rows:
        warn_if_changed("movers", settings, ["chaining"], "the diaries say how trips chain", model.notes)
        recalled = (
            "",
            ", and by how long a stay has lasted",
            ", how long a stay has lasted and the kind of day",
        )
        for detail in (2, 1, 0):
            basis = f"sums over {rows['diary'].nunique():,} diaries, by time and activity{recalled[detail]}"
            preferences = diary_preferences(rows, chain, cells, residents.sum(), detail)
            yield preferences, _FOR_FINER_KINDS if detail else 1, basis
    else:
        assert scenario.trips
        away = tuple(np.setdiff1d(rows["purpose"], HOME).tolist())
        steps = map_to_steps(scenario.trips, scenario.time, Notes(quiet=True))
        basis = "the purposes of the trips. With no person ids and times, work and school are assumed to last longest"
        plain = plain_preferences(
            chain.steps,
            settings.chaining,
            away,
            recalls_leaving=settings.travel_share is not None,
            has_nights=nights.people.size > 0,
        )
        yield (
            table_preferences(rows, chain, cells, plain, steps, settings.first_slot(scenario.time)),
            1,
            basis,
        )


def require_within_limits(chain: DailyChain, homes: int) -> None:
    """Refuse a fit for this many `homes` that would take too much memory or time, even with one activity."""
    states, flows = homes * chain.size * chain.steps, int(np.count_nonzero(chain.probability))
    what = f"Residents of {homes:,} homes on {chain.size:,} cells and {chain.steps:,} steps"
    if states > MOST_STATES:
        raise LimitError(
            f"{what} are beyond the limit of {MOST_STATES:,.0f} for the product of the three. {_SMALLER}"
        )
    if homes * flows > MOST_WORK:
        raise LimitError(
            f"{what}, with {flows:,} flows a day, are beyond the limit of {MOST_WORK:,.0f} for homes times flows. "
            f"{_SMALLER} With real trips, dynamics.shrinkage=0 or a dynamics.min_count leaves fewer flows."
        )
    require_memory(states * _BYTES_PER_STATE, what, _SMALLER)
