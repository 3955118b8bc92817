"""Finding a finished run by its folder or MLflow id, and bringing its report and MLflow entry up to date."""

import atexit
import logging
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import mobility
from mobility.errors import InputError
from mobility.runs import names
from mobility.runs.run import Run, load_run
from mobility.tracking.destinations import logged_as, own_store
from mobility.tracking.entry import MODEL_FILES
from mobility.tracking.helper import open_session
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import Tracking

log = logging.getLogger(__name__)


def is_mlflow_id(reference: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{32}", reference)) and not Path(reference).exists()


def find_run(reference: str, uri: str | None = None, *, needed: Sequence[str] = MODEL_FILES) -> Run:
    """Load a run by its folder or its MLflow id.

    If the folder is not on this machine, the run is a temporary copy of its record and the `needed` artifacts.
    """
    if not is_mlflow_id(reference):
        return load_run(reference)
    temporary = tempfile.TemporaryDirectory()
    atexit.register(temporary.cleanup)
    (copy := Path(temporary.name, reference)).mkdir()
    with open_session(resolve_uri(uri), None, f"read run {reference} from") as session:
        own_folder = session.download(reference, [names.RECORD], copy)
        with suppress(InputError):
            if own_folder and (run := load_run(own_folder)).record["id"] == load_run(copy).record["id"]:
                return run
        session.download(reference, needed, copy)
    return load_run(copy)


def redraw(run: Run, **changes: object) -> None:
    """Draw the run's report again, with its own report settings overridden by `changes`."""
    settings = {**(run.config.get("report") or {}), **changes}
    known = [field.name for field in fields(mobility.Report) if field.name in settings]
    mobility.Report(**{name: settings[name] for name in known}).write(run)


def relog(run: Run) -> None:
    """Add what is new to the run's MLflow entry, if it has one in a store of this user's."""
    if not (logged := logged_as(run)):
        return
    if uri := own_store(logged["uri"], run.record["id"], run.path):
        Tracking(uri=uri, experiment=logged["experiment"]).log_or_warn(run)
    else:
        message = "This run was logged to %s, which is not your store. To update it there: mobility log '%s'"
        log.warning(message, logged["uri"], run.path)
