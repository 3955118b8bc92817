"""Delimited text: its compression, encoding, separator and header row."""

import bz2
import codecs
import csv
import gzip
import io
import logging
import lzma
import re
import statistics
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from mobility.errors import InputError, listing
from mobility.files.text import detect_encoding

log = logging.getLogger(__name__)
HEAD_ROWS = 200
_SEPARATORS = ("\t", ";", ",", "|")
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


def text_chunks(path: Path, encoding: str | None, rows: int) -> Iterator[tuple[list[str], Any]]:
    """The header's cells, with each piece of the rows under it. Pieces carry their separator in `attrs`."""
    encoding = _encoding(path, encoding)
    with _open_text(path, encoding) as file:
        head = [line.lstrip("\ufeff").replace("\x00", "") for line in islice(file, HEAD_ROWS)]
    separator = _separator(head)
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    parsed = [(row, reader.line_num) for row in reader]
    header, last_line = parsed[header_row([row for row, _ in parsed], path)]
    with _open_text(path, encoding) as file:
        for _ in range(last_line):
            file.readline()
        # A spare column shows rows that are longer than the header, which pandas would cut or shift.
        width = max(len(row) for row, _ in parsed) + 1
        pieces = pd.read_csv(
            file,
            sep=separator,
            names=range(width),
            dtype="str",
            na_filter=False,
            skipinitialspace=True,
            chunksize=rows,
        )
        for piece in pieces:
            piece.attrs["separator"] = separator
            yield header, piece


def header_row(rows: Sequence[Sequence[str]], path: Path) -> int:
    """The first row that is as full as the usual one. Titles and notes above it have fewer cells."""
    filled = [0 if _is_comment(row) else sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{path} is empty. Download or export it again.")
    usual = statistics.median_high([count for count in filled if count > 1] or [1])
    # A saved index has no name, so an empty first cell counts.
    return next(
        index
        for index, count in enumerate(filled)
        if count and count + (count > 1 and not rows[index][0].strip()) >= usual
    )


def _is_comment(row: Sequence[str]) -> bool:
    return bool(row) and re.match(r"#\s*\w|sep=", row[0].strip()) is not None


def _separator(head: list[str]) -> str:
    """The one that cuts most lines into equally many cells. Decimal commas do not cut the header."""
    lines = [line for line in head if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):
        return declared[1]

    def evenness(separator: str) -> int:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=evenness)
    return best if evenness(best) else ","


def _encoding(path: Path, given: str | None) -> str:
    """Accents may come late, so the whole file decides whether it is UTF-8."""
    with _open_bytes(path) as file:
        block = file.read(1 << 20)
        if (found := detect_encoding(block)) not in ("utf-8", None):
            return str(found)
        decoder, accents, broken = codecs.getincrementaldecoder("utf-8")("surrogateescape"), 0, 0
        while block:
            following = file.read(1 << 20)
            text = decoder.decode(block, final=not following)
            valid = text if text.isascii() else text.encode(errors="ignore").decode()
            accents += len(valid) - len(valid.encode("ascii", "ignore"))
            broken, block = broken + len(text) - len(valid), following
    if broken and given:
        return given
    if broken > accents:
        log.info("%s is not Unicode, and is read as Windows-1252.", path.name)
        return "cp1252"
    if broken:
        log.warning("%s is read as UTF-8, although %d of its bytes are not.", path.name, broken)
    return "utf-8"


@contextmanager
def _open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    errors = "replace" if encoding in ("cp1252", "utf-8") else "strict"
    with _open_bytes(path) as file, io.TextIOWrapper(file, encoding, errors) as text:
        yield text


@contextmanager
def _open_bytes(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
            if len(names) != 1:
                raise InputError(f"{path} holds {listing(names)}, not one table. Unpack it first.")
            with archive.open(names[0]) as member:
                yield member
    else:
        opener = next((opener for mark, opener in _OPENERS.items() if magic.startswith(mark)), open)
        with opener(path, "rb") as stream:
            yield stream
