"""Telling from its first values whether a column with no role holds numbers, times or dates."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from mobility.files.tables.distinct import distinct
from mobility.files.vocabulary import DEGREES, bare

_SAMPLE_ROWS = 500
_NUMBER = r"^[<>]?\s?\d[\d.,'\s]*(?:[eE][-+]?\d+)?$"
_CLOCK = r"(?i)(?:^|[^\d:])\d\d?[:h][0-5]\d|^\d\d?h ?[-–] ?\d\d?h$|\d ?(?:uhr|時)|^\d\d(?:00|15|30|45)-\d\d[0-5][0459]$"
_DATE = r"^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|20[0-3]\d(?:0[1-9]|1[0-2])[0-3]\d)$"
# What statistical offices print for a count that they withhold.
_WITHHELD = r"(?i)\W{0,3}|[a-z]|\(?[a-z]\)|\[[a-z]\]|n/?a"
_IDENTIFIER = re.compile(
    rf"(?:^|[\W_])(?i:id|uid|pid|person|respondent|code|{DEGREES})$|[a-z](?:ID|Id)$|(?i:geoid)"
)
_ARRIVING = re.compile("end|stop|arr|finish|drop|alight|exit|return")
_OF_TIME = re.compile("time|date|hour|(?:end|stop|arrive|arrival|finish)(?:ed)?(?:at|h|s|min|sec)?$")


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


def _mostly(column: pd.Series, pattern: str) -> bool:
    """Whether over half of the first values match `pattern`, not counting those that are blank or withheld."""
    codes, text = distinct(column.iloc[:_SAMPLE_ROWS])
    filled = (~text.str.fullmatch(_WITHHELD)).to_numpy(bool)[codes].sum()
    return bool(2 * text.str.contains(pattern).to_numpy(bool)[codes].sum() > filled)
