"""Where a table's header stands among its first rows, and whether it has one."""

import re
import statistics
from collections.abc import Sequence

from mobility.errors import ConfigError, InputError, quoting
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import column_name

TOP_ROWS = 200
Rows = Sequence[Sequence[str]]
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T].*)?|\d\d?:\d\d.*")
_COLUMNS_TO_COMPARE = 50


def find_header(top: Rows, name: str, options: TableOptions) -> tuple[list[str], int, list[str]]:
    """The name of each column ("" if it has none), the index of the first row of values, and the titles above."""
    first = _first_full_row(top, name)
    if options.header is not None:
        names = [column_name(cell) for cell in options.header]
        start = _start_without_header(top, first, name, names)
        return names, start, _titles(top[:start])
    names, start, above = list(top[first]), first + 1, first
    if _holds_values(top[first], top[start:]):
        above = next((index for index in range(first - 1, -1, -1) if any(top[index])), first)
        names, start = _irregular_header(top[above], top[first:]) if above < first else [], first
        if not names:
            remedy = "Add a first row that names its columns."
            if options.section:
                example = f"'{options.section}.header=[date,hour,origin,destination,trips]'"
                remedy = f"Name its {len(top[first])} columns in order, as in {example}."
            problem = f"{name} has no header: its first row holds values. {remedy}"
            raise quoting(InputError(problem), ", ".join(top[first]))
    labels = top[start : start + 1] if _describes_columns(top[start:]) else []
    return [column_name(cell) for cell in names], start + len(labels), _titles([*top[:above], *labels])


def _describes_columns(body: Rows) -> bool:
    """Whether the first row is a second header: in two columns or more it has words, and all below have digits."""
    below = [row for row in body[1:] if any(row)]
    columns = zip(*body[:1], *below, strict=False) if below else ()
    numeric = [first for first, *others in columns if all(re.search(r"\d", cell) for cell in others)]
    words = [cell for cell in numeric if re.search(r"[^\W\d]{2}", cell) and not re.search(r"\d", cell)]
    return len(set(words)) > 1 and all(_kind(cell) == "text" for cell in body[0])


def _first_full_row(rows: Rows, name: str) -> int:
    """The index of the first row with the median number of filled cells, or more. Titles above have fewer."""
    filled = [0 if _is_comment(row) else sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"{name} is empty. Download or export it again.")
    usual = statistics.median_high([count for count in filled if count > 1] or [1])
    # A saved index has no name, so an empty first cell counts.
    cells = [count + (count > 1 and not row[0]) for count, row in zip(filled, rows, strict=True)]
    return next(index for index, count in enumerate(cells) if count >= usual)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _kind(cell: str) -> str:
    return "time" if _DATE_OR_TIME.fullmatch(cell) else "number" if is_number(cell) else "text"


def _start_without_header(top: Rows, first: int, name: str, names: list[str]) -> int:
    """The index of the first row of values, where the user gave the `names`. Their number is checked."""
    # A first row with blanks is still a row, and no title.
    while first and sum(map(bool, top[first - 1])) > 1 and not _is_comment(top[first - 1]):
        first -= 1
    body = [row for row in top[first:] if any(row)]
    filled = statistics.median_low(max(at for at, cell in enumerate(row) if cell) + 1 for row in body)
    if not filled <= len(names) <= max(map(len, body)):
        raise quoting(
            ConfigError(
                "data.header",
                names,
                f"names {len(names)} columns, and {name} has {filled}. Name each, in order.",
            ),
            ", ".join(body[0]),
        )
    return first


def _holds_values(row: Sequence[str], below: Rows) -> bool:
    """Whether a row has the same kinds of cell as those below. New words beside integers, such as years, are names."""
    below = [other[:_COLUMNS_TO_COMPARE] for other in below if any(other) and other != row]
    seen = {cell for other in below for cell in other}
    cells = {at: cell for at, cell in enumerate(row[:_COLUMNS_TO_COMPARE]) if cell}
    if not below or not row[0]:
        return False
    for at, cell in cells.items():
        kinds = [_kind(other[at]) for other in below if at < len(other) and other[at]]
        if kinds and _kind(cell) not in kinds:
            return False
        if kinds and _kind(cell) == "text" and cell not in seen and statistics.mode(kinds) != "text":
            return False
    words = [cell for cell in cells.values() if _kind(cell) == "text"]
    values = [cell for cell in cells.values() if _kind(cell) != "text"]
    if not values:
        return len(words) > 1 and all(word in seen for word in words)
    return not words or any(word in seen for word in words) or not all(value.isdigit() for value in values)


def _irregular_header(row: Sequence[str], body: Rows) -> list[str]:
    """The names in a header that is behind a #, or has fewer names than the rows have values; [] if it is none."""
    names, width = [row[0].lstrip("# "), *row[1:]], len(body[0])
    if sum(map(bool, names)) < max(2, width / 2) or _holds_values(names, body):
        return []
    numbered = all(other[0].isdigit() for other in body if other)
    return ["", *names] if len(names) == width - 1 and numbered else names  # R gives row numbers no cell.


def _titles(rows: Rows) -> list[str]:
    return [" ".join(filter(None, row)) for row in rows if any(row) and not row[0].startswith("sep=")]


def _is_comment(row: Sequence[str]) -> bool:
    return bool(row) and re.match(r"#\s*\w|sep=", row[0]) is not None
