"""What a module is: schedules, and their effects on stays, masses or edges."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import ClassVar, Literal, Self, get_args

import numpy as np

from mobility.compute.arrays import Bools, Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.schedule import Schedule, ScheduleLibrary
from mobility.errors import ConfigError
from mobility.network.network import Network

Quantity = Literal["stay", "stay_factor", "mass", "edge"]
Schedules = dict[str, Schedule]


@dataclass(frozen=True, eq=False)
class Effect:
    """A schedule, times optional weights, that a module applies to some cells or edges.

    Parameters
    ----------
    quantity
        "stay" sets the stay probability. "stay_factor", "mass" and "edge" multiply that probability, a
        cell's mass and an edge's weight.
    where
        True for each cell, or for "edge" each edge, that is affected.
    schedule
        The value through the day, as the module's `effects` is given it. It has no unit.
    weights
        A further factor for each cell or edge, or a row of them for each step.

    Examples
    --------
    >>> import mobility
    >>> network = mobility.Pipeline().model().network
    >>> mobility.Effect("edge", network.is_metro).quantity
    'edge'
    """

    quantity: Quantity
    where: Bools
    schedule: Schedule = Schedule(1.0)  # noqa: RUF009
    weights: Floats | None = None

    def __post_init__(self) -> None:
        checks.store(self, quantity=checks.choice("Effect.quantity", self.quantity, get_args(Quantity)))

    def checked(self, key: str, network: Network, steps: int) -> Self:
        """This effect, after checking its shapes and signs against the network. `key` names its module in errors."""
        kind = "edges" if self.quantity == "edge" else "cells"
        count = len(network.origin if kind == "edges" else network.cells)
        where, each = np.asarray(self.where), f"for each of the {count:,} {kind}"
        if where.dtype == bool and where.shape != (count,):
            raise ConfigError(key, f"Effect({self.quantity!r})", f"`where` needs True or False {each}.")
        if self.weights is not None:
            weights = np.asarray(self.weights)
            if weights.shape not in ((count,), (1, count), (steps, count)) or not (weights >= 0).all():
                problem = f"`weights` needs a number that is not negative {each}, or a row for each step."
                raise ConfigError(key, f"Effect({self.quantity!r})", problem)
        return self


@dataclass(frozen=True, kw_only=True)
class Module(ABC):
    """The base of a module of your own. It names its schedule fields in `schedule_keys`, and yields effects.

    Parameters
    ----------
    enabled
        False switches the module off.

    Examples
    --------
    >>> import mobility
    >>> import dataclasses
    >>> @dataclasses.dataclass(frozen=True, kw_only=True)
    ... class MetroStrike(mobility.Module):
    ...     service: float = 0.0
    ...     schedule_keys = ("service",)
    ...
    ...     def effects(self, network, schedules):
    ...         yield mobility.Effect("edge", network.is_metro, schedules["service"])
    >>> usual = mobility.Pipeline().model()
    >>> strike = mobility.Pipeline(modules={"strike": MetroStrike()}).model()
    >>> len(strike.flows()) < len(usual.flows())
    True
    """

    enabled: bool = defaults("modules/A/default")["enabled"]

    schedule_keys: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def effects(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        """The module's effects on this network. `schedules` holds the resolved schedule of each of `schedule_keys`."""

    def effects_when_off(self, network: Network, schedules: Schedules) -> Iterable[Effect]:
        """The effects that remain when `enabled` is False. Most modules have none."""
        return ()

    @property
    def sets_stay(self) -> bool:
        """Whether the schedules are stay probabilities, which must not exceed 1."""
        return False

    def resolve(self, key: str, library: ScheduleLibrary) -> Schedules:
        """Each of `schedule_keys` as a checked `Schedule`. A bare list of ramps starts from its default's base."""
        checks.flag(f"{key}.enabled", self.enabled)
        field_defaults = {field.name: field.default for field in fields(self)}
        resolved = {}
        for name in self.schedule_keys:
            value = getattr(self, name)
            default = field_defaults.get(name)
            base = library.resolve(f"{key}.{name}", default).base if isinstance(default, str) else 1.0
            resolved[name] = schedule = library.resolve(f"{key}.{name}", value, base=base)
            if self.sets_stay and (highest := max(schedule.heights, default=0)) > 1:
                problem = f"reaches {highest:g}, but this is a stay probability. Keep it within [0, 1]."
                raise ConfigError(f"{key}.{name}", value, problem)
        return resolved


def active_effects(module: Module, network: Network, schedules: Schedules) -> Iterable[Effect]:
    """The module's `effects` if it is enabled, and otherwise its `effects_when_off`."""
    return (module.effects if module.enabled else module.effects_when_off)(network, schedules)
