"""Daily schedules: a base value and linear ramps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import CONF, Config, defaults
from mobility.config.unused import is_same
from mobility.errors import ConfigError, suggest
from mobility.files.text import existing_path, read_yaml
from mobility.timeline import format_time, parse_time

_FIELDS = ("base", "peak", "ramps")
_RAMP_EXAMPLE = "[[06:00,11:00,5],[15:00,20:00,1]]"


class Ramp(NamedTuple):
    """A linear change to the value `to`, or to the inherited one if None. Times are in seconds since midnight."""

    start: int
    end: int
    to: float | None


@dataclass(frozen=True)
class Schedule:
    """Starts each day at `base`, moves linearly along each ramp, and holds between ramps.

    A value of None stands for the inherited one: the value that an earlier module set for that time.
    """

    base: float | None
    ramps: tuple[Ramp, ...] = ()
    strength: float = 1  # The share of each departure from the base that counts.

    def at(self, seconds: Ints, inherited: Floats | float = 1.0) -> Floats:
        """The values at times of day; `seconds` and `inherited` broadcast together."""
        values = np.zeros(np.broadcast_shapes(seconds.shape, np.shape(inherited)))
        values += inherited if self.base is None else self.base
        base = values
        for start, end, to in self.ramps:
            done = np.clip((seconds - start) / (end - start), 0, 1) if end > start else seconds >= start
            values = values * (1.0 - done) + done * (inherited if to is None else to)
        return values if self.strength == 1 else base + self.strength * (values - base)

    @property
    def heights(self) -> list[float]:
        """The base and the ramps' targets, without those that are inherited."""
        return [height for height in (self.base, *(ramp.to for ramp in self.ramps)) if height is not None]


ScheduleLike = str | float | Path | Sequence[object] | Mapping[str, object] | Schedule


def built_in_schedules() -> dict[str, Config]:
    paths = sorted((CONF / "schedules").glob("*.yaml"))
    return {path.stem: defaults(f"schedules/{path.stem}") for path in paths}


class ScheduleLibrary:
    """The named schedules: the built-in ones, updated and extended by a user's `changes`."""

    def __init__(self, changes: Mapping[str, ScheduleLike] | None = None) -> None:
        if not isinstance(changes, Mapping | None):
            raise ConfigError("schedules", changes, 'give them by name, as in {"morning_peak": {"peak": 4}}.')
        built_in = built_in_schedules()
        self.specs: dict[str, ScheduleLike] = dict(built_in)
        for name, change in (changes or {}).items():
            if isinstance(change, Mapping) and name in built_in:
                change = {**built_in[name], **change}
            elif isinstance(change, Mapping) and not {"base", "ramps"} & set(change):
                known = suggest(name, self.specs)
                problem = f"no such schedule, and a new one needs a base or ramps. {known}"
                raise ConfigError(f"schedules.{name}", change, problem)
            self.specs[name] = change
        for name, spec in self.specs.items():
            self._parse(f"schedules.{name}", spec, 1.0)

    def changed(self) -> list[str]:
        """The names of the schedules that the user added or changed."""
        built_in = built_in_schedules()
        return [name for name, spec in self.specs.items() if not is_same(spec, built_in.get(name))]

    def resolve(self, key: str, value: ScheduleLike, *, base: float | None = 1.0) -> Schedule:
        """Parse a name, a number, a list of ramps, a mapping or a YAML file. `base` is the default base."""
        if isinstance(value, str) and value in self.specs:
            return self._parse(f"schedules.{value}", self.specs[value], base)
        if isinstance(value, str):
            path = Path(value)
            if path.suffix.lower() not in (".yaml", ".yml") and not path.is_file():
                others = "A number, a list of ramps or a YAML file works too."
                raise ConfigError(key, value, f"no such schedule. {suggest(value, self.specs)} {others}")
        return self._parse(key, value, base)

    def _parse(self, key: str, spec: object, base: float | None) -> Schedule:
        """A schedule from a YAML file, a number, a list of ramps that starts from `base`, or a mapping."""
        if isinstance(spec, str | Path):
            key, spec = f"{key} ({spec})", read_yaml(existing_path(key, spec))
        if spec is None:
            problem = f"the schedule is empty. Give a number, or ramps such as {_RAMP_EXAMPLE}."
            raise ConfigError(key, spec, problem)
        if isinstance(spec, Schedule):
            return spec
        if isinstance(spec, list | tuple):
            spec = {"ramps": spec}
        if not isinstance(spec, Mapping):
            return Schedule(_height(key, spec))
        spec = _fields(key, spec, _FIELDS)
        named: dict[str, float | None] = {"base": base}
        if "base" in spec:
            named["base"] = None if spec["base"] is None else _height(f"{key}.base", spec["base"])
        if "peak" in spec:
            named["peak"] = _height(f"{key}.peak", spec["peak"])
        listed = checks.items(f"{key}.ramps", spec.get("ramps") or (), example=_RAMP_EXAMPLE)
        ramps = sorted((_ramp(key, ramp, named) for ramp in listed), key=lambda ramp: ramp[:2])
        if "peak" in spec and "peak" not in str(listed).lower():
            problem = "no ramp goes to peak, so it has no effect. Set base or ramps."
            raise ConfigError(f"{key}.peak", spec["peak"], problem)
        for first, second in pairwise(ramps):
            if second.start < first.end:
                spans = " and ".join(f"{format_time(r.start)}–{format_time(r.end)}" for r in (first, second))
                raise ConfigError(key, listed, f"the ramps {spans} overlap. End one before the next starts.")
        return Schedule(named["base"], tuple(ramps))


def _fields(key: str, spec: Mapping[object, object], known: Sequence[str]) -> dict[str, object]:
    """The mapping with its keys in lower case. Refuses any key that is not `known`."""
    fields = {str(name).strip().lower(): value for name, value in spec.items()}
    for name, value in fields.items():
        if name not in known:
            raise ConfigError(f"{key}.{name}", value, f"no such key. {suggest(name, known)}")
    return fields


def _height(key: str, value: object) -> float:
    """A non-negative number. Text may have a decimal comma, unless that could separate thousands."""
    if isinstance(value, str) and re.fullmatch(r"\s*(0,\d+|\d+,(\d{1,2}|\d{4,})|\d+(\.\d*)?)\s*", value):
        value = float(value.replace(",", "."))
    return checks.number(key, value, least=0)


def _ramp(key: str, ramp: object, named: Mapping[str, float | None]) -> Ramp:
    """Parse [start, end, value] or a mapping. The value may be one of the words in `named`: base or peak."""
    if isinstance(ramp, Mapping):
        fields = _fields(key, ramp, Ramp._fields)
        ramp = [fields.get(name) for name in Ramp._fields]
    if not isinstance(ramp, list | tuple) or len(ramp) != 3:
        problem = f"a ramp is [start, end, value] with a decimal point, as in {_RAMP_EXAMPLE}."
        raise ConfigError(key, ramp, problem)
    start, end, word = parse_time(key, ramp[0]), parse_time(key, ramp[1]), str(ramp[2]).strip().lower()
    if end < start:
        raise ConfigError(
            key,
            ramp,
            "this ramp runs across midnight. Split it into one that ends at 24:00 and one that starts at 00:00, "
            "and set base to the value between them.",
        )
    if word == "peak" and word not in named:
        raise ConfigError(key, ramp, "this ramp goes to peak, which is not set. Add peak, or give a number.")
    return Ramp(start, end, named[word] if word in named else _height(key, ramp[2]))
