"""Trips that were read and chains that were fitted, kept so that the jobs of a sweep need not repeat the work."""

import hashlib
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from mobility.compute.limits import machine_memory
from mobility.config.recording import describe
from mobility.files.inputs import files_behind, files_named
from mobility.notes import Notes

# For each kind of value.
_MOST_VALUES, _MOST_MEMORY_SHARE = 32, 0.05


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Value = TypeVar("_Value", bound=_Sized)


class _Kept(NamedTuple):
    """A cached value, and the notes that arose in making it."""

    value: _Sized
    notes: Notes


class Cache:
    """A least-recently-used cache. A pipeline owns one, and a sweep gives the same one to all its pipelines."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[bytes, _Kept]] = defaultdict(dict)
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type["Cache"], tuple[()]]:
        """A copy, or a pipeline sent to another process, starts empty."""
        return Cache, ()

    def reuse(
        self,
        kind: str,
        key: bytes | None,
        make: Callable[[Notes], _Value],
        notes: Notes,
        serves: Callable[[_Value], bool] = lambda _: True,
    ) -> _Value:
        """The value kept under `key` if it `serves`, or else a new one from `make`. A key of None keeps nothing.

        Either way, the notes that arose in making the value are added to `notes`.
        """
        if key is None:
            return make(notes)
        with self._lock:
            values = self._kinds[kind]
            if key in values and serves(cast(_Value, values[key].value)):
                values[key] = values.pop(key)
                notes.announce(values[key].notes)
            else:
                values.pop(key, None)
                _make_room(values)
                own = Notes(quiet=notes.quiet)
                try:
                    values[key] = _Kept(make(own), own)
                finally:
                    notes.include(own)
            return cast(_Value, values[key].value)


def _make_room(values: dict[bytes, _Kept]) -> None:
    room = _MOST_MEMORY_SHARE * machine_memory()
    while len(values) >= _MOST_VALUES or sum(kept.value.nbytes for kept in values.values()) > room:
        del values[next(iter(values))]


def cache_key(*parts: object, files: Iterable[Path] = ()) -> bytes | None:
    """A hash of arrays and settings, and of the sizes and times of `files` and of any file that a setting names.

    It is None if a part is of a user's class, whose settings may not say all that it does.
    """
    digest, paths = hashlib.sha256(), files_behind(files)
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
            continue
        described = describe({"part": part})
        digest.update(repr(described).encode())
        for name, text in _texts(described, ""):
            if name == "_target_" and not text.startswith("mobility."):
                return None
            paths += files_named(name, Path(os.path.expanduser(text))) if text else []  # noqa: PTH111
    for file in paths:
        state = file.stat()
        digest.update(repr((file.resolve(), state.st_size, state.st_mtime_ns, state.st_ctime_ns)).encode())
    return digest.digest()


def _texts(described: object, name: str) -> Iterator[tuple[str, str]]:
    """Each string in nested dicts and lists, with its key."""
    if isinstance(described, str):
        yield name, described
    elif isinstance(described, Mapping | list):
        for key, item in described.items() if isinstance(described, Mapping) else enumerate(described):
            yield from _texts(item, str(key))
