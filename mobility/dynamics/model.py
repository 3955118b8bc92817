"""What goes into a daily chain, what comes out, and the interface of whatever makes one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mobility.dynamics.chain import DailyChain
from mobility.dynamics.modules import Effect, Module, Schedules
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.dynamics.timeline import Time
from mobility.network.network import Network, Overlay
from mobility.space.cells import Cells
from mobility.space.grid import Grid
from mobility.space.regions import Region
from mobility.support import checks
from mobility.support.arrays import Floats
from mobility.support.defaults import defaults
from mobility.support.errors import ConfigError
from mobility.support.text import existing_path

_GRAVITY = defaults("config")["gravity"]


@dataclass(frozen=True, kw_only=True)
class Gravity:
    """An edge's weight goes as mass ** alpha / distance ** beta."""

    alpha: float = _GRAVITY["alpha"]
    beta: float = _GRAVITY["beta"]

    def __post_init__(self) -> None:
        checks.number("gravity.alpha", self.alpha, least=0, most=1e6)
        checks.number("gravity.beta", self.beta, least=0, most=1e6)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """The settings from which a chain is made."""

    region: Region
    grid: Grid
    overlay: Overlay
    modules: Mapping[str, Module]
    library: ScheduleLibrary
    gravity: Gravity
    time: Time

    @cached_property
    def schedules(self) -> dict[str, Schedules]:
        """Each module's resolved schedules."""
        return {
            name: module.resolve(f"modules.{name}", self.library) for name, module in self.modules.items()
        }

    def network(self) -> Network:
        return self.overlay.build(self.region, self.grid)

    def effects(self, network: Network) -> list[Effect]:
        return [
            effect
            for name, module in self.modules.items()
            for effect in (module.effects if module.enabled else module.effects_when_off)(
                network, self.schedules[name]
            )
        ]


@dataclass(frozen=True, eq=False)
class Model:
    """A chain and its network, whose edges are the chain's without the stays, in the same order.

    `fixed_point` (shares at 00:00) spares the solver, and `population` is the K to use when none is set.
    `metrics` join the run's; each of `tables` (DataFrames) and `files` (text) is saved under its name.
    """

    network: Network
    chain: DailyChain
    fixed_point: Floats | None = None
    population: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Dynamics(ABC):
    """Makes the chain. `initial` is "fixed_point", "uniform", or a file of the kind that module B takes."""

    initial: str | Path = defaults("dynamics/prescribed")["initial"]
    initial_column: str | None = None
    initial_crs: str | int | None = None

    def __post_init__(self) -> None:
        if self.initial not in ("fixed_point", "uniform"):
            if not Path(str(self.initial)).suffix:
                raise ConfigError(
                    "dynamics.initial", self.initial, "give fixed_point, uniform or the path of a file."
                )
            existing_path("dynamics.initial", self.initial)

    @abstractmethod
    def build(self, scenario: Scenario) -> Model: ...

    def chosen_start(self, cells: Cells) -> Floats | None:
        """The shares at the run's start, or None to start on the periodic fixed point."""
        if self.initial == "fixed_point":
            return None
        if self.initial == "uniform":
            return np.full(len(cells), 1 / len(cells))
        from mobility.space.weights import read_weights

        path = Path(self.initial).expanduser()
        weights = read_weights(
            path, cells, "dynamics.initial_", column=self.initial_column, crs=self.initial_crs
        )
        return np.asarray(weights / weights.sum())
