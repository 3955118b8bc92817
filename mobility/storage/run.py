"""Reading a run folder."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mobility.dynamics.chain import DailyChain
from mobility.dynamics.timeline import Time
from mobility.network.network import Network
from mobility.support.arrays import Floats
from mobility.support.defaults import defaults
from mobility.support.errors import InputError, suggest

FORMAT_VERSION = 1


def read_record(folder: Path) -> dict[str, Any]:
    """The content of `run.json`, whatever the run's status."""
    try:
        record: dict[str, Any] = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        version, _ = record["format_version"], record["status"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is not a run folder: it has no readable run.json. Give the folder that the run's summary "
            "named; in a sweep, that is one of the numbered folders."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, from a later release. Upgrade markov-mobility to open it."
        )
    return record


def region_name(config: dict[str, Any]) -> str | None:
    """A saved network brings its own cells, so the default name says nothing of where it lies."""
    name: str | None = config["region"].get("name")
    if (
        name == defaults("region/atlanta")["name"]
        and config["overlay"].get("_target_") == "mobility.FileOverlay"
    ):
        return Path(config["overlay"]["path"]).stem
    return name


def load_run(path: str | Path) -> Run:
    """Open the folder of a complete run."""
    run = Run(Path(path).expanduser())
    if run.record["status"] != "complete":
        cause = run.record.get("error", "it is still running, or was killed")
        raise InputError(f"The run in {path} is not complete ({cause}). Run it again.")
    return run


class Run:
    """A run folder. Tables are pandas DataFrames, read when first used; docs/outputs.md gives their columns."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.record = read_record(path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.record["config"])

    @property
    def name(self) -> str:
        """The run's name, or else its region's, or else its folder's."""
        return str(self.config.get("name") or region_name(self.config) or self.path.name)

    @property
    def metrics(self) -> dict[str, float]:
        return dict(json.loads((self.path / "metrics.json").read_text(encoding="utf-8")))

    @property
    def movers(self) -> int:
        return int(self.record["movers"])

    @cached_property
    def time(self) -> Time:
        return Time(**{key: self.config["time"][key] for key in ("start", "days", "step_minutes", "zone")})

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.parquet").exists()

    def table(self, name: str) -> Any:
        """The table `<name>.parquet`."""
        import pandas as pd

        if not self.has(name):
            known = (path.stem for path in self.path.glob("*.parquet"))
            raise InputError(f"The run in {self.path} has no table {name}. {suggest(name, known)}")
        return pd.read_parquet(self.path / f"{name}.parquet")

    @cached_property
    def nodes(self) -> Any:
        return self.table("nodes")

    @cached_property
    def edges(self) -> Any:
        return self.table("edges")

    @cached_property
    def fixed_point(self) -> Any:
        return self.table("fixed_point")

    @cached_property
    def population(self) -> Any:
        return self.table("population")

    @cached_property
    def od(self) -> Any:
        return self.table("od")

    @property
    def has_trajectories(self) -> bool:
        return self.record["trajectories"] is not None

    def trajectory_dataset(self) -> Any:
        """The hops as a pyarrow dataset, in order of step and then mover, for reading piece by piece."""
        import pyarrow.dataset as ds

        location = self.record["trajectories"]
        if location is None:
            raise InputError(
                f"The run in {self.path} kept no trajectories. Rerun it with sampler.trajectories=true."
            )
        filesystem = None
        if "://" in location:
            import fsspec

            filesystem, location = fsspec.url_to_fs(location)
        else:
            location = self.path / location
        try:
            return ds.dataset(location, format="parquet", filesystem=filesystem)
        except FileNotFoundError as error:
            raise InputError(
                f"The trajectories are gone from {location}. Restore them, or rerun the run."
            ) from error

    def trajectories(self, movers: range | list[int] | None = None) -> Any:
        """The hops of the given movers, or of all, in memory."""
        import pyarrow.dataset as ds

        wanted = None if movers is None else ds.field("pep_id").isin(list(movers))
        return self.trajectory_dataset().to_table(filter=wanted).to_pandas()

    @cached_property
    def network(self) -> Network:
        from mobility.network.tables import read_network

        return read_network(self.path)

    def _array(self, name: str) -> Any:
        with np.load(self.path / "matrices.npz") as arrays:
            return arrays[name]

    @cached_property
    def chain(self) -> DailyChain:
        cells, origin, destination, probability = map(
            self._array, ("cells", "origin", "destination", "probability")
        )
        return DailyChain(cells, origin, destination, probability, self.time.offset_seconds)

    @cached_property
    def mean_length_m(self) -> Floats:
        """The expected length (T, E) of a hop along each of the chain's edges."""
        return np.broadcast_to(self._array("mean_length_m"), self.chain.probability.shape)

    @cached_property
    def day_population(self) -> Floats:
        """Expected shares (T, N) at the start of each step of the day, over the run's first 24 hours."""
        return self.chain.day_from(self._array("start"), int(self.time.timeline.slots[0]))
