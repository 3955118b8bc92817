"""Reading a run folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

import mobility.movers
from mobility import runs, space
from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import optional_library
from mobility.config import checks
from mobility.config.recording import Config
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.flows import link_flows
from mobility.errors import ConfigError, InputError, MobilityError, enough_resources, suggest
from mobility.network.network import Network
from mobility.network.saved import region_name
from mobility.network.storage import read_network
from mobility.runs import names
from mobility.runs.display import facts_html, run_warnings
from mobility.runs.folder import RunFolder, damage, read_json, read_record
from mobility.runs.integrity import UNREADABLE, is_whole, require_whole
from mobility.timeline import KINDS_OF_DAY, Time

if TYPE_CHECKING:
    import geopandas as gpd

    from mobility.movers.residents.laws.home import HomeLaw

_NOT_PRIVATE = (
    "This run comes from real trips, and is not safe to publish unless they are. "
    "mobility privatize makes a release that is."
)


def load_run(path: str | Path) -> Run:
    """Open the folder of a complete run. Nothing that the folder names is imported or called.

    Parameters
    ----------
    path
        The run's folder.

    Examples
    --------
    >>> import mobility
    >>> _ = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run("outputs/opened")
    >>> mobility.load_run("outputs/opened").movers
    100
    """
    run = Run(Path(path).expanduser())
    if run.record["status"] != "complete":
        cause = run.record.get("error", "it is still running, or was killed")
        raise InputError(f"The run in {path} is not complete ({cause}). Run it again.")
    return run


class Run:
    """A run folder, as `Pipeline.run` and `load_run` give it. Its tables are read when first used.

    Parameters
    ----------
    path
        The run's folder.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()
    >>> int(run.od["trip_count"].sum())
    4800
    """

    def __init__(self, path: Path) -> None:
        self.path: Path = path.resolve()
        self.record: Config = read_record(path)
        self.folder: RunFolder = RunFolder(self.path)
        self._kind: int | None = None

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        metrics, kind = self.metrics, "residents" if self.has_residents else "memoryless movers"
        facts = {
            "Network": f"{metrics['cells']:,.0f} cells and {metrics['edges']:,.0f} directed edges",
            "Movers": f"{self.movers:,} {kind}, for {len(self.time.timeline):,} steps",
            "Tables": ", ".join(self._table_names()),
            "Folder": str(self.path),
        }
        if "verification_passed" in metrics:
            verdict = "PASS" if metrics["verification_passed"] else "FAIL"
            p_value = metrics["verification_p_value"]
            facts["Verdict"] = f"{verdict} (p = {p_value:.3f}); it tests the sampler alone"
        return facts_html(self.name, facts, metrics=metrics, warnings=self.warnings)

    @property
    def config(self) -> Config:
        """The run's settings, as nested dictionaries."""
        return dict(self.record["config"])

    @property
    def name(self) -> str:
        """The run's name, or else its region's, or else its folder's."""
        return str(self.config.get("name") or region_name(self.config) or self.path.name)

    @property
    def metrics(self) -> dict[str, float]:
        """The run's metrics by name, the same as in MLflow."""
        return read_json(self.path / names.METRICS) | (
            read_json(self._file(names.METRICS)) if self._kind else {}
        )

    @property
    def warnings(self) -> list[str]:
        """What casts doubt on the results whatever the verdict, such as many trips dropped or a poor score."""
        return list(run_warnings(self.metrics))

    @property
    def privacy(self) -> str | None:
        """The guarantee of a run on a release, or a warning for any other that comes from real trips. Else None."""
        if "privacy_epsilon" in (metrics := self.metrics):
            with self.reading(names.PRIVACY):
                return (self.path / names.PRIVACY).read_text(encoding="utf-8")
        is_real = (
            "rows_read" in metrics
            or "diary_presence" in metrics
            or "fitted" in (self.config.get("modules") or ())
        )
        return _NOT_PRIVATE if is_real else None

    @property
    def movers(self) -> int:
        """How many movers were sampled."""
        return int(self.record["movers"])

    @property
    def has_residents(self) -> bool:
        """Whether the movers have homes."""
        return bool(self.config.get("movers", {}).get("_target_") == "mobility.Residents")

    @cached_property
    def time(self) -> Time:
        """The run's start, length, step and time zone."""
        return Time(**{key: self.config["time"][key] for key in ("start", "days", "step_minutes", "zone")})

    def on(self, kind: str) -> Run:
        """With `calendar=week`, the run as seen on one kind of day. This one has the weekday's matrices and tables.

        Its chain, expected figures and measures are that day's. Its trajectories and trips are still the whole run's.

        Parameters
        ----------
        kind
            "weekday", "saturday" or "sunday".
        """
        number = KINDS_OF_DAY.index(checks.choice("day", kind, KINDS_OF_DAY))
        if self._kinds is None:
            raise ConfigError(
                "day", kind, "this run has one day, which repeats. Make one with calendar=week."
            )
        day = Run(self.path)
        day.record, day.network, day._kind = self.record, self.network, number
        day.folder = RunFolder(self.path / names.day(kind)) if number else self.folder
        return day

    def _days(self) -> dict[str, Run]:
        """Each kind of day under its name, or only this one, unnamed, if the run has no others or is one of them."""
        is_whole_week = self._kind is None and self._kinds is not None
        return {kind: self.on(kind) for kind in KINDS_OF_DAY} if is_whole_week else {"": self}

    def has(self, name: str) -> bool:
        """Whether the run has a table.

        Parameters
        ----------
        name
            The table's file name without `.parquet`.
        """
        return (self._file(names.table(name))).exists() or self._works_out(name)

    def table(self, name: str) -> pd.DataFrame:
        """Any of the run's tables. A long `presence` or `edge_flows` has no file, and is worked out now.

        Parameters
        ----------
        name
            The table's file name without `.parquet`, such as "day".
        """
        if not self.has(name) and names.table(name) not in names.IN_EVERY_RUN:
            raise InputError(
                f"The run in {self.path} has no table {name}. {suggest(name, self._table_names())}"
            )
        if self._works_out(name):
            return pa.concat_tables(self._work_out(name)).to_pandas()
        with self.reading(names.table(name)):
            return pd.read_parquet(self._file(names.table(name)))

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each cell."""
        return self.table("nodes")

    @cached_property
    def edges(self) -> pd.DataFrame:
        """A row for each directed edge between two cells."""
        return self.table("edges")

    @cached_property
    def fixed_point(self) -> pd.DataFrame:
        """Each cell's share of the movers at 00:00."""
        return self.table("fixed_point")

    @cached_property
    def population(self) -> pd.DataFrame:
        """The expected and the sampled movers in each cell at each step boundary."""
        return self.table("population")

    @cached_property
    def od(self) -> pd.DataFrame:
        """The sampled hops by step, origin and destination, stays included."""
        return self.table("od")

    def cells(self) -> gpd.GeoDataFrame:
        """The cells' outlines, with the expected movers in each on average over the day."""
        network, present = self.network, self.movers * self.day_population.mean(axis=0)
        return space.cell_layer(network.cells, network.is_hub, network.potential, present)

    @property
    def has_trajectories(self) -> bool:
        """Whether each mover's hops were kept."""
        return self.record["trajectories"] is not None

    def trajectory_dataset(self) -> ds.Dataset:
        """The hops as a pyarrow dataset, in order of step and then mover, for reading piece by piece."""
        location = self.record["trajectories"]
        if location is None:
            raise InputError(
                f"The run in {self.path} kept no trajectories. Make a new run with sampler.trajectories=true."
            )
        if "://" in location:
            return _remote_dataset(location)
        if not (parts := sorted((self.path / location).glob(names.PART))):
            raise InputError(
                f"The trajectories are gone from {self.path / location}. Restore them, or rerun the run."
            )
        for part in parts:
            require_whole(part)
        with self.reading():
            return ds.dataset([str(part) for part in parts], format="parquet")

    def trajectories(self, movers: range | list[int] | None = None) -> pd.DataFrame:
        """The hops, in memory.

        Parameters
        ----------
        movers
            The `pep_id`s to keep, which count from 0. None keeps all.
        """
        wanted = None if movers is None else ds.field("pep_id").isin(list(movers))
        with self.reading():
            return self.trajectory_dataset().to_table(filter=wanted).to_pandas()

    def trips(self, movers: range | list[int] | None = None) -> pd.DataFrame:
        """One row for each trip, with its ends, times, length and mode, and for residents its activities.

        docs/trips.md gives the columns, and says how they are drawn.

        Parameters
        ----------
        movers
            The `pep_id`s to keep, which count from 0. None keeps all.
        """
        return runs.trip_table(self, movers)

    @cached_property
    def network(self) -> Network:
        """The cells and the edges between them."""
        for name in ("nodes", "edges", "cells"):
            require_whole(self._file(names.table(name)))
        return read_network(self.path)

    @cached_property
    def chain(self) -> DailyChain:
        """The day's matrices."""
        with self._opened(names.MATRICES) as saved:
            arrays = (saved[name] for name in ("cells", "origin", "destination", "probability"))
            cells, origin, destination, probability = arrays
            offset, unobserved = self.time.offset_seconds, saved.get("unobserved")
            return DailyChain(cells, origin, destination, probability, offset, unobserved=unobserved)

    @cached_property
    def mean_length_m(self) -> Floats:
        """The expected length (steps, edges) of a hop along each of the chain's edges, in metres."""
        with self._opened(names.MATRICES) as saved:
            return np.broadcast_to(saved["mean_length_m"], self.chain.probability.shape)

    @cached_property
    def day_population(self) -> Floats:
        """Expected shares (steps, cells) at the start of each step of the day, over the run's first 24 hours."""
        with self._opened(names.MATRICES) as saved:
            return self.chain.day_from(saved["start"], int(self.time.timeline.slots[0]))

    def damaged(self) -> list[str]:
        """The names of the run's files that are gone, cut short or changed."""
        suspects = [*names.IN_EVERY_RUN, *(names.table(name) for name in self._table_names())]
        if self.record["trajectories"] == names.TRAJECTORIES:
            parts = sorted((self.path / names.TRAJECTORIES).glob(names.PART))
            suspects += [f"{names.TRAJECTORIES}/{part.name}" for part in parts] or [names.TRAJECTORIES]
        foreign = set(self.folder.foreign(*suspects)) - set(names.IN_EVERY_RUN)
        broken = [name for name in suspects if name not in foreign and not is_whole(self.path / name)]
        for folder in map(names.day, KINDS_OF_DAY[1:]):
            broken += [f"{folder}/{name}" for name in RunFolder(self.path / folder).damaged()]
        return sorted({*self.folder.damaged(), *broken})

    @contextmanager
    def reading(self, name: str | None = None) -> Iterator[None]:
        """A block in which a failure to read becomes an error that names the damaged file.

        Parameters
        ----------
        name
            The file being read. With None, the folder is searched for damage.
        """
        try:
            with enough_resources(self.path / (name or "")):
                yield
        except MobilityError:
            raise
        except UNREADABLE as error:
            if not (suspects := [name] if name else self.damaged()):
                raise
            raise damage(self._file(name) if name else self.path / suspects[0], error) from error

    @contextmanager
    def _opened(self, name: str) -> Iterator[np.lib.npyio.NpzFile]:
        with self.reading(name), self._file(name).open("rb") as file, np.lib.npyio.NpzFile(file) as saved:
            yield saved

    def _file(self, name: str) -> Path:
        """Where a file lies: with its kind of day, unless the whole run has it in common."""
        return (self.path if name in names.OF_ALL_DAYS else self.folder.path) / name

    @cached_property
    def _kinds(self) -> Ints | None:
        """Each step's number among the KINDS_OF_DAY, or None without a calendar."""
        if not self.has("calendar"):
            return None
        days = self.table("calendar")
        lengths = np.diff(days["first_step"], append=len(self.time.timeline))
        return np.repeat(pd.Index(KINDS_OF_DAY).get_indexer(pd.Index(days["kind"])), lengths)

    @property
    def _has_dates(self) -> bool:
        """Whether the run's dates mean anything. One repeated day on the default date stands for any such day."""
        return self._kinds is not None or self.time.is_on_a_chosen_date

    def _arrays(self, name: str) -> dict[str, np.ndarray]:
        with self._opened(name) as saved:
            return dict(saved)

    def _law(self) -> HomeLaw:
        return mobility.movers.stored_law(self.chain, self._arrays(names.RESIDENTS))

    def _works_out(self, name: str) -> bool:
        """Whether the table was too large to save, and follows from the model."""
        if (self._file(names.table(name))).exists():
            return False
        if name == "presence":
            return self._file(names.RESIDENTS).exists()
        return name == "edge_flows" and "inward_flow" in self.metrics

    def _work_out(self, name: str) -> Iterator[pa.Table]:
        is_presence = name == "presence"
        return mobility.movers.presence_rows(self._law(), self.movers) if is_presence else link_flows(self)

    def _table_names(self) -> list[str]:
        return sorted(path.stem for path in self.path.glob(names.table("[!.]*")))


def _remote_dataset(url: str) -> ds.Dataset:
    """The trajectories that a cluster wrote outside the run folder."""
    fsspec = optional_library("fsspec", "Remote trajectories need fsspec. Add it with: pip install fsspec")
    try:
        filesystem, folder = fsspec.url_to_fs(url)
        return ds.dataset(str(folder), format="parquet", filesystem=filesystem)  # type: ignore[no-any-return, unused-ignore]
    except FileNotFoundError as error:
        raise InputError(f"The trajectories are gone from {url}. Restore them, or rerun the run.") from error
