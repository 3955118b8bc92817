"""Validation of settings. Each check returns the value in its proper type, or raises `ConfigError`."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence

from mobility.errors import ConfigError, suggest


def store(holder: object, **values: object) -> None:
    """Set validated values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(holder, name, value)


def number(
    key: str,
    value: object,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
) -> float:
    """A finite real number within the bounds, of which `above` is exclusive."""
    bounds = {"at least": least, "above": above, "at most": most}
    wanted = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
    if not isinstance(value, bool) and isinstance(value, numbers.Real):
        is_huge = isinstance(value, int) and abs(value) > sys.float_info.max
        result = math.inf if is_huge else float(value)
        if (
            math.isfinite(result)
            and (least is None or result >= least)
            and (above is None or result > above)
            and (most is None or result <= most)
        ):
            return result
    raise ConfigError(key, value, f"give a finite number{' that is ' + wanted if wanted else ''}.")


def integer(key: str, value: object, *, least: int, most: int | None = None) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, bool) and isinstance(value, numbers.Integral):
        result = int(value)
        if result >= least and (most is None or result <= most):
            return result
    wanted = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise ConfigError(key, value, f"give a whole number {wanted}.")


def flag(key: str, value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise ConfigError(key, value, "give true or false.")


def choice(key: str, value: object, options: Sequence[str]) -> str:
    """One of `options`, ignoring case and surrounding spaces."""
    word = str(value).strip().lower()
    if word in options:
        return word
    raise ConfigError(key, value, f"not an option. {suggest(value, options)}")


def items(key: str, value: object, *, example: str, length: int | None = None) -> tuple[object, ...]:
    """Any iterable but text or a mapping, as a tuple. `example` is shown in the error."""
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        result = tuple(value)
        if length in (None, len(result)):
            return result
    raise ConfigError(key, value, f"give a list such as '{key}={example}'.")


def cell_ids(key: str, value: object) -> tuple[str, ...]:
    """One id or a list of them, as sorted, distinct strings."""
    listed = [value] if isinstance(value, str) else items(key, value, example="[id1,id2]")
    if not listed or not all(isinstance(item, str | int) for item in listed):
        raise ConfigError(key, value, "give one or more cell ids, in quotes if they look like numbers.")
    return tuple(sorted({str(item).strip() for item in listed}))


def point(key: str, value: object) -> tuple[float, float]:
    """A (latitude, longitude) pair."""
    lat, lng = (number(key, part) for part in items(key, value, example="[33.74,-84.44]", length=2))
    if abs(lat) > 90 or abs(lng) > 180:
        raise ConfigError(key, value, "give [latitude, longitude] in degrees, latitude first.")
    return lat, lng


def stage(key: str, value: object, method: str, example: str) -> None:
    """Require an instance that has the attribute `method`, as all stages of that kind do."""
    if isinstance(value, type) or not hasattr(value, method):
        raise ConfigError(key, value, f"give an object such as {key}=mobility.{example}.")
