"""Which columns hold a table's counts, and what they count."""

import re

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.files.tables.table import Table
from mobility.files.vocabulary import TOTAL, bare
from mobility.trips.columns.names import QUALIFIERS, Header
from mobility.trips.columns.unused import number_columns
from mobility.trips.times.periods import is_period

# No two places exchange so many, so such a count is a code for "missing", an id or a typing error.
IMPOSSIBLE_COUNT = 999_999_999
_PEOPLE = "commuters|workers|jobs|employed|people|persons|passengers?|pax|riders|travell?ers|demand"
# Names of the count in tables without a clock. In a list of single trips they describe the trip.
_TABLE_COUNTS = (
    "s000|allcategories.*|allmethods.*|nbflux.*",
    f"{QUALIFIERS}(?:{_PEOPLE}){QUALIFIERS}(?:count)?",
    f"{TOTAL}|all|value|observation|obsvalue",
)
# Words that suggest a count in a column's bare name, and words that say that it counts trips.
COUNT_WORDS = f"{_PEOPLE}|trips|journeys|rides|ridership|flow|volume|count(?![ry])|weight|wgt|expan|factor"
TRIP_WORDS = r"trip|journey|rides|ridership|passenger|boarding|alighting|entr(?:y|ies)|\bexits?\b"
# Activity-based models number each leg of a tour, and give beside it how many legs the tour has.
_LEG_NUMBER, _LEG_COUNT = "tripnum|tripseq(?:uence)?|leg(?:num|number|id)|tourid", "tripcount|numtrips|ntrips"


class CountColumns:
    """Finds and reads the `columns` of counts: one, one for each period if `by_period`, or none for single trips."""

    def __init__(
        self, table: Table, header: Header, periods: object, *, by_period: bool, has_clock: bool
    ) -> None:
        """`by_period` allows a column for each period. With a clock, names such as passengers are no count."""
        self._table = table
        self.columns: list[str] = []
        self.by_period = False
        if "count" in header.chosen:
            self.columns = [name] if (name := header.find("count")) else []
            self.by_period = bool(name and by_period and is_period(name, periods))
            return
        if any(re.fullmatch(_LEG_NUMBER, bare(name)) for name in header.names):
            header = header.without(name for name in header.names if re.fullmatch(_LEG_COUNT, bare(name)))
        labels = _period_columns(table, header, periods) if by_period else []

        def count(header: Header) -> str | None:
            return header.find("count") or header.match("count", () if has_clock else _TABLE_COUNTS)

        # A lone period beside a count column is a flag or a subtotal, unless the user has named periods.
        if len(labels) > 1 or (labels and (periods or not count(header.without(labels)))):
            self.columns, self.by_period = labels, True
        elif name := count(header):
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


def _period_columns(table: Table, header: Header, periods: object) -> list[str]:
    """The columns that are named after periods, provided that some hold numbers."""
    names = [name for name in header.names if is_period(name, periods)]
    spans = [name for name in header.names if re.fullmatch(r"\d+\s*[-–]\s*\d+", name)]
    if not set(spans) <= set(names):  # 16-24 beside 25-34 is a band of ages.
        names = [name for name in names if name not in spans]
    return names if number_columns(table.head, names) else []
