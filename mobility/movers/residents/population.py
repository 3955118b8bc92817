"""Residents on a chain: the law by which they move through the day, and the tables that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, totals
from mobility.compute.threads import ThreadPool
from mobility.errors import ConfigError
from mobility.fitting.within import trips_within
from mobility.movers.kinds import Population
from mobility.movers.plan import Plan
from mobility.movers.residents import tables
from mobility.movers.residents.days import Days, RealDiaries
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.fit import fit_weights
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.home import NO_WORK, HomeLaw
from mobility.movers.residents.laws.kinds import Preferences
from mobility.movers.residents.laws.storage import law_arrays
from mobility.movers.residents.routine import USUAL_ROUTINE, matching_routine
from mobility.movers.samplers.settings import Sampler
from mobility.results import MOST_SAVED_ROWS, Results
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters

if TYPE_CHECKING:
    from mobility.movers.residents.settings import Residents

# `movers.travel_share` must be met within this, and the flows within twice this in L1.
_SHARE_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class ResidentPopulation(Population):
    """Movers who have homes, and whose day starts at the step `first_slot`.

    `residents` (N) includes the people `added` (N) to make the trips possible. It holds shares if the model has no
    population. `real` is real people's days to score against, if there are any. Commuters have no `preferences`.
    `return_share` is the data's `real_return_share`, if it has one.
    """

    settings: Residents
    first_slot: int
    residents: Floats
    added: Floats
    real: Days | None
    preferences: Preferences | None
    diaries: RealDiaries | None
    return_share: float | None = None

    def plan(
        self, sampler: Sampler, time: Time, *, movers: int, start: Floats, seed: int, window: range | None
    ) -> Plan:
        plan = super().plan(sampler, time, movers=movers, start=start, seed=seed, window=window)
        commuters = self.model.commuters
        law = self._commuter_law(commuters) if commuters else self._fitted_law(sampler.threads)
        plan, routine = replace(plan, law=law), self.settings.routine
        if routine == "auto" and self.return_share is not None and not commuters:
            with ThreadPool(sampler.threads) as pool:
                routine = matching_routine(plan, self.first_slot, self.return_share, pool)
        elif len(time.timeline) <= time.steps_per_day:
            return plan
        routine = USUAL_ROUTINE if routine == "auto" else float(routine)
        return replace(plan, routine=routine, window=window and self.within_a_day(window, time))

    def within_a_day(self, window: range, time: Time) -> range:
        """The window's part in the residents' day with which it ends. With habits, only single days have their law."""
        dates = time.dates(self.first_slot)[window]
        return range(window.start + int(np.searchsorted(dates, dates[-1])), window.stop)

    def over_week(self, plan: Plan, days: Sequence[Plan]) -> Plan:
        assert isinstance(plan.law, HomeLaw)
        laws = tuple(day.law for day in days if isinstance(day.law, HomeLaw))
        return replace(super().over_week(plan, days), law=replace(plan.law, week=laws))

    def results(self, plan: Plan, threads: int | None = None) -> Results:
        law, scale = plan.law, 1 if self.model.population else plan.movers
        assert isinstance(law, HomeLaw)
        results = Results(
            tables={
                "homes": tables.home_rows(law, plan.movers),
                "residence_time": tables.residence_rows(law),
                "home_cells": tables.home_cells(law.chain, (self.residents - self.added) * scale, self.added),
            },
            metrics={
                "residents": float(self.residents.sum() * scale),
                "residents_added": float(self.added.sum()),
            },
            arrays={"residents": law_arrays(law)},
        )
        if plan.routine is not None:
            is_estimated = (
                self.settings.routine == "auto" and self.return_share is not None and not self.model.commuters
            )
            results |= Results(metrics={"routine": plan.routine, "routine_estimated": is_estimated})
        cells_of_a_group = law.chain.size if isinstance(law, FittedLaw) else 1
        if len(law.home) * cells_of_a_group * law.chain.steps <= MOST_SAVED_ROWS:
            results |= Results(tables={"presence": tables.presence_rows(law, plan.movers)})
        if isinstance(law, FittedLaw) and law.fit:
            flows, share = tables.stranded_rows(law, law.fit, plan.movers), law.fit.stranded_share
            metrics = {"flow_gap": law.fit.gap, "stranded_trip_share": share, "fit_sweeps": law.fit.sweeps}
            results |= Results(tables={"stranded_flows": flows}, metrics=metrics)
        with ThreadPool(threads) as pool:
            return results | tables.compare_days(
                replace(plan, routine=None), self.first_slot, self.real, pool
            )

    def _fitted_law(self, threads: int | None) -> FittedLaw:
        """The law fitted to the chain's flows. A `movers.travel_share` that the fit cannot meet is refused."""
        chain, first_slot, residents = self.model.chain, self.first_slot, self.residents
        wanted, within = self.settings.travel_share, trips_within(self.model)
        assert self.preferences
        with ThreadPool(threads) as pool:
            fit = fit_weights(
                chain, first_slot, residents, self.preferences, pool, within=within, travel_share=wanted
            )
        misses_flows = fit.gap > 2 * _SHARE_TOLERANCE
        if (
            wanted
            and fit.travel_share
            and (abs(fit.travel_share - wanted) > _SHARE_TOLERANCE or misses_flows)
        ):
            raise ConfigError(
                "movers.travel_share",
                wanted,
                f"no days were found in which that share makes these trips. The nearest had {fit.travel_share:.3f}, "
                f"with flows {fit.gap:.1%} off. Give the whole population as movers.homes, or leave this null.",
            )
        return FittedLaw(chain, first_slot, fit.weights.home, fit.weights.people, fit.weights, threads, fit)

    def _commuter_law(self, commuters: Commuters) -> CommuterLaw:
        """The law with a group for each pair of home and workplace, and one for each cell's other residents."""
        size = len(self.residents)
        others = self.residents - totals(commuters.home, commuters.people, size)
        home = np.append(commuters.home, np.arange(size))
        work = np.append(commuters.work, np.full(size, NO_WORK))
        people = np.append(commuters.people, np.where(others > 1e-9 * self.residents, others, 0))
        order = np.lexsort((work, home))
        order = order[people[order] > 0]
        groups = home[order], people[order], work[order]
        return CommuterLaw(self.model.chain, self.first_slot, *groups, commuters.timing, commuters.attendance)
