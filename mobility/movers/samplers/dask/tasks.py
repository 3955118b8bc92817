"""The Dask tasks of a run: one for each chunk of movers and batch of steps.

A task is a pure function of the chunk's previous task, and writes its parts under fixed names. When a worker dies,
Dask runs its tasks again, and they write the same parts again.
"""

import re
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import unquote, urlsplit

import fsspec
from dask.delayed import delayed
from distributed import Client, Future

from mobility.compute.threads import ThreadPool
from mobility.errors import ConfigError
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers.dask import partial
from mobility.movers.samplers.dask.connection import connected
from mobility.movers.samplers.dask.partial import PartialSummary
from mobility.movers.samplers.hops import Checkpoint, Hops, Movers
from mobility.movers.samplers.trajectories import hop_table, part_name, write_part
from mobility.passwords import without_password

if TYPE_CHECKING:
    from mobility.movers.samplers.dask.settings import DaskSampler

# Dask spends about 8 ms on each task, which is the cost of drawing and writing 100,000 hops.
_HOPS_PER_TASK, _MOST_STEPS, _SUMMARY_BYTES = 4_000_000, 12, 16_000_000
_BATCHES_AHEAD = 2
_MERGE_FAN = 8
_PART = r"part-\d{7}-\d{12}\.parquet"
_Advanced: TypeAlias = tuple[Checkpoint, list[PartialSummary]]


# No repr: the URL may hold a password, and Dask logs the arguments of failed tasks.
@dataclass(frozen=True, repr=False)
class PartStore:
    """The folder or fsspec URL into which workers write the trajectories.

    Each part is written under a hidden name that ends in `run_tag`, unique to this run, and then renamed.
    """

    url: str
    run_tag: str

    @classmethod
    def claim(cls, url: str) -> "PartStore":
        """Create the location, and refuse one that is not empty."""
        with _opened(url) as (filesystem, folder):
            is_taken = filesystem.exists(folder) and filesystem.ls(folder)
            filesystem.makedirs(folder, exist_ok=True)
        if is_taken:
            problem = "not empty, and may hold an earlier run. Give a new location."
            raise ConfigError("sampler.url", without_password(url), problem)
        return cls(url, uuid.uuid4().hex)

    def write(self, plan: Plan, hops: Hops) -> None:
        table = hop_table(plan, [hops])
        with _opened(self.url) as (filesystem, folder):
            hidden = f"{folder}/.partial-{uuid.uuid4().hex}.{self.run_tag}"
            with filesystem.open(hidden, "wb") as file:
                write_part(table, file)
            filesystem.mv(hidden, f"{folder}/{part_name(hops)}")

    def close(self, parts: int) -> None:
        """Remove the partial files of this run's dead workers, and check that all `parts` have arrived."""
        with _opened(self.url) as (filesystem, folder):
            filesystem.invalidate_cache()
            names = {path: path.rpartition("/")[2] for path in filesystem.ls(folder, detail=False)}
            for path, name in names.items():
                if name.startswith(".partial-") and name.endswith(self.run_tag):
                    filesystem.rm(path)
        if (found := sum(bool(re.fullmatch(_PART, name)) for name in names.values())) != parts:
            problem = f"holds {found:,} of {parts:,} parts. Give a location that the workers and this machine share."
            raise ConfigError("sampler.url", without_password(self.url), problem)


@contextmanager
def _opened(url: str) -> Iterator[tuple[fsspec.AbstractFileSystem, str]]:
    """Yield the URL's file system and path. Any error becomes a ConfigError with the password removed."""
    try:
        yield fsspec.url_to_fs(url)
    except Exception as error:
        cause = without_password(str(error))
        if password := urlsplit(url.replace("[", "").replace("]", "")).password:
            cause = cause.replace(password, "").replace(unquote(password), "")
        problem = f"{cause}. Give a path, or a URL to which fsspec can write from every worker."
        raise ConfigError("sampler.url", without_password(url), problem) from None


@dataclass(frozen=True, eq=False)
class _TaskInputs:
    plan: Plan
    store: PartStore | None
    threads: int | None
    bins: int


