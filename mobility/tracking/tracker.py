"""Logging runs to MLflow."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility import tracking
from mobility.config import checks
from mobility.errors import ConfigError
from mobility.passwords import without_password
from mobility.runs import names
from mobility.tracking import helper
from mobility.tracking.request import Request
from mobility.tracking.run_entry import run_entry
from mobility.tracking.store import TrackingError, plain_errors, prepare_environment, resolve_uri

if TYPE_CHECKING:
    from mobility.runs.run import Run
    from mobility.tracking.session import Session

log = logging.getLogger(__name__)


class _Unchosen(str):
    """A default that gives way to the environment, as the same text from the user does not."""


DEFAULT_EXPERIMENT = _Unchosen("markov-mobility")


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """Logs a run's settings, metrics, input files and report to MLflow.

    Parameters
    ----------
    uri
        A tracking server, a database address or an SQLite file. None is `MLFLOW_TRACKING_URI`, or else
        `outputs/mlflow.db`.
    experiment
        The MLflow experiment, which is made if need be. If it is left out or None, `MLFLOW_EXPERIMENT_NAME`
        comes before the default.

    Examples
    --------
    >>> import mobility
    >>> tracking = mobility.Tracking(uri="runs/mlflow.db", experiment="lyon")
    >>> mobility.Pipeline(tracking=tracking).tracking
    Tracking(uri='runs/mlflow.db', experiment='lyon')
    """

    uri: str | None = None
    experiment: str | None = DEFAULT_EXPERIMENT

    def __post_init__(self) -> None:
        if self.experiment is None or self.experiment is DEFAULT_EXPERIMENT:
            checks.store(self, experiment=os.environ.get("MLFLOW_EXPERIMENT_NAME") or str(DEFAULT_EXPERIMENT))
        if not str(self.experiment).strip():
            raise ConfigError("tracking.experiment", self.experiment, "give the experiment a name.")
        resolve_uri(self.uri)

    def log(
        self,
        run: Run,
        *,
        name: str | None = None,
        parent: str | None = None,
        extra: Mapping[str, str] | None = None,
    ) -> str:
        """Log a complete run and return its MLflow id. Logging it again adds only what is new.

        Parameters
        ----------
        run
            The run to log.
        name
            What MLflow calls it. None takes the run's own name.
        parent
            The MLflow id of the run to list it under.
        extra
            Parameters to show where the config has none of that name.
        """
        entry = run_entry(run, name=name, parent=parent, extra=extra)
        run_id = str(helper.call(request(self, "write", entry)))
        note_logged(run, self, run_id)
        return run_id

    def log_or_warn(self, run: Run) -> None:
        """Log a run, and only warn if MLflow cannot be reached.

        Parameters
        ----------
        run
            The run to log.
        """
        try:
            self.log(run)
        except TrackingError as error:
            log.warning(
                "%s The run's files are complete. Log them later with: mobility log '%s'", error, run.path
            )

    @contextmanager
    def session(self, purpose: str = "log to") -> Iterator[Session]:
        """A block with MLflow's `client` and the `experiment_id`, whose failures become plain errors.

        Parameters
        ----------
        purpose
            What the error says could not be done.
        """
        prepare_environment()
        with plain_errors(uri := resolve_uri(self.uri), purpose):
            yield tracking.connect(uri, str(self.experiment))


def request(place: Tracking, method: str, *arguments: object) -> Request:
    return Request(resolve_uri(place.uri), str(place.experiment), method, arguments)


def recorded(place: Tracking) -> dict[str, str]:
    """The store and the experiment, as a folder keeps them."""
    return {"uri": without_password(resolve_uri(place.uri)), "experiment": str(place.experiment)}


def note_logged(run: Run, place: Tracking, run_id: object) -> None:
    run.folder.write_json(names.LOGGED, {**recorded(place), "run_id": run_id}, amend=True)
