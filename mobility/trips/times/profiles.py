"""Profiles: how trips that have no clock are spread over the day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from mobility.compute.arrays import Floats, ratio
from mobility.config import checks
from mobility.config.defaults import CONF, defaults
from mobility.errors import ConfigError, suggest
from mobility.files.text import existing_path, read_yaml
from mobility.timeline import DAY, Time

ProfileLike: TypeAlias = str | Path | Sequence[float] | Mapping[str, Sequence[float]]
_CURVES = ("trips", "leaving", "returning")
_NIGHT_ENDS = 3 * 3600  # Whoever comes home before this is still finishing the day before.
_MOST_ITERATIONS = 200
_SHIFT_HOURS, _SHIFT_SPREAD, _LEAST_NIGHT_SHARE = 9, 0.15, 0.005
_FORMS = (
    "a name, a list of weights such as one for each hour, lists for leaving and returning, or a YAML file"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """Shares of all `trips`, of those `leaving` home and of those `returning`, in each second of the day."""

    name: str
    trips: Floats
    leaving: Floats
    returning: Floats

    def shares(self, time: Time, hours: tuple[int, int]) -> Floats:
        """The share (T) of each step in the trips made within `hours`, a start and an end in seconds of the day."""
        start, end = hours
        within = (np.arange(DAY) - start) % DAY < ((end - start) % DAY or DAY)
        weights = self.trips * within
        # If the profile has no trips in these hours, spread the table's trips evenly over them.
        return _by_step(weights if weights.any() else within.astype(float), time)

    def timing(self, time: Time) -> Floats:
        """The share (T, T) of commuters who set out in step a and return in a later step b.

        Iterative proportional fitting matches its row sums to `leaving` and its column sums to `returning`, as far as
        returning later allows. The day runs from 03:00 to 03:00, unless some come home before enough have left.
        Those are on a night shift, and then each return is paired with the departures about a shift before it.
        """
        leaving, returning = _by_step(self.leaving, time), _by_step(self.returning, time)
        order = (time.slot_seconds + time.step_seconds - 1 - _NIGHT_ENDS) % DAY
        follows = _shift_weights(time) if self._has_night_shift() else order[:, None] < order[None, :]
        timing = np.outer(leaving, returning) * follows
        if not timing.any():
            problem = f"by the profile {self.name}, nobody comes home in a later step than they left in."
            remedy = "Use shorter steps, or a profile with later returns."
            raise ConfigError("time.step_minutes", time.step_minutes, f"{problem} {remedy}")
        for _ in range(_MOST_ITERATIONS):
            timing *= ratio(returning, timing.sum(axis=0))
            timing *= ratio(leaving, timing.sum(axis=1))[:, None]
            if np.abs(timing.sum(axis=0) - returning).sum() < 1e-12:
                break
        return np.asarray(timing / timing.sum())

    def _has_night_shift(self) -> bool:
        """Whether, counting from 03:00, more come home than had left an hour before, while some are yet to leave."""
        leaving, returning = (
            np.roll(curve, -_NIGHT_ENDS).cumsum() / curve.sum() for curve in (self.leaving, self.returning)
        )
        too_early = returning - np.append(np.zeros(3600), leaving[:-3600])
        return bool(too_early[leaving < leaving[-1]].max(initial=0) > _LEAST_NIGHT_SHARE)


def _shift_weights(time: Time) -> Floats:
    """The weight (T, T) of leaving in step a and returning in step b, which is log-normal in the hours between."""
    steps = np.arange(time.steps_per_day)
    hours = (steps - steps[:, None]) % len(steps) * time.step_seconds / 3600
    weights = np.exp(-0.5 * (np.log(np.maximum(hours, 0.1) / _SHIFT_HOURS) / _SHIFT_SPREAD) ** 2)
    return np.asarray(np.maximum(weights, 1e-12) * (hours > 0))


def resolve_profile(key: str, value: object, *, commuting: bool) -> Profile:
    """The profile that a setting gives. "auto" is workday for commuters, and everyday for other trips."""
    name = "given"
    if isinstance(value, str | Path):
        name = ("workday" if commuting else "everyday") if value == "auto" else str(value)
        value = _named(key, name)
    given = value if isinstance(value, Mapping) else {"trips": value}
    for curve in set(given) - set(_CURVES):
        raise ConfigError(f"{key}.{curve}", given[curve], f"no such key. {suggest(curve, _CURVES)}")
    curves = {curve: _by_second(f"{key}.{curve}" if given is value else key, given[curve]) for curve in given}
    if not curves or ("leaving" in curves) != ("returning" in curves):
        raise ConfigError(key, value, "give both leaving and returning, or trips.")
    trips = curves["trips"] if "trips" in curves else (curves["leaving"] + curves["returning"]) / 2
    # With one curve for all trips, the first half of them leave home and the second half return.
    early = np.roll(np.roll(trips, -_NIGHT_ENDS).cumsum(), _NIGHT_ENDS) <= 0.5 + 1e-9
    leaving = curves.get("leaving", trips * early)
    returning = curves.get("returning", trips * ~early)
    return Profile(name=name, trips=trips, leaving=leaving, returning=returning)


def _named(key: str, name: str) -> object:
    """The contents of a built-in profile or of a YAML file."""
    known = [path.stem for path in (CONF / "profiles").glob("*.yaml")]
    if name in known:
        return defaults(f"profiles/{name}")
    if Path(name).suffix.lower() in (".yaml", ".yml"):
        return read_yaml(existing_path(key, name))
    raise ConfigError(key, name, f"no such profile. {suggest(name, known)} Give {_FORMS}.")


def _by_second(key: str, weights: object) -> Floats:
    """Check weights for equal parts of the day, and expand them to shares (86,400) of each second."""
    listed = [checks.number(key, part, least=0) for part in checks.items(key, weights, example="[0,3,2,1]")]
    if not any(listed) or DAY % len(listed):
        problem = "give weights for equal parts of the day, such as 24 for its hours, and not all of them 0."
        raise ConfigError(key, weights, problem)
    seconds = np.repeat(np.array(listed) / max(listed), DAY // len(listed))
    return np.asarray(seconds / seconds.sum())


def _by_step(by_second: Floats, time: Time) -> Floats:
    """Sum weights for each second into shares (T) of each step."""
    steps = np.roll(by_second, -time.offset_seconds).reshape(time.steps_per_day, -1).sum(axis=1)
    return np.asarray(steps / steps.sum())
