"""Finding the settings of modules and schedules that leave the chain as it would be without them.

Each changed setting is put back to its default in turn, and the two chains are compared step by step. So no rule
has to say which module needs which edges.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.config.unused import changed_fields, warn_if_changed, warn_unused
from mobility.dynamics.effects import Effect, Module, active_effects
from mobility.dynamics.model import Scenario
from mobility.dynamics.modules import NodeMass, with_default_modules
from mobility.dynamics.prescribed_chain import log_factors, stay_probabilities
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.errors import ConfigError
from mobility.network.network import Network
from mobility.notes import Notes

_WEIGHT_KEYS = ("weights", "column", "crs", "weight_floor")
_ROUNDING = 1e-12


def note_idle_modules(
    scenario: Scenario, network: Network, alpha: float, notes: Notes, *, has_stays: bool
) -> None:
    """Warn of each changed setting of a module or schedule that does nothing on this network, with this α.

    Unless the chain `has_stays` from the modules, their stays count for nothing.
    """
    modules = {name: _without_file(name, module, alpha, notes) for name, module in scenario.modules.items()}
    scenario, seconds = replace(scenario, modules=modules), scenario.time.slot_seconds
    effects: dict[str, list[Effect]] = {}
    for key, without in _undone(scenario):
        effects = effects or {name: _effects(scenario, name, network) for name in modules}
        with suppress(ConfigError):  # If the other settings are wrong without it, it has an effect.
            touched = [name for name in modules if not _is_alike(scenario, without, name)]
            others = effects | {name: _effects(without, name, network) for name in touched}
            at_stake = {one.quantity for name in touched for one in (*effects[name], *others[name])}
            given, undone = ([one for name in modules for one in of[name]] for of in (effects, others))
            off = [f"modules.{name}.enabled" for name in touched if not modules[name].enabled]
            if not touched and key.startswith("schedules.") and not _is_named(key, scenario):
                reason = "no module names it, as modules.G.inward can"
            elif off and len(off) == len(touched) and key not in off:
                reason = f"{off[0]} is false"
            elif not at_stake:
                continue  # An empty module, or the default in other words, as 1 is for `flat`.
            elif at_stake == {"mass"} and not alpha:
                reason = "gravity.alpha is 0"
            elif at_stake <= {"stay", "stay_factor"}:
                reason = "no cell takes its stay probability from there"
            else:
                reason = "this overlay has no edge on which that changes a mover's chances"
            same_stays = not has_stays or _have_same_stays(given, undone, network, seconds)
            if same_stays and _have_same_moves(given, undone, network, alpha, seconds):
                warn_unused([key], reason, notes)


def _without_file(name: str, module: Module, alpha: float, notes: Notes) -> Module:
    """The module without B's file of weights, which is too slow to read again. Its keys are judged here instead."""
    if type(module) is not NodeMass:
        return module
    key = f"modules.{name}"
    if module.weights is None:
        warn_if_changed(key, module, _WEIGHT_KEYS, f"there is no {key}.weights", notes)
    elif not (module.enabled and alpha):
        reason = "gravity.alpha is 0" if module.enabled else f"{key}.enabled is false"
        warn_if_changed(key, module, (*_WEIGHT_KEYS, *module.schedule_keys), reason, notes)
        return NodeMass(enabled=module.enabled)
    return NodeMass(enabled=module.enabled, core=module.core, periphery=module.periphery)


def _undone(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Each changed key, and the scenario without that change. A module of the user's own counts as one change."""
    usual, modules = with_default_modules({}), scenario.modules
    for name, module in modules.items():
        if type(module) is type(usual.get(name)):
            for field in changed_fields(module):
                undone = replace(module, **{field: getattr(usual[name], field)})
                yield f"modules.{name}.{field}", replace(scenario, modules={**modules, name: undone})
        elif module.enabled and name not in usual and not isinstance(module, NodeMass):
            others = {other: one for other, one in modules.items() if other != name}
            yield f"modules.{name}", replace(scenario, modules=others)
    for name in scenario.library.changed():
        specs = {other: spec for other, spec in scenario.library.specs.items() if other != name}
        yield f"schedules.{name}", replace(scenario, library=ScheduleLibrary(specs))


def _is_named(key: str, scenario: Scenario) -> bool:
    """Whether any module names the schedule `key`."""
    values = (getattr(module, name) for module in scenario.modules.values() for name in module.schedule_keys)
    return key in {f"schedules.{value}" for value in values if isinstance(value, str)}


def _is_alike(scenario: Scenario, other: Scenario, name: str) -> bool:
    """Whether a module has the same settings in both, with schedules compared by their values at each step."""
    if name not in other.modules:
        return False
    module, seconds = scenario.modules[name], scenario.time.slot_seconds
    if module is not other.modules[name]:
        differing = set(changed_fields(module)) ^ set(changed_fields(other.modules[name]))
        if differing - set(module.schedule_keys):
            return False
    pairs = zip(scenario.schedules[name].values(), other.schedules[name].values(), strict=True)
    # No height is negative, so -1 stands for whatever is inherited.
    return all(np.array_equal(one.at(seconds, -1), two.at(seconds, -1)) for one, two in pairs)


def _effects(scenario: Scenario, name: str, network: Network) -> list[Effect]:
    module = scenario.modules.get(name)
    return [] if module is None else list(active_effects(module, network, scenario.schedules[name]))


def _have_same_stays(
    given: Sequence[Effect], other: Sequence[Effect], network: Network, seconds: Ints
) -> bool:
    one, two = (stay_probabilities(effects, seconds, len(network.cells)) for effects in (given, other))
    return np.allclose(one, two, rtol=0, atol=_ROUNDING)


def _have_same_moves(
    given: Sequence[Effect], other: Sequence[Effect], network: Network, alpha: float, seconds: Ints
) -> bool:
    """Whether two lists of effects give the same shares to the edges out of each cell, at every step."""
    # Those that both have cancel out.
    first, second = ([one for one in a if one not in b] for a, b in ((given, other), (other, given)))
    # Out of order, since most settings act only for some hours, and one step that differs is enough.
    for step in np.random.default_rng(0).permutation(len(seconds)):
        one, two = (_log_weights(effects, network, alpha, seconds, step) for effects in (first, second))
        if not np.array_equal(is_open := np.isfinite(one), np.isfinite(two)):
            return False
        same_origin = np.diff(network.origin[is_open]) == 0
        if (np.abs(np.diff(one[is_open] - two[is_open]))[same_origin] > _ROUNDING).any():
            return False
    return True


def _log_weights(
    effects: Sequence[Effect], network: Network, alpha: float, seconds: Ints, step: int
) -> Floats:
    """The logarithm (E) of what the effects make of each edge's weight at one step."""
    now = [
        replace(one, weights=one.weights[step % len(one.weights)])
        if one.weights is not None and one.weights.ndim == 2
        else one
        for one in effects
    ]
    total = log_factors(now, "edge", seconds[[step]], len(network.origin))[0]
    if alpha:
        total += alpha * log_factors(now, "mass", seconds[[step]], len(network.cells))[0, network.destination]
    return np.asarray(total)
