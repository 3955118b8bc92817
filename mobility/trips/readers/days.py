"""Choosing the days that a run uses, and setting aside those that only a few misdated trips have."""

import logging
from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import ConfigError, InputError, listing
from mobility.trips.data import TripData
from mobility.trips.entries import Entries
from mobility.trips.ledger import FILTERED, OTHER_DAYS, STRAY, Ledger, several
from mobility.trips.trips import Note, Reading, Trips

_THIN = 0.05  # Of the usual day.
_WEEK, _YEAR = 7, 365


def choose_days(reading: Reading, data: TripData, source: str) -> Trips:
    """The trips of the training and test days, on the sites that they touch."""
    everything, ledger = reading.trips, Ledger()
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
    notes = (*everything.notes, *_notes(ledger, thin & set(kept)))
    return _on_own_sites(replace(everything, by_day=kept, ledger=ledger, notes=notes))


def _wanted(days: Ints, data: TripData, is_dated: bool, source: str) -> Bools:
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


def _stray_and_thin(trips: Trips, data: TripData) -> tuple[set[int], set[int]]:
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


def _notes(ledger: Ledger, thin: set[int]) -> list[Note]:
    warnings = [f"Dropped {ledger.describe(fate)}." for fate in ledger.losses]
    if STRAY in ledger.rows:
        warnings[ledger.losses.index(STRAY)] += " To keep such a day, begin or end data.train with it."
    warnings += [
        f"Set aside {several(rows, f'impossible {quantity}')}, such as {ledger.examples[quantity]}. "
        "The trips still count."
        for quantity, rows in ledger.set_aside.items()
    ]
    if thin:
        warnings.append(
            f"Hardly any trips fall on {_dates(thin)}, yet each counts as a day and lowers the mean day. "
            "data.train, data.test and data.days choose the days."
        )
    filtered = [(logging.INFO, f"{ledger.describe(FILTERED)}.")] if FILTERED in ledger.rows else []
    return [*filtered, *((logging.WARNING, warning) for warning in warnings)]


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
