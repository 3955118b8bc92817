"""Fits that this process has made, so that a sweep fits once for each setting that changes the fit."""

import hashlib
import logging
import stat
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.limits import machine_memory
from mobility.config.recording import describe
from mobility.dynamics.model import ChainModel, Dynamics
from mobility.space.cells import Cells
from mobility.timeline import Time
from mobility.trips.trips import Trips

_MOST_FITS, _MOST_MEMORY_SHARE = 32, 0.05
_Fits = dict[bytes, tuple[ChainModel, list[logging.LogRecord]]]
# The fits go when their trips do, as when the file has changed.
_FITS: weakref.WeakKeyDictionary[Trips, _Fits] = weakref.WeakKeyDictionary()


def fit_once(
    fit: Callable[[], ChainModel], trips: Trips, settings: Dynamics, cells: Cells, time: Time, *others: object
) -> ChainModel:
    """The result of `fit`, which must depend only on the other arguments. Its notes are told each time."""
    own = {name: value for name, value in vars(settings).items() if not name.startswith("initial")}
    places = cells.ids, cells.lat, cells.lng, np.array([cells.center, time.step_seconds, time.offset_seconds])
    key = _key(own, time.zone, *places, *others)
    if key is None:
        return fit()
    fits = _FITS.setdefault(trips, {})
    if key in fits:
        model, notes = fits.pop(key)
        for note in notes:
            if (logger := logging.getLogger(note.name)).isEnabledFor(note.levelno):
                logger.handle(note)
    else:
        _make_room(fits)
        with _Notes() as notes:
            model = fit()
    fits[key] = model, notes
    return _own_copy(model, cells)


class _Notes(logging.Handler):
    """Keeps what the package logs from this thread."""

    def __enter__(self) -> list[logging.LogRecord]:
        self._records: list[logging.LogRecord] = []
        self._thread = threading.get_ident()
        logging.getLogger("mobility").addHandler(self)
        return self._records

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._records.append(record)

    def __exit__(self, *error: object) -> None:
        logger = logging.getLogger("mobility")
        logger.removeHandler(self)
        # With no handler anywhere, Python shows warnings by itself, and this one stood in its way.
        if not logger.hasHandlers() and logging.lastResort:
            for record in self._records:
                if record.levelno >= logging.lastResort.level:
                    logging.lastResort.handle(record)


def _key(*parts: object) -> bytes | None:
    """None if a part is of a user's class, whose settings may not say all that it does."""
    digest = hashlib.sha256(str(logging.getLogger("mobility").getEffectiveLevel()).encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
            continue
        described = describe({"part": part})
        digest.update(repr(described).encode())
        for name, text in _texts(described, ""):
            if name == "_target_" and not text.startswith("mobility."):
                return None
            # Any text may name a file, which may have changed.
            with suppress(OSError, ValueError, RuntimeError):
                status = Path(text).expanduser().stat()
                if stat.S_ISREG(status.st_mode):
                    digest.update(repr((status.st_ino, status.st_size, status.st_mtime_ns)).encode())
    return digest.digest()


def _texts(described: object, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(described, str):
        yield name, described
    elif isinstance(described, Mapping | list):
        for key, item in described.items() if isinstance(described, Mapping) else enumerate(described):
            yield from _texts(item, str(key))


def _make_room(fits: _Fits) -> None:
    """Drops the fits that have waited longest. Its tables make a model about twice the size of its chain."""
    room = _MOST_MEMORY_SHARE * machine_memory()
    while (
        len(fits) >= _MOST_FITS
        or sum(2 * model.chain.probability.nbytes for model, _ in fits.values()) > room
    ):
        del fits[next(iter(fits))]


def _own_copy(model: ChainModel, cells: Cells) -> ChainModel:
    """The model on this run's cells, with its own copy of whatever a caller could change."""
    return replace(
        model,
        network=replace(model.network, cells=cells),
        fixed_point=None if model.fixed_point is None else model.fixed_point.copy(),
        metrics=dict(model.metrics),
        tables={
            name: table.copy(deep=False) if isinstance(table, pd.DataFrame) else table
            for name, table in model.tables.items()
        },
        files=dict(model.files),
    )
