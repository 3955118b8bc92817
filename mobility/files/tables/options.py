"""The settings by which a table is read, and the suffixes of the files that hold tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mobility.notes import Notes

_PLAIN = (".csv", ".tsv", ".tab", ".txt", ".psv", ".dat")
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OTHERS = (".zip", ".parquet", ".pq", ".feather", ".arrow", ".omx")
# The files that are taken from a folder. A file given by name is recognised by its content, whatever its suffix.
TABLE_SUFFIXES = _PLAIN + COMPRESSED_SUFFIXES + WORKBOOK_SUFFIXES + _OTHERS
DECIMAL_MARKS = ("auto", "point", "comma")
MATRIX_ROWS = ("auto", "origins", "destinations")


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The `data.*` keys of the same names. `notes` receives the warnings that arise while the table is read.

    `section` is the config group that messages name in their remedies, or None if the table has no such settings.
    """

    encoding: str | None = None
    sheet: str | int | None = None
    header: Sequence[str] | None = None
    decimal: str = "auto"
    rows: str = "auto"
    lookup: str | None = None
    section: str | None = "data"
    notes: Notes = field(default_factory=Notes)
