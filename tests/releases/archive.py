"""A folder as an archive that names no machine: its own path becomes a placeholder, and stores become SQL."""

import hashlib
import io
import json
import sqlite3
import tarfile
from contextlib import closing

_PLACEHOLDER = b"/@FOLDER@"
_TEXT = (".json", ".yaml", ".csv", ".sql")
_DRAWN = (".png", ".pdf", ".svg", ".html")  # Nothing reads these back, so only their names are kept.


def pack(folder, archive, private):
    """Refuses files that still hold any of the `private` paths."""
    with tarfile.open(archive, "w:xz") as packed:
        for path in sorted(folder.rglob("*"), key=lambda path: (path.name, path)):
            if path.is_dir() or path.suffix == ".lock":
                continue
            name, content = path.relative_to(folder).as_posix(), path.read_bytes()
            if path.suffix in _DRAWN:
                content = b"Left out of the archive, for its size."
            if path.suffix == ".db":
                with closing(sqlite3.connect(path)) as store:
                    name, content = f"{name}.sql", "\n".join(store.iterdump()).encode()
            if name.endswith(_TEXT):
                content = content.replace(bytes(folder), _PLACEHOLDER)
            for secret in private:
                if bytes(secret) + b"/" in content:
                    raise ValueError(f"{name} names {secret}")
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))


def unpack(archive, folder):
    altered = []
    with tarfile.open(archive) as packed:
        for member in packed:
            path, content = folder / member.name, packed.extractfile(member).read()
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix in _DRAWN or _PLACEHOLDER in content or path.name == "multirun.yaml":
                altered.append(path)
            if path.suffix in _TEXT:
                content = content.replace(_PLACEHOLDER, bytes(folder))
            if path.suffix == ".sql":
                with closing(sqlite3.connect(path.with_suffix(""))) as store:
                    store.executescript(content.decode())
            else:
                path.write_bytes(content)
    for journal in folder.rglob(".mobility-files"):
        _enter_altered_files(journal, altered)


def _enter_altered_files(journal, altered):
    """A folder's journal must know the files that archiving changed, or they would pass for the user's own."""
    entries = [json.loads(line) for line in journal.read_text().split("\n") if line]
    for entry in entries:
        if (path := journal.parent / entry.get("wrote", "")) in altered:
            content = path.read_bytes()
            entry["fingerprint"] = f"{len(content)}:{hashlib.sha256(content).hexdigest()[:24]}"
    journal.write_text("".join(f"\n{json.dumps(entry)}" for entry in entries))
