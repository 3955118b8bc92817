"""Data sets that this process has read, so that a run's stages and a sweep's jobs read each once."""

import threading
from dataclasses import dataclass, field, replace
from pathlib import Path

from mobility.config.recording import describe
from mobility.files.sources import source_name
from mobility.trips.data import TripData
from mobility.trips.notes import held_notes, tell
from mobility.trips.readers.days import choose_days
from mobility.trips.readers.reading import read_trips
from mobility.trips.readers.sums import run_steps
from mobility.trips.trips import Reading, Trips

_MOST_READINGS, _MOST_CHOICES, _MOST_BYTES = 4, 4, 500e6
_DAY_KEYS = ("train", "test", "days")
# These act after reading.
_LATER_KEYS = ("profile", "stays", "spread", "spread_column")


@dataclass
class _Kept:
    """`days` is the choice with which it was read, and `told` the run that last heard the notes."""

    reading: Reading
    days: str
    choices: dict[str, Trips] = field(default_factory=dict)
    told: tuple[object, Trips] | None = None

    def serves(self, data: TripData, days: str) -> bool:
        steps = run_steps(data.time)
        return self.reading.steps in (None, steps) and (self.reading.has_every_day or days == self.days)

    @property
    def nbytes(self) -> int:
        return sum(entries.nbytes for entries in self.reading.trips.by_day.values())


_KEPT: dict[str, _Kept] = {}
_LOCK = threading.RLock()


def read_once(data: TripData) -> Trips:
    """The same `Trips` for as long as the files and settings stay the same. Each run is told their notes."""
    settings = describe(data)
    days = repr([settings.pop(name) for name in _DAY_KEYS])
    key = repr(([item for item in settings.items() if item[0] not in _LATER_KEYS], _identities(data)))
    with _LOCK:
        kept = _KEPT.pop(key, None)
        if kept is None or not kept.serves(data, days):
            kept = None
            _make_room()
            kept = _Kept(_read(data), days)
        _KEPT[key] = kept
        if days not in kept.choices:
            if len(kept.choices) == _MOST_CHOICES:
                del kept.choices[next(iter(kept.choices))]
            kept.choices[days] = choose_days(kept.reading, data, source_name(data.source))
        trips = kept.choices[days]
        # The stages of one run share its Time.
        if (
            data.time is None
            or kept.told is None
            or kept.told[0] is not data.time
            or kept.told[1] is not trips
        ):
            tell(trips.notes)
        kept.told = data.time, trips
        return trips


def _read(data: TripData) -> Reading:
    with held_notes() as notes:
        reading = read_trips(data)
    return replace(reading, trips=replace(reading.trips, notes=(*reading.trips.notes, *dict.fromkeys(notes))))


def _make_room() -> None:
    while len(_KEPT) >= _MOST_READINGS or sum(kept.nbytes for kept in _KEPT.values()) > _MOST_BYTES:
        del _KEPT[next(iter(_KEPT))]


def _identities(data: TripData) -> list[tuple[Path, int, int, int]]:
    """Whatever tells that a file has changed. A shapefile has parts beside it, and a folder files within."""
    paths = data.files()
    if isinstance(data.places, str | Path):
        places = Path(data.places).expanduser()
        paths += sorted(part for part in places.parent.iterdir() if part.stem == places.stem)
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    states = [(file.resolve(), file.stat()) for file in files if file.exists()]
    return [(file, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for file, state in states]
