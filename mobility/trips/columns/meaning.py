"""What a data set's other columns turn out to mean for its rows, and the codes by which censuses mark workers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mobility.compute.arrays import Ints
from mobility.files.vocabulary import bare, caseless

_HOME = re.compile(
    r"\b(?:home|wfh|domicil\w+|casa|zu ?hause|homeoffice|thuis\w*|t[eé]l[eé](?:wo|tr|ar)\w+|remote\w*)\b"
)
_NOT = re.compile(r"\b(?:not|away|outside|nicht|au(?:ss|ß)er\w*|fuera|fora|fuori|hors|niet)\b")
# The censuses of England and Wales: 2011 has a workplace code for home, and 2021 one for those who are not in work.
_AT_HOME_2011, _NOT_IN_WORK_2021 = "od0000001", ("-8", "does not apply")


@dataclass(frozen=True)
class DiaryDays:
    """Diaries without dates, in which `column` tells apart each person's days, of whom most have up to `days`."""

    column: str
    days: int
    _ranks: dict[int, dict[str, int]] = field(default_factory=dict)

    def numbers(self, people: Iterable[int], labels: Iterable[str]) -> Ints:
        """Each row's day, counted from the person's first, since not all people report the same days."""
        own = (self._ranks.setdefault(person, {}) for person in people)
        ranks = [days.setdefault(label, len(days)) for days, label in zip(own, labels, strict=True)]
        return np.array(ranks, np.int32) % self.days


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """The columns that rows are `added_over`, the labels of `totals` by column, and the label for work `at_home`."""

    added_over: Sequence[str] = ()
    totals: Mapping[str, Sequence[str]] = field(default_factory=dict)
    at_home: tuple[str, str] | None = None
    diary_days: DiaryDays | None = None

    @property
    def changes_rows(self) -> bool:
        """Whether the rows must be read again with this in mind."""
        return bool(self.totals or self.at_home or self.diary_days)


def names_home_work(label: str, column: str = "") -> bool:
    """Whether a workplace or a category says that people work at home."""
    text = caseless(label).replace("_", " ")
    is_2021_code = text == "1" and bare(column).startswith("placeofworkindicator")
    return is_2021_code or text == _AT_HOME_2011 or bool(_HOME.search(text) and not _NOT.search(text))


def names_no_work(workplace: str) -> bool:
    return caseless(workplace) in _NOT_IN_WORK_2021
