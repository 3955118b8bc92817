"""All that calls MLflow. Importing it takes seconds, so it is reached only through `tracking.connect`."""

import json
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import filelock
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run
from mlflow.exceptions import MlflowException
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.tracking._tracking_service import utils as tracking_utils

from mobility.files.output.owned import replacing
from mobility.passwords import without_password
from mobility.tracking.entry import ID_TAG, PARENT_TAG, Entry, InputFile
from mobility.tracking.local_store import follow_move, is_another_database
from mobility.tracking.store import ARTIFACTS_FOLDER, sqlite_file, sqlite_uri


@dataclass(frozen=True)
class Session:
    """`experiment_id` is empty in a session that only reads."""

    client: MlflowClient
    experiment_id: str
    shown_uri: str

    def find(self, identity: str) -> Run | None:
        found = self.client.search_runs(
            [self.experiment_id], f"tags.`{ID_TAG}` = '{identity}'", max_results=1
        )
        return found[0] if found else None

    def write(self, entry: Entry) -> str:
        """Make the MLflow run, or add to it what is new, and return its id."""
        run = self._open(entry)
        run_id: str = run.info.run_id
        self._add_values(run, entry)
        if entry.inputs and not (run.inputs and run.inputs.dataset_inputs):
            self.client.log_inputs(run_id, [_dataset(file) for file in entry.inputs])
        for name, path in entry.files.items():
            folder = str(PurePosixPath(name).parent)
            self.client.log_artifact(run_id, str(path), None if folder == "." else folder)
        for name, text in entry.texts.items():
            self.client.log_text(run_id, text, name)
        if entry.status:
            self.client.set_terminated(run_id, entry.status, entry.finished)
        return run_id

    def keep_children(self, parent: str, wanted: Mapping[str, Mapping[str, str | None]]) -> list[str]:
        """Give the wanted children their tags, and return those that are fully logged.

        An earlier attempt's failures go to MLflow's bin. Its finished runs that this attempt replaced leave the
        parent, but stay in the experiment.
        """
        logged, wording = [], f"tags.`{PARENT_TAG}` = '{parent}'"
        for child in self.client.search_runs([self.experiment_id], wording, max_results=50_000):
            if (identity := child.data.tags.get(ID_TAG, "")) in wanted:
                self._set_tags(child, wanted[identity])
                logged += [] if child.info.status == "RUNNING" else [identity]
            elif child.info.status == "FINISHED":
                self.client.delete_tag(child.info.run_id, PARENT_TAG)
            else:
                self.client.delete_run(child.info.run_id)
        return logged

    def _open(self, entry: Entry) -> Run:
        tags = {**entry.tags, ID_TAG: entry.identity, **({PARENT_TAG: entry.parent} if entry.parent else {})}
        if run := self.find(entry.identity):
            self._set_tags(run, tags)
            return run
        given = {key: value for key, value in tags.items() if value is not None}
        return self.client.create_run(self.experiment_id, entry.started, given, entry.name[:250])

    def _set_tags(self, run: Run, tags: Mapping[str, str | None]) -> None:
        for key, value in tags.items():
            if value is None and key in run.data.tags:
                self.client.delete_tag(run.info.run_id, key)
            elif run.data.tags.get(key) != value:
                self.client.set_tag(run.info.run_id, key, value)

    def _add_values(self, run: Run, entry: Entry) -> None:
        known, started = run.data.metrics, entry.started or run.info.start_time
        now = int(time.time() * 1000) if known else started
        points = [
            Metric(name, value, now, 0) for name, value in entry.metrics.items() if known.get(name) != value
        ]
        if run.info.status != "FINISHED":
            # A point that is already there has the same timestamp, and MLflow then keeps one.
            points += [
                Metric(name, y, started, x) for name, curve in entry.series.items() for x, y in curve.items()
            ]
        new = [Param(key, value) for key, value in entry.parameters.items() if key not in run.data.params]
        if points or new:
            self.client.log_batch(run.info.run_id, points, new)


def _dataset(file: InputFile) -> DatasetInput:
    dataset = Dataset(Path(file.path).name, file.digest, "local", json.dumps({"uri": file.path}))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", file.key)])


def connect(uri: str, experiment: str | None) -> Session:
    """A session that writes to an experiment, which is made if need be. With None it reads, and makes nothing."""
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    if file := sqlite_file(uri):
        if is_another_database(file):
            raise RuntimeError("that file is another program's database")
        if experiment is None and not (file.is_file() and file.stat().st_size):
            raise RuntimeError("there is no store there; work from the project's folder, or give --uri")
        follow_move(file)
        # MLflow remembers each run's artifact folder by the run's id, which a copied store shares.
        getattr(tracking_utils, "_artifact_repos_cache", {}).clear()
    if experiment is None:
        return Session(MlflowClient(uri), "", without_password(uri))
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
    # Two processes that create one SQLite store at once can leave it broken.
    with filelock.FileLock(f"{file}.lock") if file else nullcontext():
        if file and not file.exists():
            _create(file)
        client = MlflowClient(uri)
        artifacts = (file.parent / ARTIFACTS_FOLDER).as_uri() if file else None
        return Session(client, _experiment_id(client, experiment, artifacts), without_password(uri))


def _experiment_id(client: MlflowClient, name: str, artifacts: str | None) -> str:
    if (found := client.get_experiment_by_name(name)) is None:
        try:
            return str(client.create_experiment(name, artifacts))
        except MlflowException:  # Another job on the same server may have been quicker.
            if (found := client.get_experiment_by_name(name)) is None:
                raise
    if found.lifecycle_stage != "active":
        raise RuntimeError(
            f"the experiment {name} was deleted; restore it or set another tracking.experiment"
        )
    return str(found.experiment_id)


def _create(file: Path) -> None:
    """Build the store under another name, so that a run killed meanwhile leaves no half-made one."""
    with replacing(file) as partial:
        open_store: Callable[[str, str], SqlAlchemyStore] = SqlAlchemyStore
        open_store(sqlite_uri(partial), (file.parent / ARTIFACTS_FOLDER).as_uri()).engine.dispose()
