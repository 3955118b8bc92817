"""A complete run as an MLflow entry: its parameters, metrics, curves, inputs and artifacts."""

from __future__ import annotations

import datetime
import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mobility.config.recording import flatten
from mobility.passwords import without_password
from mobility.runs import names
from mobility.tracking.entry import FOLDER_TAG, TRAJECTORIES_TAG, Entry, InputFile
from mobility.tracking.source import source_tags

if TYPE_CHECKING:
    from mobility.runs.run import Run

# What `mobility compare` needs of a run whose folder is on another machine.
MODEL_FILES = (names.METRICS, names.MATRICES, *map(names.table, ("nodes", "edges", "cells")))
_ARTIFACTS = (
    *MODEL_FILES,
    *map(names.table, ("fixed_point", "verification")),
    *("*/fitted.yaml", names.REPORT, f"{names.FIGURES}/*"),
)
_LARGEST_ARTIFACT = 200_000_000
_LONGEST_PARAMETER = 6000
_PROCESS_STARTED = datetime.datetime.now(datetime.UTC)


def run_entry(
    run: Run, *, name: str | None = None, parent: str | None = None, extra: Mapping[str, str] | None = None
) -> Entry:
    with run.reading(names.RECORD):
        started, finished = (
            datetime.datetime.fromisoformat(run.record[key]) for key in ("started", "finished")
        )
    # Today's commit says nothing of a run that is logged afterwards.
    tags = source_tags() if started >= _PROCESS_STARTED else {}
    tags[FOLDER_TAG] = str(run.path)
    if location := run.record["trajectories"]:
        tags[TRAJECTORIES_TAG] = without_password(location) if "://" in location else str(run.path / location)
    # The first release let some passwords into these two.
    settings = artifacts(run.path, (names.RECORD, names.CONFIG))
    texts = {file: _without_passwords(path) for file, path in settings.items()}
    if run.has("fixed_point"):
        texts["fixed_point.csv"] = run.fixed_point.to_csv(index=False)  # MLflow's viewer shows no Parquet.
    return Entry(
        identity=run.record["id"],
        name=without_password(name or run.name),
        parent=parent,
        status="FINISHED",
        started=int(started.timestamp() * 1000),
        finished=int(finished.timestamp() * 1000),
        tags=tags,
        parameters={**parameters(extra or {}), **parameters(run.config)},
        metrics=run.metrics,
        series=_series(run),
        inputs=list({file.path: file for file in _inputs(run)}.values()),
        files=artifacts(run.path, _ARTIFACTS),
        texts=texts,
    )


def artifacts(folder: Path, patterns: Iterable[str]) -> dict[str, Path]:
    """A link is left out, since in a shared folder it could lead to any file of the reader's."""
    return {
        path.relative_to(folder).as_posix(): path
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
        if path.is_file() and path.resolve() == path and path.stat().st_size <= _LARGEST_ARTIFACT
    }


def parameters(config: Mapping[str, object]) -> dict[str, str]:
    """Flat settings. A group shows its class, and schedules that no module names are left out."""
    flat = dict(flatten(config))
    named = {value for value in flat.values() if isinstance(value, str)}
    shown = {}
    for key, value in flat.items():
        if key == "_target_" or value == {} or key.startswith("tracking"):
            continue
        if key.startswith("schedules.") and "schedules" in config and key.split(".")[1] not in named:
            continue
        if key.endswith("._target_"):
            key, value = key.removesuffix("._target_"), str(value).removeprefix("mobility.")
        text = without_password(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        shown[re.sub(r"[^\w.\- /]", "_", key)[:250]] = (
            text if len(text) <= _LONGEST_PARAMETER else text[: _LONGEST_PARAMETER - 1] + "…"
        )
    return shown


def _without_passwords(path: Path) -> str:
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
    return "".join(map(without_password, lines))


def _series(run: Run) -> dict[str, dict[int, float]]:
    """Curves by minute of the day, so that runs with different steps line up."""
    day, minutes = run.table("day"), (run.time.slot_seconds // 60).tolist()
    return {f"day/{name}": dict(zip(minutes, day[name].tolist(), strict=True)) for name in day.columns[2:]}


def _inputs(run: Run) -> Iterator[InputFile]:
    for key, found in run.record["inputs"].items():
        first, *others = found["sha256"].values()
        digest = hashlib.sha256("".join([first, *others]).encode()).hexdigest() if others else first
        yield InputFile(key, found.get("path") or f"{found['in_memory']} {digest[:8]}", digest[:32])
