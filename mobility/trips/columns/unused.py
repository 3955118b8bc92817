"""Checking the columns that have no role, so that a count, a time or a risk of double counting is not missed."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from mobility.compute.arrays import Bools, Ints
from mobility.errors import InputError, listing
from mobility.files.tables.distinct import distinct
from mobility.files.tables.table import Table
from mobility.files.vocabulary import DEGREES, SUM, bare

_SAMPLE_ROWS = 500
_NUMBER = r"^[<>]?\s?\d[\d.,'\s]*(?:[eE][-+]?\d+)?$"
_CLOCK = r"(?:^|[^\d:])\d\d?[:h][0-5]\d"
_DATE = r"^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|20[0-3]\d(?:0[1-9]|1[0-2])[0-3]\d)$"
# What statistical offices print for a count that they withhold.
_WITHHELD = r"(?i)\W{0,3}|[a-z]|\(?[a-z]\)|\[[a-z]\]|n/?a"
_IDENTIFIER = re.compile(
    rf"(?:^|[\W_])(?i:id|uid|pid|person|respondent|code|{DEGREES})$|[a-z](?:ID|Id)$|(?i:geoid)"
)
_ARRIVING = re.compile("end|stop|arr|finish|drop|alight|exit|return")
_OF_TIME = re.compile("time|date|hour|(?:end|stop|arrive|arrival|finish)(?:ed)?(?:at|h|s|min|sec)?$")
SUM_VALUE = f"(?i)(?:grand |sub-?)?(?:{SUM}):?"
_ALL = r"(?i)(?:all|total)(?: (?:modes|purposes|persons|people|ages|categories|vehicles|trips))?"
_DAY_NAMES = re.compile("dayofweek|dow|weekday|daytype|typeofday|wochentag|diasemana|joursemaine")
_DAY_VALUES = r"(?i)(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:days?)?|week(?:day|end).*"


def number_columns(head: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """The columns among `names` whose values could be counts."""
    return [name for name in names if not _IDENTIFIER.search(name) and _mostly(head[name], _NUMBER)]


def time_columns(head: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The columns among `names` that hold times of day, or numbers under a name such as arrival_time."""
    arrivals = [name for name in names if _ARRIVING.search(bare(name)) and _OF_TIME.search(bare(name))]
    numeric = [name for name in arrivals if _mostly(head[name], _NUMBER)]
    return [name for name in names if name in numeric or _mostly(head[name], _CLOCK)]


def date_columns(head: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """The columns among `names` that hold dates."""
    return [name for name in names if not _IDENTIFIER.search(name) and _mostly(head[name], _DATE)]


def require_no_totals(table: Table, keys: Sequence[str], unused: Sequence[str]) -> None:
    """Refuse a table in which an `unused` column marks some rows as totals of others with the same `keys`."""
    for name in unused:
        codes, text = distinct(table.head[name])
        is_total = (text.str.fullmatch(SUM_VALUE) | text.str.fullmatch(_ALL)).to_numpy(bool)[codes]
        if is_total.any() and _differs_within(table.head, keys, is_total):
            label = text.iloc[codes[is_total.argmax()]]
            raise InputError(
                f"{table.name}: the rows whose {name} is {label} seem to hold the same trips as the others, which "
                f"would count twice. Choose rows, as with 'data.where={{{name}:[{label}]}}'."
            )


def require_one_kind_of_day(table: Table, keys: Sequence[str], unused: Sequence[str]) -> None:
    """Refuse a table in which rows with the same `keys` are for different weekdays or types of day."""
    for name in unused:
        codes, text = distinct(table.head[name])
        names_days = _DAY_NAMES.fullmatch(bare(name)) or text.str.fullmatch(_DAY_VALUES).all()
        if names_days and _differs_within(table.head, keys, codes):
            first = text.iloc[codes[0]]
            raise InputError(
                f"{table.name} has counts for several kinds of day under {name} ({listing(text, most=7)}). Choose one, "
                f"as with 'data.where={{{name}:[{first}]}}', or set data.columns.date=none to add them up as one day."
            )


def _differs_within(head: pd.DataFrame, keys: Sequence[str], values: Bools | Ints) -> bool:
    """Whether any two rows with the same `keys` have different `values`."""
    groups = pd.Series(values, head.index).groupby([head[key] for key in dict.fromkeys(keys)], observed=True)
    return bool((groups.nunique() > 1).any())


def _mostly(column: pd.Series, pattern: str) -> bool:
    """Whether over half of the first values match `pattern`, not counting those that are blank or withheld."""
    codes, text = distinct(column.iloc[:_SAMPLE_ROWS])
    filled = (~text.str.fullmatch(_WITHHELD)).to_numpy(bool)[codes].sum()
    return bool(2 * text.str.contains(pattern).to_numpy(bool)[codes].sum() > filled)
