"""One run from the command line."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mobility import cli, runs
from mobility.errors import VerdictError
from mobility.pipeline import Pipeline
from mobility.tracking.helper import helping
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import Tracking

if TYPE_CHECKING:
    from mobility.runs.run import Run


def run_and_print(pipeline: Pipeline, folder: Path) -> Run:
    try:
        with mlflow_alongside(pipeline.tracking):
            run = pipeline.run(folder)
    except VerdictError as error:
        cli.print_summary(runs.load_run(error.folder))
        raise
    cli.print_summary(run)
    return run


def mlflow_alongside(tracking: Tracking | None) -> AbstractContextManager[None]:
    if not isinstance(tracking, Tracking):
        return nullcontext()
    return helping(resolve_uri(tracking.uri), str(tracking.experiment))
