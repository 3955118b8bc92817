"""All that calls MLflow. Importing it takes seconds, so it is reached only through `helper.open_session`."""

import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import filelock
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.utils.uri import add_databricks_profile_info_to_artifact_uri

from mobility.files.output.owned import replacing
from mobility.tracking.entry import FOLDER_TAG, ID_TAG, PARENT_TAG, Entry, InputFile
from mobility.tracking.links import charts_page
from mobility.tracking.local_store import follow_move, follow_move_or_warn, is_another_database
from mobility.tracking.store import ARTIFACTS_FOLDER, sqlite_file, sqlite_uri


@dataclass(frozen=True)
class Session:
    """A connection to one experiment of a store. `experiment_id` is empty in a session that only reads."""

    client: MlflowClient
    experiment_id: str

    def find(self, identity: str) -> Run | None:
        """The MLflow run that is tagged with our id `identity`, if there is one."""
        query = f"tags.`{ID_TAG}` = '{identity}'"
        found = self.client.search_runs([self.experiment_id], query, max_results=1)
        return found[0] if found else None

    def write(self, entry: Entry) -> str:
        """Make the MLflow run, or add to it what is new, and return its id."""
        run = self._find_or_create(entry)
        run_id: str = run.info.run_id
        self._add_values(run, entry)
        if entry.inputs and not (run.inputs and run.inputs.dataset_inputs):
            self.client.log_inputs(run_id, [_dataset(file) for file in entry.inputs])
        self._upload(run, entry)
        if entry.status:
            self.client.set_terminated(run_id, entry.status, entry.finished)
        return run_id

    def charts_of(self, parent: str) -> str:
        """The page of the UI that charts a parent's children."""
        return charts_page(self.experiment_id, parent)

    def download(self, run_id: str, artifacts: Iterable[str], folder: Path) -> str | None:
        """Copy the named artifacts of a run into `folder`, and return the path that the run's own folder had."""
        repository = self._artifacts(run := self.client.get_run(run_id))
        present = {artifact.path for artifact in repository.list_artifacts()}
        for name in artifacts:
            if name not in present:
                raise LookupError(f"it has no {name}, so give the folder of a run or of one job")
            repository.download_artifacts(name, str(folder))  # type: ignore[no-untyped-call]
        return run.data.tags.get(FOLDER_TAG)

    def reconcile_children(self, parent: str, wanted: Mapping[str, Mapping[str, str | None]]) -> list[str]:
        """Make a parent's children match `wanted` (tags by identity), and return the identities that are fully logged.

        Other children are from earlier attempts. The finished ones are detached from the parent, and the rest deleted.
        """
        logged, query = [], f"tags.`{PARENT_TAG}` = '{parent}'"
        for child in self.client.search_runs([self.experiment_id], query, max_results=50_000):
            if (identity := child.data.tags.get(ID_TAG, "")) in wanted:
                self._set_tags(child, wanted[identity])
                logged += [] if child.info.status == "RUNNING" else [identity]
            elif child.info.status == "FINISHED":
                self.client.delete_tag(child.info.run_id, PARENT_TAG)
            else:
                self.client.delete_run(child.info.run_id)
        return logged

    def _artifacts(self, run: Run) -> ArtifactRepository:
        """The run's artifact repository. The client caches one for each run id, which a copied store shares."""
        store = self.client.tracking_uri
        location = add_databricks_profile_info_to_artifact_uri(run.info.artifact_uri, store)  # type: ignore[no-untyped-call]
        return get_artifact_repository(location, tracking_uri=store)

    def _upload(self, run: Run, entry: Entry) -> None:
        """Save the entry's files and texts as the run's artifacts."""
        repository, files = self._artifacts(run), dict(entry.files)
        with tempfile.TemporaryDirectory() as temporary:
            for name, text in entry.texts.items():
                files[name] = Path(temporary, name)
                files[name].write_text(text, encoding="utf-8")
            for name, path in files.items():
                repository.log_artifact(str(path), name.rpartition("/")[0] or None)  # type: ignore[no-untyped-call]

    def _find_or_create(self, entry: Entry) -> Run:
        """The entry's MLflow run, with its tags brought up to date."""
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
        """Log the metrics, curves and parameters that the run does not have yet."""
        known, started = run.data.metrics, entry.started or run.info.start_time
        now = int(time.time() * 1000) if known else started
        changed = {name: value for name, value in entry.metrics.items() if known.get(name) != value}
        points = [Metric(name, value, now, 0) for name, value in changed.items()]
        if run.info.status != "FINISHED":
            # A point that is already there has the same timestamp, and MLflow then keeps one.
            for name, curve in entry.series.items():
                points += [Metric(name, y, started, x) for x, y in curve.items()]
        new = [Param(key, value) for key, value in entry.parameters.items() if key not in run.data.params]
        if points or new:
            self.client.log_batch(run.info.run_id, points, new)


def _dataset(file: InputFile) -> DatasetInput:
    dataset = Dataset(Path(file.path).name, file.digest, "local", json.dumps({"uri": file.path}))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", file.key)])


@contextmanager
def connect(uri: str, experiment: str | None) -> Iterator[Session]:
    """A session that writes to an experiment, which is made if need be. With None it reads, and makes nothing."""
    logger = logging.getLogger("mlflow")
    level = logger.level
    logger.setLevel(max(level, logging.WARNING))
    try:
        yield _session(uri, experiment)
    finally:
        logger.setLevel(level)


def _session(uri: str, experiment: str | None) -> Session:
    if file := sqlite_file(uri):
        if is_another_database(file):
            raise RuntimeError("that file is another program's database")
        if experiment is None and not (file.is_file() and file.stat().st_size):
            raise RuntimeError("there is no store there; work from the project's folder, or give --uri")
        (follow_move_or_warn if experiment is None else follow_move)(file)
    if experiment is None:
        return Session(MlflowClient(uri), "")
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
    # Two processes that create one SQLite store at once can leave it broken.
    with filelock.FileLock(f"{file}.lock") if file else nullcontext():
        if file and not file.exists():
            _create(file)
        client = MlflowClient(uri)
        artifacts = (file.parent / ARTIFACTS_FOLDER).as_uri() if file else None
        return Session(client, _experiment_id(client, experiment, artifacts))


def _experiment_id(client: MlflowClient, name: str, artifacts: str | None) -> str:
    """The id of the named experiment, which is created if need be, with its artifacts under `artifacts`."""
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
    """Create an SQLite store under a temporary name and rename it, so that a killed run leaves no half-made one."""
    with replacing(file) as partial:
        open_store: Callable[[str, str], SqlAlchemyStore] = SqlAlchemyStore
        open_store(sqlite_uri(partial), (file.parent / ARTIFACTS_FOLDER).as_uri()).engine.dispose()
