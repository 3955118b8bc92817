"""What a user may say about a table that its content does not."""

from collections.abc import Sequence
from dataclasses import dataclass

_PLAIN = (".csv", ".tsv", ".tab", ".txt", ".psv", ".dat")
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")
_BINARY = (".parquet", ".pq", ".feather", ".arrow", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".omx")
# The files that are taken from a folder. A file given by name is told by its content, whatever its suffix.
TABLE_SUFFIXES = _PLAIN + _PACKED + _BINARY
DECIMAL_MARKS = ("auto", "point", "comma")
MATRIX_ROWS = ("auto", "origins", "destinations")


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The `data.*` keys of the same names. `section` is what messages call them; None if a table has none."""

    encoding: str | None = None
    sheet: str | int | None = None
    header: Sequence[str] | None = None
    decimal: str = "auto"
    rows: str = "auto"
    section: str | None = "data"
