"""A sweep's folder: `sweep.json`, and a numbered run folder with a `job.json` for each job."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import pandas as pd

from mobility.config.recording import Config
from mobility.errors import InputError, listing
from mobility.files.output.owned import JOURNAL, OwnedFolder
from mobility.runs import names
from mobility.runs.folder import FORMAT_VERSION, RunFolder, damage, read_json
from mobility.runs.run import Run, load_run

HYDRA_CONFIG = "multirun.yaml"
SEARCH_RESULTS = "optimization_results.yaml"
BEST_CONFIGS = "experiment/best*.yaml"
_TABLES = (names.SUMMARY_CSV, names.SUMMARY_PARQUET)
_FIGURES = [
    f"{names.FIGURES}/{name}.png" for name in ("metrics_by_*", "surface", "core_share", "fixed_points")
]
SUMMARY_FILES = (*_TABLES, names.REPORT, f"{names.FIGURES}/search.png", *_FIGURES)
# The first release kept no journal of its files. These are all the names that it wrote.
_FIRST_FILES = (names.SWEEP, HYDRA_CONFIG, ".parent.json", *_TABLES, *_FIGURES)
_VAGUE = ("enabled", "core", "periphery", "base", "start", "end", "path")


def short_label(values: Mapping[str, object]) -> str:
    """Such as "K=30000 beta=2": each key by its last word, where that word alone is clear."""
    words = [key.rpartition(".")[2] for key in values]
    clear = {word for word in words if words.count(word) == 1 and word not in _VAGUE}
    labels = (word if word in clear else key for key, word in zip(values, words, strict=True))
    return " ".join(f"{label}={value}" for label, value in zip(labels, values.values(), strict=True))


@dataclass(frozen=True)
class Job:
    """One job of a sweep, as its `job.json` records it.

    `varied` holds its value of each swept key, as typed. `error` is None once its run is complete. `failed_strictly`
    is a FAIL under `verification.strict`, which leaves the run complete all the same.
    """

    folder: Path
    number: int
    attempt: str
    varied: Mapping[str, str]
    error: str | None = "It was killed, or is still running."
    failed_strictly: bool = False

    @classmethod
    def open(cls, folder: Path) -> Job:
        kinds = {"number": int, "attempt": str, "varied": dict, "error": str | None}
        saved = _read(folder / names.JOB, kinds)
        return cls(folder, **{key: saved[key] for key in (*kinds, "failed_strictly") if key in saved})

    @property
    def name(self) -> str:
        return short_label(self.varied) or f"job {self.number}"

    def save(self) -> None:
        require_job_folder(self.folder)
        RunFolder(self.folder).write_json(names.JOB, _json_fields(self), amend=True)

    def run(self) -> Run:
        return load_run(self.folder)


def require_job_folder(folder: Path) -> None:
    """Refuse a job's folder unless it is new, empty, or was used by an earlier job or run of ours."""
    if folder.exists() and not folder.is_dir():
        raise InputError(
            f"{folder} is a file, where a job's folder should go. Choose another hydra.sweep.dir."
        )
    others = sorted(path.name for path in folder.glob("[!.]*") if path.suffix != ".log")
    if others and not _is_ours(folder):
        raise InputError(
            f"{folder} holds {listing(others)}, which this program did not write, and a job needs that folder. "
            "Move it away, or choose another hydra.sweep.dir."
        )


def _is_ours(folder: Path) -> bool:
    """Whether this program wrote the folder: it has a journal, a run or a readable `job.json`."""
    has_run = (folder / names.RECORD).exists() and (folder / names.MATRICES).exists()
    if has_run or (folder / JOURNAL).exists():
        return True
    try:
        return bool(Job.open(folder))
    except InputError:
        return False


