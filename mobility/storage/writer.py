"""Writing a run folder, which is marked complete only when everything is in it."""

import datetime
import json
import logging
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mobility.dynamics.model import Model
from mobility.sampling.plan import Plan
from mobility.storage import provenance
from mobility.storage.run import FORMAT_VERSION, Run, read_record
from mobility.support.errors import InputError, MobilityError, listing
from mobility.support.files import replacing, write_json

_LOCK = ".lock"
_OURS = (
    "*.parquet",
    "*.npz",
    "metrics.json",
    "config.yaml",
    "mlflow.json",
    "report.html",
    "*/fitted.yaml",
    "figures",
    "trajectories",
)


class RunWriter(logging.Handler):
    """Fills a folder. As a logging handler it keeps the run's warnings as notes in `run.json`."""

    def __init__(self, folder: Path, config: Mapping[str, Any]) -> None:
        super().__init__(logging.INFO)
        self.folder = folder
        self.record: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "id": uuid.uuid4().hex,
            "started": datetime.datetime.now(datetime.UTC).isoformat(),
            "config": config,
            "inputs": provenance.input_files(config),
            "versions": provenance.versions(),
            "stage_seconds": {},
            "notes": [],
        }

    def emit(self, record: logging.LogRecord) -> None:
        self.record["notes"].append(record.getMessage())

    def save_record(self, **changes: Any) -> Run:
        self.record.update(changes)
        write_json(self.folder / "run.json", self.record)
        run = Run(self.folder)
        run.record = self.record  # Shared, so that what a later stage records is kept.
        return run

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.record["stage_seconds"][name] = round(time.perf_counter() - began, 4)

    def save_model(self, model: Model, plan: Plan) -> None:
        from mobility.network.tables import write_network

        chain = model.chain
        write_network(model.network, self.folder)
        np.savez(
            self.folder / "matrices.npz",
            cells=chain.cells,
            origin=chain.origin.astype(np.int32),
            destination=chain.destination.astype(np.int32),
            probability=chain.probability,
            mean_length_m=plan.mean_length_m(),
            start=plan.start,
        )
        save_results(self.folder, tables=model.tables, metrics=model.metrics)
        for name, text in model.files.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(text, encoding="utf-8")


def save_results(
    folder: Path, *, tables: Mapping[str, Any] | None = None, metrics: Mapping[str, float] | None = None
) -> None:
    """Add DataFrames and metrics to a run folder. Metrics that are not finite are left out."""
    for name, table in (tables or {}).items():
        with replacing(folder / f"{name}.parquet") as partial:
            table.to_parquet(partial, index=False)
    if metrics:
        path = folder / "metrics.json"
        earlier = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        write_json(
            path, {**earlier, **{name: float(value) for name, value in metrics.items() if np.isfinite(value)}}
        )


@contextmanager
def writing(folder: Path, config: Mapping[str, Any]) -> Iterator[RunWriter]:
    """Claim a folder that is new, or holds an unfinished run, and mark it complete or failed at the end."""
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        _require_free(folder)
        with filelock.FileLock(folder / _LOCK, timeout=0):
            _require_free(folder)  # Again, in case another run finished meanwhile.
            _clear(folder)
            with _recording(RunWriter(folder, config)) as writer:
                yield writer
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another hydra.run.dir."
        ) from None
    except OSError as error:
        raise MobilityError(
            f"The run in {folder} stopped: {error}. Check free space and permissions, or choose another hydra.run.dir."
        ) from error


@contextmanager
def _recording(writer: RunWriter) -> Iterator[RunWriter]:
    logger = logging.getLogger("mobility")
    # Any handler silences Python's last resort, which is what shows warnings in a plain script.
    handlers = (
        [writer] if logger.hasHandlers() or logging.lastResort is None else [writer, logging.lastResort]
    )
    logger.handlers += handlers
    try:
        writer.save_record()
        text = yaml.safe_dump(writer.record["config"], sort_keys=False, allow_unicode=True)
        (writer.folder / "config.yaml").write_text(text, encoding="utf-8")
        yield writer
        writer.save_record(status="complete", finished=datetime.datetime.now(datetime.UTC).isoformat())
    except BaseException as error:
        with suppress(OSError):
            writer.save_record(status="failed", error=str(error) or type(error).__name__)
        raise
    finally:
        for handler in handlers:
            logger.removeHandler(handler)


def _require_free(folder: Path) -> None:
    """A complete run, or anyone else's files, are never touched."""
    if not (folder / "run.json").exists():
        others = [
            path.name
            for path in folder.iterdir()
            if not path.name.startswith(".") and path.name != "job.json"
        ]
        if others:
            raise InputError(
                f"{folder} is not empty ({listing(sorted(others))}). Choose a new hydra.run.dir."
            )
    elif read_record(folder)["status"] == "complete":
        raise InputError(f"{folder} holds a complete run. Choose a new hydra.run.dir, or delete that folder.")


def _clear(folder: Path) -> None:
    """Remove what an unfinished run left."""
    for path in [path for pattern in _OURS for path in folder.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
