"""A run's folder: its record, and adding results to it."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import numpy as np
import pandas as pd

from mobility.config.recording import Config
from mobility.errors import InputError
from mobility.files.output.owned import OwnedFolder
from mobility.files.output.parquet import TableStream
from mobility.results import Results
from mobility.runs import names

FORMAT_VERSION = 1
_MOST_COMPRESSED_BYTES = 8_000_000


def read_json(path: Path) -> Config:
    """Read a JSON object that this program wrote, and report the file as damaged if that fails."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise damage(path, error) from error
    if not isinstance(content, dict):
        raise damage(path, "it holds no keys")
    return content


def damage(path: Path, cause: object) -> InputError:
    """The error for a file that is damaged or missing."""
    state = f"is damaged ({' '.join(str(cause).split())[:200]})" if path.exists() else "is missing"
    return InputError(f"{path} {state}. Restore it from a copy, or run it again into a new folder.")


def read_record(folder: Path) -> Config:
    """The content of `run.json`, whatever the run's status."""
    if not (path := folder / names.RECORD).is_file():
        raise InputError(
            f"{folder} is not a run folder: it has no readable {names.RECORD}. Give the folder that the run's "
            "summary named; in a sweep, that is one of the numbered folders."
        )
    record = read_json(path)
    if isinstance(version := record.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, from a later release. Upgrade markov-mobility to open it."
        )
    needed = ["format_version", "status", "config"]
    needed += ["id", "inputs", "movers", "trajectories"] if record.get("status") == "complete" else []
    if lacking := [key for key in needed if key not in record]:
        raise damage(path, f"it lacks {', '.join(lacking)}")
    return record


class RunFolder(OwnedFolder):
    """The files that this program wrote in a run's folder."""

    def __init__(self, path: Path) -> None:
        is_ours = (path / names.RECORD).exists() or (path / names.JOB).exists()
        super().__init__(path, before_journals=names.FIRST_RUN_FILES if is_ours else ())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder's lock within the block, or refuse at once if another run or sweep holds it.

        The operating system releases it when its process ends, so a killed command blocks nobody.
        """
        try:
            with filelock.FileLock(self.path / names.LOCK, timeout=0):
                yield
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {self.path}, alone or in a sweep. Wait for it, or choose another folder."
            ) from None

    def save(self, results: Results) -> None:
        """Write the tables and files, and add the finite metrics to those in `metrics.json`."""
        for name, table in results.tables.items():
            with self.writing(names.table(name)) as partial:
                if isinstance(table, pd.DataFrame):
                    table.to_parquet(partial, index=False, compression="zstd")
                    continue
                with TableStream(partial) as stream:
                    for piece in table:
                        stream.append(piece)
        for name, text in results.files.items():
            self.write_text(name, text)
        for name, arrays in results.arrays.items():
            # Large arrays are mostly random digits, which take long to compress and hardly shrink.
            is_small = sum(array.nbytes for array in arrays.values()) < _MOST_COMPRESSED_BYTES
            with self.writing(f"{name}.npz") as partial:
                (np.savez_compressed if is_small else np.savez)(partial, allow_pickle=False, **arrays)
        if results.metrics:
            finite = {name: float(value) for name, value in results.metrics.items() if math.isfinite(value)}
            self.write_json(names.METRICS, {**self._metrics(), **finite}, amend=True)

    def discard(self, *, tables: Iterable[str], metrics: Iterable[str]) -> None:
        """Remove these tables and metrics, if the run has them."""
        self.remove(*map(names.table, tables))
        if (stale := set(metrics)) & (present := self._metrics()).keys():
            kept = {name: value for name, value in present.items() if name not in stale}
            self.write_json(names.METRICS, kept, amend=True)

    def save_record(self, record: Config) -> None:
        self.write_json(names.RECORD, record, amend=True)

    def _metrics(self) -> Config:
        return read_json(path) if (path := self.path / names.METRICS).exists() else {}
