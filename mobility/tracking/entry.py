"""What is to stand in MLflow for one run, as plain data that can pass to another process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

FOLDER_TAG, ID_TAG, PARENT_TAG = "mobility.folder", "mobility.id", "mlflow.parentRunId"
TRAJECTORIES_TAG = "mobility.trajectories"


@dataclass(frozen=True)
class InputFile:
    key: str
    path: str
    digest: str


@dataclass(frozen=True, kw_only=True)
class Entry:
    """`identity` is our own id, by which nothing is logged twice. Times are milliseconds since 1970.

    `files` and `texts` are artifacts by name. A `status` of None leaves the run open, and a tag of None is removed.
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
