"""A column as its distinct values, so that each is trimmed and parsed once however many rows hold it."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.arrays import Ints

PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff\x1a"


def distinct(series: pd.Series) -> tuple[Ints, "pd.Series[str]"]:
    """Factorize a column: each row's code, and the distinct values as text. A missing value is ""."""
    codes: Ints
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, values = series.cat.codes.to_numpy(), series.cat.categories
    else:
        try:
            codes, values = pd.factorize(series)
        except TypeError:  # Such as lists in a column.
            codes, values = pd.factorize(series.map(str))
    if isinstance(values.dtype, pd.StringDtype):
        text = pd.Series(values, dtype="str")
    else:
        text = pd.Series([cell_text(value) for value in values], dtype="str")
    if len(codes) and codes.min() < 0:
        codes = np.where(codes < 0, len(text), codes.astype(np.int64))
        text = pd.concat([text, pd.Series([""], dtype="str")], ignore_index=True)
    used = np.zeros(len(text), bool)
    used[codes] = True
    if used.all():
        return codes, text
    return (np.cumsum(used) - 1)[codes], text[used].reset_index(drop=True)


def cell_text(value: object) -> str:
    """A typed value as it would stand in a CSV file."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() and abs(float(value)) < 2**63 else str(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def categorical(column: "pa.ChunkedArray[pa.Scalar[pa.DataType]]") -> pd.Categorical:
    """An Arrow column of text as a pandas categorical, trimmed, and with "" for null."""
    text = pc.dictionary_encode(column).combine_chunks()
    assert isinstance(text, pa.DictionaryArray)
    values, codes = text.dictionary.cast(pa.string()), text.indices
    clean = pc.utf8_trim(values, PADDING).fill_null("")
    if codes.null_count:
        clean, codes = pa.concat_arrays([clean, pa.array([""])]), codes.fill_null(len(values))
    if not clean.equals(values):  # Values that differed only in their padding are one.
        merged = clean.dictionary_encode()
        clean, codes = merged.dictionary, merged.indices.take(codes)
    kind = pd.CategoricalDtype(pd.Index(clean.to_pandas(), dtype="str"))
    return pd.Categorical.from_codes(codes.to_numpy(), dtype=kind, validate=False)


def as_text(series: pd.Series) -> "pd.Series[str]":
    """A column as text, with "" for a missing value."""
    codes, text = distinct(series)
    return text.iloc[codes].set_axis(series.index)
