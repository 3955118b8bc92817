"""Logging runs to MLflow."""

from __future__ import annotations

import datetime
import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mobility.config.defaults import defaults
from mobility.config.recording import flatten
from mobility.errors import ConfigError, MobilityError
from mobility.passwords import without_password
from mobility.tracking.store import connect, resolve_uri

if TYPE_CHECKING:
    from mobility.runs.run import Run

log = logging.getLogger(__name__)
FOLDER_TAG, ID_TAG, PARENT_TAG = "mobility.folder", "mobility.id", "mlflow.parentRunId"
_ARTIFACTS = (
    "*.yaml",
    "*/fitted.yaml",
    "run.json",
    "fixed_point.parquet",
    "matrices.npz",
    "verification.parquet",
    "report.html",
)
_LARGEST_ARTIFACT = 200_000_000
_LONGEST_PARAMETER = 6000


class TrackingError(MobilityError):
    """MLflow could not be reached, or refused a request."""


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """`uri` of None is MLFLOW_TRACKING_URI, or else an SQLite store in `outputs/`."""

    uri: str | None = None
    experiment: str = defaults("tracking/mlflow")["experiment"]

    def __post_init__(self) -> None:
        if self.experiment is None or not str(self.experiment).strip():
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

        `extra` are parameters to show where the config has none of that name.
        """
        with self.session() as session:
            started = _milliseconds(run.record["started"])
            tags = {FOLDER_TAG: str(run.path)}
            if run.has_trajectories:
                location = run.record["trajectories"]
                tags["mobility.trajectories"] = location if "://" in location else str(run.path / location)
            entry = session.open(
                run.record["id"], name or run.name, parent=parent, tags=tags, started=started
            )
            run_id: str = entry.info.run_id
            session.add(
                entry, {**(extra or {}), **parameters(run.config)}, run.metrics, _series(run), started
            )
            for path in (path for pattern in _ARTIFACTS for path in run.path.glob(pattern)):
                if path.stat().st_size <= _LARGEST_ARTIFACT:
                    session.client.log_artifact(
                        run_id, str(path), None if path.parent == run.path else path.parent.name
                    )
            if run.has("fixed_point"):
                # MLflow's viewer shows CSV, and not Parquet.
                session.client.log_text(run_id, run.fixed_point.to_csv(index=False), "fixed_point.csv")
            if (run.path / "figures").is_dir():
                session.client.log_artifacts(run_id, str(run.path / "figures"), "figures")
            session.client.set_terminated(run_id, "FINISHED", _milliseconds(run.record["finished"]))
        run.folder.write_json(
            "mlflow.json",
            {"uri": session.shown_uri, "experiment": self.experiment, "run_id": run_id},
            amend=True,
        )
        return run_id

    def log_or_warn(self, run: Run) -> None:
        try:
            self.log(run)
        except TrackingError as error:
            log.warning(
                "%s The run's files are complete. Log them later with: mobility log '%s'", error, run.path
            )

    @contextmanager
    def session(self, purpose: str = "log to") -> Iterator[Session]:
        uri = resolve_uri(self.uri)
        try:
            yield Session(*connect(uri, str(self.experiment)), without_password(uri))
        except MobilityError:
            raise
        except Exception as error:  # MLflow passes on the errors of each back end as they are.
            cause = without_password(" ".join(str(error).split()))[:300]
            raise TrackingError(
                f"Could not {purpose} MLflow at {without_password(uri)} ({cause})."
            ) from error


@dataclass(frozen=True)
class Session:
    client: Any
    experiment_id: str
    shown_uri: str

    def find(self, identity: str) -> Any:
        found = self.client.search_runs(
            [self.experiment_id], f"tags.`{ID_TAG}` = '{identity}'", max_results=1
        )
        return found[0] if found else None

    def open(
        self,
        identity: str,
        name: str,
        *,
        parent: str | None,
        tags: Mapping[str, str],
        started: int | None = None,
    ) -> Any:
        """The MLflow run that carries `identity`, made if there is none, so that nothing is logged twice."""
        tags = {**tags, ID_TAG: identity, **({PARENT_TAG: parent} if parent else {})}
        entry = self.find(identity)
        if entry is None:
            return self.client.create_run(self.experiment_id, started, tags, name[:250])
        for key, value in tags.items():
            if entry.data.tags.get(key) != value:
                self.client.set_tag(entry.info.run_id, key, value)
        return entry

    def add(
        self,
        entry: Any,
        parameters: Mapping[str, str],
        metrics: Mapping[str, float],
        series: Mapping[str, Mapping[int, float]],
        timestamp: int,
    ) -> None:
        from mlflow.entities import Metric, Param

        known = entry.data.metrics
        now = timestamp if not known else int(datetime.datetime.now().timestamp() * 1000)
        points = [Metric(name, value, now, 0) for name, value in metrics.items() if known.get(name) != value]
        if entry.info.status != "FINISHED":
            # A point that is already there has the same timestamp, and MLflow then keeps one.
            points += [
                Metric(name, y, timestamp, x) for name, curve in series.items() for x, y in curve.items()
            ]
        new = [Param(key, value) for key, value in parameters.items() if key not in entry.data.params]
        self.client.log_batch(entry.info.run_id, points, new)


def parameters(config: Mapping[str, Any]) -> dict[str, str]:
    """Flat settings. A group shows its class, and schedules that no module names are left out."""
    flat = dict(flatten(config))
    named = {value for value in flat.values() if isinstance(value, str)}
    shown = {}
    for key, value in flat.items():
        if key == "_target_" or value == {} or key.startswith("tracking"):
            continue
        if key.startswith("schedules.") and key.split(".")[1] not in named:
            continue
        if key.endswith("._target_"):
            key, value = key.removesuffix("._target_"), value.removeprefix("mobility.")
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        shown[parameter_name(key)] = (
            text if len(text) <= _LONGEST_PARAMETER else text[: _LONGEST_PARAMETER - 1] + "…"
        )
    return shown


def parameter_name(key: str) -> str:
    return re.sub(r"[^\w.\- /]", "_", key)[:250]


def logged_as(run: Run) -> dict[str, str] | None:
    """Where a run was last logged: `uri`, `experiment` and `run_id`."""
    path = run.path / "mlflow.json"
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else None


def _series(run: Run) -> dict[str, dict[int, float]]:
    """Curves by minute of the day, so that runs with different steps line up."""
    day, minutes = run.table("day"), (run.time.slot_seconds // 60).tolist()
    return {f"day/{name}": dict(zip(minutes, day[name].tolist(), strict=True)) for name in day.columns[2:]}


def _milliseconds(moment: str) -> int:
    return int(datetime.datetime.fromisoformat(moment).timestamp() * 1000)
