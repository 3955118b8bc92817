"""Delimited text. Arrow parses each block of rows; Python's slower reader takes the blocks that are irregular.

Quoted cells may span lines. Stray quotes, which would swallow the rows after them, are removed.
"""

import csv
import io
import re
import statistics
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, cast

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from mobility.errors import InputError, listing, quoting
from mobility.files.delimited.lines import TextLines
from mobility.files.tables.distinct import PADDING
from mobility.files.tables.header import TOP_ROWS, is_number
from mobility.files.tables.limits import require_column_count, require_row_size
from mobility.files.tables.options import TableOptions
from mobility.files.tables.untyped import WIDE_COLUMNS, Block, TextRows, text_columns
from mobility.files.vocabulary import DEGREES

BLOCK_BYTES = 1 << 23
_HEAD_BYTES = 1 << 20
_SEPARATORS = ("\t", ";", ",", "|")
_LINE_END = re.compile(rb"\r\n?|\n")
_COORDINATE = re.compile(f"({DEGREES}|long|(?<![a-z])[xy])$", re.IGNORECASE)
_CSV_LIMIT = threading.Lock()
_OTHER_FORMATS = {
    rb"\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb"\s*(\{\s*\"|\[\s*[{\[])": "JSON",
    rb"%PDF": "a PDF",
    rb"PAR1|PK\x03\x04": "a packed Parquet file, workbook or archive",
    rb"version https://git-lfs": "a Git LFS pointer",
}
_ROWS_TO_COMPARE = 3


class DelimitedRows(TextRows):
    """The rows of a delimited file, in any encoding and compression. The separator is detected."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        self.name, self._lines, self._notes = str(path), TextLines(path, options), options.notes
        self.cut_off = []
        self._warned = False
        start = b"".join(islice(self._lines.blocks(_HEAD_BYTES), 2))
        for pattern, kind in _OTHER_FORMATS.items():
            if re.match(pattern, start[:200], re.IGNORECASE):
                raise InputError(f"{path} holds {kind}, not rows of text. Give a CSV, Parquet or Excel file.")
        lines = [line.decode() for line in start.splitlines(keepends=True)[:TOP_ROWS]]
        self.separator: str = _detect_separator(lines)
        # A stray quote in a title must not swallow the header, so then each line is parsed by itself.
        parsed = _split_rows("".join(lines), self.separator)
        if len(parsed) < 3 <= len(lines) and "".join(lines).count('"') % 2:
            parsed = [(self._cells_of(line), at + 1) for at, line in enumerate(lines)]
        require_column_count(self.name, max((len(row) for row, _ in parsed), default=0))
        self.top = [[cell.strip(PADDING) for cell in row] for row, _ in parsed]
        self._lines_before = [0, *(line for _, line in parsed)]

    def blocks(self, start: int, names: Sequence[str], *, head: bool = False) -> Iterator[Block]:
        """Cut the text into unparsed blocks of whole rows. A last row that stops short goes to `cut_off`."""
        widths = [len(row) for row in self.top[start:] if row]
        width = max(len(names), statistics.mode(widths or [0]))
        skipped = self._lines_before[start]
        line, rest, last = skipped + 1, b"", b""
        texts = self._lines.blocks(_HEAD_BYTES if head else BLOCK_BYTES, progress=not head)
        for text, final in _flag_last_block(_skip_lines(texts, skipped)):
            rows, rest = rest + text, b""
            regular = _has_plain_quotes(rows, self.separator)
            if not regular:
                rows, rest, strays = _remove_stray_quotes(rows, self.separator, self.name, line, final)
                if strays and not self._warned:
                    self._warned = True
                    self._notes.warn(
                        f"{self.name}: a quote that is never closed is ignored, on line {listing(strays)}."
                    )
                require_row_size(self.name, len(rest))
                regular = not re.search(rb'(?:\A|[\n%b]) +"' % re.escape(self.separator.encode()), rows)
            if final:
                end = max(rows.rfind(b"\n"), rows.rfind(b"\r")) + 1
                last = rows[end:] if rows.count(b'"', end) % 2 == 0 else b""
                if not rest and self._is_truncated(last.decode(), names, start):
                    rows, rest = rows[:end], last
                self.cut_off[:] = [rest.decode().strip()] if rest else []
            if rows.strip() or final:
                yield partial(self._parse, rows, line, len(names), width, regular)
            line += rows.count(b"\n") or rows.count(b"\r")

    def _parse(
        self, rows: bytes, line: int, named: int, width: int, regular: bool, positions: Sequence[int]
    ) -> pa.Table:
        """The columns at `positions` of some rows, whose first is on `line`.

        The header has `named` cells and a usual row `width`; any beyond the header must be blank. Arrow is tried if
        the quotes are `regular`.
        """
        if regular and self.separator != " ":
            names = [str(at) for at in range(width)]
            wanted = [names[at] for at in positions] + names[named:]
            kind = pa.string() if len(positions) > WIDE_COLUMNS else pa.dictionary(pa.int32(), pa.string())
            try:
                table = arrow_csv.read_csv(
                    cast("IO[bytes]", pa.BufferReader(rows)),
                    arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(rows) + 1),
                    arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                    arrow_csv.ConvertOptions(
                        include_columns=wanted, column_types=dict.fromkeys(wanted, kind), check_utf8=False
                    ),
                )
            except pa.ArrowInvalid:  # Rows of another length.
                pass
            else:
                unnamed = (pc.unique(table[name]).to_pylist() for name in names[named:])
                if not any(str(cell).strip(PADDING) for cells in unnamed for cell in cells):
                    return table.select(range(len(positions)))
        parsed = []
        for row, number in _split_rows(rows.decode(), self.separator):
            if len(row) > named and any(cell.strip(PADDING) for cell in row[named:]):
                raise quoting(
                    InputError(
                        f"{self.name}: line {line + number - 1:,} has more cells than the header's {named}. "
                        "Put values that hold the separator in quotes."
                    ),
                    self.separator.join(row),
                )
            if row:
                parsed.append(row)
        return text_columns(parsed, positions)

    def _is_truncated(self, last_line: str, names: Sequence[str], start: int) -> bool:
        """Whether a last line without a line end was cut off: it lacks cells or decimals that other rows have."""
        row = [cell.strip(PADDING) for cell in self._cells_of(last_line)]
        if not any(row):
            return False
        others = [other for other in self.top[start:] if any(other) and other != row]
        named = max(at for at, name in enumerate(names) if name) + 1
        if len(row) < named:
            return not any(1 < len(other) <= len(row) for other in others)
        # A cut within the last cell shows only in a coordinate, which has lost its decimals.
        values = [other[named - 1] for other in others if len(other) >= named and other[named - 1]]
        if len(row) > named or not values or not _COORDINATE.search(names[named - 1]):
            return False
        fractions = [re.search(r"[.,]\d", value) is not None for value in (row[-1], *values)]
        return not fractions[0] and all(fractions[1:]) and any(value.startswith(row[-1]) for value in values)

    def _cells_of(self, line: str) -> list[str]:
        return next((row for row, _ in _split_rows(line, self.separator)), [])


def _split_rows(text: str, separator: str, *, trim: bool = True) -> list[tuple[list[str], int]]:
    """The cells of each row, and the number of the line on which it ends.

    The csv module limits a cell to 128 kB, less than a polygon may take. Its limit is the whole process's, so it
    is raised only for this call.
    """
    with _CSV_LIMIT:
        usual = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        try:
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=trim)
            return [(row, reader.line_num) for row in reader]
        finally:
            csv.field_size_limit(usual)


def _skip_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            ends = [match.end() for match in islice(_LINE_END.finditer(block), count)]
            count -= len(ends)
            block = b"" if count else block[ends[-1] :]
        yield block


def _flag_last_block(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each block, at least one, and whether it is the last. A short or unfinished block joins the one before."""
    pending = next(blocks, b"")
    for block in blocks:
        if block.endswith((b"\n", b"\r")) and len(block) > 4096:
            yield pending, False
            pending = block
        else:
            pending += block
    yield pending, True


def _detect_separator(head: list[str]) -> str:
    """The separator that splits most lines into equally many cells, unless a line `sep=` declares one."""
    lines = [line for line in head if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([ -~\t])"?[\r\n]*', lines[0])):
        return declared[1]

    def evenness(separator: str) -> int:
        if not any(separator in line for line in lines):
            return 0
        rows = _split_rows("".join(lines), separator, trim=False)
        widths = Counter(len(row) for row, _ in rows if len(row) > 1)
        return max(widths.values(), default=0)

    scores = {separator: evenness(separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best]:
        return best
    text = "".join(line.strip() + "\n" for line in lines if not line.startswith("#"))
    rows = [row for row, _ in _split_rows(text, " ")] or [[]]
    width = len(rows[-1])
    # R's header has no cell above the row names.
    aligned = all(len(row) == width for row in rows[1:]) and width - len(rows[0]) in (0, 1)
    return " " if aligned and width > 2 and any(map(is_number, rows[-1])) else ","


def _has_plain_quotes(block: bytes, separator: str) -> bool:
    """Whether each quoted cell opens right after a separator, and closes on the same line."""
    if b'"' not in block:
        return True
    ends = rf"\x{ord(separator):02x}\r\n"
    cell = rf'"(?:[^"\r\n]|"")*"(?:[^"{ends}][^{ends}]*)?| *(?:[^" {ends}][^{ends}]*)?'
    pattern = rf"\A(?:(?:{cell})[{ends}])*\z"
    return bool(pc.match_substring_regex(pa.array([block], pa.binary()), pattern)[0].as_py())


def _remove_stray_quotes(
    block: bytes, separator: str, name: str, line: int, final: bool
) -> tuple[bytes, bytes, list[int]]:
    """Remove each quote that opens a cell by mistake. `line` is the number of the block's first line.

    Returns the whole rows, the unfinished row whose quote is still open, and the first lines with a stray quote.
    """
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    mark = separator.encode()
    escaped = re.escape(mark)
    quoted = re.compile(rb'(?<![^\n%b]) *(")(?:[^"]++|"")*+(")?' % escaped)
    cell_end = re.compile(rb"[ \t]*(?:%b|\n|\Z)" % escaped)
    strays: list[int] = []
    position, row_start, end = 0, 0, len(block)
    while cell := quoted.search(block, position):
        row_start = block.rfind(b"\n", position, cell.start()) + 1 or row_start
        opening, position = cell.start(1), cell.end()
        line_end = block.find(b"\n", opening, position)
        if cell[2] and line_end < 0:
            continue
        line_start = block.rfind(b"\n", 0, opening) + 1
        if line_end >= 0 and _quote_spans_rows(block, line_start, position, mark):
            strays.append(opening)
            position = opening + 1
        elif not cell[2] and (not final or line_end < 0):
            end = row_start
            break
        elif not cell[2] or not cell_end.match(block, position):
            if block[line_end:].strip() and mark in block[opening:line_end]:
                number = line + block.count(b"\n", 0, opening)
                raise quoting(
                    InputError(
                        f"{name}: line {number:,} opens a quote that is never closed, so it cannot be "
                        "split. Close or remove the quote."
                    ),
                    block[line_start:line_end].decode(errors="replace"),
                )
            strays.append(opening)
            position = opening + 1
    strays = [at for at in strays if at < end]
    rows = b"".join(block[a + 1 : b] for a, b in zip([-1, *strays], [*strays, end], strict=True))
    return rows, block[end:], [line + block.count(b"\n", 0, at) for at in strays[:5]]


def _quote_spans_rows(block: bytes, start: int, quote_end: int, separator: bytes) -> bool:
    """Whether the lines within a quote are rows like its first, with numbers in the same cells."""
    patterns: list[list[bool]] = []
    while start < quote_end and len(patterns) <= _ROWS_TO_COMPARE:
        end = block.find(b"\n", start) + 1 or len(block)
        patterns.append([cell.strip(b' "-')[:1].isdigit() for cell in block[start:end].split(separator)])
        start = end
    # The last cell is often a remark, which may start with anything.
    alike = all(pattern[:-1] == patterns[0][:-1] for pattern in patterns)
    return len(patterns) > 1 and len(patterns[0]) > 2 and any(patterns[0]) and alike
