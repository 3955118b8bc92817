"""`mobility inspect`: how a file of trips would be read, and a command that runs it.

The file is read with assumed values for the settings that it still needs.
"""

import argparse
import copy
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from textwrap import TextWrapper

import numpy as np
import pandas as pd

from mobility.cache import Cache
from mobility.cli.settings import override, pipeline_on, unless_given
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, MobilityError, listing
from mobility.files.open_table import sheet_names
from mobility.files.tables.distinct import distinct
from mobility.files.tables.options import TABLE_SUFFIXES
from mobility.files.tables.workbooks import SheetChoiceError
from mobility.notes import Notes, shown, with_quotation
from mobility.space.grids.hexagons import H3Grid
from mobility.space.ids import folded
from mobility.space.places.place_file import PlaceFile
from mobility.timeline import DAY, Time
from mobility.trips.columns.ends import commuting_pairs
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import Places
from mobility.trips.data import TripData, require_data
from mobility.trips.ledger import USED
from mobility.trips.readers.opening import GEOMETRY_SUFFIXES, open_sheets, sources
from mobility.trips.readers.reading import read_trips
from mobility.trips.trips import Trips

_KINDS = {"trips": "trips", "commuting": "commuters by home and workplace", "tracks": "tracks of people"}
# A first run should be quick.
_MOST_CELLS, _MOST_ZONES = 300, 5000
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


def main(arguments: list[str]) -> None:
    """Read the file, and print a summary, the settings to check and a command that runs it."""
    parser = argparse.ArgumentParser(
        "mobility inspect",
        description="Show how a file of trips would be read, and a command that runs it. Nothing is written.",
    )
    parser.add_argument("file", help="a table, a matrix or tracks; or a folder, or a pattern with *")
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="such as data.places=stations.csv")
    typed = parser.parse_args(arguments)
    pipeline, given = pipeline_on(typed.file, typed.overrides)
    data = require_data("dynamics.data", getattr(pipeline.dynamics, "data", None))
    trips, found = _inspect_data(data, pipeline.time)

    lines = [("File", str(data.path)), *_summary(trips, found)]
    lines += [("Check", f"{key}: {question}") for key, question in found.questions.items()]
    wrapper = TextWrapper(110, subsequent_indent=" " * 9, break_long_words=False, break_on_hyphens=False)
    for label, text in lines:
        wrapper.initial_indent = f"{label:<9}"
        print(wrapper.fill(text))
    added = [override(key, value) for key, value in found.added.items()]
    suggested = unless_given([*_suggested_grid(trips), *_suggested_step(trips)], given)
    print("\nOnce you have checked these keys, run it with:" if added else "\nRun it with:")
    print(f"  mobility {' '.join(map(_for_shell, [*given, *added, *suggested]))}")


def _summary(trips: Trips, found: Inspection) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for each line about the kind, columns, places, days, totals and notes."""
    ledger = copy.deepcopy(trips.ledger)
    for entries in trips.by_day.values():
        ledger.enter(USED, int(entries.rows.sum(dtype=np.int64)), entries.total)
    totals = ledger.metrics()
    noun = {"commuting": "commuters", "tracks": "steps"}.get(trips.kind, "trips")
    yield "Kind", f"{_KINDS[trips.kind]}, {_timing(trips)}"
    columns = {role: name for role, name in trips.columns.items() if found.has_places or role != "place"}
    yield "Columns", ", ".join(f"{role}={name}" for role, name in columns.items()) + f".{trips.other_columns}"
    lat, lng = trips.lat, trips.lng
    where = f", from {lat.min():.3f}, {lng.min():.3f} to {lat.max():.3f}, {lng.max():.3f}"
    yield "Places", f"{len(trips.sites):,}{where if found.has_places else ''}"
    if trips.is_dated:
        first, last = np.array([trips.days.min(), trips.days.max()], "datetime64[D]")
        least, most = _amount(trips.day_trips.min()), _amount(trips.day_trips.max())
        span = f"from {first} to {last}, with {least} to {most} {noun} each"
        yield "Days", f"{len(trips.days):,}, {span if first < last else f'on {first}'}"
    else:
        yield "Days", "no dates, so it is one typical day"
    for label in ("Read", "Used"):
        rows, amount = (totals[f"{what}_{label.lower()}"] for what in ("rows", "trips"))
        yield label, f"{rows:,.0f} rows, {_amount(amount)} {noun}"
    for outcome in ledger.rows:
        if outcome != USED:
            yield (
                "Dropped" if outcome in ledger.losses else "Unused",
                with_quotation(f"{ledger.describe(outcome)}.", ledger.quoted(outcome)),
            )
    if not ledger.losses:
        yield "Dropped", "nothing"
    listed = tuple(
        f"{start}{ledger.describe(outcome)}" for outcome in ledger.rows for start in ("", "Dropped ")
    )
    yield from (
        ("Note", shown(note)) for note in trips.notes if not note.text.startswith(("Columns:", *listed))
    )


def _timing(trips: Trips) -> str:
    """How the trips are timed, in words."""
    if trips.periods:
        return f"by period ({listing(trips.periods, most=12)})"
    if not trips.has_clock:
        return "with no time of day, so data.profile spreads them over the day"
    minutes = trips.step_seconds / 60
    return f"in bins of {minutes:g} minutes" if minutes > 1 else "with times of day"


def _suggested_grid(trips: Trips) -> list[str]:
    """An override for the data's own zones if it has any, or else the finest hexagons that make a small model."""
    if (trips.sites.ids != "").all() and len(trips.sites) <= _MOST_ZONES:
        return ["grid=zones"]
    every = len(trips.sites) // 20_000 + 1
    for resolution in range(9, 0, -1):
        cells = H3Grid(resolution=resolution).locate(trips.lat[::every], trips.lng[::every])
        if len(set(cells)) <= _MOST_CELLS:
            break
    return [f"grid.resolution={resolution}"]


def _suggested_step(trips: Trips) -> list[str]:
    """An override that makes the step one bin of the data, if the default step does not suit its bins."""
    usual, own = 60 * defaults("config")["time"]["step_minutes"], trips.step_seconds
    if own in (DAY, usual) or own % 60 or (usual % own == 0 and not trips.seem_to_count_stays):
        return []
    return [f"time.step_minutes={own // 60}"]


def _for_shell(word: str) -> str:
    """Quote a word for the shell, with double quotes if they are safe around Hydra's single ones."""
    return f'"{word}"' if "'" in word and not re.search(r'["$`\\!]', word) else shlex.quote(word)


def _amount(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")


def _inspect_data(data: TripData, time: Time) -> tuple[Trips, Inspection]:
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
            column = places.best_join(ids, [("id", "id")], path)[2].column
            shares.append(float(np.mean(places.sites(ids["id"], column)[0] >= 0)))
    return max(shares)
