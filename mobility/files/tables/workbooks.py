"""The sheets of .xlsx, .xlsb, .xls and .ods workbooks."""

import datetime
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from mobility.errors import ConfigError, InputError, listing, suggest
from mobility.files.tables.distinct import PADDING, cell_text
from mobility.files.tables.extents import sheet_extents
from mobility.files.tables.header import TOP_ROWS
from mobility.files.tables.limits import require_compression_ratio, require_sheet_span, require_workbook_size
from mobility.files.tables.options import TableOptions
from mobility.files.tables.untyped import Block, TextRows, text_columns

_BLOCK_CELLS = 1_000_000


class SheetChoiceError(InputError):
    """A file has several tables, and none was named."""


class SheetRows(TextRows):
    """The rows of one sheet as text: the sheet that `options` names, or else the only one with a table."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        with _open(path) as book:
            if options.sheet is None:
                tables = _sheets_with_tables(book)
                if len(tables) > 1:
                    raise sheet_choice_error(path, list(tables), options)
                if not (shown := _visible_sheets(book)):
                    raise InputError(f"{path} has no visible sheet. Export it again.")
                self._sheet = next(iter(tables.values())) if tables else book.get_sheet_by_name(shown[0])
            else:
                self._sheet = book.get_sheet_by_name(chosen_sheet(path, book.sheet_names, options.sheet))
            self.name = f"{path} (sheet {self._sheet.name})" if len(book.sheet_names) > 1 else str(path)
        self.title = self._sheet.name
        self.cut_off = []
        self._decimal_mark = "," if options.decimal == "comma" else "."
        self.top = list(islice(self._rows(), TOP_ROWS))

    def blocks(self, start: int, names: Sequence[str], *, head: bool = False) -> Iterator[Block]:
        rows, size = islice(self._rows(), start, None), _BLOCK_CELLS // (10 if head else 1) // len(names) + 1
        yield partial(text_columns, list(islice(rows, size)))
        while block := list(islice(rows, size)):
            yield partial(text_columns, block)

    def _rows(self) -> Iterator[list[str]]:
        if self._sheet.start is not None:
            yield from ([self._text(cell) for cell in row] for row in self._sheet.iter_rows())

    def _text(self, cell: object) -> str:
        """A cell's value as it would stand in a CSV file."""
        if isinstance(cell, str):
            return cell.strip(PADDING)
        if isinstance(cell, float):
            return cell_text(cell).replace(".", self._decimal_mark)
        if isinstance(cell, datetime.time):
            return self._text(datetime.datetime.combine(datetime.date.min, cell))[-8:]
        if isinstance(cell, datetime.datetime):  # Excel's fractions of a day miss the second slightly.
            return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
        return cell_text(cell)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def table_sheets(path: Path) -> list[str]:
    """The visible sheets that hold a table."""
    with _open(path) as book:
        return list(_sheets_with_tables(book))


def chosen_sheet(path: Path, names: Sequence[str], wanted: str | int) -> str:
    """The sheet of that name, whatever its case, or else the one at that position, counted from 1."""
    text = str(wanted).strip()
    for name in (*(name for name in names if name == wanted), *names):
        if name.strip().casefold() == text.casefold():
            return name
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    raise ConfigError("data.sheet", wanted, f"{path} has no such sheet. {suggest(wanted, names)}")


def sheet_choice_error(path: Path, names: Sequence[str], options: TableOptions) -> InputError:
    remedy = "Save the one you mean by itself."
    if options.section:
        remedy = f"Choose one, as in \"{options.section}.sheet='{names[0]}'\"."
    return SheetChoiceError(f"{path} has tables on several sheets ({listing(names, most=30)}). {remedy}")


def _visible_sheets(book: CalamineWorkbook) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]


def _sheets_with_tables(book: CalamineWorkbook) -> dict[str, CalamineSheet]:
    sheets = {name: book.get_sheet_by_name(name) for name in _visible_sheets(book)}
    return {name: sheet for name, sheet in sheets.items() if _has_table(sheet)}


def _has_table(sheet: CalamineSheet) -> bool:
    """Whether at least two of the first rows have more than one filled cell."""
    rows = sheet.to_python(nrows=TOP_ROWS)
    return sum(len(row) - row.count("") > 1 for row in rows) > 1


def _open(path: Path) -> CalamineWorkbook:
    """Open a workbook, after checking that it is within the size limits."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_compression_ratio(str(path), path.stat().st_size, unpacked)
            require_workbook_size(str(path), unpacked)
            for extent in sheet_extents(archive):
                require_sheet_span(str(path), *extent)
    try:
        with path.open("rb") as file:  # From a path, the reader would go by the suffix.
            return CalamineWorkbook.from_filelike(file)
    except PasswordError as error:
        raise InputError(f"{path} is locked with a password. Save it without one.") from error
