"""Modules A to G. Each states its effects on stays, masses or edges, and `prescribed_chain.py` combines them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mobility import space
from mobility.compute.arrays import Bools
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.effects import Effect, Module, Quantity, Schedules
from mobility.dynamics.schedule import Schedule, ScheduleLike
from mobility.errors import ConfigError, suggest
from mobility.files.sources import Source, require_source
from mobility.network.network import PRIMARY, SECONDARY, Network
from mobility.space.places.place_file import PlaceFile

_A, _B, _C, _D, _E, _F, _G = (defaults(f"modules/{letter}/default") for letter in "ABCDEFG")


def _by_zone(
    quantity: Quantity, where: Bools | bool, in_core: Bools, schedules: Schedules, prefix: str = ""
) -> Iterator[Effect]:
    """Two effects on `where`: the schedule `<prefix>core` in the core, and `<prefix>periphery` outside it."""
    yield Effect(quantity, where & in_core, schedules[f"{prefix}core"])
    yield Effect(quantity, where & ~in_core, schedules[f"{prefix}periphery"])


@dataclass(frozen=True, kw_only=True)
class StayProbability(Module):
    """Module A: the chance that a mover stays in its cell for a step.

    Parameters
    ----------
    enabled
        False holds each schedule's base value all day.
    core
        The probability, from 0 to 1, in the core. A schedule: a name, a number, a list of ramps or a YAML
        file.
    periphery
        The same for all other cells.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.StayProbability(core=0.9)
    >>> mobility.Pipeline(modules={"A": module}).model().chain.steps
    48
    """

    core: ScheduleLike = _A["core"]
    periphery: ScheduleLike = _A["periphery"]

    schedule_keys = ("core", "periphery")
    sets_stay = True

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("stay", True, network.cells.is_core, schedules)

    def effects_when_off(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return self.effects(network, {name: Schedule(schedule.base) for name, schedule in schedules.items()})


@dataclass(frozen=True, kw_only=True)
class NodeMass(Module):
    """Module B: how strongly each cell attracts movers, which is its mass in the gravity law.

    Parameters
    ----------
    enabled
        False switches the module off.
    core
        The mass of a cell in the core, with no unit. A schedule: a name, a number, a list of ramps or a
        YAML file.
    periphery
        The same for all other cells.
    weights
        A table of cells or points, or polygons, with people or jobs that multiply those masses. It is a
        path or a table in memory.
    column
        The column of `weights` that holds the numbers.
    crs
        The coordinate system of `weights`, in place of its own, such as "EPSG:3857".
    weight_floor
        The least weight of a cell, as a share of the mean.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.NodeMass(core=5)
    >>> mobility.Pipeline(modules={"B": module}).model().chain.steps
    48
    """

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
            notes = network.cells.notes
            file = PlaceFile("modules.B.weights", self.weights, notes, self.crs)
            weights = space.read_weights(file, network.cells, self.column)
            # No mover enters a cell of weight 0, so one on a corridor would cut the network in two.
            floor = self.weight_floor * weights.mean()
            if raised := int((weights < floor).sum()):
                notes.warn(
                    f"Raised the weight of {raised} cell(s) to {floor:.3g} (modules.B.weight_floor), so that "
                    "movers can pass through them."
                )
            yield Effect("mass", np.ones(len(weights), bool), weights=weights.clip(min=floor))


@dataclass(frozen=True, kw_only=True)
class HubStay(Module):
    """Module C: the chance of staying at a hub.

    Parameters
    ----------
    enabled
        False switches the module off.
    mode
        "replace" sets the probability in place of module A's. "scale" multiplies module A's.
    core
        The probability or factor at hubs in the core. A schedule: a name, a number, a list of ramps or a
        YAML file.
    periphery
        The same for all other hubs.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.HubStay(mode="scale", core=0.5, periphery=0.5)
    >>> mobility.Pipeline(modules={"C": module}).model().chain.steps
    48
    """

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
        quantity: Quantity = "stay" if self.sets_stay else "stay_factor"
        return _by_zone(quantity, network.is_hub, network.cells.is_core, schedules)


@dataclass(frozen=True, kw_only=True)
class HubMass(Module):
    """Module D: a factor on the mass of hubs.

    Parameters
    ----------
    enabled
        False switches the module off.
    core
        The factor for hubs in the core. A schedule: a name, a number, a list of ramps or a YAML file.
    periphery
        The same for all other hubs.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.HubMass(periphery=3)
    >>> mobility.Pipeline(modules={"D": module}).model().chain.steps
    48
    """

    core: ScheduleLike = _D["core"]
    periphery: ScheduleLike = _D["periphery"]

    schedule_keys = ("core", "periphery")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("mass", network.is_hub, network.cells.is_core, schedules)


@dataclass(frozen=True, kw_only=True)
class FeederScaling(Module):
    """Module E: factors on feeders through the day, and a fixed weight for each kind of edge.

    Parameters
    ----------
    enabled
        False switches the module off.
    primary_core
        The factor on primary feeders that start in the core. A schedule: a name, a number, a list of ramps
        or a YAML file.
    primary_periphery
        The same for those that start elsewhere.
    secondary_core
        The factor on secondary feeders that start in the core.
    secondary_periphery
        The same for those that start elsewhere.
    backbone_weight
        The weight of backbone edges. An edge of several kinds takes the largest weight.
    feeder_weight
        The weight of feeders, in both directions.
    metro_weight
        The weight of metro links.
    local_weight
        The weight of all other edges.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.FeederScaling(metro_weight=2)
    >>> mobility.Pipeline(modules={"E": module}).model().chain.steps
    48
    """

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
        is_feeder = network.feeder > 0
        is_reverse = network.contains(np.column_stack([network.destination, network.origin])[is_feeder])
        roles = np.array([network.is_backbone, is_feeder | is_reverse, network.is_metro])
        weights = np.array([[self.backbone_weight], [self.feeder_weight], [self.metro_weight]])
        omega = np.where(roles.any(axis=0), (roles * weights).max(axis=0), self.local_weight)
        yield Effect("edge", omega != 1, weights=omega)


@dataclass(frozen=True, kw_only=True)
class MetroScaling(Module):
    """Module F: a factor on metro links.

    Parameters
    ----------
    enabled
        False switches the module off.
    core
        The factor on links that start in the core. A schedule: a name, a number, a list of ramps or a YAML
        file.
    periphery
        The same for links that start elsewhere.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.MetroScaling(enabled=False)
    >>> mobility.Pipeline(modules={"F": module}).model().chain.steps
    48
    """

    core: ScheduleLike = _F["core"]
    periphery: ScheduleLike = _F["periphery"]

    schedule_keys = ("core", "periphery")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        return _by_zone("edge", network.is_metro, network.cells.is_core[network.origin], schedules)


@dataclass(frozen=True, kw_only=True)
class DirectionalBias(Module):
    """Module G: a factor on each edge by its direction, which makes the morning and evening peaks.

    Parameters
    ----------
    enabled
        False switches the module off.
    inward
        The factor on edges toward the centre. A schedule: a name, a number, a list of ramps or a YAML file.
    outward
        The factor on edges away from it.
    neutral
        The factor on all other edges.

    Examples
    --------
    >>> import mobility
    >>> module = mobility.DirectionalBias(inward=[["07:00", "09:00", 4], ["16:00", "18:00", 1]])
    >>> mobility.Pipeline(modules={"G": module}).model().chain.steps
    48
    """

    inward: ScheduleLike = _G["inward"]
    outward: ScheduleLike = _G["outward"]
    neutral: ScheduleLike = _G["neutral"]

    schedule_keys = ("inward", "outward", "neutral")

    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        for name, sign in (("inward", 1), ("outward", -1), ("neutral", 0)):
            yield Effect("edge", network.direction == sign, schedules[name])


def with_default_modules(modules: Mapping[str, Module]) -> dict[str, Module]:
    """The default modules A to G, with the user's added. One of the same name replaces the default."""
    kinds = (StayProbability, NodeMass, HubStay, HubMass, FeederScaling, MetroScaling, DirectionalBias)
    standard = {letter: kind() for letter, kind in zip("ABCDEFG", kinds, strict=True)}
    if not isinstance(modules, Mapping):
        raise ConfigError("modules", modules, 'give them by name, as in {"G": mobility.DirectionalBias()}.')
    for name, module in modules.items():
        if not isinstance(module, Module):
            problem = f"not a module; one of your own needs a _target_. {suggest(name, standard)}"
            raise ConfigError(f"modules.{name}", module, problem)
        if name not in standard and (letter := str(name).strip().upper()) in standard:
            problem = f"would act on top of module {letter}. Write {letter} to replace that, or choose another name."
            raise ConfigError(f"modules.{name}", type(module).__name__, problem)
    return {**standard, **modules}
