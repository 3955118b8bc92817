"""Links into MLflow's UI, and the command that serves it."""

import shlex
from contextlib import suppress
from urllib.parse import quote, urlencode, urlsplit

from mobility.errors import ConfigError
from mobility.passwords import without_password
from mobility.tracking.store import resolve_uri, sqlite_file

UI_HOST, UI_PORT = "127.0.0.1", 5000


def runs_page(experiment: str | None, **view: str) -> str:
    """The URL fragment of an experiment's runs, or of the front page. `view` holds the page's own parameters."""
    # Without a workflow type MLflow opens its GenAI screen, which has no runs in its menu.
    query = urlencode({"workflowType": "machine_learning", **view}, quote_via=quote)
    return f"#/?{query}" if experiment is None else f"#/experiments/{experiment}/runs?{query}"


def charts_page(experiment: str, parent: str) -> str:
    """The URL fragment of the charts of a sweep's jobs, and of no other run."""
    return runs_page(
        experiment,
        compareRunsMode="CHART",
        searchFilter=f"tags.mlflow.parentRunId = '{parent}'",
        # In its usual order, by date, MLflow folds the jobs into their parent and charts only that.
        orderByKey="tags.`mlflow.runName`",
        orderByAsc="true",
        isPreview="true",  # Or else the browser keeps this filter for every later visit.
    )


def ui_address(uri: str) -> str | None:
    """Where a store's UI is: on its server, or where `mobility ui` serves it. Databricks has pages of its own."""
    if uri.startswith("http"):
        parts = urlsplit(uri)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
    return None if uri.startswith("databricks") else f"http://{UI_HOST}:{UI_PORT}"


def how_to_see(uri: str) -> str:
    """The words that tell a user how to open this store's UI."""
    if uri.startswith(("http", "databricks")):
        return "see it on the tracking server"
    is_default = False
    with suppress(ConfigError):  # MLFLOW_TRACKING_URI may be unusable, if tracking.uri took its place.
        is_default = without_password(uri) == without_password(resolve_uri(None))
    option = "" if is_default else f" --uri {shlex.quote(str(sqlite_file(uri) or without_password(uri)))}"
    return f"see it with: mobility ui{option}"
