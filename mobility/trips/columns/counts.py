"""Which columns hold a table's counts, and what they count."""

import re

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.errors import InputError
from mobility.files.tables.table import Table
from mobility.files.vocabulary import TOTAL, bare
from mobility.trips.columns.contents import number_columns
from mobility.trips.columns.names import QUALIFIERS, Header
from mobility.trips.times.periods import is_period

# No two places exchange so many, so such a count is a code for "missing", an id or a slip.
IMPOSSIBLE_COUNT = 999_999_999
_PEOPLE = "commuters|workers|jobs|employed|people|persons|passengers?|pax|riders|travell?ers|demand"
# Names of the count in tables without a clock. In a list of single trips they describe the trip.
_TABLE_COUNTS = (
    "s000|allcategories.*|allmethods.*|nbflux.*",
    f"{QUALIFIERS}(?:{_PEOPLE}){QUALIFIERS}(?:count)?",
    f"{TOTAL}|all|value|observation|obsvalue",
)
_MAY_COUNT = re.compile(
    f"{_PEOPLE}|trips|journeys|rides|ridership|flow|volume|count(?![ry])|weight|wgt|expan|factor"
)
_TRIP_WORDS = re.compile(
    r"trip|journey|rides|ridership|passenger|boarding|alighting|entr(?:y|ies)|\bexits?\b"
)
# Activity-based models number each leg of a tour, and give beside it how many legs the tour has.
_LEG, _LEGS = "tripnum|tripseq(?:uence)?|leg(?:num|number|id)|tourid", "tripcount|numtrips|ntrips"


class CountColumns:
    """`columns` hold the counts: none if a row is one trip, one, or with `by_period` one for each period."""

    def __init__(
        self, table: Table, header: Header, periods: object, *, by_period: bool, listed: bool
    ) -> None:
        """The columns may be periods if `by_period`. Rows that are `listed` with a time may be single trips."""
        self._table = table
        self.columns: list[str] = []
        self.by_period = False
        if "count" in header.chosen:
            self.columns = [name] if (name := header.find("count")) else []
            self.by_period = bool(name and by_period and is_period(name, periods))
            return
        if any(re.fullmatch(_LEG, bare(name)) for name in header.names):
            header = header.without(name for name in header.names if re.fullmatch(_LEGS, bare(name)))
        labels = _period_columns(table, header, periods) if by_period else []
        # One such column beside a count is a flag or a part of it, unless the user has named periods.
        if len(labels) > 1 or (labels and (periods or not _count(header.without(labels), listed))):
            self.columns, self.by_period = labels, True
        elif name := _count(header, listed):
            self.columns = [name]

    def read(self, piece: pd.DataFrame) -> Floats:
        """Counts (columns, rows), NaN where one cannot be read. Among periods, a blank is 0."""
        if not self.columns:
            return np.ones((1, len(piece)))
        counts = np.stack([self._table.numbers(piece[name]) for name in self.columns])
        if len(self.columns) > 1:
            cells = piece[self.columns]
            counts[(cells.isna() | cells.isin(["", "-"])).to_numpy(bool).T] = 0
        return counts


def may_count(name: str) -> bool:
    return _MAY_COUNT.search(bare(name)) is not None


def speaks_of_trips(text: str) -> bool:
    return _TRIP_WORDS.search(text.casefold()) is not None


def _period_columns(table: Table, header: Header, periods: object) -> list[str]:
    names = [name for name in header.names if is_period(name, periods)]
    spans = [name for name in header.names if re.fullmatch(r"\d+\s*[-–]\s*\d+", name)]
    if not set(spans) <= set(names):  # 16-24 beside 25-34 is a band of ages.
        names = [name for name in names if name not in spans]
    return names if number_columns(table.head, names) else []


def _count(header: Header, listed: bool) -> str | None:
    if (name := header.find("count")) or listed:
        return name
    for pattern in _TABLE_COUNTS:
        found = [name for name in header.names if re.fullmatch(pattern, bare(name))]
        if len(found) > 1:
            raise InputError(
                f"{header.source}: the count may be {' or '.join(found)}. Choose with data.columns.count."
            )
        if found:
            return found[0]
    return None
