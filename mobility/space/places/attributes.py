"""Finding a table's columns by name, and its rows by `where`."""

import pandas as pd

from mobility.compute.arrays import Bools
from mobility.errors import ConfigError, suggest
from mobility.files.vocabulary import bare
from mobility.space.ids import folded
from mobility.space.places.place_file import PlaceFile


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


def matches_where(table: pd.DataFrame, file: PlaceFile) -> Bools:
    """Which rows have one of the values of `file.where` in each of the columns that it names."""
    where, key, name = file.where or {}, file.setting("where"), file.name
    if isinstance(where, str):
        column, colon, value = where.replace("\uff1a", ":", 1).partition(":")
        if not colon:
            columns = table.columns.drop("geometry", errors="ignore")
            raise ConfigError(key, where, f"give column:value. {suggest(where, columns)}")
        where = {column: value}
    keep = pd.Series(True, table.index)
    for column, wanted in where.items():
        series = table[find_column(table, column, key, name)][keep]
        found = series.astype(object).map(folded)
        values = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        if not values:
            raise ConfigError(key, where, f"give at least one value for {column}.")
        for one in values:
            if not (found == folded(one)).any():
                known = suggest(one, series.dropna().unique(), most=8)
                hint = "If those look garbled, set region.encoding."
                raise ConfigError(
                    key, f"{column}:{one}", f"no feature of {name} has that value. {known} {hint}"
                )
        keep[keep] = found.isin([folded(one) for one in values])
    return keep.to_numpy(bool)
