"""Sizes beyond which a file is no ordinary table, and is refused before it fills the memory."""

from mobility.errors import LimitError

MOST_COLUMNS = 50_000
MOST_ROW_BYTES = 64_000_000
MOST_SHEET_CELLS = 100_000_000
ANY_SHEET_CELLS = 5_000_000
MOST_WORKBOOK_BYTES = 4_000_000_000
# Real tables compress 5 to 30 times. Small ones may compress far more, as a matrix of zeros does.
MOST_COMPRESSION_RATIO = 200
ANY_RATIO_BYTES = 1_000_000_000


def require_column_count(name: str, count: int) -> None:
    if count > MOST_COLUMNS:
        raise LimitError(
            f"{name} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Check that its rows are on separate lines, or give one row for each pair of places."
        )


def require_row_size(name: str, size: int) -> None:
    if size > MOST_ROW_BYTES:
        raise LimitError(
            f"{name} has a row or cell over the limit of {MOST_ROW_BYTES / 1e6:,.0f} MB. "
            "Check that it is a table, with each row on a line and each quote closed."
        )


def require_compression_ratio(name: str, packed: int, unpacked: float) -> None:
    """Refuse a file that would unpack to a very large size and to far more than a table does."""
    if unpacked > max(ANY_RATIO_BYTES, MOST_COMPRESSION_RATIO * packed):
        raise LimitError(
            f"{name} would unpack to about {unpacked / 1e9:,.1f} GB, and the limit is "
            f"{ANY_RATIO_BYTES / 1e9:,.0f} GB or {MOST_COMPRESSION_RATIO} times its size. "
            "If you trust it, unpack it first."
        )


def require_workbook_size(name: str, unpacked: int) -> None:
    if unpacked > MOST_WORKBOOK_BYTES:
        raise LimitError(
            f"{name} unpacks to {unpacked / 1e9:,.1f} GB, and the limit is {MOST_WORKBOOK_BYTES / 1e9:,.0f} GB. "
            "Save it as CSV."
        )


def most_sheet_cells(stored_bytes: int) -> int:
    """The cells that a sheet may span. A filled one takes some 30 bytes, so four to a byte are 99% blank."""
    return min(max(ANY_SHEET_CELLS, 4 * stored_bytes), MOST_SHEET_CELLS)


def require_sheet_span(name: str, rows: int, columns: int, stored_bytes: int) -> None:
    if rows * columns > (most := most_sheet_cells(stored_bytes)):
        raise LimitError(
            f"A sheet of {name} reaches to row {rows:,} and column {columns:,}, and the limit for a sheet of its "
            f"content is {most:,} cells. Clear any stray cell far from the table, or save the table as CSV."
        )
