"""The names of months, weekdays and units of time in many languages, from the Unicode CLDR as Babel has it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Literal, NamedTuple

from babel import Locale
from babel.units import format_unit

_LANGUAGES = (
    "en ar bg bn ca cs cy da de el es et eu fa fi fr gl he hi hr hu id is it ja ko lt lv ms nb nl pl pt ro ru sk sl "
    "sr sr_Latn sv sw th tr uk vi zh zh_Hant"
)
_SHORTEST_STEM = 3
# English words that would pass for an hour, a day or a week.
_FALSE_FRIENDS = ("time", "times", "journey", "journeys", "weekly", "monthly")
Unit = Literal["hour", "day", "week", "month", "year"]


class _Names(NamedTuple):
    """One language's names, full and abbreviated, with the number of each month or weekday."""

    months: Mapping[str, int]
    weekdays: Mapping[str, int]


def words_of(text: str) -> list[str]:
    """The words in lower case and without accents. A capital within a word starts a new one, as in tipoDia."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return re.findall(r"[^\W\d_]+", "".join(one for one in letters if unicodedata.category(one)[0] != "M"))


def months_named(text: str) -> set[int]:
    """The months, from 1, that a date may name, in the languages that know most of its words."""
    words = [word for word in words_of(text) if len(word) >= _SHORTEST_STEM]
    by_words_known: dict[int, set[int]] = defaultdict(set)
    for index, (months, weekdays) in enumerate(map(_names, _LANGUAGES.split())):
        named = [word for word in words if word in months]
        # "mar" is a Tuesday where another word is the month.
        found = {months[word] for word in [word for word in named if word not in weekdays] or named}
        if len(found) == 1:
            known = sum(word in months or word in weekdays for word in words)
            if not index and known == len(words):  # English needs no other language loaded.
                return found
            by_words_known[known] |= found
    return by_words_known[max(by_words_known, default=0)]


def name_weekdays(labels: Iterable[str]) -> bool:
    """Whether in some language all labels are days of the week, or one is a Saturday or a Sunday in full."""
    labels = ["".join(words_of(label)) for label in labels]
    if any(all(label in _names(language).weekdays for label in labels) for language in _LANGUAGES.split()):
        return True
    return any(label.startswith(_weekend_days()) for label in labels)


def weekday_numbers(labels: Iterable[str]) -> list[int] | None:
    """Each label's day of the week, from 0 for Monday, in the first language in which all labels are such days."""
    labels = ["".join(words_of(label)) for label in labels]
    weeks = (_names(language).weekdays for language in _LANGUAGES.split())
    return next(([week[label] for label in labels] for week in weeks if set(labels) <= set(week)), None)


def is_unit(text: str, unit: Unit) -> bool:
    """Whether the text is just the unit's name in some language."""
    return (word := " ".join(words_of(text))) not in _FALSE_FRIENDS and word in _unit_names(unit)


def names_unit(text: str, *units: Unit) -> bool:
    """Whether a word is the name of one of these units in some language, or a compound such as Wochentag."""
    patterns = [_as_word(name) for unit in units for name in _unit_names(unit)]
    words = [word for word in words_of(text) if word not in _FALSE_FRIENDS]
    return any(re.fullmatch(pattern, word) for pattern in patterns for word in words)


def _as_word(name: str) -> str:
    """A pattern for the words that contain a name. The shorter the name, the more others contain it by chance."""
    if len(name) > _SHORTEST_STEM + 1 or _is_ideographic(name):
        return f".*{name}.*"
    return f"{name}.*" if len(name) > _SHORTEST_STEM else f"{name}(?:e?s)?(?:type?|art)?"


@cache
def _names(language: str) -> _Names:
    locale = Locale.parse(language)
    months, weekdays = (
        {
            "".join(words_of(name)): number
            for context in ("format", "stand-alone")
            for width in ("wide", "abbreviated")
            for number, name in calendar[context][width].items()
        }
        for calendar in (locale.months, locale.days)
    )
    if language == "en":  # Its months are cut anywhere, as in Sept and Febr.
        months = {name[:end]: number for name, number in months.items() for end in range(3, len(name) + 1)}
    return _Names(months, weekdays)


@cache
def _weekend_days() -> tuple[str, ...]:
    weeks = (Locale.parse(language).days["stand-alone"]["wide"] for language in _LANGUAGES.split())
    return tuple({"".join(words_of(week[day])) for week in weeks for day in (5, 6)})


@cache
def _unit_names(unit: Unit) -> set[str]:
    one = (format_unit(1, f"duration-{unit}", "long", locale=language) for language in _LANGUAGES.split())
    return {
        name for text in one if len(name := words_of(text)[-1]) >= _SHORTEST_STEM or _is_ideographic(name)
    }


def _is_ideographic(word: str) -> bool:
    return unicodedata.east_asian_width(word[0]) == "W"
