"""Parsing dates into days since 1970, and inferring a data set's order of day, month and year."""

import calendar
import datetime
import re
from collections.abc import Callable, Iterable

import numpy as np

from mobility.errors import InputError
from mobility.files.languages import months_named
from mobility.notes import Notes

EPOCH = datetime.date(1970, 1, 1)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年년] ?(\d\d?)[-/.月월] ?(\d\d?)[日일.]?|(\d\d)(\d\d)(?:\.0)?)")
_THREE_NUMBERS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)")
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
_Date = tuple[int, int, int]


class DateParser:
    """Parses one data set's dates. `all_dates` yields them all, and is called only if their order is ambiguous."""

    def __init__(
        self, source: str, order: str, all_dates: Callable[[], Iterable[Iterable[str]]], notes: Notes
    ) -> None:
        self._source, self._all_dates, self._notes = source, all_dates, notes
        self._order, self._order_given = order, order != "auto"

    def day(self, text: str) -> float:
        """The days since 1970-01-01, or NaN if the text is no date."""
        numbers = [int(number) for number in re.findall(r"\d{1,9}", text)]
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(group) for group in match.groups() if group)
        elif interpretations := _interpretations(text):
            year, month, day = self._choose(interpretations, text)
        elif len(numbers) == 2 and len(months := months_named(text)) == 1:
            year_first = numbers[0] > 31 or (self._order == "ymd" and numbers[1] <= 31)
            month, (day, year) = min(months), numbers[::-1] if year_first else numbers
        else:
            return np.nan
        year = _full_year(year)
        if 1899 <= year <= 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
            return (datetime.date(year, month, day) - EPOCH).days
        return np.nan

    def _choose(self, interpretations: dict[str, _Date], text: str) -> _Date:
        """The (year, month, day) in the data set's order, which is inferred on first need; zeros if invalid."""
        if self._order == "auto":
            if len(interpretations) > 1 and len(set(interpretations.values())) == 1:
                return next(iter(interpretations.values()))
            is_evident = list(interpretations) in (["dmy"], ["mdy"])
            self._order = next(iter(interpretations)) if is_evident else self._infer_order(text)
        others = [order for order in interpretations if order != "ymd"]
        if self._order not in interpretations and others and not self._order_given:
            raise self._mixed([self._order, others[0]], text)
        return interpretations.get(self._order, (0, 0, 0))

    def _infer_order(self, example: str) -> str:
        """The one order that fits all dates, or else the one that gives the fewest years. A tie is refused."""
        fitting = set(_interpretations(example))
        years = {order: set[int]() for order in _FIRST}
        for dates in self._all_dates():
            for text in dates:
                if not (interpretations := _interpretations(text)):
                    continue
                if fitting.isdisjoint(interpretations):
                    raise self._mixed([min(fitting), min(interpretations)], text)
                fitting &= set(interpretations)
                for order, (year, _, _) in interpretations.items():
                    years[order].add(year)
            if len(fitting) == 1:
                return fitting.pop()
        # The same day of several years is far less likely than several days of one year.
        fewest = min(len(years[order]) for order in fitting)
        likely = sorted(order for order in fitting if len(years[order]) == fewest)
        shown = {order: _shown(date) for order, date in _interpretations(example).items() if order in fitting}
        if len(likely) == 1:
            others = " or ".join(date for order, date in shown.items() if order not in likely)
            self._notes.warn(
                f"{self._source}: {example} is read as {shown[likely[0]]} and not {others}, which would scatter "
                "the dates over more years. Set data.date_order to choose."
            )
            return likely[0]
        options = " or ".join(f"{shown[order]} (data.date_order={order})" for order in likely)
        raise InputError(
            f"{self._source}: {example} may be {options}, and no other date shows which. Set that key."
        )

    def _mixed(self, orders: list[str], example: str) -> InputError:
        """The error for dates that are written in two orders."""
        first, second = sorted(orders)
        return InputError(
            f"{self._source} has dates with the {_FIRST[first]} first and dates with the {_FIRST[second]} first, such "
            f"as {example}. Write them one way, or set data.date_order to {first} or {second} to drop the others."
        )


def _interpretations(text: str) -> dict[str, _Date]:
    """The year, month and day of three numbers, in each order that they allow."""
    if not (match := _THREE_NUMBERS.fullmatch(text)):
        return {}
    first, second, third = match.groups()
    orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    return {
        order: (_full_year(int(year)), int(month), int(day))
        for order, (year, month, day) in orders.items()
        if len(year) > 1 and 1 <= int(month) <= 12 and 1 <= int(day) <= 31
    }


def _full_year(year: int) -> int:
    """Expand a year of two digits into 1970 to 2069."""
    return year + (0 if year > 99 else 2000 if year < 70 else 1900)


def _shown(date: _Date) -> str:
    return f"{date[2]} {calendar.month_name[date[1]]} {date[0]}"
