"""The settings of the prescribed model that a fit may move."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mobility.dynamics.effects import Schedules
from mobility.dynamics.model import Scenario
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError, suggest

ALPHA, BETA = "gravity.alpha", "gravity.beta"


@dataclass(frozen=True)
class Parameter:
    """An exponent, or one height in the `schedules` (module, key). Slot 0 is the base, and slot k ramp k."""

    name: str
    start: float
    schedules: tuple[tuple[str, str], ...] = ()
    slots: tuple[int, ...] = ()
    is_probability: bool = False


def heights(schedule: Schedule) -> list[float | None]:
    return [schedule.base, *(ramp.to for ramp in schedule.ramps)]


def with_heights(schedule: Schedule, changes: Mapping[int, float]) -> Schedule:
    base, *ends = (changes.get(slot, height) for slot, height in enumerate(heights(schedule)))
    return Schedule(base, tuple(ramp._replace(to=to) for ramp, to in zip(schedule.ramps, ends, strict=True)))


def named_slots(schedule: Schedule) -> dict[str, tuple[int, ...]]:
    """The peak is the first height that is not the base. Ramps to the same height move with it."""
    values = heights(schedule)
    peak = next((value for value in values if value != schedule.base), None)
    at_peak = [slot for slot, value in enumerate(values) if value == peak and value is not None]
    at_peak = at_peak or list(range(1, len(values), 2))  # A flat schedule's ramps go out and back.
    at_base = [slot for slot, value in enumerate(values) if value == schedule.base and slot not in at_peak]
    return {
        "base": tuple(at_base),
        **({"peak": tuple(at_peak)} if at_peak else {}),
        **{f"ramp{slot}": (slot,) for slot in range(1, len(values))},
    }


def choose_parameters(names: Sequence[str], scenario: Scenario) -> list[Parameter]:
    parameters = [parameter for name in names for parameter in _named(name, scenario)]
    owners: dict[object, str] = {}
    for parameter in parameters:
        places: list[object] = [(where, slot) for where in parameter.schedules for slot in parameter.slots]
        for place in places or [parameter.name]:
            if place in owners:
                problem = f"{owners[place]} and {parameter.name} are the same value. Name it once."
                raise ConfigError("dynamics.fit", names, problem)
            owners[place] = parameter.name
    return parameters


def apply(
    parameters: Sequence[Parameter], values: Sequence[float], schedules: Mapping[str, Schedules]
) -> dict[str, Schedules]:
    """Every module's schedules with the parameters set to these values."""
    result = {module: dict(own) for module, own in schedules.items()}
    for parameter, value in zip(parameters, values, strict=True):
        for module, key in parameter.schedules:
            result[module][key] = with_heights(result[module][key], dict.fromkeys(parameter.slots, value))
    return result


def _named(name: str, scenario: Scenario) -> Iterator[Parameter]:
    group, owner, *rest = name.split(".")
    active = {key: module for key, module in scenario.modules.items() if module.enabled}
    if group == "gravity":
        yield Parameter(name, float(getattr(scenario.gravity, owner)))
    elif group == "schedules":
        users: dict[str, list[tuple[str, str]]] = {}
        for letter, module in active.items():
            for key in module.schedule_keys:
                if isinstance(used := getattr(module, key), str):
                    users.setdefault(used, []).append((letter, key))
        if owner not in users:
            raise ConfigError("dynamics.fit", name, f"no module uses this schedule. {suggest(owner, users)}")
        yield _height(f"schedules.{owner}", rest, users[owner], scenario)
    elif owner not in active:
        raise ConfigError("dynamics.fit", name, f"no such module is enabled. {suggest(owner, active)}")
    elif not rest:
        own = scenario.schedules[owner]
        for key in [key for key in own if own[key].ramps] or own:
            yield _height(f"{name}.{key}", [], [(owner, key)], scenario)
    elif rest[0] not in scenario.schedules[owner]:
        known = suggest(rest[0], scenario.schedules[owner])
        raise ConfigError("dynamics.fit", name, f"module {owner} has no such schedule. {known}")
    else:
        yield _height(f"modules.{owner}.{rest[0]}", rest[1:], [(owner, rest[0])], scenario)


def _height(stem: str, words: list[str], users: list[tuple[str, str]], scenario: Scenario) -> Parameter:
    schedule = scenario.schedules[users[0][0]][users[0][1]]
    slots = named_slots(schedule)
    word = words[0] if words else "peak" if "peak" in slots else "base"
    name = f"{stem}.{word}"
    if word not in slots:
        raise ConfigError("dynamics.fit", name, f"this schedule has no such height. {suggest(word, slots)}")
    start = heights(schedule)[slots[word][0]]
    if start is None:
        raise ConfigError("dynamics.fit", name, "this height is inherited from module A. Fit that instead.")
    is_probability = any(scenario.modules[module].sets_stay for module, _ in users)
    return Parameter(name, start, tuple(users), slots[word], is_probability)
