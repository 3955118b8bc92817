"""Parsing numbers in a table's text, with either decimal mark and any thousands separator."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.errors import InputError
from mobility.files.tables.distinct import distinct
from mobility.files.tables.options import TableOptions
from mobility.files.vocabulary import DEGREES
from mobility.notes import Notes

_GROUPING_SPACE = "([0-9])[ '\u00a0\u202f\u2009\u2019]([0-9]{3})"
_AMBIGUOUS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # 1.234 or 1,234: a decimal or a thousand.
# Groups of two are the Indian way: 12,34,567.
_SPELLING = {
    ".": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?",
    ",": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?",
}
_OTHER = {".": ",", ",": "."}
_MARKS = {"point": ".", "comma": ","}
_DEGREES = re.compile(f"({DEGREES})(?![a-z])", re.IGNORECASE)


class NumberReader:
    """Parses the numbers of one table. Each column keeps one decimal mark from its first row to its last."""

    def __init__(self, source: str, options: TableOptions, separator: str | None) -> None:
        self._source, self._separator, self._notes = source, separator, options.notes
        self._key = options.section and f"{options.section}.decimal"
        self._given = _MARKS.get(options.decimal)
        self._marks: dict[object, str] = {}

    def read(self, series: pd.Series, whole_column: Callable[[], Iterable[pd.Series]]) -> Floats:
        """Part of a column as floats, with NaN for blanks and for what is not a finite number.

        `whole_column` yields the column's pieces, and is read only until one of them shows the decimal mark.
        """
        if pd.api.types.is_numeric_dtype(series):
            values = series.to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        codes, text = _distinct_numerals(series)
        mark = self._given or self._marks.get(series.name)
        if mark is None and text.str.contains(r"[0-9][.,]|[.,][0-9]").any():
            mark = self._marks[series.name] = self._infer_mark(whole_column())
        return self._parse(text, mark or ".", series.name)[codes]

    def _infer_mark(self, pieces: Iterable[pd.Series]) -> str:
        """A column's decimal mark, from the first piece with a value that can be read only one way.

        If all are like 1.234, the column's whole numbers and the file's separator decide, or else it is refused.
        """
        ambiguous: dict[str, str] = {}
        long_whole = short_whole = padded = False
        name: object = None
        largest_whole, marked = 0.0, list[float]()
        for series in pieces:
            if pd.api.types.is_numeric_dtype(series):
                return "."
            name, text = series.name, _distinct_numerals(series)[1]
            point, comma = (text.str.fullmatch(_SPELLING[mark]) for mark in ".,")
            if (point != comma).any():
                return "." if (point & ~comma).sum() >= (comma & ~point).sum() else ","
            either = text[text.str.fullmatch(_AMBIGUOUS)]
            ambiguous = {value[-4]: value for value in either.iloc[::-1]} | ambiguous
            if ambiguous and _DEGREES.search(str(name)):  # No angle is in the thousands.
                return next(iter(ambiguous))
            padded |= bool(either.str.endswith("0").any())
            long_whole |= bool(text.str.fullmatch(r"[-+]?[1-9]\d{3,}").any())
            short = text[text.str.fullmatch(r"[-+]?[1-9]\d{0,2}")].astype(float).abs()
            short_whole |= bool(len(short))
            largest_whole = max([largest_whole, *short])
            marked += either.str[:-4].astype(float).abs().tolist()
        if not ambiguous:
            return "."
        written, value = min(ambiguous.items())
        if len(ambiguous) == 1:
            if long_whole and not padded:  # Thousands are not marked here, so the mark is a decimal one.
                return written
            # Beside 809, values such as 5.213 and 3.104 are thousands; beside 6 they may as well be decimals.
            if (
                not long_whole
                and largest_whole >= max(100, 10 * np.median(marked))
                and written != self._separator
            ):
                if self._key:  # Trips may well have decimals, unlike people.
                    raise InputError(" ".join(self._ambiguity(value, name)))
                self._notes.warn(" It is read as thousands. ".join(self._ambiguity(value, name)))
                return _OTHER[written]
            # A program that writes 1.200 for a decimal writes 6.000 too, so a bare 6 casts doubt on it.
            if self._separator != ";" and written == "." and not (padded and (short_whole or long_whole)):
                if short_whole:
                    self._notes.warn(" It is read with decimals. ".join(self._ambiguity(value, name)))
                return "."
            if self._separator == "," and written == ",":
                return "."
            if self._separator == ";" and written == "," and not (short_whole or long_whole):
                self._notes.warn(" It is read with decimals. ".join(self._ambiguity(value, name)))
                return ","
        raise InputError(" ".join(self._ambiguity(value, name)))

    def _ambiguity(self, value: str, column: object) -> tuple[str, str]:
        """The problem and the remedy, for a message about a value such as 1.234."""
        whole, fraction = value[:-4] + value[-3:], float(value.replace(",", "."))
        as_decimal, as_thousands = ("comma", "point") if "," in value else ("point", "comma")
        remedy = "Save the column with a decimal point and no thousands separators."
        if key := self._key:
            remedy = f"Set {key}={as_thousands} for {whole}, or {key}={as_decimal} for {fraction:g}."
        problem = f"{value} in the column {column} may mean {whole} or {fraction:g}, and no other value shows which."
        return f"{self._source}: {problem}", remedy

    def _parse(self, text: "pd.Series[str]", mark: str, column: object) -> Floats:
        """The text as floats under this decimal mark. A number that needs the other mark is refused."""
        valid = text.str.fullmatch(_SPELLING[mark]).to_numpy(bool)
        others = text[~valid]
        if len(other_mark := others[others.str.fullmatch(_SPELLING[_OTHER[mark]])]):
            problem = "mixes decimal points and decimal commas"
            if self._given and self._key:
                problem = f"does not have the mark that {self._key} gives"
            raise InputError(
                f"{self._source}: the column {column} {problem}, as in {other_mark.iloc[0]}. "
                "Save it with a decimal point and no thousands separators."
            )
        plain = text[valid].str.replace(_OTHER[mark], "", regex=False).str.replace(",", ".", regex=False)
        values = np.full(len(text), np.nan)
        values[valid] = plain.astype("float64[pyarrow]").to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)


def to_numbers(series: pd.Series, source: str, notes: Notes) -> Floats:
    """A whole column of `read_table` as floats, with NaN for blanks and for what is not a finite number.

    `source` names the file in messages.
    """
    reader = NumberReader(source, TableOptions(section=None, notes=notes), series.attrs.get("separator"))
    return reader.read(series, lambda: [series])


def plain_digits(text: "pd.Series[str]") -> "pd.Series[str]":
    """Full-width, Arabic, Devanagari and all other digits as 0 to 9, and likewise their signs and spaces."""
    non_ascii = text.str.contains(r"[^\x00-\x7f]")
    if not non_ascii.any():
        return text
    plain = text[non_ascii].str.normalize("NFKC").str.translate({0x2212: "-", 0x66B: ".", 0x66C: ","})
    plain = plain.map(lambda value: re.sub(r"\d", lambda digit: str(int(digit[0])), value))
    return text.mask(non_ascii, plain)


def _distinct_numerals(series: pd.Series) -> tuple[Ints, "pd.Series[str]"]:
    """Like `distinct`, with ASCII digits, no spaces between thousands, and an accountant's (5) as -5."""
    codes, text = distinct(series)
    if not text.str.contains(r"[^-0-9.,]").any():
        return codes, text
    text = plain_digits(text).str.strip()
    for _ in range(2):  # Matches cannot overlap, so one pass leaves every other space of 1 234 567.
        text = text.str.replace(_GROUPING_SPACE, r"\1\2", regex=True)
    return codes, text.str.replace(r"^\(([\d.,]+)\)$", r"-\1", regex=True)
