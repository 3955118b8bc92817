"""Dates as days since 1970, and the order of day, month and year that a data set writes them in."""

import calendar
import datetime
import re
from collections.abc import Callable, Iterable

import numpy as np

from mobility.errors import InputError
from mobility.notes import Notes

EPOCH = datetime.date(1970, 1, 1)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年년] ?(\d\d?)[-/.月월] ?(\d\d?)[日일.]?|(\d\d)(\d\d)(?:\.0)?)")
_THREE_NUMBERS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
_Date = tuple[int, int, int]


class Dates:
    """`all_dates` yields the data set's distinct dates, some at a time. It is asked only to settle a doubt."""

    def __init__(
        self, source: str, order: str, all_dates: Callable[[], Iterable[Iterable[str]]], notes: Notes
    ) -> None:
        self._source, self._all_dates, self._notes = source, all_dates, notes
        self._order, self._order_given = order, order != "auto"

    def day(self, text: str) -> float:
        """NaN if it is no date."""
        words = re.findall(r"[^\W\d]{3,}", text)
        months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
        numbers = [int(number) for number in re.findall(r"\d{1,9}", text)]
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(group) for group in match.groups() if group)
        elif readings := _readings(text):
            year, month, day = self._choose(readings, text)
        elif len(months) == 1 and len(numbers) == 2:
            year_first = numbers[0] > 31 or (self._order == "ymd" and numbers[1] <= 31)
            month, (day, year) = months[0], numbers[::-1] if year_first else numbers
        else:
            return np.nan
        year = _full_year(year)
        if 1899 <= year <= 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
            return (datetime.date(year, month, day) - EPOCH).days
        return np.nan

    def _choose(self, readings: dict[str, _Date], text: str) -> _Date:
        if self._order == "auto":
            if len(readings) > 1 and len(set(readings.values())) == 1:
                return next(iter(readings.values()))
            self._order = next(iter(readings)) if list(readings) in (["dmy"], ["mdy"]) else self._settle(text)
        others = [order for order in readings if order != "ymd"]
        if self._order not in readings and others and not self._order_given:
            raise self._mixed([self._order, others[0]], text)
        return readings.get(self._order, (0, 0, 0))

    def _settle(self, example: str) -> str:
        fitting = set(_readings(example))
        years = {order: set[int]() for order in _FIRST}
        for dates in self._all_dates():
            for text in dates:
                if not (readings := _readings(text)):
                    continue
                if fitting.isdisjoint(readings):
                    raise self._mixed([min(fitting), min(readings)], text)
                fitting &= set(readings)
                for order, (year, _, _) in readings.items():
                    years[order].add(year)
            if len(fitting) == 1:
                return fitting.pop()
        # The same day of several years is far less likely than several days of one year.
        fewest = min(len(years[order]) for order in fitting)
        likely = sorted(order for order in fitting if len(years[order]) == fewest)
        shown = {order: _shown(date) for order, date in _readings(example).items() if order in fitting}
        if len(likely) == 1:
            others = " or ".join(date for order, date in shown.items() if order not in likely)
            self._notes.warn(
                f"{self._source}: {example} is read as {shown[likely[0]]} and not {others}, which would scatter "
                "the dates over more years. data.date_order settles it."
            )
            return likely[0]
        options = " or ".join(f"{shown[order]} (data.date_order={order})" for order in likely)
        raise InputError(
            f"{self._source}: {example} may be {options}, and no other date shows which. Set that key."
        )

    def _mixed(self, orders: list[str], example: str) -> InputError:
        first, second = sorted(orders)
        return InputError(
            f"{self._source} has dates with the {_FIRST[first]} first and dates with the {_FIRST[second]} first, such "
            f"as {example}. Write them one way, or set data.date_order to {first} or {second} to drop the others."
        )


def _readings(text: str) -> dict[str, _Date]:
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
    return year + (0 if year > 99 else 2000 if year < 70 else 1900)


def _shown(date: _Date) -> str:
    return f"{date[2]} {calendar.month_name[date[1]]} {date[0]}"
