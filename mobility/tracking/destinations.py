"""Finding the store that a folder was logged to. The folder may have moved, or may name a stranger's address."""

import logging
from pathlib import Path

from mobility.errors import listing
from mobility.passwords import without_password
from mobility.runs import names
from mobility.runs.folder import damage, read_json
from mobility.runs.run import Run
from mobility.tracking.local_store import has_run
from mobility.tracking.store import TrackingError, resolve_uri, sqlite_file, sqlite_uri

log = logging.getLogger(__name__)


def logged_as(run: Run) -> dict[str, str] | None:
    """Where a run was last logged: `uri`, `experiment` and `run_id`."""
    if not (path := run.path / names.LOGGED).exists():
        return None
    note = read_json(path)
    if lacking := [key for key in ("uri", "experiment", "run_id") if not isinstance(note.get(key), str)]:
        raise damage(path, f"it lacks {listing(lacking)}")
    return note


def own_store(recorded: str | None, identity: str, folder: Path) -> str | None:
    """The URI of the `recorded` store if it is this user's, or else None.

    It is theirs if it is their default, or a local file that already holds the run `identity`. A store that was moved
    or copied along with `folder` comes before the one at the recorded path.
    """
    default, uri = resolve_uri(None), resolve_uri(recorded)
    if file := sqlite_file(uri):
        tails = [Path(*file.parts[-count:]) for count in range(1, len(file.parts))]
        nearby = (base / tail for base in folder.parents for tail in tails)
        for candidate in (*nearby, file):
            try:
                if has_run(candidate, identity):
                    return uri if candidate == file else sqlite_uri(candidate)
            except TrackingError as error:
                log.warning("%s It is not used for this run.", error)
    # The folder keeps no password; MLFLOW_TRACKING_URI may hold the same address with one.
    return default if without_password(default) == without_password(uri) else None