def sample_on_cluster(plan: Plan, url: str | None, sampler: "DaskSampler") -> Generator[StepSummary]:
    """Yield each step's summary from the sampler's cluster. Workers write the hops under `url`, if it is given."""
    with connected(sampler.scheduler, sampler.workers) as client:
        yield from _run_tasks(client, plan, url, sampler)


def _run_tasks(client: Client, plan: Plan, url: str | None, sampler: "DaskSampler") -> Iterator[StepSummary]:
    """Submit tasks a few batches ahead of the caller, and merge each batch's summaries by tree reduction."""
    chunk, threads, bins = sampler.movers_per_task, sampler.threads, sampler.median_bins
    store = PartStore.claim(url) if url else None
    chunks = [range(first, min(first + chunk, plan.movers)) for first in range(0, plan.movers, chunk)]
    run = uuid.uuid4().hex
    # A task's result, unlike scattered data, comes back after the worker that held it dies.
    shared = delayed(_TaskInputs(plan, store, threads, bins), name=f"plan-{run}", traverse=False)
    inputs = client.compute(shared)
    states: list[Future[_Advanced] | None] = [None] * len(chunks)
    pending: deque[Future[list[StepSummary]]] = deque()
    for steps in _step_batches(plan, len(chunks[0]), bins):
        states = [
            client.submit(
                _advance, inputs, ids, state, steps, key=("hop", run, steps.start, ids.start), **where
            )
            for ids, state, where in zip(chunks, states, _placements(client), strict=False)
        ]
        parts = client.map(_summaries_of, states, key=f"summary-{run}-{steps.start}", pure=False)
        while len(parts) > _MERGE_FAN:
            groups = [parts[i : i + _MERGE_FAN] for i in range(0, len(parts), _MERGE_FAN)]
            parts = client.map(_merge_steps, groups, pure=False)
        pending.append(client.submit(_finish_steps, inputs, steps, parts, pure=False))
        if len(pending) > _BATCHES_AHEAD:
            yield from pending.popleft().result()
    while pending:
        yield from pending.popleft().result()
    if store:
        store.close(len(chunks) * len(plan.timeline))


def _step_batches(plan: Plan, chunk: int, bins: int) -> list[range]:
    """Split the run's steps into those of single tasks, limited by their hops and their summaries' memory."""
    within_memory = _SUMMARY_BYTES // partial.summary_bytes(chunk, len(plan.chain.origin), bins)
    size = max(min(_HOPS_PER_TASK // chunk, within_memory, _MOST_STEPS), 1)
    steps = range(len(plan.timeline))
    return [steps[first : first + size] for first in steps[::size]]


def _placements(client: Client) -> Iterator[dict[str, object]]:
    """Round-robin `submit` options. Left to itself, Dask gives every chunk to the worker that holds the plan."""
    places = sorted((turn, worker) for worker, count in client.nthreads().items() for turn in range(count))
    return cycle([{"workers": [worker], "allow_other_workers": True} for _, worker in places] or [{}])


def _advance(inputs: _TaskInputs, ids: range, previous: _Advanced | None, steps: range) -> _Advanced:
    """The main task: move one chunk through `steps`, write its parts, and return its state and summaries."""
    with ThreadPool(inputs.threads) as pool:
        movers = Movers(inputs.plan, ids, pool, previous[0] if previous else None)
        groups, summaries = movers.new_groups(), []
        for step in steps:
            hops = movers.advance(step, groups)
            summaries.append(partial.partial_summary(inputs.plan, step, groups, inputs.bins))
            if inputs.store:
                inputs.store.write(inputs.plan, hops)
    return movers.checkpoint(), summaries


def _summaries_of(result: _Advanced) -> list[PartialSummary]:
    return result[1]


def _merge_steps(chunks: list[list[PartialSummary]]) -> list[PartialSummary]:
    return [partial.merge(parts) for parts in zip(*chunks, strict=True)]


def _finish_steps(inputs: _TaskInputs, steps: range, chunks: list[list[PartialSummary]]) -> list[StepSummary]:
    by_step = zip(steps, zip(*chunks, strict=True), strict=True)
    return [partial.finish(inputs.plan, step, parts, inputs.bins) for step, parts in by_step]
