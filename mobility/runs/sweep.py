"""A sweep's folder: `sweep.json`, and a numbered run folder with a `job.json` for each job."""

from __future__ import annotations

import json
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mobility.errors import InputError
from mobility.files.atomic import write_json
from mobility.runs.folder import FORMAT_VERSION, RunFolder
from mobility.runs.run import Run, load_run

_VAGUE = ("enabled", "core", "periphery", "base", "start", "end", "path")


def short_label(values: Mapping[str, object]) -> str:
    """Such as "K=30000 beta=2": each key by its last word, where that word alone is clear."""
    words = [key.rpartition(".")[2] for key in values]
    clear = [
        word if words.count(word) == 1 and word not in _VAGUE else key
        for key, word in zip(values, words, strict=True)
    ]
    return " ".join(f"{key}={value}" for key, value in zip(clear, values.values(), strict=True))


@dataclass(frozen=True)
class Job:
    """`varied` holds this job's value of each swept key, as typed. `error` is None once it has succeeded."""

    folder: Path
    number: int
    attempt: str
    varied: Mapping[str, str]
    error: str | None = "It was killed, or is still running."

    @property
    def name(self) -> str:
        return short_label(self.varied) or f"job {self.number}"

    def save(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        RunFolder(self.folder).write_json(
            "job.json", {key: value for key, value in asdict(self).items() if key != "folder"}, amend=True
        )

    def run(self) -> Run:
        return load_run(self.folder)


@dataclass(frozen=True)
class Sweep:
    """`id` lasts through resumptions. `attempt` is new each time, which tells today's jobs from earlier ones."""

    folder: Path
    id: str
    attempt: str
    name: str
    keys: list[str]
    tracking: Mapping[str, Any] | None

    @classmethod
    def begin(cls, folder: Path, name: str, keys: Iterable[str], tracking: Mapping[str, Any] | None) -> Sweep:
        if (folder / "run.json").exists():
            raise InputError(f"{folder} holds a single run. Choose another hydra.sweep.dir.")
        identity = cls.open(folder).id if (folder / "sweep.json").exists() else uuid.uuid4().hex
        sweep = cls(folder, identity, uuid.uuid4().hex, name, list(keys), tracking)
        folder.mkdir(parents=True, exist_ok=True)
        fields = {key: value for key, value in asdict(sweep).items() if key != "folder"}
        write_json(folder / "sweep.json", {"format_version": FORMAT_VERSION, **fields})
        return sweep

    @classmethod
    def open(cls, folder: Path) -> Sweep:
        fields = json.loads((folder / "sweep.json").read_text(encoding="utf-8"))
        if fields.pop("format_version") > FORMAT_VERSION:
            raise InputError(f"{folder} holds a sweep of a later format. Upgrade markov-mobility to open it.")
        return cls(folder.resolve(), **fields)

    def jobs(self) -> list[Job]:
        found = (
            Job(path.parent, **json.loads(path.read_text(encoding="utf-8")))
            for path in self.folder.rglob("job.json")
        )
        return sorted((job for job in found if job.attempt == self.attempt), key=lambda job: job.number)

    def table(self) -> Any:
        """One row a job: the swept keys as typed, its status, its metrics and its folder."""
        import pandas as pd

        rows = []
        for job in self.jobs():
            outcome = (
                {"status": "failed", "error": job.error}
                if job.error
                else {"status": "complete", "error": None}
            )
            metrics = {} if job.error else job.run().metrics
            folder = job.folder.relative_to(self.folder).as_posix()
            rows.append({"job": job.number, **job.varied, **outcome, **metrics, "folder": folder})
        return pd.DataFrame(rows)
