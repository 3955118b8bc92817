"""Checking that rows may be added up, for trips and for people alike, and accounting for the columns with no role."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import InputError, listing
from mobility.files.languages import months_named, name_weekdays, names_unit
from mobility.files.tables.totals import Breakdown
from mobility.files.vocabulary import bare, names_a_total
from mobility.notes import Notes

FILE = "file"  # Stands for a column when several files are read.
_YEAR = re.compile(r"(?<!\d)(?:19[5-9]|20[0-5])\d(?:\D?\d\d?){0,2}(?!\d)")
_JOB_TYPE = re.compile(
    r"(?<![A-Za-z])JT0[0-5](?!\d)"
)  # LODES: JT00 is all jobs, and the others are some of them.
_SHORT_WEEKDAYS = re.compile("dow|(?:.+_)?(?:tues|weds?|thurs?)", re.IGNORECASE)
_MOST_KINDS_OF_DAY = 31


@dataclass(frozen=True, eq=False, kw_only=True)
class AddedRows:
    """Rows that are about to be added up within each `group`, with their `counts` and their other columns' `labels`.

    `choosing(column, label)` says how to read only one category, and `adding(column)` how to add them all the same.
    The `settled` columns are those of which the user has said either. Rows that are `dated` differ in no other time.
    """

    source: str
    labels: pd.DataFrame
    group: Ints
    counts: Floats
    choosing: Callable[[str, str], str]
    adding: Callable[[str], str]
    settled: Iterable[str] = ()
    dated: bool = False
    are_people: bool = False


@dataclass
class Addition:
    """The columns that rows are `added_over`, and by column the labels of the rows to leave out as counted `twice`."""

    added_over: list[str] = field(default_factory=list)
    twice: dict[str, list[str]] = field(default_factory=dict)


def check_addition(rows: AddedRows, notes: Notes) -> Addition:
    """Find the totals among the rows, and refuse categories that are alternatives and not parts."""
    result, settled = Addition(), set(map(bare, rows.settled))
    keep = np.ones(len(rows.counts), bool)

    def breakdown(name: str) -> Breakdown:
        return Breakdown.of(rows.labels[name][keep], rows.group[keep], rows.counts[keep])

    repeats = len(np.unique(rows.group)) < len(rows.group)
    # A column of names comes before its twin of codes, since it may also say "Total".
    names = sorted(
        rows.labels.columns if repeats else (),
        key=lambda name: not rows.labels[name].str.contains(r"[^\d.]").any(),
    )
    unsettled = [name for name in names if bare(name) not in settled]
    for name in unsettled:
        if (found := breakdown(name)).is_added_over:
            _require_parts(name, found, rows, keep)
            if twice := _counted_twice(name, found, rows, notes):
                result.twice[name] = twice
                keep &= ~rows.labels[name].isin(twice).to_numpy()
    for name in names:
        if (found := breakdown(name)).is_added_over:
            result.added_over.append(name)
            if name in unsettled and name not in result.twice:
                _require_no_overlap(name, found, rows)
    return result


def account(added_over: Sequence[str], values: Mapping[str, int]) -> str:
    """Sentences on the columns with no role, from how many different `values` each has."""
    others = [name for name in values if name not in added_over]
    fates = {
        "Added over": list(added_over),
        "Constant": [name for name in others if values[name] == 1],
        "Ignored": [name for name in others if values[name] != 1],
    }
    return "".join(f" {fate}: {listing(names, most=60)}." for fate, names in fates.items() if names)


def names_days(column: str, labels: Sequence[str]) -> bool:
    """Whether a column tells days or kinds of day apart, by its name or its labels, in any language."""
    if len(labels) > _MOST_KINDS_OF_DAY:
        return False
    if names_unit(column, "day", "week") or _SHORT_WEEKDAYS.fullmatch(column) or name_weekdays(labels):
        return not re.search("time|part|period|hour", bare(column))
    is_weekend = len(labels) <= 3 and any(names_unit(label, "week") for label in labels)
    return is_weekend or any(map(_SHORT_WEEKDAYS.fullmatch, labels))


def _counted_twice(name: str, found: Breakdown, rows: AddedRows, notes: Notes) -> list[str]:
    """The labels whose rows hold what other rows hold too, with a warning."""
    first, *others = found.labels
    if sums := found.totals():
        notes.warn(
            f"{rows.source}: the rows whose {name} is {listing(map(_shown, sums))} hold the sums of other rows, so "
            f"they are left out as totals. If they are no totals, {rows.adding(name)}."
        )
        return sums
    # A census often gives the whole population and only some of its groups.
    if rows.are_people and names_a_total(first) and found.is_always_largest():
        notes.warn(
            f"{rows.source}: only the rows whose {name} is {first} are read, since they seem to include those of "
            f"{listing(others)}. If not, {rows.adding(name)}."
        )
        return [label for label in rows.labels[name].unique() if label != first]
    return []


def _require_parts(name: str, found: Breakdown, rows: AddedRows, keep: Bools) -> None:
    """Refuse categories that are job types, years, months or kinds of day, each of which counts everybody."""
    labels = found.labels
    for what, pattern in (("job types", _JOB_TYPE), ("years or dates", _YEAR))[: 1 if rows.dated else 2]:
        marks = {label: match[0] for label in labels if (match := pattern.search(label))}
        by_mark = rows.labels[name][keep].map(marks)
        if (
            len(marks) == len(labels)
            and Breakdown.of(by_mark, rows.group[keep], rows.counts[keep]).is_added_over
        ):
            label = (min if pattern is _JOB_TYPE else max)(labels, key=marks.__getitem__)
            raise _refusal(name, found, rows, f"several {what}", marks[label] if name == FILE else label)
    if rows.dated:
        return
    if names_days(name, labels) or (name == FILE and name_weekdays(_differing_parts(labels))):
        raise _refusal(name, found, rows, "several kinds of day", labels[0])
    if len(labels) <= _MOST_KINDS_OF_DAY and (names_unit(name, "month") or _name_months(labels)):
        raise _refusal(name, found, rows, "several months", labels[0])


def _require_no_overlap(name: str, found: Breakdown, rows: AddedRows) -> None:
    """Refuse categories of which one seems to include others, or that seem to be copies of one table."""
    total = found.possible_total()
    if total is None and rows.are_people and len(found.counts) > 1 and found.is_always_largest():
        total = found.labels[0] if found.counts[:, 1].all() else None
    if total is not None:
        raise InputError(
            f"{rows.source}: the rows whose {name} is {_shown(total)} seem to include others, which would count "
            f"twice. To read only those, {rows.choosing(name, total)}. If they include none, {rows.adding(name)}."
        )
    # Two categories with like counts are usually women and men.
    if len(found.labels) > (1 if name == FILE else 2) and found.are_alike():
        raise _refusal(name, found, rows, "nearly the same numbers several times", found.labels[0])


def _refusal(name: str, found: Breakdown, rows: AddedRows, what: str, label: str) -> InputError:
    under = "in its files" if name == FILE else f"under {name}"
    return InputError(
        f"{rows.source} has counts for {what} {under} ({listing(sorted(found.labels), most=7)}), which are "
        f"alternatives and not parts. To read one, {rows.choosing(name, label)}. To add them up, {rows.adding(name)}."
    )


def _name_months(labels: Sequence[str]) -> bool:
    months = set[int]()
    for label in _differing_parts(labels):
        if not (named := months_named(label)) or " " in label:
            return False
        months |= named
    return len(months) >= len(labels)


def _differing_parts(labels: Sequence[str]) -> list[str]:
    """The labels without the words that all of them have, as the names of a folder's files do."""
    words = [re.split(r"[\W_]+", label) for label in labels]
    common = set.intersection(*map(set, words))
    return [" ".join(word for word in own if word not in common) for own in words]


def _shown(label: str) -> str:
    return label or "blank"
