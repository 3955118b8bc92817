"""`Dynamics` turn a `Scenario` into a `ChainModel`: what goes into a daily chain, and what comes out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mobility import space
from mobility.cache import Cache
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.config.unused import changed_fields, warn_if_changed, warn_unused
from mobility.dynamics.effects import Effect, Module, Schedules, active_effects
from mobility.dynamics.modules import with_default_modules
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.errors import ConfigError
from mobility.files.sources import Source, is_in_memory, require_source
from mobility.network.network import Network, Overlay
from mobility.network.overlays import Corridors
from mobility.notes import Notes
from mobility.results import Table
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.places.place_file import PlaceFile
from mobility.space.regions.region import Region
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters
from mobility.trips.data import TripData

if TYPE_CHECKING:
    from scipy import sparse

    from mobility.dynamics.chain import DailyChain
    from mobility.trips.trips import Trips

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
    """The settings from which a chain is made, the `trips` that the pipeline read, and its `cache` of fits."""

    region: Region
    grid: Grid
    overlay: Overlay
    modules: Mapping[str, Module]
    library: ScheduleLibrary
    gravity: Gravity
    time: Time
    trips: Trips | None = None
    lent: sparse.csr_array | None = None  # Another kind of day's trips (N, N), toward which these are shrunk.
    cache: Cache = field(default_factory=Cache)
    notes: Notes = field(default_factory=Notes)  # Those of the data, to which the dynamics add their own.

    @cached_property
    def schedules(self) -> dict[str, Schedules]:
        """Each module's resolved schedules."""
        return {
            name: module.resolve(f"modules.{name}", self.library) for name, module in self.modules.items()
        }

    def trips_of(self, data: TripData) -> Trips:
        """The trips of `data`: those that the pipeline has read if it is the same data, and otherwise a new reading."""
        return self.trips if self.trips and self.trips.settings is data else data.read()

    def note_unused(self, dynamics: str, groups: Sequence[str], notes: Notes) -> None:
        """Warn if the user changed any of these `groups` of settings, which the named `dynamics` do not read."""
        usual = with_default_modules({})
        stages: list[tuple[str, object, object]]
        stages = [("overlay", self.overlay, Corridors()), ("gravity", self.gravity, Gravity())]
        stages += [(f"modules.{name}", module, usual.get(name)) for name, module in self.modules.items()]
        keys = []
        for key, stage, default in (one for one in stages if one[0].startswith(tuple(groups))):
            keys += (
                [f"{key}.{name}" for name in changed_fields(stage)] if type(stage) is type(default) else [key]
            )
        if "modules" in groups:
            keys += [f"schedules.{name}" for name in self.library.changed()]
        warn_unused(keys, f"dynamics={dynamics} uses no {' or '.join(groups)}", notes)

    def network(self) -> Network:
        return self.overlay.build(self.region, self.grid)

    def effects(self, network: Network) -> list[Effect]:
        """The effects of all modules, in order, each checked against the network."""
        return [
            effect.checked(f"modules.{name}", network, self.time.steps_per_day)
            for name, module in self.modules.items()
            for effect in active_effects(module, network, self.schedules[name])
        ]


@dataclass(frozen=True, eq=False)
class ChainModel:
    """A chain and its network, whose edges are the chain's without the stays, in the same order.

    `fixed_point` (shares at 00:00) is given if it is known, and `population` is the K to use when none is set.
    `homes` (N) is the people who live in each cell, and `commuters` those of them with a known workplace.
    `metrics` and `notes` join the run's. Each of `tables` and `files` (text) is saved under its name.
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
    notes: Notes = field(default_factory=Notes)

    @property
    def nbytes(self) -> int:
        """The rough size in memory, for the cache: with its tables, a model is about twice as large as its chain."""
        return 2 * self.chain.probability.nbytes

    def with_population(self, population: float) -> ChainModel:
        """A copy with this population, which is also a metric."""
        return replace(self, population=population, metrics={**self.metrics, "population": population})

    def with_stock(self, midnight: Floats) -> ChainModel:
        """A copy whose fixed point and population are those of the people (N) in each cell at 00:00."""
        return replace(self, fixed_point=midnight / midnight.sum()).with_population(head_count(midnight))


def head_count(people: Floats) -> float:
    """The sum of `people`, rounded to drop floating-point noise."""
    return float(round(people.sum(), 6))


@dataclass(frozen=True, kw_only=True)
class Dynamics(ABC):
    """The base of the settings that make a chain. `initial` is "fixed_point", "uniform", or a table of people."""

    initial: Source = defaults("dynamics/prescribed")["initial"]
    initial_column: str | None = None
    initial_crs: str | int | None = None

    # Whether the model says how many people there are, which is then the default number of movers.
    knows_population: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not is_in_memory(self.initial) and self.initial not in ("fixed_point", "uniform"):
            if not Path(str(self.initial)).suffix:
                problem = "give fixed_point, uniform or the path of a file."
                raise ConfigError("dynamics.initial", self.initial, problem)
            require_source("dynamics.initial", self.initial)

    @abstractmethod
    def build(self, scenario: Scenario) -> ChainModel:
        """Make the daily chain and its network."""

    def chosen_start(self, cells: Cells) -> Floats | None:
        """The share (N) of movers in each cell at the run's start, or None to start on the periodic fixed point."""
        if isinstance(self.initial, str) and self.initial in ("fixed_point", "uniform"):
            of_file = ("initial_column", "initial_crs")
            warn_if_changed("dynamics", self, of_file, "dynamics.initial is no file", cells.notes)
            return np.full(len(cells), 1 / len(cells)) if self.initial == "uniform" else None
        file = PlaceFile("dynamics.initial", self.initial, cells.notes, self.initial_crs)
        weights = space.read_weights(file, cells, self.initial_column)
        return np.asarray(weights / weights.sum())
