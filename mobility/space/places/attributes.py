"""Finding a table's columns by name, and telling from a name whether its column holds ids."""

import re

import pandas as pd

from mobility.errors import ConfigError, suggest
from mobility.files.vocabulary import bare
from mobility.space.ids import folded

PLACE_WORD = (
    "(?:station|stop|zone|zona|place|location|terminal|complex|cell|h3|geohash|hex|census|tract|community|area|taz"
    "|node|region|district|county|city|geo|fips|tile|ward|block|[lm]soa)"
)
_ROW_NUMBER = "(?:object|ogcf|f|g)id[0-9]*|index"
# Patterns of a bare name, the likeliest first.
_ID_NAMES = (
    f"{PLACE_WORD}*(?:id|code|number|no)[0-9]*|taz[0-9]*",
    f"(?:home|work|residence)?{PLACE_WORD}+(?:index)?[0-9]*|(?!(?:{_ROW_NUMBER})$).*(?:id|code|cd|fips)[0-9]*",
    ".*(?:name|nm|nom|nombre)(?:long)?[0-9]*",
    _ROW_NUMBER,
)


def find_column(table: pd.DataFrame, wanted: object, key: str, name: str) -> str:
    """The column named `wanted`, exactly or else ignoring case and punctuation.

    If there is none, the error names the setting `key` and the file `name`.
    """
    columns = [column for column in table.columns if column != "geometry"]
    for spelling in (str, folded, bare):
        for column in columns:
            if spelling(column) == spelling(wanted):
                return column
    raise ConfigError(key, wanted, f"{name} has no such column. {suggest(wanted, columns)}")


def name_rank(column: str) -> int:
    """The rank of a column's name as a name for ids: 0 is the likeliest, and `len(_ID_NAMES)` is no such name."""
    ranks = (rank for rank, pattern in enumerate(_ID_NAMES) if re.fullmatch(pattern, bare(column)))
    return next(ranks, len(_ID_NAMES))


def likely_id(column: str) -> bool:
    """Whether a column's name suggests that it holds ids or names of places."""
    return name_rank(column) < len(_ID_NAMES) or names_a_place(column)


def names_a_place(column: str) -> bool:
    """Whether the name is wholly of the usual words, such as `id`, `zone_name` or `LocationID`."""
    return bool(re.fullmatch(f"{PLACE_WORD}*(?:id|code|name|number|no|index)?", bare(column)))


def is_row_number(column: str) -> bool:
    """Whether the name is one that GIS programs give to their row numbers."""
    return bool(re.fullmatch(_ROW_NUMBER, bare(column)))
