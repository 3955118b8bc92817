"""The model of `calendar=week`: a model for each kind of day, and one plan that runs through them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mobility import itineraries
from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.dynamics.day import entropy
from mobility.fitting.within import trips_within
from mobility.itineraries.rules import TripRules
from mobility.model import Model
from mobility.movers.kinds import Population
from mobility.movers.plan import Plan
from mobility.movers.samplers.settings import Sampler
from mobility.results import Results
from mobility.timeline import KINDS_OF_DAY, Time, format_time
from mobility.week.chains import DAYS
from mobility.week.settings import Week

# These of a weekend day's metrics also stand among the run's, after the name of the day.
_SHOWN = ("heldout_cpc", "flow_gap", "peak_core_share", "mean_daily_distance_km")


class _DayModel(Model):
    """One kind of day within a week, whose fixed point is the week's."""

    def _fixed_point_results(self) -> Results:
        table = pd.DataFrame({"cell": pd.Categorical(self.chain.cells), "mass": self.fixed_point})
        return Results(tables={"fixed_point": table})


class WeekModel(Model):
    """As a `Model` it is the weekday's, but its `plan` has all kinds of day, and `on` gives the others."""

    def __init__(
        self,
        week: Week,
        populations: Sequence[Population],
        time: Time,
        sampler: Sampler,
        chosen_start: Floats | None,
        seed: int,
        window: range | None,
        *,
        rules: TripRules,
    ) -> None:
        super().__init__(populations[0], time, sampler, chosen_start, seed, window, rules=rules)
        self._days = [_DayModel(own, time, sampler, None, seed, window, rules=rules) for own in populations]
        self._dates = time.dates(getattr(populations[0], "first_slot", 0))
        self._kinds = week.kinds(self._dates)

    def on(self, kind: str) -> Model:
        return self._days[KINDS_OF_DAY.index(checks.choice("kind", kind, KINDS_OF_DAY))]

    @cached_property
    def day_population(self) -> Floats:
        return self._days[0].day_population

    @cached_property
    def plan(self) -> Plan:
        plans = [day.plan for day in self._days]
        start = self._first_shares() if self._chosen_start is None else self._chosen_start
        windows = self._windows(plans[0].window)
        plan = replace(plans[0], start=start, kinds=self._kinds, window=next(iter(windows), None))
        return self._population.over_week(replace(plan, other_windows=tuple(windows[1:])), plans)

    def results(self) -> Results:
        first = np.flatnonzero(np.diff(self._dates, prepend=self._dates[0] - 1))
        calendar = {
            "date": self._dates[first].astype("datetime64[D]"),
            "kind": pd.Categorical.from_codes(self._kinds[first], pd.Index(KINDS_OF_DAY)),
            "first_step": first,
        }
        trips = np.array([self._trips_by_step(day) for day in self._days])
        clock = [format_time(second) for second in self.chain.slot_seconds]
        steps = pd.MultiIndex.from_product([KINDS_OF_DAY, range(len(clock))], names=["kind", "step"])
        week = steps.to_frame(index=False).assign(time_of_day=clock * len(trips), trips=trips.ravel())
        metrics = {
            f"{kind}_trips": total for kind, total in zip(KINDS_OF_DAY, trips.sum(axis=1), strict=True)
        }
        metrics |= {
            f"{name}_each": total / (self.population or self.movers) for name, total in metrics.items()
        }
        for kind, _, results in self._weekend:
            metrics |= {f"{kind}_{name}": results.metrics[name] for name in _SHOWN if name in results.metrics}
        shares = self.fixed_point
        for number in DAYS:
            shares = self._days[number].chain.evolve(shares)
        if not self.has_residents:  # Their chains meet at the start of their day, and not at midnight.
            metrics["fixed_point_residual"] = np.abs(shares - self.fixed_point).sum()
        metrics["fixed_point_entropy"] = entropy(self.fixed_point)
        tables = {"calendar": pd.DataFrame(calendar), "week": week}
        return self._days[0].results() | Results(tables=tables, metrics=metrics)

    def _saved_days(self) -> Iterator[tuple[str, Plan, Results]]:
        yield "weekday", self._days[0].plan, Results()
        yield from self._weekend

    def _trip_results(self) -> Results:
        threads, results = self._sampler.threads, Results()
        for kind, day in zip(KINDS_OF_DAY, self._days, strict=True):
            scores = itineraries.diary_scores(day.plan, self._rules, day._population, threads)
            prefix = "" if kind == "weekday" else f"{kind}_"
            results |= Results(metrics={prefix + name: score for name, score in scores.items()})
        return itineraries.trip_results(self.plan, self._rules, self.network.cells, threads) | results

    @cached_property
    def _weekend(self) -> list[tuple[str, Plan, Results]]:
        found = [
            (kind, day.plan, day.results())
            for kind, day in zip(KINDS_OF_DAY[1:], self._days[1:], strict=True)
        ]
        return [
            (
                kind,
                plan,
                replace(own, tables={name: one for name, one in own.tables.items() if name != "homes"}),
            )
            for kind, plan, own in found
        ]

    def _trips_by_step(self, day: Model) -> Floats:
        """A day's expected trips (T) of all people, those within a cell included."""
        within = trips_within(day._population.model)
        between = day.chain.trips((self.population or self.movers) * day.day_population).sum(axis=1)
        return np.asarray(between + (0 if within is None else within.sum(axis=1)))

    def _first_shares(self) -> Floats:
        """Where an ordinary week, which starts on Monday at the fixed point, has people as the run starts."""
        shares = self.fixed_point
        for number in DAYS[: self.time.first.weekday()]:
            shares = self._days[number].chain.evolve(shares)
        return self._days[int(self._kinds[0])].chain.evolve(shares, range(self.time.timeline.slots[0]))

    def _windows(self, window: range | None) -> list[range]:
        """The verdict's window, cut to one day, and the same hours on the first day of each other kind."""
        if not window:
            return []
        dates: Ints = self._dates
        window = range(window.start + int(np.searchsorted(dates[window], dates[window[-1]])), window.stop)
        slots, found = self.time.timeline.slots, {self._kinds[window.start]: window}
        for first in np.flatnonzero(slots[: len(slots) - len(window) + 1] == slots[window.start]).tolist():
            if dates[first] == dates[first + len(window) - 1]:
                found.setdefault(self._kinds[first], range(first, first + len(window)))
        return list(found.values())
