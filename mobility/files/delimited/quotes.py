"""Quotes in delimited text: cells that span lines, and stray quotes that would swallow the rows after them."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from mobility.errors import InputError

_ROWS_TO_COMPARE = 3


def has_plain_quotes(block: bytes, separator: str) -> bool:
    """Whether each quoted cell opens right after a separator, and closes on the same line."""
    if b'"' not in block:
        return True
    ends = rf"\x{ord(separator):02x}\r\n"
    cell = rf'"(?:[^"\r\n]|"")*"(?:[^"{ends}][^{ends}]*)?| *(?:[^" {ends}][^{ends}]*)?'
    pattern = rf"\A(?:(?:{cell})[{ends}])*\z"
    return bool(pc.match_substring_regex(pa.array([block], pa.binary()), pattern)[0].as_py())


def remove_stray_quotes(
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
                raise InputError(
                    f"{name}: line {number:,} opens a quote that is never closed, so it cannot be "
                    f"split: {block[line_start:line_end][:120].decode(errors='replace')}. Close or remove the quote."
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
