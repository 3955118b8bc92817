"""The one way to replace or remove a file: only if we wrote it, and it is still as we wrote it.

Each folder that we write to has a hidden write-ahead journal. A file is recorded there before it takes its name, so
that even a killed command leaves no file of ours unrecorded.
"""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from mobility.errors import InputError, listing

JOURNAL = ".mobility-files"
PARTIAL_NAME = r"\.partial-[0-9a-f]{32}\b"
_FORMAT_VERSION = 1
# Of a larger file only the two ends are hashed, since trajectories can run to many gigabytes.
_END_BYTES = 1 << 19


@dataclass
class _Journal:
    """The replayed journal: each file's fingerprints, and `claims`, the patterns within which any file is ours."""

    fingerprints: dict[str, set[str]] = field(default_factory=dict)
    claims: set[str] = field(default_factory=set)


class OwnedFolder:
    """A folder that may hold our files beside other people's. Names are relative to it, with forward slashes.

    If the folder has no journal, as in early releases, the files that match `before_journals` count as ours.
    """

    def __init__(self, path: Path, *, before_journals: Iterable[str] = ()) -> None:
        self.path, self._before_journals = path, tuple(before_journals)

    @contextmanager
    def writing(self, name: str, *, amend: bool = False) -> Iterator[Path]:
        """Yield a hidden path to write, which is renamed to `name` only if the block succeeds.

        `amend` allows replacing a foreign file: one whose content the caller carries over, or may overwrite by
        request.
        """
        if not amend:
            self.require_free(name)
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path / name) as partial:
            yield partial
            self._append([{"wrote": name, "fingerprint": _fingerprint(partial)}])

    def write_text(self, name: str, text: str) -> None:
        with self.writing(name) as partial:
            partial.write_text(text, encoding="utf-8")

    def write_json(self, name: str, content: object, *, amend: bool = False) -> None:
        with self.writing(name, amend=amend) as partial:
            dump_json(partial, content)

    @contextmanager
    def filling(self, *patterns: str) -> Iterator[None]:
        """Claim as ours all files that come to match the patterns during the block, whichever process writes them."""
        self.require_free(*patterns)
        self._append([{"claimed": pattern} for pattern in patterns])
        yield
        self._append([*self._entries_for(patterns), *({"closed": pattern} for pattern in patterns)])

    def foreign(self, *patterns: str) -> list[str]:
        """The files that match, and are someone else's or were changed since we wrote them."""
        journal = self._read()
        return [name for name in self._matching(patterns) if not self._owns(name, journal)]

    def require_free(self, *patterns: str) -> None:
        """Raise `InputError` if any file that matches is foreign."""
        if foreign := self.foreign(*patterns):
            raise InputError(
                f"{self.path} holds {listing(foreign)}, which this program did not write, or which changed "
                "since. It is not replaced: move it away, or choose another folder."
            )

    def remove(self, *patterns: str, keep: Iterable[str] = ()) -> None:
        """Remove our own files that match, and the folders that this leaves empty. `*` also crosses folders."""
        journal, kept = self._read(), set(keep)
        ours = {*journal.fingerprints, *self._matching(journal.claims)} - kept
        names = sorted(name for name in ours if any(fnmatchcase(name, pattern) for pattern in patterns))
        present = [name for name in names if self._owns(name, journal)]
        if names:
            self._append([])
        for name in present:
            (self.path / name).unlink()
        for name in present:
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):
                    (self.path / parent).rmdir()
        if names:
            self._append([{"removed": name} for name in names])

    def sweep_up(self) -> None:
        """Remove a killed command's partial files and close its claims. The caller must hold the folder's lock."""
        for path in self.path.rglob(".*"):
            if re.match(PARTIAL_NAME, path.name) and path.is_file():
                path.unlink()
        if claims := self._read().claims:
            self._append([*self._entries_for(claims), *({"closed": pattern} for pattern in claims)])

    def damaged(self) -> list[str]:
        """Files of ours that are gone, or are no longer as we wrote them."""
        journal = self._read()
        return [name for name in journal.fingerprints if not self._owns(name, journal)]

    def _owns(self, name: str, journal: _Journal) -> bool:
        path = self.path / name
        # The journal is untrusted input, so it can never make a file outside the folder ours.
        if path.is_symlink() or not path.is_file() or self.path.resolve() not in path.resolve().parents:
            return False
        claimed = any(fnmatchcase(name, pattern) for pattern in journal.claims)
        return claimed or _fingerprint(path) in journal.fingerprints.get(name, ())

    def _matching(self, patterns: Iterable[str]) -> list[str]:
        found = set()
        for pattern in patterns:
            if os.path.lexists(self.path / pattern):
                found.add(pattern)
            elif not Path(pattern).is_absolute() and re.search(r"[*?]", pattern):
                found |= {path.relative_to(self.path).as_posix() for path in self.path.glob(pattern)}
        return sorted(found)

    def _entries_for(self, patterns: Iterable[str]) -> list[dict[str, str]]:
        """Journal entries that record the matching files as ours, in their present state."""
        files = [name for name in self._matching(patterns) if (self.path / name).is_file()]
        return [{"wrote": name, "fingerprint": _fingerprint(self.path / name)} for name in files]

    def _read(self) -> _Journal:
        try:
            lines = (self.path / JOURNAL).read_bytes().splitlines()
        except (FileNotFoundError, NotADirectoryError):
            return _Journal(claims=set(self._before_journals))
        journal = _Journal()
        for line in lines:
            with suppress(ValueError):  # A line cut short by a full disk loses only its own entry.
                match json.loads(line):
                    case {"wrote": str(name), "fingerprint": str(fingerprint)}:
                        journal.fingerprints.setdefault(name, set()).add(fingerprint)
                    case {"removed": str(name)}:
                        journal.fingerprints.pop(name, None)
                    case {"claimed": str(pattern)}:
                        journal.claims.add(pattern)
                    case {"closed": str(pattern)}:
                        journal.claims.discard(pattern)
        return journal

    def _append(self, entries: Iterable[object]) -> None:
        """Add entries to the journal in a single write, so that threads and processes can share it."""
        if not (self.path / JOURNAL).exists():
            inherited = self._entries_for(self._before_journals)
            entries = [{"format_version": _FORMAT_VERSION}, *inherited, *entries]
        with (self.path / JOURNAL).open("ab") as file:
            file.write("".join(f"\n{json.dumps(entry)}" for entry in entries).encode())


def _fingerprint(path: Path) -> str:
    """The file's size, and a hash of its first and last _END_BYTES."""
    size = path.stat().st_size
    with path.open("rb") as file:
        digest = hashlib.sha256(file.read(_END_BYTES))
        file.seek(max(size - _END_BYTES, file.tell()))
        digest.update(file.read())
    return f"{size}:{digest.hexdigest()[:24]}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write; it takes the place of `path` only if the block succeeds."""
    partial = path.with_name(f".partial-{uuid.uuid4().hex}.{path.name[-100:]}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def dump_json(path: Path, content: object) -> None:
    with path.open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=2, ensure_ascii=False, default=str)
        file.flush()
        os.fsync(file.fileno())
