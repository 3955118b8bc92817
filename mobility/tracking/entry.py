"""What is logged to MLflow for one run, as plain data that can pass to another process."""

from __future__ import annotations

import datetime
import getpass
import hashlib
import json
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from mobility.config.recording import flatten
from mobility.files.text import inert_in_spreadsheets
from mobility.passwords import without_password
from mobility.runs import names

if TYPE_CHECKING:
    from mobility.runs.run import Run

FOLDER_TAG, ID_TAG, PARENT_TAG = "mobility.folder", "mobility.id", "mlflow.parentRunId"
TRAJECTORIES_TAG, PRIVACY_TAG = "mobility.trajectories", "mobility.privacy"
# What `mobility compare` needs of a run whose folder is on another machine.
MODEL_FILES = (names.METRICS, names.MATRICES, *map(names.table, ("nodes", "edges", "cells")))
_ARTIFACTS = (
    *MODEL_FILES,
    names.PRIVACY,
    *map(names.table, ("fixed_point", "verification")),
    *("*/fitted.yaml", names.REPORT, f"{names.FIGURES}/*"),
)
_LARGEST_ARTIFACT = 200_000_000
_LONGEST_PARAMETER = 6000
_PROCESS_STARTED = datetime.datetime.now(datetime.UTC)


@dataclass(frozen=True)
class InputFile:
    """An input of the run, which MLflow shows as a dataset. `key` is the setting that names it."""

    key: str
    path: str
    digest: str


@dataclass(frozen=True, kw_only=True)
class Entry:
    """The content of one MLflow run. `identity` is our own id, by which nothing is logged twice.

    Times are milliseconds since 1970. `series` are curves as {step: value}, and `files` and `texts` are artifacts by
    name. A `status` of None leaves the run open, and a tag of None is removed.
    """

    identity: str
    name: str
    parent: str | None = None
    status: str | None = None
    started: int | None = None
    finished: int | None = None
    tags: Mapping[str, str | None] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    series: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    inputs: Sequence[InputFile] = ()
    files: Mapping[str, Path] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)


def run_entry(
    run: Run, *, name: str | None = None, parent: str | None = None, extra: Mapping[str, str] | None = None
) -> Entry:
    """The entry of a complete run: its parameters, metrics, curves, inputs and artifacts."""
    with run.reading(names.RECORD):
        started = datetime.datetime.fromisoformat(run.record["started"])
        finished = datetime.datetime.fromisoformat(run.record["finished"])
    # Today's commit says nothing of a run that is logged afterwards.
    tags = source_tags() if started >= _PROCESS_STARTED else {}
    tags[FOLDER_TAG] = str(run.path)
    if privacy := run.privacy:
        tags[PRIVACY_TAG] = privacy
    if location := run.record["trajectories"]:
        tags[TRAJECTORIES_TAG] = without_password(location) if "://" in location else str(run.path / location)
    # The first release let some passwords into these two.
    settings = artifacts(run.path, (names.RECORD, names.CONFIG))
    texts = {file: _without_passwords(path) for file, path in settings.items()}
    if run.has("fixed_point"):
        # MLflow's viewer shows no Parquet.
        cells = run.fixed_point["cell"].astype(str).map(inert_in_spreadsheets)
        texts["fixed_point.csv"] = run.fixed_point.assign(cell=cells).to_csv(index=False)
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
    """The files in `folder` that match the patterns, by relative path, if they are at most 200 MB.

    Symbolic links are left out, since in a shared folder they could lead to any file of the reader's.
    """
    return {
        path.relative_to(folder).as_posix(): path
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
        if path.is_file() and path.resolve() == path and path.stat().st_size <= _LARGEST_ARTIFACT
    }


def parameters(config: Mapping[str, object]) -> dict[str, str]:
    """A config as flat MLflow parameters. A group shows its class, and unused schedules are left out."""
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
        name = re.sub(r"[^\w.\- /]", "_", key)[:250]
        shown[name] = text if len(text) <= _LONGEST_PARAMETER else text[: _LONGEST_PARAMETER - 1] + "…"
    return shown


def _without_passwords(path: Path) -> str:
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
    return "".join(map(without_password, lines))


def _series(run: Run) -> dict[str, dict[int, float]]:
    """Each column of the `day` table as {minute of the day: value}, so that runs with different steps line up."""
    day, minutes = run.table("day"), (run.time.slot_seconds // 60).tolist()
    return {f"day/{name}": dict(zip(minutes, day[name].tolist(), strict=True)) for name in day.columns[2:]}


def _inputs(run: Run) -> Iterator[InputFile]:
    """The run's inputs. One that consists of several files gets a hash of their hashes."""
    for key, found in run.record["inputs"].items():
        first, *others = found["sha256"].values()
        digest = hashlib.sha256("".join([first, *others]).encode()).hexdigest() if others else first
        yield InputFile(key, found.get("path") or f"{found['in_memory']} {digest[:8]}", digest[:32])


def source_tags() -> dict[str, str]:
    """MLflow's usual tags for the user, the program, and the git commit of the working folder or else the script's."""
    tags = {"mlflow.source.name": sys.argv[0] or "<console>", "mlflow.source.type": "LOCAL"}
    with suppress(OSError, KeyError):  # A container's user may have no name.
        tags["mlflow.user"] = getpass.getuser()
    return tags | (_git_tags(Path.cwd()) or _git_tags(Path(sys.argv[0]).absolute().parent))


@cache
def _git_tags(folder: Path) -> dict[str, str]:
    found = _git(folder, "rev-parse", "HEAD", "--abbrev-ref", "HEAD")
    if len(found) != 2:
        return {}
    tags = {"mlflow.source.git.commit": found[0]}
    if found[1] != "HEAD":
        tags["mlflow.source.git.branch"] = found[1]
    for address in _git(folder, "config", "--get", "remote.origin.url"):
        # Forges take an access token in the place of the user's name.
        tags["mlflow.source.git.repoURL"] = re.sub(r"^(https?://)[^/]*@", r"\1", without_password(address))
    return tags


def _git(folder: Path, *arguments: str) -> list[str]:
    """The lines that a git command prints, or none if it fails."""
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return []
    return done.stdout.decode(errors="replace").splitlines()
