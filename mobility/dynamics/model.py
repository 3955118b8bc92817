"""What goes into a daily chain, what comes out, and the interface of whatever makes one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.effects import Effect, Module, Schedules
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.errors import ConfigError
from mobility.files.sources import Source, is_in_memory, require_source
from mobility.network.network import Network, Overlay
from mobility.results import Table
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.regions.region import Region
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

_GRAVITY = defaults("config")["gravity"]


@dataclass(frozen=True, kw_only=True)
class Gravity:
    """An edge's weight goes as mass ** alpha / distance ** beta.

    Parameters
    ----------
    alpha
        The exponent of the destination's mass. It has no unit.
    beta
        The exponent of distance, which has no unit. A larger one keeps movers nearer.

    Examples
    --------
    >>> import mobility
    >>> mobility.Gravity(beta=2)
    Gravity(alpha=0.5, beta=2)
    """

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
            effect.checked(f"modules.{name}", network, self.time.steps_per_day)
            for name, module in self.modules.items()
            for effect in (module.effects if module.enabled else module.effects_when_off)(
                network, self.schedules[name]
            )
        ]


@dataclass(frozen=True, eq=False)
class ChainModel:
    """A chain and its network, whose edges are the chain's without the stays, in the same order.

    `fixed_point` (shares at 00:00) spares the solver, and `population` is the K to use when none is set.
    `homes` (N) is the people who live in each cell, and `commuters` those of them with a known workplace.
    `metrics` join the run's; each of `tables` (DataFrames) and `files` (text) is saved under its name.
    """

    network: Network
    chain: DailyChain
    fixed_point: Floats | None = None
    population: float | None = None
    homes: Floats | None = None
    commuters: Commuters | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Dynamics(ABC):
    """Makes the chain. `initial` is "fixed_point", "uniform", or a file of the kind that module B takes."""

    initial: Source = defaults("dynamics/prescribed")["initial"]
    initial_column: str | None = None
    initial_crs: str | int | None = None

    # Whether the model says how many people there are, which is then the default number of movers.
    knows_population: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not is_in_memory(self.initial) and self.initial not in ("fixed_point", "uniform"):
            if not Path(str(self.initial)).suffix:
                raise ConfigError(
                    "dynamics.initial", self.initial, "give fixed_point, uniform or the path of a file."
                )
            require_source("dynamics.initial", self.initial)

    @abstractmethod
    def build(self, scenario: Scenario) -> ChainModel: ...

    def chosen_start(self, cells: Cells) -> Floats | None:
        """The shares at the run's start, or None to start on the periodic fixed point."""
        if isinstance(self.initial, str) and self.initial == "fixed_point":
            return None
        if isinstance(self.initial, str) and self.initial == "uniform":
            return np.full(len(cells), 1 / len(cells))
        source = require_source("dynamics.initial", self.initial)
        weights = space.read_weights(
            source, cells, "dynamics.initial_", column=self.initial_column, crs=self.initial_crs
        )
        return np.asarray(weights / weights.sum())
