"""How far the filled cells of a zipped workbook's sheets reach, found without loading them.

Calamine allocates the whole rectangle up to the last filled row and column, at 32 bytes a cell.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO
from xml.parsers import expat

from mobility.files.tables.limits import most_sheet_cells

_BLOCK = 1 << 20
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)>(?!</)')
# The records of .xlsb: a row's start, cells that hold a value, and the sheet's stated size with its length.
_ROW, _VALUES, _STATED_SIZE = 0, range(2, 12), b"\x94\x01\x10"


def sheet_extents(archive: zipfile.ZipFile) -> Iterator[tuple[int, int, int]]:
    """The rows and columns that each sheet spans, and the bytes in which it is stored."""
    for member in archive.infolist():
        size, kind = member.file_size, re.fullmatch(r"xl/worksheets/[^/]+\.(xml|bin)", member.filename)
        if kind:
            with archive.open(member) as sheet:
                yield *(_xlsx_extent if kind[1] == "xml" else _xlsb_extent)(sheet, size), size
        elif member.filename == "content.xml":
            with archive.open(member) as sheets:
                yield from ((*extent, size) for extent in _ods_extents(sheets))


def _xlsx_extent(sheet: IO[bytes], size: int) -> tuple[int, int]:
    block = sheet.read(_BLOCK)
    # A stated size may take in cells that are only formatted, and a small sheet is quickly searched.
    if size > _BLOCK and (stated := _DIMENSION.search(block)):
        rows, columns = int(stated[2]), _column_number(stated[1])
        if rows * columns <= most_sheet_cells(size):
            return rows, columns
    rows = columns = 0
    while block:
        if found := _FILLED_CELL.findall(block):
            columns = max(columns, *map(_column_number, {letters for letters, _ in found}))
            rows = max(rows, int(found[-1][1]))
        block = block[-200:] + following if (following := sheet.read(_BLOCK)) else b""
    return rows, columns


def _column_number(letters: bytes) -> int:
    """A column's number from its letters: A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * int(26**place) for place, letter in enumerate(letters[::-1]))


def _xlsb_extent(sheet: IO[bytes], size: int) -> tuple[int, int]:
    stated = sheet.read(4096).partition(_STATED_SIZE)[2]
    if size > _BLOCK and len(stated) >= 16:
        _, rows, _, columns = (last + 1 for last in struct.unpack_from("<4I", stated))
        if rows * columns <= most_sheet_cells(size):
            return rows, columns
    sheet.seek(0)
    row = rows = columns = 0
    while sheet.tell() < size:
        kind = _varint(sheet)
        number = int.from_bytes(sheet.read(_varint(sheet))[:4], "little") + 1
        if kind == _ROW:
            row = number
        elif kind in _VALUES:
            rows, columns = max(rows, row), max(columns, number)
    return rows, columns


def _varint(stream: IO[bytes]) -> int:
    """A number in up to four bytes of seven bits each, the lowest first."""
    number = 0
    for shift in range(0, 28, 7):
        byte = stream.read(1)[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _ods_extents(content: IO[bytes]) -> list[tuple[int, int]]:
    """In .ods, one element may stand for any number of equal rows or cells."""
    extents, row, column = [(0, 0)], 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                extents[-1] = row, max(extents[-1][1], column)
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table":
            extents.append((0, 0))
            row = 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with suppress(expat.ExpatError):  # Calamine forgives more, and names what it cannot read.
        parser.ParseFile(content)
    return extents
