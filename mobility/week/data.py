"""Each kind of day's trips: by their dates, by a column for the kind of day, or from a file of their own."""

import copy
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.config import checks
from mobility.errors import ConfigError, InputError, listing
from mobility.files.languages import weekday_numbers, words_of
from mobility.files.sources import source_name
from mobility.files.tables.alternatives import names_days
from mobility.files.tables.distinct import distinct
from mobility.files.vocabulary import bare
from mobility.notes import Notes
from mobility.space.regions.region import Region
from mobility.timeline import KINDS_OF_DAY, Time
from mobility.trips.columns.meaning import Meaning
from mobility.trips.data import TripData
from mobility.trips.ledger import OTHER_DAYS
from mobility.trips.readers.dataset import DataSet
from mobility.trips.region import DataRegion
from mobility.trips.trips import Trips
from mobility.week.settings import Week

# The first that is found in a label decides. Those of the weekend serve for both of its days.
_WORDS = {
    r"\b(?:non?|not|nao|kein\w*) (?:holiday|festivo|feriado|ferie)": (0,),
    r"week ?end|fi[nm] de sema|wochenende|\b(?:non?|not|nao) ?(?:work|labor|util|ouvr|habil)|inhabil|休日|週末|周末": (
        1,
        2,
    ),
    r"^sa(?:t\w*)?\b.*\bsun": (1, 2),
    r"^sat(?:urday)?s?\b|^sabado|^samedi|^samstag": (1,),
    r"^sun(?:day)?s?\b|^domingo|^dimanche|^sonn|holiday|festivo|feriado|\bferie\b|feiertag": (2,),
    r"week ?day|work(?:ing)? ?day|^(?:mon|tue|wed|thu|fri)|\b(?:labora|habil|util|ouvr|semaine|werktag|feriale)"
    r"|平日|工作日": (0,),
}
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}
# A weekend is said to differ if its trips are this far from those of the day that is played.
_DIFFERS = 0.1


class KindData(NamedTuple):
    """How to read a kind of day: its `data`, in which it adds up so many `days`, and the `rows` that pick it."""

    kind: str
    data: TripData
    days: float = 1
    rows: Mapping[str, list[str]] | None = None


def read_week(
    week: Week, data: TripData | None, read: Callable[[TripData], Trips | None], notes: Notes
) -> tuple[Trips | None, dict[str, tuple[KindData, Trips]]]:
    """The trips of `data`, which are the weekday's unless they have dates, and each kind's settings and trips."""
    settings = _data_by_kind(week, data, notes) if data else {}
    if whole := read(settings["weekday"].data) if settings else None:
        return whole, _trips_by_kind(week, settings, whole, read, notes)
    for kind in (kind for kind in KINDS_OF_DAY if week.day(kind).path is not None):
        problem = "these dynamics read no trips. Add dynamics=observed, with the weekday's as data.path."
        raise ConfigError(f"calendar.{kind}.path", week.day(kind).path, problem)
    return None, {}


def covering(region: Region, by_kind: Mapping[str, tuple[KindData, Trips]]) -> Region:
    """The region with the places of the weekend's own files or rows too, if it is made from the data."""
    own = [trips for data, trips in by_kind.values() if data.kind != "weekday"]
    if not own or not isinstance(region, DataRegion):
        return region
    return region.including(*(pd.DataFrame({"lat": trips.lat, "lng": trips.lng}) for trips in own))


def _data_by_kind(week: Week, data: TripData, notes: Notes) -> dict[str, KindData]:
    """The settings of the kinds that have rows or a file of their own. The weekday always has, if only all rows."""
    if data.days != "all":
        raise ConfigError("data.days", data.days, "calendar=week fits each kind of day. Leave this at all.")
    found = {"weekday": KindData("weekday", data)}
    own = {kind: path for kind in KINDS_OF_DAY[1:] if (path := week.day(kind).path) is not None}
    if len(own) < 2 and type(data).read is TripData.read and (column := _kind_column(data, week.labels)):
        name, labels, has_own_ids = column
        notes.inform(
            f"In {name}, read {'; '.join(f'{listing(some)} as {kind}' for kind, some in labels.items())}. "
            "Each label counts as one day, unless calendar.days_summed or the people in movers.homes say otherwise."
        )
        for kind, some in labels.items():
            where = {**(data.where if isinstance(data.where, Mapping) else {}), name: tuple(some)}
            # Each kind of day's sample may number its own people, as a household does.
            columns = {"household": name, **data.columns} if has_own_ids else data.columns
            chosen = _changed(data, where=where, add_over=(*(data.add_over or ()), name), columns=columns)
            found[kind] = KindData(kind, chosen, len(some), {name: some})
    for kind, path in own.items():
        try:
            found[kind] = KindData(kind, _changed(data, path=path))
            found[kind].data.files()
        except ConfigError:
            raise ConfigError(f"calendar.{kind}.path", path, "names no table. Check the path.") from None
    return {kind: own._replace(days=week.days_summed.get(kind, own.days)) for kind, own in found.items()}


def _changed(data: TripData, **changes: object) -> TripData:
    """A copy with what the pipeline gave it, which `replace` would drop."""
    checks.store(changed := copy.copy(data), **changes)
    return changed