@dataclass(frozen=True)
class Sweep:
    """A sweep, as its `sweep.json` records it. `id` stays when it is resumed, and `attempt` is new each time.

    `tracking` holds the `uri` and `experiment` to log to, and `parent` the sweep's MLflow id there. `objective` names
    the metrics that the jobs return, and `targets` the values from which some of them are distances. A search has
    `directions` and, once it has ended, the numbers of its `best` jobs.
    """

    folder: Path
    id: str
    attempt: str
    name: str
    keys: list[str]
    tracking: Mapping[str, str] | None
    parent: str | None = None
    objective: list[str] = field(default_factory=list)
    targets: Mapping[str, float] = field(default_factory=dict)
    directions: list[str] = field(default_factory=list)
    best: list[int] = field(default_factory=list)

    @classmethod
    @contextmanager
    def begin(
        cls,
        folder: Path,
        name: str,
        keys: Iterable[str],
        tracking: Mapping[str, str] | None,
        *,
        objective: Mapping[str, float | None],
        directions: Iterable[str],
    ) -> Iterator[Sweep]:
        """Start or resume a sweep, and keep every other run and sweep out of its folder within the block."""
        targets = {metric: target for metric, target in objective.items() if target is not None}
        sweep = cls(folder, uuid.uuid4().hex, uuid.uuid4().hex, name, list(keys), tracking)
        sweep = replace(sweep, objective=list(objective), targets=targets, directions=list(directions))
        if not (folder / names.LOCK).exists():
            sweep._require_folder()  # So that a folder that is refused gets no lock file.
        folder.mkdir(parents=True, exist_ok=True)
        with RunFolder(folder).locked():
            sweep._require_folder()
            if (folder / names.SWEEP).exists():
                sweep = replace(sweep, id=cls.open(folder).id)
            sweep.save()
            sweep.files.remove(".parent.json", SEARCH_RESULTS, BEST_CONFIGS)
            yield sweep

    def _require_folder(self) -> None:
        """Refuse a folder that holds a single run, another sweep, or somebody's files under the names that we need."""
        folder, keys = self.folder, set(self.keys)
        if (folder / names.RECORD).exists():
            raise InputError(f"{folder} holds a single run. Choose another hydra.sweep.dir.")
        if (folder / names.SWEEP).exists():
            self.open(folder)  # Refuses one that is damaged, or not ours.
        for job in self.earlier_jobs():
            # With keys added or taken away it is still the same sweep, whose jobs may be reused.
            if job.varied.keys() - keys and keys - job.varied.keys():
                raise InputError(
                    f"{folder} holds a sweep over {listing(job.varied)}, and this one is over "
                    f"{listing(self.keys)}. Choose another hydra.sweep.dir."
                )
        searched = (SEARCH_RESULTS, BEST_CONFIGS) if self.objective else ()
        subfolders = (names.FIGURES, *(["experiment"] if searched else []))
        in_the_way = [name for name in subfolders if not (folder / name).is_dir()]
        self.files.require_free(HYDRA_CONFIG, *SUMMARY_FILES, *searched, *in_the_way)

    @classmethod
    def open(cls, folder: Path) -> Sweep:
        kinds = {"id": str, "attempt": str, "name": str, "keys": list, "tracking": dict | None}
        saved = _read(folder / names.SWEEP, {"format_version": int, **kinds})
        known = (*kinds, "parent", "objective", "targets", "directions", "best")
        return cls(folder.resolve(), **{key: saved[key] for key in known if key in saved})

    @property
    def aims(self) -> dict[str, float | None]:
        """Each metric of the objective, with its target or None."""
        return {name: self.targets.get(name) for name in self.objective}

    @property
    def files(self) -> OwnedFolder:
        """The way to write or remove anything in the sweep's own folder."""
        is_begun = (self.folder / names.SWEEP).exists()
        return OwnedFolder(self.folder, before_journals=_FIRST_FILES if is_begun else ())

    def save(self) -> None:
        record = {"format_version": FORMAT_VERSION, **_json_fields(self)}
        self.files.write_json(names.SWEEP, record, amend=True)

    def jobs(self) -> list[Job]:
        """The jobs of this attempt, in order."""
        found = (Job.open(path.parent) for path in self.folder.rglob(names.JOB) if _is_ours(path.parent))
        return sorted((job for job in found if job.attempt == self.attempt), key=lambda job: job.number)

    def earlier_jobs(self) -> list[Job]:
        """The complete jobs that earlier attempts left in the folder, and this one has not taken over."""
        found = []
        for path in self.folder.glob(f"*/{names.JOB}"):
            with suppress(InputError):  # A job that is damaged runs again.
                found.append(Job.open(path.parent))
        left = (job for job in found if job.attempt != self.attempt and not job.error)
        return sorted(left, key=lambda job: job.number)

    def table(self) -> pd.DataFrame:
        """One row a job: the swept keys as typed, its status, its metrics and its folder."""
        rows = []
        for job in self.jobs():
            outcome = {"status": "failed" if job.error else "complete", "error": job.error}
            metrics = {} if job.error else job.run().metrics
            folder = job.folder.relative_to(self.folder).as_posix()
            rows.append({"job": job.number, **job.varied, **outcome, **metrics, "folder": folder})
        return pd.DataFrame(rows)


def _json_fields(record: Job | Sweep) -> Config:
    return {key: value for key, value in asdict(record).items() if key != "folder"}


def _read(path: Path, kinds: Mapping[str, object]) -> Config:
    """Read a job's or a sweep's JSON file, and check its format version and the type of each key in `kinds`."""
    saved = read_json(path)
    if isinstance(version := saved.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path.parent} holds a sweep of a later format. Upgrade markov-mobility to open it."
        )
    if lacking := [key for key, kind in kinds.items() if not isinstance(saved.get(key, ...), kind)]:  # type: ignore[arg-type]
        raise damage(path, f"it lacks {listing(lacking)}")
    return saved


def best_config_name(number: int, count: int) -> str:
    """The file for the config of best job `number`. It has the number only if there are several best jobs."""
    return BEST_CONFIGS.replace("*", "" if count == 1 else f"-{number}")
