"""Telling from its labels that each category of a column counts everybody: years, kinds of day, job types."""

import re
from collections.abc import Sequence

import pandas as pd

from mobility.compute.arrays import Ints
from mobility.files.languages import is_unit, months_named, name_weekdays, names_unit
from mobility.files.vocabulary import bare

FILE = "file"  # Stands for a column when several files are read.
_YEAR = r"(?<!\d)((?:199|20[0-5])\d(?:\D?\d\d?){0,2})(?!\d)"
_OTHER_NUMBER = r"(?<!\d)(?!199|20[0-5])\d{4}(?!\d)"  # As in a band of incomes, 1000-1999.
_JOB_TYPE = r"(?<![A-Za-z])(JT0[0-5])(?!\d)"  # LODES: JT00 is all jobs, and the others are some of them.
_SHORT_WEEKDAYS = re.compile("dow|(?:.+_)?(?:tues|weds?|thurs?)|平日", re.IGNORECASE)
_MOST_LABELS = 31


def alternatives(name: str, column: "pd.Series[str]", group: Ints, *, dated: bool) -> tuple[str, str] | None:
    """What the labels are if they are alternatives within each `group`, and a label or a pattern that picks one.

    Rows that are `dated` differ in no other time, so a year among them is one of birth.
    """
    labels = pd.Series(column.unique(), dtype="str")
    job_types, years = (labels.str.extract(pattern)[0] for pattern in (_JOB_TYPE, _YEAR))
    are_years = not (
        dated or labels.str.contains(_OTHER_NUMBER).any() or re.search("birth|born|buil", bare(name))
    )
    for what, marks in (("job types", job_types), ("years or dates", years if are_years else None)):
        if (
            marks is not None
            and marks.notna().all()
            and _differ_within(column.map(marks.set_axis(labels)), group)
        ):
            best = pd.DataFrame({"job": job_types, "year": years}).sort_values(
                ["job", "year"], ascending=[True, False]
            )
            label, found = labels[best.index[0]], best.iloc[0].dropna()
            return (
                f"several {what}",
                f"*{'*'.join(sorted(found, key=label.index))}*" if name == FILE else label,
            )
    own_words = _differing_parts(labels.tolist()) if len(labels) <= _MOST_LABELS else []
    if own_words and re.search("s[cz]enari|season|saison", bare(name)):
        return "several scenarios or seasons", labels[0]
    if dated or not own_words:
        return None
    if names_days(name, labels.tolist()) or (name == FILE and name_weekdays(own_words)):
        return "several kinds of day", labels[0]
    are_months = all(" " not in word and months_named(word) for word in own_words)
    if is_unit(name, "year") or names_unit(name, "month") or are_months:
        return "several years or months", labels.max()
    return None


def names_days(column: str, labels: Sequence[str]) -> bool:
    """Whether a column tells days or kinds of day apart, by its name or its labels, in any language."""
    if len(labels) > _MOST_LABELS or re.search("time|part|period|hour|ticket|fare", bare(column)):
        return False
    is_weekend = len(labels) <= 3 and any(names_unit(label, "week") for label in labels)
    is_named = names_unit(column, "day", "week") or any(map(_SHORT_WEEKDAYS.fullmatch, (column, *labels)))
    return is_weekend or is_named or name_weekdays(labels)


def _differ_within(values: "pd.Series[str]", group: Ints) -> bool:
    return bool(values.groupby(group).nunique().max() > 1)


def _differing_parts(labels: Sequence[str]) -> list[str]:
    """The labels without the words that all of them have, as the names of a folder's files do."""
    words = [re.split(r"[\W_]+", label) for label in labels]
    common = set.intersection(*map(set, words))
    return [" ".join(word for word in own if word not in common) for own in words]
