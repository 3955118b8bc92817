"""Choosing the days that a run uses, and setting aside those that only a few misdated trips have."""

from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import ConfigError, InputError, listing
from mobility.files.sources import source_name
from mobility.notes import Notes
from mobility.trips.entries import Entries
from mobility.trips.ledger import FILTERED, OTHER_DAYS, STRAY, Ledger, several
from mobility.trips.settings import TripSettings
from mobility.trips.trips import AllDays, Trips

_THIN = 0.05  # Of the usual day.
_WEEK, _YEAR = 7, 365


def choose_days(reading: AllDays, data: TripSettings, notes: Notes) -> Trips:
    """The trips of the training and test days, on the sites that they touch."""
    everything, ledger, source = reading.trips, Ledger(), source_name(data.source)
    days = np.array(sorted({*everything.by_day, *reading.ledgers}), np.int64)
    wanted = set(days[_wanted(days, data, everything.is_dated, source)].tolist())
    ledger.include(everything.ledger)
    for day, account in reading.ledgers.items():
        if day in wanted:
            ledger.include(account)
        else:
            ledger.enter(OTHER_DAYS, sum(account.rows.values()), sum(account.trips.values()))
    stray, thin = _stray_and_thin(everything, data)
    kept = {}
    for day, entries in everything.by_day.items():
        if day not in wanted:
            ledger.enter(OTHER_DAYS, int(entries.rows.sum()), entries.total)
        elif day in stray:
            ledger.enter(STRAY, int(entries.rows.sum()), entries.total, _dates(stray & wanted))
        else:
            kept[day] = entries
    if not kept:
        dropped = [ledger.describe(fate) for fate in ledger.rows if fate in (*ledger.losses, FILTERED)]
        cause = f"Dropped {'; '.join(dropped)}" if dropped else "It has no rows with a count above 0"
        raise InputError(f"{source} holds no usable trips. {cause}. Check it and data.columns.")
    _note_losses(ledger, thin & set(kept), notes)
    return _on_own_sites(replace(everything, settings=data, by_day=kept, ledger=ledger, notes=tuple(notes)))


def _wanted(days: Ints, data: TripSettings, is_dated: bool, source: str) -> Bools:
    if not is_dated and (data.train or data.test or data.days != "all"):
        raise InputError(
            f"{source} needs dates, for data.train, data.test or data.days. Set data.columns.date, or unset them."
        )
    train, test = data.split(days)
    if len(days):
        first, last = days[[0, -1]].astype("datetime64[D]")
        kind = "" if data.days == "all" else f" with data.days={data.days}"
        problem = f"leaves no day of the data{kind}. Its days run from {first} to {last}; choose among them."
        if not train.any():
            raise ConfigError("data.train", data.train, problem)
        if data.test and not test.any():
            raise ConfigError("data.test", data.test, problem)
    return train | test


def _stray_and_thin(trips: Trips, data: TripSettings) -> tuple[set[int], set[int]]:
    """A thin day is real, such as a holiday, if full days or the chosen days' bounds lie close on both sides."""
    days = trips.days
    if len(days) < 2:
        return set(), set()
    fullness = _share_of_usual(trips.day_trips)
    few_rows = _share_of_usual(np.array([day.rows.sum(dtype=float) for day in trips.by_day.values()])) < _THIN
    bounds = np.array([*(data.train or ()), *(data.test or ())], "datetime64[D]").astype(np.int64)
    thin, gaps = fullness < _THIN, _gaps(days, np.append(days[fullness >= _THIN], bounds))
    # In a small sample, a day at either end may have as many rows as the others, but small ones.
    stray = thin & (np.where(few_rows, gaps.max(axis=0), gaps.min(axis=0)) > _WEEK)
    stray |= _gaps(days, np.append(days[fullness >= 0.5], bounds)).min(axis=0) > _YEAR
    return set(days[stray].tolist()), set(days[thin & few_rows].tolist())


def _share_of_usual(amounts: Floats) -> Floats:
    """The usual day is the lightest once a tenth of the total is passed: no stray day, and no huge one."""
    ordered = np.sort(amounts)
    return np.asarray(amounts / max(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 10)], 1e-300))


def _gaps(days: Ints, others: Ints) -> Floats:
    """How far back and how far on (2, days) the nearest of the other days lies."""
    marks = np.unique(np.append(others, [-np.inf, np.inf]))
    before, after = marks[np.searchsorted(marks, days, "right") - 1], marks[np.searchsorted(marks, days)]
    return np.array([days - before, after - days])


def _note_losses(ledger: Ledger, thin: set[int], notes: Notes) -> None:
    if FILTERED in ledger.rows:
        notes.inform(f"{ledger.describe(FILTERED)}.")
    for fate in ledger.losses:
        remedy = " To keep such a day, begin or end data.train with it." if fate == STRAY else ""
        notes.warn(f"Dropped {ledger.describe(fate)}.{remedy}")
    for quantity, rows in ledger.set_aside.items():
        values = several(rows, f"impossible {quantity}")
        notes.warn(f"Set aside {values}, such as {ledger.examples[quantity]}. The trips still count.")
    if thin:
        notes.warn(
            f"Hardly any trips fall on {_dates(thin)}, yet each counts as a day and lowers the mean day. "
            "data.train, data.test and data.days choose the days."
        )


def _dates(days: set[int]) -> str:
    return listing(np.array(sorted(days), "datetime64[D]"))


def _on_own_sites(trips: Trips) -> Trips:
    used = np.zeros(len(trips.sites), bool)
    for entries in trips.by_day.values():
        used[entries.origin] = used[entries.destination] = True
    if used.all():
        return trips
    by_day = {day: renumbered(entries, np.cumsum(used) - 1) for day, entries in trips.by_day.items()}
    return replace(trips, sites=trips.sites.take(np.flatnonzero(used)), by_day=by_day)


def renumbered(entries: Entries, numbers: Ints) -> Entries:
    numbers = numbers.astype(np.min_scalar_type(len(numbers)))
    return replace(entries, origin=numbers[entries.origin], destination=numbers[entries.destination])
