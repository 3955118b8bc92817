"""Logging runs to MLflow."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility.config import checks
from mobility.errors import ConfigError
from mobility.passwords import without_password
from mobility.runs import names
from mobility.tracking.entry import Entry, run_entry
from mobility.tracking.helper import StoreCall, open_session
from mobility.tracking.store import TrackingError, resolve_uri

if TYPE_CHECKING:
    from mobility.runs.run import Run
    from mobility.tracking.session import Session

log = logging.getLogger(__name__)


class _DefaultName(str):
    """Marks the default experiment's name, which MLFLOW_EXPERIMENT_NAME overrides, unlike one that the user gave."""


DEFAULT_EXPERIMENT = _DefaultName("markov-mobility")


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
        run_id = write_entry(self, run_entry(run, name=name, parent=parent, extra=extra))
        save_run_id(run, self, run_id)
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
        """Open the store, and yield an object with MLflow's `client` and the `experiment_id`.

        Any failure in the block is raised as a `MobilityError` that shows no password. MLflow's client remembers
        where a run's artifacts are, so open a copy of a store in another process than its original.

        Parameters
        ----------
        purpose
            What the error says could not be done.
        """
        with open_session(resolve_uri(self.uri), str(self.experiment), purpose) as session:
            yield session


def store_call(place: Tracking, method: str, *arguments: object) -> StoreCall:
    return StoreCall(resolve_uri(place.uri), str(place.experiment), method, arguments)


def write_entry(place: Tracking, entry: Entry) -> str:
    """Create or update the entry's MLflow run, and return its id."""
    return str(store_call(place, "write", entry).result())


def destination(place: Tracking) -> dict[str, str]:
    """The `uri`, without its password, and the `experiment`, as they are saved in a run or sweep folder."""
    return {"uri": without_password(resolve_uri(place.uri)), "experiment": str(place.experiment)}


def save_run_id(run: Run, place: Tracking, run_id: object) -> None:
    """Write into the run's folder where it was logged, and its MLflow id there."""
    run.folder.write_json(names.LOGGED, {**destination(place), "run_id": run_id}, amend=True)
