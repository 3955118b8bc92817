"""An SQLite store on this machine, opened without MLflow: what it holds, and mending its paths after a move."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mobility.tracking.entry import FOLDER_TAG, ID_TAG, TRAJECTORIES_TAG
from mobility.tracking.store import ARTIFACTS_FOLDER, TrackingError

log = logging.getLogger(__name__)


@contextmanager
def _transaction(file: Path, purpose: str) -> Iterator[sqlite3.Connection]:
    """A transaction on an existing file. SQLite's errors become "Could not <purpose> the MLflow store"."""
    try:
        # Even reading needs mode=rw, to roll back what a killed writer left. A read-only file opens all the same.
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=rw", uri=True, timeout=30)) as store, store:
            yield store
    except sqlite3.Error as error:
        raise TrackingError(f"Could not {purpose} the MLflow store {file} ({error}).") from error


def _tables(file: Path) -> set[str]:
    if not file.is_file():
        return set()
    with _transaction(file, "read") as store:
        return {name for (name,) in store.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _query(file: Path, statement: str, *values: str) -> list[tuple[str, ...]]:
    """The rows that a statement selects, or none if the file is missing or lacks MLflow's tables."""
    if not {"experiments", "runs", "tags"} <= _tables(file):
        return []
    with _transaction(file, "read") as store:
        return store.execute(statement, values).fetchall()


def is_another_database(file: Path) -> bool:
    """Whether the file is an SQLite database of some other program than MLflow."""
    return bool(tables := _tables(file)) and "experiments" not in tables


def latest_experiment(file: Path) -> str | None:
    """The id of the experiment that has the newest run."""
    found = _query(file, "SELECT experiment_id FROM runs ORDER BY start_time DESC LIMIT 1")
    return found[0][0] if found else None


def has_run(file: Path, identity: str) -> bool:
    """Whether the store has this run or sweep, with its artifacts in a local folder that is the run's alone."""
    query = "SELECT run_uuid, artifact_uri FROM runs JOIN tags USING (run_uuid) WHERE key = ? AND value = ?"
    found = _query(file, query, ID_TAG, identity)
    is_own = [uri.startswith("file:///") and uri.endswith(f"/{run}/artifacts") for run, uri in found]
    return bool(found) and all(is_own)


def follow_move(file: Path) -> None:
    """Point the store at the artifacts that lie beside it, if it was moved or copied together with them.

    This updates MLflow's tables, because its API (as of 3.18) offers no other way. MLflow saves each experiment's and
    run's artifact location as an absolute path, even one given as relative, and has no call to change either. The
    portable scheme `mlflow-artifacts:` works only through a running server. We could read and write beside the store
    ourselves, but MLflow's UI and the user's own client would still look in the old place.
    """
    here = (file.parent / ARTIFACTS_FOLDER).as_uri()
    locations = {place for (place,) in _query(file, "SELECT artifact_location FROM experiments") if place}
    roots = {place.removesuffix("/0") for place in locations} - {here}
    for old in roots:
        if not (old.startswith("file:") and old.endswith(f"/{ARTIFACTS_FOLDER}")):
            continue
        runs = [run for (run,) in _query(file, "SELECT run_uuid FROM runs WHERE instr(artifact_uri, ?)", old)]
        beside_store = [run for run in runs if (file.parent / ARTIFACTS_FOLDER / run).exists()]
        # Only a store that we made has its default experiment under `old`. Others may keep artifacts elsewhere.
        if beside_store or f"{old}/0" in locations:
            folder = Path(url2pathname(urlsplit(old).path))
            missing_at_old = [run for run in runs if not (folder / run).exists()]
            with _transaction(file, "update the paths in") as store:
                _update_artifact_paths(store, old, here, {*beside_store, *missing_at_old})
                _update_folder_tags(store, folder.parent, file.parent)


def follow_move_or_warn(file: Path) -> None:
    """`follow_move` before reading, which a store that cannot be updated still allows."""
    try:
        follow_move(file)
    except TrackingError as error:
        log.warning("%s Its artifacts may not be found.", error)


def _update_artifact_paths(store: sqlite3.Connection, old: str, new: str, runs: set[str]) -> None:
    """Replace the artifact root `old` with `new` in the experiments, and in these runs."""
    store.execute(
        "UPDATE experiments SET artifact_location = replace(artifact_location, ?1, ?2) "
        "WHERE artifact_location IN (?1, ?1 || '/0')",
        (old, new),
    )
    store.executemany(
        "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?) WHERE run_uuid = ?",
        [(old, new, run) for run in runs],
    )


def _update_folder_tags(store: sqlite3.Connection, old: Path, new: Path) -> None:
    """Update the tags that name run folders, for those that moved with the store from `old` to `new`."""
    statement = "SELECT run_uuid, key, value FROM tags WHERE key IN (?, ?)"
    for run, key, value in store.execute(statement, (FOLDER_TAG, TRAJECTORIES_TAG)).fetchall():
        for before, after in zip((old, *old.parents), (new, *new.parents), strict=False):
            if Path(value).is_relative_to(before):
                if (moved := after / Path(value).relative_to(before)).exists():
                    update = "UPDATE tags SET value = ? WHERE run_uuid = ? AND key = ?"
                    store.execute(update, (str(moved), run, key))
                break
