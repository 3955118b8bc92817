"""Finding, creating and connecting to an MLflow store."""

import logging
import os
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from mobility.errors import ConfigError
from mobility.files.atomic import replacing

_SQLITE = "sqlite:///"
_DEFAULT_STORE = "outputs/mlflow.db"
# Read by MLflow and by the processes it starts. Whatever the user has set wins.
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}


def prepare_environment() -> None:
    """Call before MLflow is imported."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def resolve_uri(given: str | None) -> str:
    """The store's address. An SQLite path is made absolute."""
    uri = str(given or os.environ.get("MLFLOW_TRACKING_URI") or _DEFAULT_STORE)
    if uri.startswith(_SQLITE) and "?" not in uri:
        uri = unquote(uri.removeprefix(_SQLITE))
    elif re.match(r"(?!file:)\w[\w+]+://|databricks", uri):
        return uri
    elif not uri.endswith((".db", ".sqlite")):
        key = "tracking.uri" if given else "MLFLOW_TRACKING_URI"
        raise ConfigError(
            key, uri, "give a server such as http://host:5000, or an SQLite file such as runs/mlflow.db."
        )
    return _sqlite_uri(Path(uri).expanduser().resolve())


def _sqlite_uri(file: Path) -> str:
    return _SQLITE + re.sub(r"[%?]", lambda sign: quote(sign[0]), file.as_posix())


def sqlite_file(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])) if uri.startswith(_SQLITE) else None


def connect(uri: str, experiment: str) -> tuple[Any, str]:
    """A client, and the id of the experiment, which is created if need be."""
    prepare_environment()
    import filelock
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    file = sqlite_file(uri)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
    # Two processes that create one SQLite store at once can leave it broken.
    with filelock.FileLock(f"{file}.lock") if file else nullcontext():
        if file and not file.exists():
            _create(file)
        client = MlflowClient(uri)
        found = client.get_experiment_by_name(experiment)
        if found is None:
            try:
                artifacts = (file.parent / "mlartifacts").as_uri() if file else None
                return client, client.create_experiment(experiment, artifacts)
            except MlflowException:  # Another job on the same server may have been quicker.
                if (found := client.get_experiment_by_name(experiment)) is None:
                    raise
    if found.lifecycle_stage != "active":
        raise RuntimeError(
            f"the experiment {experiment} was deleted; restore it or set another tracking.experiment"
        )
    return client, found.experiment_id


def _create(file: Path) -> None:
    """Build the store under another name, so that a run killed meanwhile leaves no half-made one."""
    from mlflow.store.tracking import sqlalchemy_store

    open_store: Any = sqlalchemy_store.SqlAlchemyStore
    with replacing(file) as partial:
        open_store(_sqlite_uri(partial), (file.parent / "mlartifacts").as_uri()).engine.dispose()
