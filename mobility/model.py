"""A pipeline's model: all that can be known of a run with nothing sampled or written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility import itineraries, measures, space
from mobility.compute.arrays import Floats
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.day import day_curves, day_metrics, entropy
from mobility.dynamics.fixed_point import second_eigenvalue, separate_parts, solve_fixed_point
from mobility.errors import ConfigError, SolverError
from mobility.itineraries.rules import TripRules
from mobility.measures.request import END, START
from mobility.movers.kinds import Population
from mobility.movers.plan import Plan
from mobility.movers.samplers.settings import Sampler
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.results import Results, Table
from mobility.runs.display import facts_html
from mobility.timeline import Time, format_time

if TYPE_CHECKING:
    import geopandas as gpd


class Model:
    """A network and its daily chain, as `Pipeline.model()` gives them. Everything here is exact.

    Attributes
    ----------
    network
        The cells and the directed edges between them.
    chain
        The day's matrices. `chain.matrices[t]` is a sparse array over `chain.cells`.
    time
        The pipeline's `Time`.
    population
        How many people the data holds, or None if the dynamics know of none.
    metrics, tables, files
        What the dynamics found, such as scores and fitted parameters, by name.
    notes
        The choices that were made and the doubts that arose, each with a `level` and a `text`.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> round(float(model.fixed_point.sum()), 12)
    1.0
    """

    def __init__(
        self,
        population: Population,
        time: Time,
        sampler: Sampler,
        chosen_start: Floats | None,
        seed: int,
        window: range | None,
        *,
        rules: TripRules | None = None,
    ) -> None:
        built = population.model
        self.network: Network = built.network
        self.chain: DailyChain = built.chain
        self.time: Time = time
        self.population: float | None = built.population
        self.metrics: Mapping[str, float] = built.metrics
        self.tables: Mapping[str, Table] = built.tables
        self.files: Mapping[str, str] = built.files
        self.notes = (*built.notes, *built.network.cells.notes)
        self._population, self._sampler, self._chosen_start = population, sampler, chosen_start
        self._seed, self._window, self._rules = seed, window, rules or TripRules()

    def __repr__(self) -> str:
        return f"<Model: {', '.join(f'{value} {name.lower()}' for name, value in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html("Model", self._facts(), metrics=self.metrics)

    @property
    def movers(self) -> int:
        """How many movers a run would have: `sampler.K`, or else the population."""
        if self._sampler.K is None and self.population is None:
            problem = "these dynamics know no population. Give a number of movers."
            raise ConfigError("sampler.K", None, problem)
        return self._sampler.K or max(1, round(self.population or 1))

    @property
    def has_residents(self) -> bool:
        """Whether the movers have homes."""
        return type(self._population) is not Population

    @property
    def fixed_point(self) -> Floats:
        """The share of movers in each cell at 00:00 that a whole day leaves unchanged."""
        return self._solution[0]

    @cached_property
    def day_population(self) -> Floats:
        """Expected shares (steps, cells) at the start of each step of the day."""
        return self.chain.day_from(self.plan.start, int(self.time.timeline.slots[0]))

    @cached_property
    def mean_length_m(self) -> Floats:
        """The expected length (steps, edges) of a hop along each of the chain's edges, in metres."""
        return np.broadcast_to(self.plan.mean_length_m(), self.chain.probability.shape)

    def on(self, kind: str) -> Model:
        """With `calendar=week`, the model of one kind of day. This one is the weekday's.

        Parameters
        ----------
        kind
            "weekday", "saturday" or "sunday".

        Examples
        --------
        >>> import mobility
        >>> mobility.Pipeline(calendar=mobility.Week()).model().on("sunday").chain.steps
        48
        """
        raise ConfigError("kind", kind, "this model has one day, which repeats. Set calendar=week.")

    def cells(self) -> gpd.GeoDataFrame:
        """The cells' outlines, with the expected movers in each on average over the day.

        Examples
        --------
        >>> import mobility
        >>> round(mobility.Pipeline().model().cells()["mean_population"].sum())
        120000
        """
        network, movers = self.network, self.movers * self.day_population.mean(axis=0)
        return space.cell_layer(network.cells, network.is_hub, network.potential, movers)

    def flows(self) -> pd.DataFrame:
        """The expected movers on each edge between two cells, in each step of the day.

        Examples
        --------
        >>> import mobility
        >>> list(mobility.Pipeline().model().flows().columns)
        ['step', 'time_of_day', 'origin', 'destination', 'flow']
        """
        chain = self.chain
        flow = chain.trips(self.movers * self.day_population)
        step, edge = np.nonzero(flow)
        clock = [format_time(second) for second in chain.slot_seconds]
        return pd.DataFrame(
            {
                "step": step,
                "time_of_day": pd.Categorical.from_codes(step, pd.Index(clock)),
                "origin": pd.Categorical.from_codes(chain.origin[edge], pd.Index(chain.cells)),
                "destination": pd.Categorical.from_codes(chain.destination[edge], pd.Index(chain.cells)),
                "flow": flow[step, edge],
            }
        )

    def first_arrival(
        self, *, start: str = START, end: str = END, origins: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The probability and mean length of first reaching each cell from each origin, within a window.

        Parameters
        ----------
        start, end
            The window, as times of day such as "06:00".
        origins
            The ids of the cells to start from. None is every cell.

        Examples
        --------
        >>> import mobility
        >>> table = mobility.Pipeline().model().first_arrival(start="07:00", end="08:00")
        >>> bool(table["probability"].between(0, 1).all())
        True
        """
        return measures.first_arrival(self, start=start, end=end, origins=origins)

    @cached_property
    def plan(self) -> Plan:
        """What the sampler is asked to draw."""
        start = self._chosen_start
        if start is None:
            start = self.chain.evolve(self.fixed_point, range(self.time.timeline.slots[0]))
        return self._population.plan(
            self._sampler, self.time, movers=self.movers, start=start, seed=self._seed, window=self._window
        )

    def results(self) -> Results:
        """The tables and metrics that a run saves before it samples."""
        chain, network = self.chain, self.network
        curves = day_curves(chain, network.cells.is_core, self.day_population, self.mean_length_m)
        metrics = {
            "cells": chain.size,
            "edges": len(network.origin),
            "hubs": int(network.is_hub.sum()),
            "movers": self.movers,
            "separate_parts": separate_parts(chain, self.day_population.sum(axis=0) > 0),
            **day_metrics(curves, chain),
        }
        return (
            self._fixed_point_results()
            | Results(tables=self.tables, metrics=self.metrics, files=self.files)
            | Results(tables={"day": curves}, metrics=metrics)
            | self._population.results(self.plan, self._sampler.threads)
        )

    def _trip_results(self) -> Results:
        """The rules by which the hops become trips, and the figures and scores of those trips."""
        plan, threads = self.plan, self._sampler.threads
        scores = itineraries.diary_scores(plan, self._rules, self._population, threads)
        return itineraries.trip_results(plan, self._rules, self.network.cells, threads) | Results(
            metrics=scores
        )

    def _saved_days(self) -> Iterator[tuple[str, Plan, Results]]:
        """Each kind of day with its own plan, and the results that are not among `results()`. The weekday is first."""
        yield "weekday", self.plan, Results()

    @cached_property
    def _solution(self) -> tuple[Floats, dict[str, float]]:
        """The fixed point, and the solver's metrics if the dynamics did not already know it."""
        if (known := self._population.model.fixed_point) is not None:
            return known, {}
        solution = solve_fixed_point(self.chain)
        return solution.shares, {"fixed_point_error": solution.error}

    def _fixed_point_results(self) -> Results:
        """The table of the fixed point and the metrics of mixing, or a warning if it cannot be solved."""
        try:
            shares, metrics = self._solution
        except SolverError as error:  # Only a run with a start of its own gets this far.
            notes = Notes()
            notes.warn(f"The run goes on without fixed_point.parquet. {error}")
            return Results(notes=notes)
        residual = float(np.abs(self.chain.evolve(shares) - shares).sum())
        metrics = {**metrics, "fixed_point_residual": residual, "fixed_point_entropy": entropy(shares)}
        if (modulus := second_eigenvalue(self.chain, shares)) is not None:
            metrics["second_eigenvalue"] = modulus
            metrics["forgetting_rate_per_day"] = abs(float(np.log(max(modulus, 1e-16))))
        table = pd.DataFrame({"cell": pd.Categorical(self.chain.cells), "mass": shares})
        return Results(tables={"fixed_point": table}, metrics=metrics)

    def _facts(self) -> dict[str, str]:
        """The sizes that the model's `repr` shows."""
        sizes = {"Cells": self.chain.size, "Edges": len(self.network.origin), "Steps a day": self.chain.steps}
        return {name: f"{size:,}" for name, size in sizes.items()}
