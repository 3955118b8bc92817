"""The address of an MLflow store, the environment for MLflow, and errors that show no password."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

from mobility.errors import ConfigError, MobilityError
from mobility.passwords import without_password

ARTIFACTS_FOLDER = "mlartifacts"
_SQLITE = "sqlite:///"
_DEFAULT_STORE = "outputs/mlflow.db"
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


class TrackingError(MobilityError):
    """MLflow could not be reached, or refused a request."""


def mlflow_variables() -> dict[str, str]:
    """Those of our variables for MLflow that are not set yet, by the user or by another thread that is logging."""
    return {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}


def resolve_uri(given: str | Path | None) -> str:
    """The store's URI: `given`, or else MLFLOW_TRACKING_URI, or else the default. An SQLite path is made absolute."""
    uri = str(given or os.environ.get("MLFLOW_TRACKING_URI") or _DEFAULT_STORE)
    if uri.startswith(_SQLITE) and "?" not in uri:
        uri = unquote(uri.removeprefix(_SQLITE))
    elif re.match(r"(?!file:)\w[\w+]+://|databricks", uri):
        return uri
    elif not uri.endswith((".db", ".sqlite")):
        problem = "give a server such as http://host:5000, or an SQLite file such as runs/mlflow.db."
        raise ConfigError("tracking.uri" if given else "MLFLOW_TRACKING_URI", uri, problem)
    return sqlite_uri(Path(uri).expanduser().resolve())


def sqlite_uri(file: Path) -> str:
    return _SQLITE + re.sub(r"[%?]", lambda sign: quote(sign[0]), file.as_posix())


def sqlite_file(uri: str) -> Path | None:
    """The file that an SQLite URI names, or None for any other URI."""
    if not uri.startswith(_SQLITE):
        return None
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])).absolute()


@contextmanager
def plain_errors(uri: str, purpose: str) -> Iterator[None]:
    """Turn any error in the block into TrackingError("Could not <purpose> MLflow at <uri>"), without passwords."""
    try:
        yield
    except MobilityError:
        raise
    except Exception as error:
        cause = _without_secrets(" ".join(str(error).split()), uri)[:300]
        raise TrackingError(f"Could not {purpose} MLflow at {without_password(uri)} ({cause}).") from None


def _without_secrets(text: str, uri: str) -> str:
    """The text with each secret part of `uri` masked, even where it stands outside a whole URL."""
    kept = set(re.split(r"[:/@?&;=#]", without_password(uri)))
    secrets = set(re.split(r"[:/@?&;=#]", uri)) - kept - {""}
    forms = {form for secret in secrets for form in (secret, quote(secret), unquote(secret))}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "…")
    return text
