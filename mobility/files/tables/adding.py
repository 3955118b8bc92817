"""Checking that rows may be added up, for trips and for people alike, and accounting for the columns with no role."""

import json
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.errors import InputError, listing
from mobility.files.tables.alternatives import FILE, alternatives
from mobility.files.tables.totals import Breakdown
from mobility.files.vocabulary import bare, names_a_total
from mobility.notes import Notes


@dataclass(frozen=True, eq=False, kw_only=True)
class AddedRows:
    """Rows that are about to be added up within each `group`, with their `counts` and their other columns' `labels`.

    `choosing({column: label})` says how to read one category, and `adding(columns)` how to add them all the same.
    The `settled` columns are those of which the user has said either. Rows that are `dated` differ in no other time.
    """

    source: str
    labels: pd.DataFrame
    group: Ints
    counts: Floats
    choosing: Callable[[Mapping[str, str]], str]
    adding: Callable[[Sequence[str]], str]
    settled: Iterable[str] = ()
    dated: bool = False
    are_people: bool = False

    def refusal(self, doubt: str, example: Mapping[str, str]) -> InputError:
        values = sorted(self.labels[list(example)].drop_duplicates().agg(", ".join, axis=1))
        under = "in its files" if list(example) == [FILE] else f"under {' and '.join(example)}"
        return InputError(
            f"{self.source} seems to have {doubt} {under} ({listing(values, most=7)}), so a sum would count some "
            f"twice. Keep those that count everything once: {self.choosing(example)}. If all of them are parts, "
            f"{self.adding(list(example))}."
        )


def check_addition(rows: AddedRows, notes: Notes) -> tuple[list[str], dict[str, list[str]]]:
    """The columns over which rows are added, and by column the labels of the rows that others count again.

    Categories that are alternatives, or that overlap in any other way, are refused.
    """
    labels, settled, twice = rows.labels, set(map(bare, rows.settled)), {}
    keep = np.ones(len(labels), bool)

    def breakdown(column: "pd.Series[str]") -> Breakdown:
        return Breakdown.of(column[keep], rows.group[keep], rows.counts[keep])

    shared = np.bincount(rows.group)[rows.group] > 1
    varies = labels[shared].groupby(rows.group[shared]).nunique().max() > 1
    # Decimals are measures and no categories. Names come before their twin of codes, since they may say "Total".
    names = [
        name
        for name in labels.columns
        if varies[name] and labels[name].str.fullmatch(r"\d+[.,]\d+").mean() < 0.5
    ]
    names.sort(key=lambda name: not labels[name].str.contains(r"\D").any())
    for name in (name for name in names if bare(name) not in settled):
        if (found := breakdown(labels[name])).is_added_over:
            if doubt := alternatives(name, labels[name][keep], rows.group[keep], dated=rows.dated):
                raise rows.refusal(doubt[0], {name: doubt[1]})
            if left_out := _counted_twice(name, found, rows, notes):
                twice[name] = left_out
                keep &= ~labels[name].isin(left_out).to_numpy()
    added = {name: found for name in names if (found := breakdown(labels[name])).is_added_over}
    unexplained = [name for name in added if bare(name) not in settled and name not in twice]
    for name in unexplained:
        if doubt := _overlap(name, added[name], rows):
            raise rows.refusal(doubt[0], {name: doubt[1]})
    # Totals by sex and totals by age, without the two crossed, show only in both columns together.
    if 1 < len(unexplained) <= 4:
        joint = labels[unexplained[0]].str.cat(labels[unexplained[1:]], sep="\t")
        if (total := breakdown(joint).possible_total()) is not None:
            raise rows.refusal("totals", dict(zip(unexplained, total.split("\t"), strict=False)))
    return [name for name in names if name in added or name in twice], twice


def account(added_over: Sequence[str], values: Mapping[str, int]) -> str:
    """Sentences on the columns with no role, from how many different `values` each has."""
    others = [name for name in values if name not in added_over]
    fates = {
        "Added over": list(added_over),
        "Constant": [name for name in others if values[name] == 1],
        "Ignored": [name for name in others if values[name] != 1],
    }
    return "".join(f" {fate}: {listing(names, most=60)}." for fate, names in fates.items() if names)


def as_override(key: str, value: Mapping[str, str] | Sequence[str]) -> str:
    """A list of columns, or a label for each, as it must be typed for the shell and for Hydra."""

    def quoted(text: str) -> str:
        return text if re.fullmatch(r"\w[\w ./-]*", text) else json.dumps(text, ensure_ascii=False)

    if isinstance(value, Mapping):
        pairs = ",".join(f"{quoted(name)}:[{quoted(label)}]" for name, label in value.items())
        return shlex.quote(f"{key}={{{pairs}}}")
    return shlex.quote(f"{key}=[{','.join(map(quoted, value))}]")


def _counted_twice(name: str, found: Breakdown, rows: AddedRows, notes: Notes) -> list[str]:
    """The labels whose rows hold what other rows hold too, with a warning."""
    first, *others = found.labels
    if sums := found.totals():
        notes.warn(
            f"{rows.source}: the rows whose {name} is {listing(one or 'blank' for one in sums)} hold the sums of "
            f"other rows, so they are left out as totals. If they are no totals, {rows.adding([name])}."
        )
        return sums
    # A census often gives the whole population and only some of its groups.
    if rows.are_people and names_a_total(first) and found.is_always_largest():
        notes.warn(
            f"{rows.source}: only the rows whose {name} is {first} are read, since they seem to include those of "
            f"{listing(others)}. If not, {rows.adding([name])}."
        )
        return [label for label in rows.labels[name].unique() if label != first]
    return []


def _overlap(name: str, found: Breakdown, rows: AddedRows) -> tuple[str, str] | None:
    """What is amiss if some categories seem to include others or to be copies of one table, and one of them."""
    if (total := found.possible_total()) is not None:
        return "categories that include others", total
    is_long_census = rows.are_people and len(found.counts) > 1 and found.counts[:, :2].all()
    are_bands = all(re.search(r"\d\s*([-–+]|to\b)|[<>]=?\s*\d", label) for label in found.labels)
    if is_long_census and found.is_always_largest() and not are_bands:
        return "several variables", min(found.labels)
    # Two categories with like counts are usually women and men.
    if not rows.dated and len(found.labels) > (1 if name == FILE else 2) and found.are_alike():
        return "nearly the same numbers several times", found.labels[0]
    return None
