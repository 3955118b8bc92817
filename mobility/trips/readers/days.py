"""Choosing the training and test days, and dropping stray days, which hold only a few misdated trips."""

from dataclasses import replace

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import ConfigError, InputError, listing, quoting
from mobility.files.sources import source_name
from mobility.files.tables.totals import adds_up
from mobility.notes import Notes
from mobility.space.places.nesting import warn_of_overlaps
from mobility.trips.entries import Entries
from mobility.trips.ledger import (
    BAD_TIME,
    OTHER_DAYS,
    STRAY,
    TOTALS,
    UNKNOWN_PLACE,
    UNWANTED,
    Example,
    Ledger,
    plural,
)
from mobility.trips.settings import TripSettings
from mobility.trips.trips import AllDays, Trips

_THIN_SHARE = 0.05  # Of the usual day's total.
_WEEK, _YEAR = 7, 365


def choose_days(reading: AllDays, data: TripSettings, notes: Notes) -> Trips:
    """The trips of the training and test days, on the sites that they touch."""
    everything, ledger, source = reading.trips, Ledger(), source_name(data.source)
    days = np.array(sorted({*everything.by_day, *reading.ledgers}), np.int64)
    wanted = set(days[_wanted(days, data, everything.is_dated, source)].tolist())
    ledger.include(everything.ledger)
    for day, day_ledger in reading.ledgers.items():
        if day in wanted:
            ledger.include(day_ledger)
        else:
            ledger.enter(OTHER_DAYS, sum(day_ledger.rows.values()), sum(day_ledger.trips.values()))
    stray, thin = _stray_and_thin(everything, data)
    kept = {}
    for day, entries in everything.by_day.items():
        if day not in wanted:
            ledger.enter(OTHER_DAYS, int(entries.rows.sum()), entries.total)
        elif day in stray:
            ledger.enter(STRAY, int(entries.rows.sum()), entries.total, Example(_dates(stray & wanted)))
        else:
            kept[day] = entries
    if not kept:
        lost = (*ledger.losses, *UNWANTED)
        dropped = [ledger.describe(outcome) for outcome in ledger.rows if outcome in lost]
        cause = f"Dropped {'; '.join(dropped)}" if dropped else "It has no rows with a count above 0"
        error = InputError(f"{source} holds no usable trips. {cause}. Check it and data.columns.")
        raise quoting(error, next(filter(None, map(ledger.quoted, ledger.losses)), ""))
    if "count" in everything.columns and everything.kind != "tracks":
        _recognise_totals(ledger, list(kept.values()), notes)
    _note_losses(ledger, thin & set(kept), notes)
    chosen = _without_unused_sites(replace(everything, settings=data, by_day=kept, ledger=ledger))
    if "place" in chosen.columns:
        warn_of_overlaps(chosen.sites, notes)
    return replace(chosen, notes=tuple(notes))


def _wanted(days: Ints, data: TripSettings, is_dated: bool, source: str) -> Bools:
    """A mask of the days that are for training or testing. A choice that leaves no day is refused."""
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
    """The stray days, which are dropped, and the thin days, which are warned of.

    A thin day has under 5% of the usual day's trips and rows. A day with so few trips is stray unless full days, or
    the bounds of the chosen days, lie within a week on both sides, as they do for a holiday. Any day is stray if
    it is over a year from those bounds and from every day with half the usual trips.
    """
    days = trips.days
    if len(days) < 2:
        return set(), set()
    share = _share_of_usual(trips.day_trips)
    day_rows = np.array([day.rows.sum(dtype=float) for day in trips.by_day.values()])
    few_rows = _share_of_usual(day_rows) < _THIN_SHARE
    bounds = np.array([*(data.train or ()), *(data.test or ())], "datetime64[D]").astype(np.int64)
    thin, gaps = share < _THIN_SHARE, _gaps(days, np.append(days[share >= _THIN_SHARE], bounds))
    # In a small sample, a day at either end may have the usual rows with low counts, so one side suffices.
    stray = thin & (np.where(few_rows, gaps.max(axis=0), gaps.min(axis=0)) > _WEEK)
    stray |= _gaps(days, np.append(days[share >= 0.5], bounds)).min(axis=0) > _YEAR
    return set(days[stray].tolist()), set(days[thin & few_rows].tolist())


def _share_of_usual(amounts: Floats) -> Floats:
    """Each day's total over the usual one, which is the 10th percentile of the totals, weighted by themselves."""
    ordered = np.sort(amounts)
    return np.asarray(amounts / max(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 10)], 1e-300))


def _gaps(days: Ints, others: Ints) -> Floats:
    """The distance (2, days) from each day back and forward to the nearest of `others`, or infinity."""
    marks = np.unique(np.append(others, [-np.inf, np.inf]))
    before, after = marks[np.searchsorted(marks, days, "right") - 1], marks[np.searchsorted(marks, days)]
    return np.array([days - before, after - days])


def _recognise_totals(ledger: Ledger, kept: list[Entries], notes: Notes) -> None:
    """Enter as totals the rows with no known end or time, if they hold all other trips again: once for each margin."""
    for outcome in filter(ledger.rows.__contains__, (UNKNOWN_PLACE, BAD_TIME)):
        trips, rows = sum(day.total for day in kept), sum(int(day.rows.sum()) for day in kept)
        times = round(ledger.trips[outcome] / trips)
        if (
            times <= 3
            and ledger.rows[outcome] < times * rows
            and adds_up(ledger.trips[outcome], times * trips)
        ):
            notes.warn(
                f"{ledger.describe(outcome)}. They hold the sum of the others, and are taken for totals.",
                ledger.quoted(outcome),
            )
            ledger.enter(TOTALS, ledger.rows.pop(outcome), 0)
            del ledger.trips[outcome]


def _note_losses(ledger: Ledger, thin: set[int], notes: Notes) -> None:
    """Note the rows that were filtered or dropped, the impossible values, and the thin days."""
    for outcome in filter(ledger.rows.__contains__, UNWANTED):
        notes.inform(f"{ledger.describe(outcome)}.")
    for outcome in ledger.losses:
        remedy = " To keep such a day, begin or end data.train with it." if outcome == STRAY else ""
        notes.warn(f"Dropped {ledger.describe(outcome)}.{remedy}", ledger.quoted(outcome))
    for quantity, rows in ledger.set_aside.items():
        values = plural(rows, f"impossible {quantity}")
        notes.warn(
            f"Set aside {values}, such as {ledger.examples[quantity].where}. The trips still count.",
            ledger.quoted(quantity),
        )
    if thin:
        notes.warn(
            f"Hardly any trips fall on {_dates(thin)}, yet each counts as a day and lowers the daily mean. "
            "Choose the days with data.train, data.test or data.days."
        )


def _dates(days: set[int]) -> str:
    return listing(np.array(sorted(days), "datetime64[D]"))


def _without_unused_sites(trips: Trips) -> Trips:
    used = np.zeros(len(trips.sites), bool)
    for entries in trips.by_day.values():
        used[entries.origin] = used[entries.destination] = True
    if used.all():
        return trips
    by_day = {day: entries.renumbered(np.cumsum(used) - 1) for day, entries in trips.by_day.items()}
    details = trips.details and trips.details.renumbered(np.where(used, np.cumsum(used) - 1, -1))
    return replace(trips, sites=trips.sites.take(np.flatnonzero(used)), by_day=by_day, details=details)
