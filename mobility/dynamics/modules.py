"""Modules A to G. Each states its effects on stays, masses or edges, and `prescribed.py` combines them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, Literal, get_args

import numpy as np

from mobility import space
from mobility.compute.arrays import Bools, Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.schedule import Schedule, ScheduleLibrary, ScheduleLike
from mobility.errors import ConfigError, suggest
from mobility.files.sources import Source, require_source
from mobility.network.network import PRIMARY, SECONDARY, Network

Quantity = Literal["stay", "stay_factor", "mass", "edge"]
Schedules = dict[str, Schedule]
_A, _B, _C, _D, _E, _F, _G = (defaults(f"modules/{letter}/default") for letter in "ABCDEFG")


@dataclass(frozen=True, eq=False)
class Effect:
    """A schedule, times optional `weights`, acting on the cells or edges that `where` marks.

    "stay" sets the stay probability; the others multiply it, a cell's mass, or an edge's weight.
    `weights` has one value for each cell or edge, or one row of them for each step.
    """

    quantity: Quantity
    where: Bools
    schedule: Schedule = Schedule(1.0)  # noqa: RUF009
    weights: Floats | None = None

    def __post_init__(self) -> None:
        checks.store(self, quantity=checks.choice("Effect.quantity", self.quantity, get_args(Quantity)))


@dataclass(frozen=True, kw_only=True)
class Module(ABC):
    """A new module names its schedule fields in `schedule_keys`, and yields its effects."""

    enabled: bool = _A["enabled"]

    schedule_keys: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        """`schedules` holds the resolved schedule of each of `schedule_keys`."""

    def effects_when_off(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return ()

    @property
    def sets_stay(self) -> bool:
        return False

    def resolve(self, key: str, library: ScheduleLibrary) -> Schedules:
        """This module's schedules, checked. A bare list of ramps starts from the usual schedule's base."""
        checks.flag(f"{key}.enabled", self.enabled)
        usual = {field.name: field.default for field in fields(self)}
        resolved = {}
        for name in self.schedule_keys:
            value = getattr(self, name)
            default = usual.get(name)
            base = library.resolve(f"{key}.{name}", default).base if isinstance(default, str) else 1.0
            resolved[name] = schedule = library.resolve(f"{key}.{name}", value, base=base)
            if self.sets_stay and (highest := max(schedule.heights, default=0)) > 1:
                problem = f"reaches {highest:g}, but this is a stay probability. Keep it within [0, 1]."
                raise ConfigError(f"{key}.{name}", value, problem)
        return resolved


def _by_zone(
    quantity: Quantity, where: Bools | bool, in_core: Bools, schedules: Schedules, prefix: str = ""
) -> Iterator[Effect]:
    yield Effect(quantity, where & in_core, schedules[f"{prefix}core"])
    yield Effect(quantity, where & ~in_core, schedules[f"{prefix}periphery"])


@dataclass(frozen=True, kw_only=True)
class StayProbability(Module):
    """Module A. Switched off, it holds each schedule's base value all day."""

    core: ScheduleLike = _A["core"]
    periphery: ScheduleLike = _A["periphery"]

    schedule_keys = ("core", "periphery")

    @property
    def sets_stay(self) -> bool:
        return True

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("stay", True, network.cells.is_core, schedules)

    def effects_when_off(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return self.effects(network, {name: Schedule(schedule.base) for name, schedule in schedules.items()})


@dataclass(frozen=True, kw_only=True)
class NodeMass(Module):
    """Module B. `weights` is a table of cells, or polygons, whose `column` multiplies the schedules."""

    core: ScheduleLike = _B["core"]
    periphery: ScheduleLike = _B["periphery"]
    weights: Source | None = None
    column: str | None = None
    crs: str | int | None = None
    weight_floor: float = _B["weight_floor"]

    schedule_keys = ("core", "periphery")

    def __post_init__(self) -> None:
        checks.number("modules.B.weight_floor", self.weight_floor, least=0, most=1)
        if self.weights is not None:
            require_source("modules.B.weights", self.weights)

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        yield from _by_zone("mass", True, network.cells.is_core, schedules)
        if self.weights is not None:
            source = require_source("modules.B.weights", self.weights)
            weights = space.read_weights(
                source, network.cells, "modules.B.", column=self.column, crs=self.crs
            )
            yield Effect(
                "mass", np.ones(len(weights), bool), weights=space.raise_to_floor(weights, self.weight_floor)
            )


@dataclass(frozen=True, kw_only=True)
class HubStay(Module):
    """Module C. It replaces module A's value at hubs, or with mode "scale" multiplies it."""

    mode: str = _C["mode"]
    core: ScheduleLike = _C["core"]
    periphery: ScheduleLike = _C["periphery"]

    schedule_keys = ("core", "periphery")

    def __post_init__(self) -> None:
        checks.store(self, mode=checks.choice("modules.C.mode", self.mode, ("replace", "scale")))

    @property
    def sets_stay(self) -> bool:
        return self.mode == "replace"

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone(
            "stay" if self.sets_stay else "stay_factor", network.is_hub, network.cells.is_core, schedules
        )


@dataclass(frozen=True, kw_only=True)
class HubMass(Module):
    """Module D."""

    core: ScheduleLike = _D["core"]
    periphery: ScheduleLike = _D["periphery"]

    schedule_keys = ("core", "periphery")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("mass", network.is_hub, network.cells.is_core, schedules)


@dataclass(frozen=True, kw_only=True)
class FeederScaling(Module):
    """Module E: schedules for feeders by where they start, and the static weight ω of each role."""

    primary_core: ScheduleLike = _E["primary_core"]
    primary_periphery: ScheduleLike = _E["primary_periphery"]
    secondary_core: ScheduleLike = _E["secondary_core"]
    secondary_periphery: ScheduleLike = _E["secondary_periphery"]
    backbone_weight: float = _E["backbone_weight"]
    feeder_weight: float = _E["feeder_weight"]
    metro_weight: float = _E["metro_weight"]
    local_weight: float = _E["local_weight"]

    schedule_keys = ("primary_core", "primary_periphery", "secondary_core", "secondary_periphery")

    def __post_init__(self) -> None:
        for role in ("backbone", "feeder", "metro", "local"):
            checks.number(f"modules.E.{role}_weight", getattr(self, f"{role}_weight"), least=0)

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        from_core = network.cells.is_core[network.origin]
        yield from _by_zone("edge", network.feeder == PRIMARY, from_core, schedules, "primary_")
        yield from _by_zone("edge", network.feeder == SECONDARY, from_core, schedules, "secondary_")
        labelled = network.feeder > 0
        against = network.contains(np.column_stack([network.destination, network.origin])[labelled])
        roles = np.array([network.is_backbone, labelled | against, network.is_metro])
        largest = (roles * np.array([[self.backbone_weight], [self.feeder_weight], [self.metro_weight]])).max(
            axis=0
        )
        omega = np.where(roles.any(axis=0), largest, self.local_weight)
        yield Effect("edge", omega != 1, weights=omega)


@dataclass(frozen=True, kw_only=True)
class MetroScaling(Module):
    """Module F, by where the edge starts."""

    core: ScheduleLike = _F["core"]
    periphery: ScheduleLike = _F["periphery"]

    schedule_keys = ("core", "periphery")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("edge", network.is_metro, network.cells.is_core[network.origin], schedules)


@dataclass(frozen=True, kw_only=True)
class DirectionalBias(Module):
    """Module G."""

    inward: ScheduleLike = _G["inward"]
    outward: ScheduleLike = _G["outward"]
    neutral: ScheduleLike = _G["neutral"]

    schedule_keys = ("inward", "outward", "neutral")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        for name, sign in (("inward", 1), ("outward", -1), ("neutral", 0)):
            yield Effect("edge", network.direction == sign, schedules[name])


def default_modules() -> dict[str, Module]:
    kinds = (StayProbability, NodeMass, HubStay, HubMass, FeederScaling, MetroScaling, DirectionalBias)
    return {letter: kind() for letter, kind in zip("ABCDEFG", kinds, strict=True)}


def with_default_modules(modules: Mapping[str, Module]) -> dict[str, Module]:
    """The user's modules laid over A to G."""
    usual = default_modules()
    if not isinstance(modules, Mapping):
        raise ConfigError("modules", modules, 'give them by name, as in {"G": mobility.DirectionalBias()}.')
    for name, module in modules.items():
        if not isinstance(module, Module):
            problem = f"not a module; one of your own needs a _target_. {suggest(name, usual)}"
            raise ConfigError(f"modules.{name}", module, problem)
        if name not in usual and (letter := str(name).strip().upper()) in usual:
            problem = f"would act on top of module {letter}. Write {letter} to replace that, or choose another name."
            raise ConfigError(f"modules.{name}", type(module).__name__, problem)
    return {**usual, **modules}
