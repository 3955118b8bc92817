"""Region → grid → network → daily chain → hops → OD table → analysis → run folder → report, MLflow."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mobility.analysis.day import day_curves, day_metrics, entropy
from mobility.analysis.verification import METRICS, Verification
from mobility.dynamics.model import Dynamics, Gravity, Model, Scenario
from mobility.dynamics.modules import Module, default_modules
from mobility.dynamics.prescribed import Prescribed
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.dynamics.timeline import Time
from mobility.measures import BasicMeasures
from mobility.network.network import Overlay
from mobility.network.overlays import Corridors
from mobility.sampling.plan import Plan
from mobility.sampling.sampler import LocalSampler, Sampler
from mobility.space.grid import Grid
from mobility.space.hexagons import H3Grid
from mobility.space.regions import Atlanta, Region
from mobility.storage.run import Run, load_run
from mobility.storage.tracking import Tracking
from mobility.storage.writer import save_results, writing
from mobility.support import checks
from mobility.support.arrays import Floats, Ints
from mobility.support.defaults import defaults
from mobility.support.errors import ConfigError, SolverError, suggest
from mobility.support.limits import require_disk
from mobility.support.settings import describe

log = logging.getLogger(__name__)
_BYTES_PER_OD_ROW, _BYTES_PER_POPULATION_ROW = 60, 14


class Finisher(Protocol):
    """A stage that reads a run folder and adds to it."""

    def check(self, time: Time) -> None:
        """Refuse settings that do not fit the run's steps, before any work is done."""

    def write(self, run: Run) -> None: ...


