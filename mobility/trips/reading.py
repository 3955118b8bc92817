"""Reading every file of trips piece by piece, keeping only the numbers of the rows that are wanted."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mobility.compute.limits import require_memory
from mobility.compute.progress import track
from mobility.config.clock import DAY
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables import CHUNK_ROWS, read_chunks
from mobility.trips.columns import Header
from mobility.trips.data import TripData
from mobility.trips.places import Places
from mobility.trips.rows import ENDS, FileRows, time_columns
from mobility.trips.table import OTHER_DAYS, Ledger, Trips
from mobility.trips.times import Clock

log = logging.getLogger(__name__)
_BYTES_PER_ROW = 200  # At the peak, while the rows are counted by cell and step.


def read_trips(data: TripData, *, chunk_rows: int = CHUNK_ROWS) -> Trips:
    files, reader = data.files(), _Reader(data)
    for path in track(files, "Reading trips", len(files)):
        reader.add_file(path, chunk_rows)
    return reader.finish()


class _Reader:
    def __init__(self, data: TripData) -> None:
        self._data = data
        self._clock = Clock(str(data.path), data.date_order, data.zone, self._all_dates)
        self._places = cache(lambda path: Places(path, data))
        self._ledger = Ledger()
        self._kept: dict[str, list[Any]] = defaultdict(list)
        self._told: set[str] = set()
        self._days: set[int] = set()
        self._times_of_day = np.zeros(DAY, bool)
        self._rows = self._sites = 0
        self._site_km, self._has_counts = 0.0, False
        self._maybe_counts: list[str] = []

    def add_file(self, path: Path, chunk_rows: int) -> None:
        rows = None
        for piece in read_chunks(path, encoding=self._data.encoding, rows=chunk_rows):
            if not len(piece):
                continue
            if rows is None:
                rows = FileRows(path, piece, self._data, self._clock, self._places)
                for note in rows.notes:
                    if note not in self._told:
                        log.info("%s", note)
                self._told.update(rows.notes)
                self._has_counts |= "count" in rows.columns
                self._maybe_counts = rows.spare_numbers(piece)
            self._add_piece(rows, piece)
            self._site_km = max(self._site_km, rows.site_km)

    def _add_piece(self, rows: FileRows, piece: Any) -> None:
        start, count = rows.start(piece), rows.count(piece)
        local, points = self._clock.local(start), np.array([rows.ends(piece, end) for end in ENDS])
        timed = np.isfinite(local)
        time = np.where(timed, local, 0).astype(np.int64)
        self._days.update(np.unique(time[timed] // DAY).tolist())
        self._times_of_day[time[timed] % DAY] = True
        faults = {
            "bad time": (~timed, ("date", "time", "hour")),
            OTHER_DAYS: (~np.logical_or(*self._data.split(time // DAY)), ()),
            "count is not a number": (np.isnan(count), ("count",)),
            "negative count": (count < 0, ("count",)),
            "unknown place": (~(np.abs(points) <= [90, 180]).all(axis=(0, 2)), ENDS),
            "at 0,0": ((points == 0).all(axis=2).any(axis=0), ENDS),
        }
        keep = np.ones(len(piece), bool)
        for fate, (faulty, about) in faults.items():
            if (dropped := keep & faulty).any() and about:
                self._ledger.examples.setdefault(fate, rows.show(piece, int(dropped.argmax()), about))
            self._ledger.enter(fate, dropped, count)
            keep &= ~dropped
        self._ledger.enter("used", keep & (count == 0), count)
        keep &= count > 0

        codes, sites = pd.factorize((points[:, keep, 0] + 1j * points[:, keep, 1]).ravel())
        self._kept["sites"].append(sites)
        self._kept["ends"].append(codes.reshape(2, -1) + self._sites)
        self._kept["time"].append(time[keep])
        self._kept["count"].append(count[keep])
        for name, values in (("length", rows.length_m(piece)), ("duration", rows.duration_min(piece, start))):
            unknown = np.broadcast_to(np.nan, int(keep.sum()))
            self._kept[name].append(
                unknown if values is None else np.where(values >= 0, values, np.nan)[keep]
            )
        self._rows, self._sites = self._rows + int(keep.sum()), self._sites + len(sites)
        require_memory(
            self._rows * _BYTES_PER_ROW,
            f"The first {self._rows:,} rows of trips",
            "Choose fewer days with data.train, or add the trips up by hour first.",
        )

    def finish(self) -> Trips:
        ledger = self._ledger
        dropped = [ledger.describe(fate) for fate in ledger.rows if fate not in ("used", OTHER_DAYS)]
        self._require_days()
        if not self._rows:
            cause = f"Dropped {'; '.join(dropped)}" if dropped else "It has no rows with a count above 0"
            raise InputError(f"{self._data.path} holds no usable trips. {cause}. Check it and data.columns.")
        for line in dropped:
            log.warning("Dropped %s.", line)
        step = self._step_seconds()
        if step >= 300 and not self._has_counts and self._maybe_counts and "count" not in self._data.columns:
            log.warning(
                "Each row counts as one trip. If %s is a number of trips, set data.columns.count.",
                listing(self._maybe_counts),
            )
        sites, merged = np.unique(self._gather("sites"), return_inverse=True)
        origin, destination = merged.astype(np.int32)[self._gather("ends")]
        length, duration = self._gather("length"), self._gather("duration")
        return Trips(
            lat=sites.real,
            lng=sites.imag,
            time=self._gather("time"),
            origin=origin,
            destination=destination,
            count=self._gather("count"),
            length_m=None if np.isnan(length).all() else length,
            duration_min=None if np.isnan(duration).all() else duration,
            step_seconds=step,
            site_km=self._site_km,
            has_counts=self._has_counts,
            ledger=ledger,
        )

    def _gather(self, name: str) -> Any:
        return np.concatenate(self._kept.pop(name), axis=-1)

    def _require_days(self) -> None:
        data, days = self._data, np.array(sorted(self._days), np.int64)
        if not len(days):
            return
        train, test = data.split(days)
        first, last = days[[0, -1]].astype("datetime64[D]")
        kind = "" if data.days == "all" else f" with data.days={data.days}"
        problem = f"leaves no day of the data{kind}. Its days run from {first} to {last}; choose among them."
        if not train.any():
            raise ConfigError("data.train", data.train, problem)
        if data.test and not test.any():
            raise ConfigError("data.test", data.test, problem)

    def _step_seconds(self) -> int:
        if self._data.step_minutes is not None:
            return round(60 * self._data.step_minutes)
        seconds = np.flatnonzero(self._times_of_day)
        step = math.gcd(DAY, *np.diff(seconds).tolist())
        # One or two times of day are too few to show bins of several hours.
        return math.gcd(step, 3600) if len(seconds) < 3 and seconds.any() else step

    def _all_dates(self) -> Iterator[Any]:
        for path in self._data.files():
            for piece in read_chunks(path, encoding=self._data.encoding):
                names = time_columns(Header(path, tuple(piece.columns), self._data.columns)).values()
                yield from (piece[name] for name in names)
