"""Numbers in a table's text, whichever way they were spelt."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.errors import InputError

_GROUPING_SPACE = "([0-9])[ '\u00a0\u202f\u2009\u2019]([0-9]{3})"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
# Groups of two are the Indian way: 12,34,567.
_SPELLING = {
    ".": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?",
    ",": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?",
}
_OTHER = {".": ",", ",": "."}
_REMEDY = "Save the column with a decimal point and no thousands separators."


def to_numbers(series: Any, *, source: str, decimal: str | None = None) -> Floats:
    """A column as floats, with NaN for blanks and for what is not a finite number.

    `source` names the file in messages. `decimal` is the mark, where `decimal_mark` has settled it already.
    """
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    decimal = decimal or decimal_mark([series], source=source)
    codes, text = _distinct(series)
    valid = text.str.fullmatch(_SPELLING[decimal])
    if len(foreign := text[~valid & text.str.fullmatch(_SPELLING[_OTHER[decimal]])]):
        raise InputError(
            f"{source}: the column {series.name} mixes decimal points and decimal commas, as in "
            f"{foreign.iloc[0]}. {_REMEDY}"
        )
    plain = text[valid].str.replace(_OTHER[decimal], "", regex=False).str.replace(",", ".", regex=False)
    values = np.full(len(text) + 1, np.nan)  # The last is for missing values, whose code is -1.
    values[np.flatnonzero(valid)] = plain.to_numpy(dtype=object).astype(float)
    return np.asarray(np.where(np.isfinite(values), values, np.nan)[codes])


def decimal_mark(chunks: Iterable[Any], *, source: str) -> str:
    """The decimal mark of a column given in pieces, which are read only until one of them shows it."""
    doubtful: dict[str, str] = {}
    ungrouped, name, separator = False, None, None
    for series in chunks:
        if pd.api.types.is_numeric_dtype(series):
            return "."
        name, separator, text = series.name, series.attrs.get("separator"), _distinct(series)[1]
        point, comma = (text.str.fullmatch(_SPELLING[mark]) for mark in ".,")
        if (point != comma).any():
            return "." if (point & ~comma).sum() >= (comma & ~point).sum() else ","
        doubtful |= {value[-4]: value for value in text[text.str.fullmatch(_EITHER)]}
        ungrouped |= bool(text.str.fullmatch(r"[-+]?[1-9]\d{3,}").any())
    if ungrouped and len(doubtful) == 1:  # Thousands are not marked here, so the mark is a decimal one.
        return str(next(iter(doubtful)))
    if separator == "," or ("," not in doubtful and (separator != ";" or not doubtful)):
        return "."
    if separator == ";" and "." not in doubtful:
        return ","
    value = doubtful.get(".") or doubtful[","]
    raise InputError(
        f"{source}: {value} in the column {name} may mean {value[:-4]}{value[-3:]} or have three decimals, "
        f"and no other value shows which. {_REMEDY}"
    )


def _distinct(series: Any) -> tuple[Any, Any]:
    codes, values = pd.factorize(series)
    text = pd.Series(values).astype("str").str.strip().str.replace("\u2212", "-", regex=False)
    if not text.str.isascii().all():
        text = text.str.normalize("NFKC")  # Full-width digits.
    for _ in range(2):  # Matches cannot overlap, so one pass leaves every other space of 1 234 567.
        text = text.str.replace(_GROUPING_SPACE, r"\1\2", regex=True)
    return codes, text.str.replace(r"^\(([\d.,]+)\)$", r"-\1", regex=True)
