"""An SQLite store on this machine: whether it holds a run, and following it when its folder has moved.

MLflow keeps absolute paths and has no call to change them, so these few things are asked of the file itself.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mobility.tracking.entry import FOLDER_TAG, ID_TAG, TRAJECTORIES_TAG
from mobility.tracking.store import ARTIFACTS_FOLDER


def _query(file: Path, statement: str, *values: str) -> list[tuple[str, ...]]:
    if file.is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as store:
            return store.execute(statement, values).fetchall()
    return []


def is_another_database(file: Path) -> bool:
    tables = {name for (name,) in _query(file, "SELECT name FROM sqlite_master WHERE type = 'table'")}
    return bool(tables) and "experiments" not in tables


def latest_experiment(file: Path) -> str | None:
    found = _query(file, "SELECT experiment_id FROM runs ORDER BY start_time DESC LIMIT 1")
    return found[0][0] if found else None


def holds(file: Path, identity: str) -> bool:
    """Whether the store has this run or sweep, with its artifacts in a local folder that is the run's alone."""
    statement = (
        "SELECT run_uuid, artifact_uri FROM runs JOIN tags USING (run_uuid) WHERE key = ? AND value = ?"
    )
    found = _query(file, statement, ID_TAG, identity)
    return bool(found) and all(
        artifacts.startswith("file:///") and artifacts.endswith(f"/{run}/artifacts")
        for run, artifacts in found
    )


def follow_move(file: Path) -> None:
    """Point the store at the artifacts that lie beside it, if it was moved or copied together with them."""
    here = (file.parent / ARTIFACTS_FOLDER).as_uri()
    locations = {place for (place,) in _query(file, "SELECT artifact_location FROM experiments") if place}
    roots = {place.removesuffix("/0") for place in locations} - {here}
    for old in roots:
        if not (old.startswith("file:") and old.endswith(f"/{ARTIFACTS_FOLDER}")):
            continue
        runs = [run for (run,) in _query(file, "SELECT run_uuid FROM runs WHERE instr(artifact_uri, ?)", old)]
        brought = [run for run in runs if (file.parent / ARTIFACTS_FOLDER / run).exists()]
        # A store that we made has its default experiment there too. Another's may keep its artifacts far away.
        if brought or f"{old}/0" in locations:
            folder = Path(url2pathname(urlsplit(old).path))
            gone = [run for run in runs if not (folder / run).exists()]
            with suppress(sqlite3.Error), closing(sqlite3.connect(file, timeout=30)) as store, store:
                _repoint(store, old, here, {*brought, *gone})
                _repoint_tags(store, folder.parent, file.parent)


def _repoint(store: sqlite3.Connection, old: str, new: str, runs: set[str]) -> None:
    store.execute(
        "UPDATE experiments SET artifact_location = replace(artifact_location, ?1, ?2) "
        "WHERE artifact_location IN (?1, ?1 || '/0')",
        (old, new),
    )
    store.executemany(
        "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE run_uuid = ?",
        [(old, new, run) for run in runs],
    )


def _repoint_tags(store: sqlite3.Connection, old: Path, new: Path) -> None:
    """A run's folder has moved too if it lies in the same place, as seen from the store."""
    statement = "SELECT run_uuid, key, value FROM tags WHERE key IN (?, ?)"
    for run, key, value in store.execute(statement, (FOLDER_TAG, TRAJECTORIES_TAG)).fetchall():
        for before, after in zip((old, *old.parents), (new, *new.parents), strict=False):
            if Path(value).is_relative_to(before):
                if (moved := after / Path(value).relative_to(before)).exists():
                    update = "UPDATE tags SET value = ? WHERE run_uuid = ? AND key = ?"
                    store.execute(update, (str(moved), run, key))
                break
