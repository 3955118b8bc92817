"""Users' ids and names: how they are written, and how those of two files are matched."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.files.text import without_guard
from mobility.files.vocabulary import caseless

_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")
# A US census code starts with those of the units that hold it: block, block group, tract, county, state.
_CENSUS_CODE = re.compile(r"[0-9]{15}|[0-9]{11,12}")
_CENSUS_LENGTHS = (12, 11, 5, 2)


def as_written(value: object) -> str:
    """The id as text, trimmed, with 7.0 as 7, "" for a blank, and '=A as =A, which our exports write so."""
    if value is None or value is pd.NA or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return without_guard(str(value).strip()).strip()


def folded(value: object) -> str:
    """The id in the form in which ids are compared: without letter case or extra spaces. Leading zeros count."""
    text = as_written(value)
    if text.isascii() and text.isdigit():
        return text
    text = " ".join(caseless(text).translate(_TYPOGRAPHY).split())
    # The Census Bureau's own tables write a tract as 1400000US13121000100.
    return re.sub(r"^(\d+)[.,]0$|^\d{7}us(\d+)$", r"\1\2", text)


def distinct_ids(series: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's code, and the distinct ids as written."""
    codes, values = pd.factorize(series, use_na_sentinel=False)
    return codes, [as_written(value) for value in values]


class IdIndex:
    """Finds ids in a list: as written, or else in any letter case, or else as the census unit that holds them."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._exact = {name: position for position, name in enumerate(ids) if name}
        self._folded: dict[str, int] = {}
        for name, position in self._exact.items():
            key = folded(name)
            self._folded[key] = -1 if key in self._folded else position  # Ab is neither ab nor AB.

    def find(self, ids: Iterable[str]) -> Ints:
        """The position of each id, or -1.

        Census codes roll up to a tract or less. To a county or a state they do so only if most of the `ids` are not in
        the list themselves, since a stray long number may start with such a short code.
        """
        ids = list(ids)
        found = [self._exact.get(name, -1) for name in ids]
        found = [
            self._folded.get(folded(name), -1) if at < 0 else at for name, at in zip(ids, found, strict=True)
        ]
        lengths = _CENSUS_LENGTHS if 2 * found.count(-1) > len(found) else _CENSUS_LENGTHS[:2]
        found = [
            self._rolled_up(name, lengths) if at < 0 else at for name, at in zip(ids, found, strict=True)
        ]
        return np.array(found, dtype=np.int64)

    def find_rows(self, series: pd.Series) -> Ints:
        """The position of each row's id, or -1. Each distinct id is looked up once."""
        codes, ids = distinct_ids(series)
        return self.find(ids)[codes]

    def _rolled_up(self, name: str, lengths: tuple[int, ...]) -> int:
        key = folded(name)
        if len(key) == 14:
            key = f"0{key}"  # A block of a state below 10, read as a number.
        wider = [key[:length] for length in lengths] if _CENSUS_CODE.fullmatch(key) else []
        return next((self._folded[code] for code in (key, *wider) if code in self._folded), -1)
