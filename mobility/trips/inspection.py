"""Reading a data set for `mobility inspect`, with assumed values for the settings that it still needs."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.cache import Cache
from mobility.errors import ConfigError, MobilityError, listing
from mobility.files.open_table import sheet_names
from mobility.files.tables.distinct import distinct
from mobility.files.tables.options import TABLE_SUFFIXES
from mobility.files.tables.workbooks import SheetChoiceError
from mobility.notes import Notes
from mobility.space.ids import folded
from mobility.space.places.place_file import PlaceFile
from mobility.timeline import Time
from mobility.trips.columns.commuting import commuting_pairs
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import Places
from mobility.trips.data import TripData
from mobility.trips.readers.opening import GEOMETRY_SUFFIXES, open_sheets, sources
from mobility.trips.readers.reading import read_trips
from mobility.trips.trips import Trips

_PLACE_SUFFIXES = (*TABLE_SUFFIXES, *GEOMETRY_SUFFIXES, ".json", ".kml")
_PLACE_WORDS = ("station", "stop", "zone", "place", "tract", "count", "gtfs", "centroid", "node")
_MOST_CANDIDATES, _MOST_CANDIDATE_BYTES = 8, 50_000_000


@dataclass
class Inspection:
    """By config key, the values that were assumed (`added`) and what the user must check (`questions`)."""

    added: dict[str, str] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)
    has_places: bool = True

    def assume(self, key: str, value: str, question: str) -> None:
        self.added[key], self.questions[key] = value, question


def inspect_data(data: TripData, time: Time) -> tuple[Trips, Inspection]:
    """Read the trips, assuming one missing setting after each refusal. Only the last attempt's notes are kept."""
    found = Inspection()
    while True:
        notes = Notes(quiet=True)
        try:
            return read_trips(data.on_clock(time), notes, Cache()), found
        except MobilityError as error:
            if (amended := _with_assumption(data, error, found)) is None:
                Notes().announce(notes)
                raise
            data = amended


def _with_assumption(data: TripData, error: MobilityError, found: Inspection) -> TripData | None:
    """The settings with a value assumed for the key that `error` asks for, or None if none can be assumed."""
    if isinstance(error, SheetChoiceError):
        sheets = next(names for names in map(sheet_names, sources(data)) if len(names) > 1)
        question = f"The first sheet is shown. The sheets are {listing(sheets, most=30)}."
        found.assume("data.sheet", sheets[0], question)
        return replace(data, sheet=sheets[0])
    key, value, problem = error.args if isinstance(error, ConfigError) else ("", None, "")
    if key == "data.rows" and value == "auto":
        found.assume(key, "origins", problem)
        return replace(data, rows="origins")
    if key == "data.kind" and value == "auto":
        found.assume(key, "trips", problem)
        return replace(data, kind="trips")
    return _with_places(data, found) if key == "data.places" and data.places is None else None


def _with_places(data: TripData, found: Inspection) -> TripData:
    """The settings with places: the neighbouring file that holds most ids, or else invented coordinates."""
    ends = _ends(data)
    shares = {path: _share_found(ends, path, data) for path in _candidates(data)}
    best = max(shares, key=lambda path: shares[path], default=None)
    if best is not None and shares[best] >= 0.5:
        reason = f"{best.name} lies beside the trips and holds {shares[best]:.0%} of their ids"
        found.assume("data.places", str(best), f"{reason}, so it is used here.")
        return replace(data, places=best)
    found.has_places = False
    ids = sorted({folded(name) for names in ends.values() for name in names})
    examples = listing(next(iter(ends.values())), most=3)
    question = (
        f"The ends are ids or names ({examples}). In place of PLACES, give a table with their coordinates, "
        "their polygons or a GTFS feed. Rows whose ends it lacks will be dropped."
    )
    found.assume("data.places", "PLACES", question)
    columns = {role: name for role, name in data.columns.items() if not role.startswith("place")}
    places = pd.DataFrame({"id": ids, "lat": 45 + np.linspace(0, 0.01, len(ids)), "lng": 10.0})
    return replace(data, places=places, columns=columns, places_crs=None)


def _ends(data: TripData) -> dict[tuple[str, str], list[str]]:
    """The distinct ids in each pair of columns that may be the two ends."""
    ends: dict[tuple[str, str], set[str]] = {}
    for source in sources(data):
        for table in (sheet.table for sheet in open_sheets(source, data, Notes(quiet=True))):
            header = Header(table.name, table.columns, data.columns)
            for pair in header.end_pairs() or commuting_pairs(header):
                for piece in table.pieces(pair):
                    ends.setdefault(pair, set()).update(*(distinct(piece[name])[1].tolist() for name in pair))
    return {pair: sorted(names - {""}) for pair, names in ends.items()}


def _candidates(data: TripData) -> list[Path]:
    """A few small files beside the trips that may hold their places, the likeliest names first."""
    own = data.files()
    beside = sorted(own[0].parent.iterdir()) if own else []
    others = [path for path in beside if path.suffix.lower() in _PLACE_SUFFIXES and path not in own]
    small = [path for path in others if path.is_file() and path.stat().st_size < _MOST_CANDIDATE_BYTES]
    small.sort(key=lambda path: not any(word in path.name.lower() for word in _PLACE_WORDS))
    return small[:_MOST_CANDIDATES]


def _share_found(ends: dict[tuple[str, str], list[str]], path: Path, data: TripData) -> float:
    """The share of distinct ids that the file of places holds, for the pair of columns that matches best."""
    try:
        places = Places(replace(PlaceFile.of_places(data, Notes(quiet=True)), given=path))
    except MobilityError:
        return 0.0
    shares = [0.0]
    for names in ends.values():
        ids = pd.DataFrame({"id": names})
        with suppress(MobilityError):
            column = places.best_join(ids, [("id", "id")], path)[2]
            shares.append(float(np.mean(places.sites(ids["id"], column)[0] >= 0)))
    return max(shares)
