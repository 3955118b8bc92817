"""The settings of `TripData` that users may write in several ways, each in the one form that is recorded."""

import datetime
from collections.abc import Iterable, Mapping

from mobility.config import checks
from mobility.config.clock import format_time
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, suggest
from mobility.trips.times.periods import period_hours

_ROLES = defaults("data/trips")["columns"]


def day_span(key: str, value: object) -> tuple[str, str] | None:
    if value is None:
        return None
    example = "[2025-08-11,2025-08-13]"
    one_day = isinstance(value, str | int | datetime.date)
    days = (value,) if one_day else checks.items(key, value, example=example)
    try:
        dates = [datetime.date.fromisoformat(str(day).strip()) for day in days]
    except ValueError:
        dates = []
    if len(dates) not in (1, 2) or dates[0] > dates[-1]:
        raise ConfigError(key, value, f"give the first day and then the last, as in '{key}={example}'.")
    return str(dates[0]), str(dates[-1])


def column_roles(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise ConfigError(
            "data.columns", columns, "set one column at a time, as in data.columns.count=trips."
        )
    for role, name in columns.items():
        if role not in _ROLES:
            raise ConfigError(f"data.columns.{role}", name, f"no such key. {suggest(role, _ROLES)}")
    return {role: str(name) for role, name in columns.items() if name is not None}


def wanted_values(where: object) -> dict[str, tuple[str, ...]] | None:
    if where is None:
        return None
    if isinstance(where, str) and ":" in where:
        name, _, value = where.partition(":")
        where = {name: value}
    if not isinstance(where, Mapping):
        raise ConfigError("data.where", where, "give column:value, as in data.where=mode:bus.")
    wanted = {}
    for column, values in where.items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed = checks.items(f"data.where.{column}", values, example="[bus,rail]") if several else [values]
        if not listed:
            raise ConfigError(f"data.where.{column}", values, "keeps no row. Give one value or more.")
        wanted[str(column)] = tuple("" if value is None else str(value) for value in listed)
    return wanted


def period_times(periods: object) -> dict[str, tuple[str, ...]] | None:
    if periods is None:
        return None
    return {name: tuple(map(format_time, hours)) for name, hours in period_hours(periods).items()}


def column_names(header: object) -> tuple[str, ...] | None:
    if header is None:
        return None
    example = "[date,hour,origin,destination,trips]"
    names = (
        header.split(",") if isinstance(header, str) else checks.items("data.header", header, example=example)
    )
    return tuple(str(name).strip() for name in names)
