"""The free parameters of a calibration: the gravity exponents, and heights of the modules' schedules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mobility.dynamics.effects import Schedules
from mobility.dynamics.model import Scenario
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError, suggest

ALPHA, BETA = "gravity.alpha", "gravity.beta"


@dataclass(frozen=True)
class Parameter:
    """A gravity exponent, or one height that is shared by the `slots` of some `schedules`, each (module, key).

    Slot 0 is a schedule's base, and slot k the end of its k-th ramp.
    """

    name: str
    start: float
    schedules: tuple[tuple[str, str], ...] = ()
    slots: tuple[int, ...] = ()
    is_probability: bool = False


def heights(schedule: Schedule) -> list[float | None]:
    """The height at each slot, or None where it is inherited."""
    return [schedule.base, *(ramp.to for ramp in schedule.ramps)]


def with_heights(schedule: Schedule, changes: Mapping[int, float]) -> Schedule:
    """The schedule with new heights at some slots."""
    base, *ends = (changes.get(slot, height) for slot, height in enumerate(heights(schedule)))
    return Schedule(base, tuple(ramp._replace(to=to) for ramp, to in zip(schedule.ramps, ends, strict=True)))


def named_slots(schedule: Schedule) -> dict[str, tuple[int, ...]]:
    """The slots that "base", "peak" and "ramp<k>" stand for. The peak is the first height that is not the base."""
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
    """The parameters that the names in `dynamics.fit` stand for. Naming one value twice is refused."""
    parameters = [parameter for name in names for parameter in _parameters_named(name, scenario)]
    owners: dict[object, str] = {}
    for parameter in parameters:
        places: list[object] = [(where, slot) for where in parameter.schedules for slot in parameter.slots]
        for place in places or [parameter.name]:
            if place in owners:
                problem = f"{owners[place]} and {parameter.name} are the same value. Name it once."
                raise ConfigError("dynamics.fit", names, problem)
            owners[place] = parameter.name
    return parameters


def with_values(
    parameters: Sequence[Parameter], values: Sequence[float], schedules: Mapping[str, Schedules]
) -> dict[str, Schedules]:
    """Every module's schedules with the parameters set to these values."""
    result = {module: dict(own) for module, own in schedules.items()}
    for parameter, value in zip(parameters, values, strict=True):
        for module, key in parameter.schedules:
            result[module][key] = with_heights(result[module][key], dict.fromkeys(parameter.slots, value))
    return result


def _parameters_named(name: str, scenario: Scenario) -> Iterator[Parameter]:
    """The parameters of one name in `dynamics.fit`. A whole module has one for each schedule that varies."""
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
        yield _height_parameter(f"schedules.{owner}", rest, users[owner], scenario)
    elif owner not in active:
        raise ConfigError("dynamics.fit", name, f"no such module is enabled. {suggest(owner, active)}")
    elif not rest:
        own = scenario.schedules[owner]
        for key in [key for key in own if own[key].ramps] or own:
            yield _height_parameter(f"{name}.{key}", [], [(owner, key)], scenario)
    elif rest[0] not in scenario.schedules[owner]:
        known = suggest(rest[0], scenario.schedules[owner])
        raise ConfigError("dynamics.fit", name, f"module {owner} has no such schedule. {known}")
    else:
        yield _height_parameter(f"modules.{owner}.{rest[0]}", rest[1:], [(owner, rest[0])], scenario)


def _height_parameter(
    stem: str, words: list[str], users: list[tuple[str, str]], scenario: Scenario
) -> Parameter:
    """The parameter for the height `words[0]`, or else the peak or base, of the schedule that `users` share."""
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
