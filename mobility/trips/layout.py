"""How a file of trips is laid out, so that synthetic trips can be written in the same way.

A layout is plain data: `columns` has each name with its role or None, `formats` the way times are written, and `ends`
a table of places for each end, with lat, lng and that end's columns.
"""

import re
from collections.abc import Iterable
from operator import eq
from warnings import catch_warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from mobility.config.recording import Config
from mobility.files.sources import Source, source_name
from mobility.files.tables.distinct import as_text
from mobility.files.vocabulary import bare, caseless
from mobility.notes import Notes
from mobility.timeline import DAY
from mobility.trips.columns.ends import ENDS
from mobility.trips.columns.meaning import Meaning
from mobility.trips.columns.names import END_WORDS
from mobility.trips.readers.dataset import DataSet
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.settings import TripSettings

_STATION = (
    r"station|stop|dock|terminal|kiosk|estaci|estaç|stazion|parada|gare|arr[eê]t|bahnhof|haltestelle|駅|站|역"
)
_AREA = r"zone|zona|centroid|tract|area|district|cell|taz"
_ID, _NAME = r"id$|code|number|terminal|^(?:zone|zona|taz|station|stop|tract)$", r"name|nombre|nom$|^station$"
# Names that hold one of those words, and yet count something.
_COUNTS = r"number(?!$)|^nombre(?:de)?(?:trajet|voyage|habitant)|(?:val|pa)id$|total|count(?!y|ry)|trips"
_MOST_PLACES = 50_000


def names_stations(columns: Iterable[str], places: Source | None) -> bool | None:
    """Whether these columns or the file of places name stations, and not areas. None if they name neither."""
    file = "" if places is None else re.split(r"[/\\]", source_name(places))[-1]
    text = caseless(" ".join([*columns, file]))
    return bool(re.search(_STATION, text)) if re.search(f"{_STATION}|{_AREA}", text) else None


def is_label(column: str) -> bool:
    """Whether a column of places holds their ids or their names, by its own name."""
    name = bare(column)
    return bool(re.search(f"{_ID}|{_NAME}", name)) and not re.search(_COUNTS, name)


def end_columns(table: TripTable, end: str) -> list[str]:
    """The columns that may name one end: the one that is read, and those of no role that start or end like it."""
    words = "|".join(word for word in END_WORDS[end].split("|") if len(word) > 1)
    others = [name for name in table.unused if re.match(f"(?:{words}).|.+(?:{words})$", bare(name))]
    taken = {*table.labels.columns.values(), *table.lengths.considered}
    return [name for name in (table.ends.columns.get(end), *others) if name and name not in taken]


def public_layout(table: TripTable, places: pd.DataFrame, step_seconds: int) -> Config:
    """The layout with ends from public `places` alone, whose columns are matched to the file's by their names."""
    used = table.columns.get("place")
    ids, names = ([name for name in places if re.search(words, bare(name))] for words in (_ID, _NAME))
    ends = {}
    for end in ENDS:
        own = {axis: places[axis] for axis in ("lat", "lng")}
        for name in end_columns(table, end):
            if name == table.ends.columns.get(end) and used in places:
                own[name] = places[used]
            elif re.search(_ID, bare(name)):
                if ids:
                    own[name] = places[ids[0]]
            elif names and re.search(f"{_NAME}|station", bare(name)):
                own[name] = places[names[0]]
        ends[end] = pd.DataFrame(own) if len(own) > 2 else None
    return _layout(table, ends, step_seconds)


def read_layout(data: TripSettings, step_seconds: int) -> Config:
    """The layout with the ends as the rows themselves name them."""
    dataset, first = DataSet(data, Notes(quiet=True), Meaning()), None
    seen = {end: pd.DataFrame() for end in ENDS}
    for table in dataset.tables():
        first, columns = first or table, {end: end_columns(table, end) for end in ENDS}
        for rows in dataset.rows(table, [name for names in columns.values() for name in names]):
            for end, (codes, sites) in zip(ENDS, rows.ends, strict=True):
                if columns[end] and len(seen[end]) <= _MOST_PLACES:
                    own = rows.piece[columns[end]].assign(_site=codes)[codes >= 0].drop_duplicates()
                    site = own.pop("_site").to_numpy()
                    own = own.apply(as_text).assign(lat=sites.lat[site], lng=sites.lng[site])
                    seen[end] = pd.concat([seen[end], own]).drop_duplicates()
    assert first
    return _layout(first, {end: _of_places(places) for end, places in seen.items()}, step_seconds)


def _of_places(seen: pd.DataFrame) -> pd.DataFrame | None:
    """One row for each place, with the columns that go with the place. None if the ends are no list of places."""
    if not 0 < len(seen) <= _MOST_PLACES:
        return None
    places = seen.groupby(["lat", "lng"])
    return places.first().loc[:, (places.nunique() <= 1).mean() > 0.9].reset_index()


def _layout(table: TripTable, ends: dict[str, pd.DataFrame | None], step_seconds: int) -> Config:
    roles = {name: role for role, name in (table.columns | table.labels.columns).items() if role != "place"}
    roles |= dict.fromkeys(table.person_columns, "person")
    if table.departures.has_clock and (until := table.header.find("end_time")):
        roles.setdefault(until, "end_time")
    clock = {name: role for name, role in roles.items() if role in ("time", "date", "hour", "end_time")}
    return {
        "columns": [[name, roles.get(name)] for name in table.table.columns],
        "formats": {name: _time_format(table, name, role) for name, role in clock.items()},
        "kind": table.kind,
        "units": table.lengths.units,
        "count_seconds": step_seconds if table.is_table_of_counts else None,
        "ends": {end: None if places is None else places.to_dict("list") for end, places in ends.items()},
    }


def _time_format(table: TripTable, name: str, role: str) -> str:
    """The format for `strftime` that writes most of the first rows' times as the file does, or else ISO's."""
    column = table.table.head[name].head(200)
    usual = {"date": "%Y-%m-%d", "hour": "%H"}.get(role, "%Y-%m-%d %H:%M:%S")
    texts, (day, second, _) = as_text(column), table.clock.parts(column, role)
    times = pd.to_datetime(np.nan_to_num(day) * DAY + np.nan_to_num(second), unit="s")
    with catch_warnings(action="ignore"):
        guesses = {
            guess_datetime_format(text, dayfirst=first) for text in texts[:20] for first in (False, True)
        }
    formats = [usual, "%H", "%H:%M", "%H:%M:%S", "%H%M", "%H%M%S"]
    formats += sorted(re.sub(r"\.%f|%z|Z$", "", guess) for guess in guesses if guess)

    def plain(text: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)|(?<=:\d\d)(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?$", "", text)

    return max(formats, key=lambda one: sum(map(eq, map(plain, times.strftime(one)), map(plain, texts))))
