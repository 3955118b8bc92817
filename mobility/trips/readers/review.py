"""Judging by the numbers what the columns with no role mean: totals, alternatives, days of a diary, home workers."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.errors import InputError, listing
from mobility.files.tables.adding import AddedRows, as_override, check_addition
from mobility.files.tables.alternatives import FILE, names_days
from mobility.files.tables.totals import Breakdown
from mobility.files.vocabulary import bare
from mobility.notes import Notes
from mobility.trips.columns.meaning import DiaryDays, Meaning, names_home_work
from mobility.trips.columns.unused import date_columns
from mobility.trips.readers.sample import RowSample
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.settings import TripSettings

_MOST_DIARY_DAYS, _MOST_KINDS_OF_WORKER, _FEW_ZONES = 14, 15, 3


def review(sample: RowSample, table: TripTable, data: TripSettings, source: str, notes: Notes) -> Meaning:
    """What the sampled rows show of a data set, whose first is `table`. Rows that may not be added are refused."""
    if not sample.values:
        return Meaning()
    labels, facts = sample.finish()
    varying = [name for name, values in sample.values.items() if len(values) > 1 and name not in table.needed]
    hour, has_clock = table.columns.get("hour"), table.departures.has_clock
    hours = labels.get(hour)
    labels, settled = labels[varying], set(map(bare, data.add_over or ()))
    unsettled = [name for name in varying if bare(name) not in settled]
    if table.is_diary:
        return Meaning(diary_days=_diary_days(labels[unsettled], facts, table, source, notes))
    if table.must_be_one_day and (
        dates := date_columns(labels, (name for name in unsettled if name != FILE))
    ):
        raise InputError(
            f"{source}: {listing(dates)} holds dates. Name the trips' own with data.columns.date, "
            "or set that to none to add up all rows as one day."
        )
    if not table.is_table_of_counts:
        return Meaning()
    at_home = _home_workers(labels[unsettled], facts, source, notes) if table.kind == "commuting" else None
    if at_home:
        travels = labels[at_home[0]] != at_home[1]
        labels, facts = labels[travels], facts[travels]

    def choosing(example: Mapping[str, str]) -> str:
        if FILE not in example:
            return f"set {as_override('data.where', example)} or the like"
        folder = Path(source) if Path(source).is_dir() else Path(source).parent
        return f"name them, as in {shlex.quote(f'data.path={folder / example[FILE]}')}"

    rows = AddedRows(
        source=source,
        labels=labels,
        group=facts.groupby(["key", "slot"]).ngroup().to_numpy(),
        counts=facts["count"].to_numpy(),
        choosing=choosing,
        adding=_adding,
        settled=settled,
        dated=not table.is_taken_as_one_day,
    )
    added_over, totals = check_addition(rows, notes)
    unexplained = [name for name in added_over if name in unsettled and name not in totals]
    if table.kind == "trips" and not (has_clock or table.by_period or "hour" in data.columns):
        _require_no_hidden_hours(labels[unexplained], source)
    if unexplained:
        notes.warn(
            f"Rows of the same pair{' and time' * has_clock} are added up, whatever their {' or '.join(unexplained)}. "
            "If some include others, or they are alternatives such as scenarios, choose with data.where or data.path."
        )
    if hour and hours is not None and bare(hour) not in settled:
        totals |= _whole_day_as_an_hour(facts.assign(hour=hours), hour, source, notes)
    return Meaning(added_over=added_over, totals=totals, at_home=at_home)


def _adding(columns: Sequence[str]) -> str:
    return f"set {as_override('data.add_over', columns)}"


def _whole_day_as_an_hour(facts: pd.DataFrame, name: str, source: str, notes: Notes) -> dict[str, list[str]]:
    """The hour 24 or 0 under its column's `name`, if it holds each pair's trips of all other hours."""
    found = Breakdown.of(facts["hour"], pd.factorize(facts["key"])[0], facts["count"].to_numpy()).totals()
    if found not in (["24"], ["0"], ["00"]):
        return {}
    notes.warn(
        f"{source}: {name} {found[0]} holds the whole day's trips, so it is left out. If not, {_adding([name])}."
    )
    return {name: found}


def _require_no_hidden_hours(labels: pd.DataFrame, source: str) -> None:
    """Refuse to add up a table without a clock over a column whose numbers look like hours, and not like codes."""
    for name in (name for name in labels.columns if labels[name].str.fullmatch(r"\d\d?").all()):
        hours = np.unique(labels[name].astype(int))
        if 12 < hours[-1] <= 24 and (hours[0] >= 5 or len(hours) >= 20):
            raise InputError(
                f"{source}: {name} runs from {hours[0]} to {hours[-1]}, as hours do. If it says when the trips "
                f"start, set data.columns.hour={name}. If not, choose with data.where, or {_adding([name])}."
            )


def _home_workers(
    labels: pd.DataFrame, facts: pd.DataFrame, source: str, notes: Notes
) -> tuple[str, str] | None:
    """The column and the label of those who work at home: a category whose workplace is always their own zone.

    Its label must say so, unless it stands beside other workers within the same zones, in several zones.
    """
    shares_zone = facts["key"].duplicated(keep=False)
    for name in labels.columns[labels.nunique() <= _MOST_KINDS_OF_WORKER]:
        by_label = facts.assign(shared=shares_zone).groupby(labels[name])
        local = by_label["stays"].all()
        zones = by_label["origin"].nunique()[local & (by_label["shared"].mean() > 0.5)]
        named = [label for label in local.index[local] if names_home_work(label, name)]
        unnamed = [label for label in zones.index[zones >= _FEW_ZONES] if re.search(r"[^\W\d]", label)]
        if found := named or (unnamed if len(unnamed) == 1 else []):
            note = notes.inform if named else notes.warn
            note(
                f"{source}: those whose {name} is '{found[0]}' never leave their zone, so they are taken to work at "
                f"home, and stay there. If they do commute, {_adding([name])}."
            )
            return name, found[0]
    return None


def _diary_days(
    labels: pd.DataFrame, facts: pd.DataFrame, table: TripTable, source: str, notes: Notes
) -> DiaryDays | None:
    """The column that tells a person's days apart, if their diaries have several and no dates.

    Under each of its values a person sets out from the same place, at hours that overlap. Tours do not overlap.
    """
    facts = facts.sort_values("slot", kind="stable")
    for name in labels.columns:
        spans = facts.groupby(["key", labels[name]]).agg(
            first=("slot", "first"), last=("slot", "last"), home=("origin", "first")
        )
        people = spans.groupby("key").agg(
            days=("home", "size"),
            homes=("home", "nunique"),
            latest=("first", "max"),
            earliest=("last", "min"),
        )
        several, values = people[people["days"] > 1], labels[name].unique().tolist()
        overlap = several["latest"] <= several["earliest"]
        days = int(people["days"].quantile(0.95, interpolation="lower"))
        is_named = (names_days(name, values) or date_columns(labels, [name])) and overlap.sum() >= 0.1 * len(
            people
        )
        looks_it = len(values) <= _MOST_DIARY_DAYS and (overlap & (several["homes"] == 1)).sum() > 0.5 * len(
            people
        )
        if bare(name) == bare(table.header.chosen.get("date", "")) or (
            is_named and people["days"].median() > days / 2
        ):
            notes.warn(
                f"{source}: {name} tells each person's days apart. All are taken to have reported {days}, and the "
                f"mean day is read. To add them up as one day, {_adding([name])}."
            )
            return DiaryDays(name, days)
        if is_named or looks_it:
            raise InputError(
                f"{source}: under each {name}, the same people set out again at the same hours. If those are days, "
                f"and all reported {days}, set data.columns.date={name}. If only some did, keep one day each with "
                f"data.where. If they are households or parts of one day, {_adding([name])}."
            )
    return None