def _kind_column(data: TripData, given: Mapping[str, str]) -> tuple[str, dict[str, list[str]], bool] | None:
    """In trips with no dates, the column that tells kinds of day apart, and each kind's labels in it.

    The last value says that the trips name persons, and no households.
    """
    labels, has_own_ids = dict[str, set[str]](), False
    for trips in DataSet(data, Notes(quiet=True), Meaning()).tables():
        has_own_ids = len(trips.person_columns) == 1
        table, named = trips.table, data.columns.get("day_kind")
        if trips.kind == "tracks" or (trips.departures.is_dated and not named):
            return None
        names = [trips.header.find("day_kind")] if named else list(trips.unused)
        names = [
            name
            for name in names
            if name and (named or names_days(name, distinct(table.head[name])[1].tolist()))
        ]
        for piece in table.pieces(names) if names else ():
            for name in filter(None, names):
                labels.setdefault(name, set()).update(filter(None, distinct(piece[name])[1]))
    chosen = set(map(bare, data.where or ()))
    for name, values in labels.items():
        if len(values) > 1 and bare(name) not in chosen:
            return name, _kinds_of_labels(name, sorted(values), given, source_name(data.source)), has_own_ids
    return None


def _kinds_of_labels(
    name: str, labels: list[str], given: Mapping[str, str], source: str
) -> dict[str, list[str]]:
    numbers, is_flag = weekday_numbers(labels), re.search("weekend", bare(name))

    def kinds_of(index: int, label: str) -> tuple[int, ...]:
        if label in given:
            return (1, 2) if given[label] == "weekend" else (KINDS_OF_DAY.index(given[label]),)
        if numbers:
            return (max(numbers[index] - 4, 0),)
        if is_flag and label.lower() in _YES | _NO:
            return (1, 2) if label.lower() in _YES else (0,)
        return next((own for words, own in _WORDS.items() if re.search(words, " ".join(words_of(label)))), ())

    kinds = [kinds_of(*numbered) for numbered in enumerate(labels)]
    if not all(kinds) or (0,) not in kinds:
        raise InputError(
            f"{source}: {name} seems to hold the kind of day, but not as weekdays, Saturdays and Sundays "
            f"({listing(labels)}). Say which each is, as in 'calendar.labels={{1:sunday,2:weekday}}'. If it is "
            "something else, set data.columns.day_kind=none."
        )
    by_kind = {
        kind: [label for label, own in zip(labels, kinds, strict=True) if number in own]
        for number, kind in enumerate(KINDS_OF_DAY)
    }
    return {kind: some for kind, some in by_kind.items() if some}


def _trips_by_kind(
    week: Week,
    settings: Mapping[str, KindData],
    whole: Trips,
    read: Callable[[TripData], Trips | None],
    notes: Notes,
) -> dict[str, tuple[KindData, Trips]]:
    """Each kind's settings and trips. `whole` is the weekday's data as read, which has all kinds if it has dates."""
    found: dict[str, tuple[KindData, Trips]] = {}
    for number, kind in enumerate(KINDS_OF_DAY):
        own = read(settings[kind].data) if number and kind in settings else None
        if own or (not number and not whole.is_dated):
            found[kind] = settings[kind], replace(own or whole, scale=1 / settings[kind].days)
        elif whole.is_dated and (week.kinds(whole.training_days) == number).any():
            found[kind] = (
                settings["weekday"],
                _on_days(whole, set(whole.days[week.kinds(whole.days) == number].tolist())),
            )
    known = [
        *(whole.days if whole.is_dated else ()),
        *(data_time.dates() if (data_time := whole.settings.time) else ()),
    ]
    if idle := [day for day in week.holidays if np.datetime64(day, "D").astype(np.int64) not in known]:
        notes.warn(f"calendar.holidays has {listing(idle)}, which is in neither the data nor the run.")
    if "weekday" not in found:
        raise InputError("calendar=week needs weekdays, and the training days have none. Check data.train.")
    for kind, other in ("saturday", "sunday"), ("sunday", "saturday"):
        if kind not in found and other in found:
            notes.warn(f"The data has no {kind.capitalize()}, so its {other.capitalize()}s serve for both.")
            found[kind] = found[other]
    return found


def _on_days(trips: Trips, days: set[int]) -> Trips:
    """The trips of some days, with the others entered in the ledger, and with no test if it has none of them."""
    ledger, settings = copy.deepcopy(trips.ledger), trips.settings
    for entries in (entries for day, entries in trips.by_day.items() if day not in days):
        ledger.enter(OTHER_DAYS, int(entries.rows.sum()), entries.total)
    if not settings.split(np.array(sorted(days)))[1].any():
        checks.store(settings := copy.copy(settings), test=None)
    by_day = {day: entries for day, entries in trips.by_day.items() if day in days}
    key = trips.key and trips.key + np.array(sorted(days)).tobytes()
    return replace(trips, settings=settings, by_day=by_day, ledger=ledger, key=key)


def warn_of_weekends(trips: Trips, time: Time, notes: Notes) -> None:
    """Warn if one repeated day is played over a weekend that the data shows to differ."""
    if trips.released and trips.is_dated:
        raise ConfigError("calendar", "same", "this release has three kinds of day. Leave calendar=week.")
    is_typical = time.days <= 1 and not time.is_on_a_chosen_date
    if is_typical or not trips.is_dated or not Week().kinds(time.dates()).any():
        return
    totals = np.array([trips.by_day[day].total for day in trips.training_days.tolist()])
    is_weekend, remedy = (
        Week().kinds(trips.training_days) > 0,
        "calendar=week gives each kind of day its own chain.",
    )
    if trips.settings.days == "weekdays":
        notes.warn(f"The run includes a weekend, on which it plays the data's weekday. {remedy}")
    elif is_weekend.any() and abs(totals.mean() / totals[is_weekend].mean() - 1) > _DIFFERS:
        notes.warn(
            f"The run plays the data's mean day of {totals.mean():,.0f} trips over a weekend, whose real days have "
            f"{totals[is_weekend].mean():,.0f}. {remedy}"
        )
