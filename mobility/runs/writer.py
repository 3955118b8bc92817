"""Writing a run folder, which is marked complete only when everything is in it."""

import datetime
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import require_disk
from mobility.compute.progress import track
from mobility.config.recording import Config, dump_yaml
from mobility.dynamics.chain import DailyChain
from mobility.errors import InputError, MobilityError, listing
from mobility.files.output.parquet import Column, TableStream, arrow_table, labels, repeated_time
from mobility.movers.plan import STATISTICS, Plan, StepSummary
from mobility.movers.samplers.settings import Sampler
from mobility.network.network import Network
from mobility.network.storage import read_network, write_network
from mobility.notes import Note
from mobility.passwords import without_password
from mobility.results import Results
from mobility.runs import names, provenance
from mobility.runs.folder import FORMAT_VERSION, RunFolder, read_record
from mobility.runs.run import Run
from mobility.timeline import KINDS_OF_DAY

_BYTES_PER_OD_ROW, _BYTES_PER_POPULATION_ROW = 60, 14
# Making a table holds up the sampler's threads, so a small network's steps are written many at a time.
_EDGES_AT_ONCE = 250_000


class RunWriter:
    """Fills a run's folder, and keeps the `record` that is saved as its `run.json`."""

    def __init__(self, folder: RunFolder, config: Config) -> None:
        self.folder = folder
        self.record: Config = {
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

    def add_notes(self, notes: Iterable[Note]) -> None:
        """Add notes to the record, each once and without passwords."""
        texts = [*self.record["notes"], *(without_password(note.text) for note in notes)]
        self.record["notes"] = list(dict.fromkeys(texts))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time the block, and record its seconds under `name`."""
        began = time.perf_counter()
        yield
        self.record["stage_seconds"][name] = round(time.perf_counter() - began, 4)

    def require_room(self, chain: DailyChain, sampler: Sampler, movers: int, steps: int) -> None:
        """Refuse a run whose trajectories and tables would not fit on the disk."""
        sampler.require_room(movers, steps, self.folder.path)
        od_rows = min(movers, len(chain.origin))
        each_step = od_rows * _BYTES_PER_OD_ROW + chain.size * _BYTES_PER_POPULATION_ROW
        needed = steps * each_step + chain.probability.nbytes
        remedy = "Lower time.days, or use larger cells."
        require_disk(self.folder.path, needed, f"The tables for {steps:,} steps", remedy)

    def save(self, results: Results) -> None:
        self.folder.save(results)
        self.add_notes(results.notes)

    @contextmanager
    def saving_model(self, network: Network, plan: Plan) -> Iterator[None]:
        """Write the network and the matrices, which may be gigabytes, on another thread while the block runs."""
        with ThreadPoolExecutor(1) as writer:
            written = writer.submit(self._save_model, network, plan)
            yield
            written.result()

    def _save_model(self, network: Network, plan: Plan) -> None:
        with self.folder.filling(*map(names.table, ("nodes", "edges", "cells"))):
            write_network(network, self.folder.path)
        self._save_matrices(self.folder, plan)

    def save_day(self, kind: str, plan: Plan, results: Results) -> None:
        """Save another kind of day's matrices and results, in a folder of its own."""
        self._save_matrices(folder := RunFolder(self.folder.path / names.day(kind)), plan)
        folder.save(results)

    @staticmethod
    def _save_matrices(folder: RunFolder, plan: Plan) -> None:
        chain = plan.chain
        with folder.writing(names.MATRICES) as partial:
            np.savez(
                partial,
                allow_pickle=False,
                cells=chain.cells,
                origin=chain.origin.astype(np.int32),
                destination=chain.destination.astype(np.int32),
                probability=chain.probability,
                mean_length_m=plan.mean_length_m(),
                start=plan.start,
                **({} if chain.unobserved is None else {"unobserved": chain.unobserved}),
            )

    def save_hops(self, sampler: Sampler, plan: Plan) -> list[Ints]:
        """Sample straight into the folder. Returns the journeys over each of the plan's windows."""
        with (
            self.folder.filling(f"{names.TRAJECTORIES}/{names.PART}"),
            self.folder.writing(names.table("od")) as od,
            self.folder.writing(names.table("population")) as population,
            closing(sampler.sample(plan, self.folder.path / names.TRAJECTORIES)) as steps,
        ):
            journeys = write_steps(plan, steps, od, population)
        location = without_password(sampler.trajectory_url() or names.TRAJECTORIES)
        self.update(movers=plan.movers, trajectories=location if sampler.trajectories else None)
        return journeys

    def update(self, **changes: object) -> None:
        """Change the record, and save it."""
        self.record.update(changes)
        self.folder.save_record(self.record)

    def run(self, network: Network, chain: DailyChain) -> Run:
        """The unfinished run, for later stages to read. It is given the network and chain, to avoid reloading them."""
        run = Run(self.folder.path)
        run.record, run.chain = self.record, chain  # The record is shared, so that what a stage adds is kept.
        run.network = read_network(self.folder.path, written=network)
        return run

    def fail(self, error: BaseException) -> None:
        """Mark the run as failed, even on a full disk."""
        self.add_notes(error.notes if isinstance(error, MobilityError) else ())
        try:
            self.update(status="failed", error=without_password(str(error)) or type(error).__name__)
        except OSError:
            # A full disk has no room for a new record, but the old one can change in place.
            with suppress(OSError), (self.folder.path / names.RECORD).open("r+b") as file:
                text = file.read().replace(b'"status": "running",', b'"status": "failed", ', 1)
                file.seek(0)
                file.write(text)


@contextmanager
def writing(path: Path, config: Config) -> Iterator[RunWriter]:
    """Claim a folder that is new, or holds an unfinished run, and mark it complete or failed at the end."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        _require_free(path)
        with (folder := RunFolder(path)).locked():
            _require_free(path)  # Again, in case another run finished meanwhile.
            writer = RunWriter(folder, config)
            _clear(folder, writer.record["inputs"])
            try:
                writer.update()
                folder.write_text(names.CONFIG, dump_yaml(config))
                yield writer
                writer.update(status="complete", finished=datetime.datetime.now(datetime.UTC).isoformat())
            except BaseException as error:
                writer.fail(error)
                raise
    except OSError as error:
        raise MobilityError(
            f"The run in {path} stopped: {error}. Check free space and permissions, or choose another hydra.run.dir."
        ) from error


def _require_free(path: Path) -> None:
    """Refuse a folder that holds a complete run, or that holds other files and no run."""
    if not (path / names.RECORD).exists():
        # Hydra opens its log before we start.
        present = [file.name for file in path.iterdir() if not file.name.endswith(".log")]
        others = [name for name in present if name[0] != "." and name != names.JOB]
        if others:
            raise InputError(f"{path} is not empty ({listing(sorted(others))}). Choose a new hydra.run.dir.")
    elif read_record(path)["status"] == "complete":
        raise InputError(f"{path} holds a complete run. Choose a new hydra.run.dir, or delete that folder.")


def _clear(folder: RunFolder, inputs: Config) -> None:
    """Remove the files of an unfinished run. Refuse if any of them is among the new run's `inputs`."""
    root, read = folder.path.resolve(), set()
    for entry in (entry for entry in inputs.values() if "path" in entry):
        place = Path(entry["path"]).resolve()
        files = ((place if place.is_dir() else place.parent) / name for name in entry["sha256"])
        read |= {file.relative_to(root).as_posix() for file in files if root in file.parents}
    if needed := sorted(read - set(folder.foreign(*read))):
        raise InputError(
            f"This run reads {listing(needed)} in {folder.path}, and would replace it. Choose another hydra.run.dir."
        )
    folder.sweep_up()
    for kind in KINDS_OF_DAY[1:]:
        RunFolder(folder.path / names.day(kind)).remove("*")
    folder.remove("*", keep=(names.RECORD, names.JOB))
    folder.require_free(names.CONFIG, *names.IN_EVERY_RUN)


def write_steps(
    plan: Plan, summaries: Iterable[StepSummary], od_file: Path, population_file: Path
) -> list[Ints]:
    """Stream a sampler's steps into both tables. Returns the journeys over each of the plan's windows."""
    chain, ids, steps = plan.chain, pa.array(plan.chain.cells), len(plan.timeline)
    waiting, expected = track(summaries, "Sampling", steps), plan.expected_movers()
    first, journeys, at_once = 0, dict[int, Ints](), min(max(_EDGES_AT_ONCE // len(chain.origin), 1), 200)

    with TableStream(od_file) as od, TableStream(population_file) as population:
        while batch := list(islice(waiting, at_once)):
            used = [np.flatnonzero(summary.counts > 0) for summary in batch]
            od.append(_od_table(plan, ids, first, batch, used))
            # Movers are counted where they set out, and after the last step where they arrive.
            tallies = [
                (chain.origin[edges], one.counts[edges]) for one, edges in zip(batch, used, strict=True)
            ]
            if first + len(batch) == steps:
                tallies.append((chain.destination[used[-1]], tallies[-1][1]))
            realized = [np.bincount(cells, counts, chain.size) for cells, counts in tallies]
            population.append(_population_table(plan, ids, first, realized, expected))
            journeys |= {
                step: one.journeys for step, one in enumerate(batch, first) if one.journeys is not None
            }
            first += len(batch)
    return [journeys[window[-1]] for window in plan.windows if window[-1] in journeys]


def _od_table(
    plan: Plan, ids: Column, first: int, batch: list[StepSummary], used: Sequence[Ints]
) -> pa.Table:
    """The rows of the steps from `first` on, for the edges that each `used`."""

    def on_used(counts: Iterable[Ints]) -> Ints:
        return np.concatenate([of_step[edges] for of_step, edges in zip(counts, used, strict=True)])

    edges, times = np.concatenate(used), plan.timeline.times[first : first + len(batch)]
    counts = on_used(summary.counts for summary in batch)
    marked = [summary.unobserved for summary in batch if summary.unobserved is not None]
    columns = {
        "time": repeated_time(times, np.array(list(map(len, used))), plan.timeline.zone),
        "origin": labels(plan.chain.origin[edges], ids),
        "destination": labels(plan.chain.destination[edges], ids),
        "trip_count": counts - on_used(marked) if marked else counts,
    }
    for name, values in zip(STATISTICS, np.hstack([one.used_statistics for one in batch]), strict=True):
        columns[name] = pa.array(values, from_pandas=True)
    return arrow_table(columns | ({"unobserved_count": on_used(marked)} if marked else {}))


def _population_table(
    plan: Plan, ids: Column, first: int, realized: Sequence[Ints], expected: Iterator[Floats]
) -> pa.Table:
    """The rows of the step boundaries from `first` on. Takes one array from `expected` for each of `realized`."""
    times, size = plan.timeline.times[first : first + len(realized)], plan.chain.size
    columns = {
        "time": repeated_time(times, size, plan.timeline.zone),
        "cell": labels(np.tile(np.arange(size), len(times)), ids),
        "expected": np.concatenate(list(islice(expected, len(times)))),
        "realized": np.concatenate(realized).astype(np.int64),
    }
    return arrow_table(columns)
