"""Finding a run by its folder or its MLflow id."""

import atexit
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mobility.errors import InputError
from mobility.runs import names
from mobility.runs.run import Run, load_run
from mobility.tracking.reading import download
from mobility.tracking.run_entry import MODEL_FILES


def is_mlflow_id(reference: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{32}", reference)) and not Path(reference).exists()


def find_run(reference: str, uri: str | None = None, *, needed: Sequence[str] = MODEL_FILES) -> Run:
    """A run whose folder is not on this machine comes as a temporary copy of its record and the `needed` files."""
    if not is_mlflow_id(reference):
        return load_run(reference)
    temporary = tempfile.TemporaryDirectory()
    atexit.register(temporary.cleanup)
    (copy := Path(temporary.name, reference)).mkdir()
    own_folder = download(reference, uri, [names.RECORD], copy)
    with suppress(InputError):
        if own_folder and (run := load_run(own_folder)).record["id"] == load_run(copy).record["id"]:
            return run
    download(reference, uri, needed, copy)
    return load_run(copy)