class Measures(Finisher, Protocol):
    def check_work(self, model: Model, time: Time) -> None:
        """Refuse what does not fit this model, before anything is sampled."""


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """One experiment. `modules` and `schedules` are laid over the built-in ones."""

    region: Region = field(default_factory=Atlanta)
    grid: Grid = field(default_factory=H3Grid)
    overlay: Overlay = field(default_factory=Corridors)
    modules: Mapping[str, Module] = field(default_factory=dict)
    schedules: Mapping[str, Any] = field(default_factory=dict)
    gravity: Gravity = field(default_factory=Gravity)
    time: Time = field(default_factory=Time)
    dynamics: Dynamics = field(default_factory=Prescribed)
    sampler: Sampler = field(default_factory=LocalSampler)
    verification: Verification | None = field(default_factory=Verification)
    measures: Measures | None = field(default_factory=BasicMeasures)
    report: Finisher | None = None
    tracking: Tracking | None = None
    seed: int = defaults("config")["seed"]
    name: str | None = None

    def __post_init__(self) -> None:
        for name, module in self.modules.items():
            if not isinstance(module, Module):
                problem = (
                    f"not a module; one of your own needs a _target_. {suggest(name, default_modules())}"
                )
                raise ConfigError(f"modules.{name}", module, problem)
        checks.store(
            self,
            modules={**default_modules(), **self.modules},
            schedules=ScheduleLibrary(self.schedules).specs,
            seed=checks.integer("seed", self.seed, least=0, most=2**64 - 1),
            name=None if self.name is None else str(self.name),
        )
        _ = self._scenario.schedules, self._window
        for stage in self._finishers.values():
            stage.check(self.time)

    def model(self) -> Model:
        """The network and its daily chain, with nothing sampled or written."""
        return self.dynamics.build(self._scenario)

    def run(self, folder: str | Path) -> Run:
        """Run every stage into a new folder."""
        folder, timeline = Path(folder).expanduser(), self.time.timeline
        self.sampler.require_room(self.sampler.K or 1, len(timeline), folder)
        with writing(folder, describe(self)) as out:
            from mobility.storage.steps import write_steps

            with out.stage("model"):
                model = self.model()
                movers = self._movers(model, folder)
                if self.measures:
                    self.measures.check_work(model, self.time)
            with out.stage("fixed_point"):
                plan = self._plan(model, movers, self._start(model, folder))
            with out.stage("save_model"):
                out.save_model(model, plan)
                _save_day(model, plan, folder)
            with out.stage("sampling"), closing(self.sampler.sample(plan, folder / "trajectories")) as steps:
                journeys = write_steps(folder, plan, steps)
            with out.stage("verification"):
                self._verify(plan, journeys, folder)
            trajectories = (
                (self.sampler.trajectory_url() or "trajectories") if self.sampler.trajectories else None
            )
            unfinished = out.save_record(movers=movers, trajectories=trajectories)
            for name, stage in self._finishers.items():
                with out.stage(name):
                    stage.write(unfinished)
        run = load_run(folder)
        if self.tracking:
            self.tracking.log_or_warn(run)
        return run

    @cached_property
    def _scenario(self) -> Scenario:
        return Scenario(
            region=self.region,
            grid=self.grid,
            overlay=self.overlay,
            modules=self.modules,
            library=ScheduleLibrary(self.schedules),
            gravity=self.gravity,
            time=self.time,
        )

    @cached_property
    def _window(self) -> range | None:
        return self.verification.window(self.time) if self.verification else None

    @property
    def _finishers(self) -> dict[str, Finisher]:
        return {
            name: stage for name, stage in (("measures", self.measures), ("report", self.report)) if stage
        }

    def _movers(self, model: Model, folder: Path) -> int:
        """K, once it is clear that the run will fit."""
        if self.sampler.K is None and model.population is None:
            raise ConfigError(
                "sampler.K", None, "these dynamics know no population. Give a number of movers."
            )
        movers = self.sampler.K or max(1, round(model.population or 1))
        chain, steps = model.chain, len(self.time.timeline)
        self.sampler.require_room(movers, steps, folder)
        each_step = (
            min(movers, len(chain.origin)) * _BYTES_PER_OD_ROW + chain.size * _BYTES_PER_POPULATION_ROW
        )
        needed = steps * each_step + chain.probability.nbytes
        require_disk(
            folder, needed, f"The tables for {steps:,} steps", "Lower time.days, or use larger cells."
        )
        return movers

    def _start(self, model: Model, folder: Path) -> Floats:
        """The population at the run's first step. The fixed point is saved on the way."""
        chosen = self.dynamics.chosen_start(model.network.cells)
        try:
            midnight = _save_fixed_point(model, folder)
        except SolverError as error:
            if chosen is None:
                raise
            log.warning("The run goes on without fixed_point.parquet. %s", error)
            return chosen
        return model.chain.evolve(midnight, range(self.time.timeline.slots[0])) if chosen is None else chosen

    def _plan(self, model: Model, movers: int, start: Floats) -> Plan:
        cells, chain = model.network.cells, model.chain
        return Plan(
            chain=chain,
            distance_km=cells.distance_km(chain.origin, chain.destination),
            diameter_km=self.sampler.cell_diameter_km or cells.diameter_km,
            speed=self.sampler.speed,
            timeline=self.time.timeline,
            start=start,
            movers=movers,
            seed=self.seed,
            window=self._window,
        )

    def _verify(self, plan: Plan, journeys: Ints | None, folder: Path) -> None:
        import pandas as pd

        if self.verification and plan.window and journeys is not None:
            slots = plan.timeline.slots[plan.window]
            verdict = self.verification.verify(
                plan.chain, slots, journeys, seed=self.seed, threads=self.sampler.threads
            )
            table = pd.DataFrame({"metric": METRICS, **verdict.columns()})
            save_results(folder, tables={"verification": table}, metrics=verdict.metrics())


def _save_fixed_point(model: Model, folder: Path) -> Floats:
    import pandas as pd

    from mobility.dynamics.fixed_point import solve_fixed_point
    from mobility.dynamics.forgetting import second_eigenvalue

    chain, metrics = model.chain, {}
    if model.fixed_point is None:
        solution = solve_fixed_point(chain)
        mass, metrics["fixed_point_error"] = solution.mass, solution.error
    else:
        mass = model.fixed_point
    metrics["fixed_point_residual"] = float(np.abs(chain.evolve(mass) - mass).sum())
    metrics["fixed_point_entropy"] = entropy(mass)
    if (memory := second_eigenvalue(chain, mass)) is not None:
        metrics["second_eigenvalue"] = memory
        metrics["forgetting_rate_per_day"] = abs(float(np.log(max(memory, 1e-16))))
    table = pd.DataFrame({"cell": pd.Categorical(chain.cells), "mass": mass})
    save_results(folder, tables={"fixed_point": table}, metrics=metrics)
    return mass


def _save_day(model: Model, plan: Plan, folder: Path) -> None:
    network, chain = model.network, model.chain
    day = chain.day_from(plan.start, int(plan.timeline.slots[0]))
    curves = day_curves(chain, network.cells.is_core, day, plan.mean_length_m())
    sizes = {
        "cells": chain.size,
        "edges": len(network.origin),
        "hubs": network.is_hub.sum(),
        "movers": plan.movers,
    }
    save_results(folder, tables={"day": curves}, metrics={**sizes, **day_metrics(curves, chain)})
