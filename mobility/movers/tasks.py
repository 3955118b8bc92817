"""The Dask tasks of a run: one for each share of the movers and step.

A task is a pure function of the step before, and writes its part under a fixed name. When a worker dies,
Dask runs its tasks again, and they write the same parts again.
"""

import uuid
from collections import deque
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import fsspec
import pyarrow.parquet as pq
from dask.delayed import delayed

from mobility.compute.threads import ThreadPool
from mobility.errors import ConfigError
from mobility.movers.hops import Hops, Movers
from mobility.movers.partial import PartialSummary, finish, merge, partial_summary
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.trajectories import WRITE_OPTIONS, hop_table, part_name

_STEPS_AHEAD = 3
_MERGE_FAN = 8
_HIDDEN = ".partial-"


def sample_on(
    client: Any, plan: Plan, url: str | None, share: int, threads: int | None, bins: int
) -> Iterator[StepSummary]:
    if url:
        _claim(url)
    shares = [range(first, min(first + share, plan.movers)) for first in range(0, plan.movers, share)]
    run = uuid.uuid4().hex
    # A task's result, unlike scattered data, comes back after the worker that held it dies.
    shared = client.compute(delayed(plan, name=f"plan-{run}", traverse=False))
    states: list[Any] = [None] * len(shares)
    pending: deque[Any] = deque()
    for step in range(len(plan.timeline)):
        states = [
            client.submit(
                _advance,
                *(shared, ids, state, step, url, threads, bins),
                key=("hop", run, step, ids.start),
                **home,
            )
            for ids, state, home in zip(shares, states, _homes(client), strict=False)
        ]
        parts = [client.submit(_summary_of, state) for state in states]
        while len(parts) > 1:
            parts = [
                client.submit(merge, parts[i : i + _MERGE_FAN]) for i in range(0, len(parts), _MERGE_FAN)
            ]
        pending.append(client.submit(finish, shared, step, parts[0], bins))
        if len(pending) > _STEPS_AHEAD:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
    if url:
        _check_parts(url, len(shares) * len(plan.timeline))


def _homes(client: Any) -> Iterator[dict[str, Any]]:
    """The present workers in turn. Left to itself, Dask gives every share to the one that holds the plan."""
    places = sorted((turn, worker) for worker, count in client.nthreads().items() for turn in range(count))
    return cycle([{"workers": [worker], "allow_other_workers": True} for _, worker in places] or [{}])


def _advance(
    plan: Plan, ids: range, previous: Any, step: int, url: str | None, threads: int | None, bins: int
) -> tuple[Any, PartialSummary]:
    with ThreadPool(threads) as pool:
        movers = Movers(plan, ids, pool, previous and previous[0])
        hops = movers.advance(step)
        summary = movers.start_summary(step)()
    if url:
        _write(plan, hops, url)
    in_window = plan.window and step in plan.window
    return (movers.cell, movers.window_start if in_window else None), partial_summary(
        plan, hops, summary, bins
    )


def _summary_of(result: tuple[Any, PartialSummary]) -> PartialSummary:
    return result[1]


def _write(plan: Plan, hops: Hops, url: str) -> None:
    filesystem, folder = fsspec.url_to_fs(url)
    hidden = f"{folder}/{_HIDDEN}{uuid.uuid4().hex}"
    with filesystem.open(hidden, "wb") as file:
        pq.write_table(hop_table(plan, [hops]), file, **WRITE_OPTIONS)
    filesystem.mv(hidden, f"{folder}/{part_name(hops)}")


def _claim(url: str) -> None:
    try:
        filesystem, folder = fsspec.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise ConfigError(
            "sampler.url", url, f"{error}. Give a path, or a URL that fsspec can open."
        ) from error
    if filesystem.exists(folder) and filesystem.ls(folder):
        raise ConfigError("sampler.url", url, "not empty, and may hold an earlier run. Give a new location.")
    filesystem.makedirs(folder, exist_ok=True)


def _check_parts(url: str, expected: int) -> None:
    filesystem, folder = fsspec.url_to_fs(url)
    filesystem.invalidate_cache()
    names = filesystem.ls(folder, detail=False)
    for name in names:
        if f"/{_HIDDEN}" in name:  # Left by a worker that died while writing.
            filesystem.rm(name)
    if (found := sum(name.endswith(".parquet") for name in names)) != expected:
        problem = (
            f"holds {found:,} of {expected:,} parts. Give a location that the workers and this machine share."
        )
        raise ConfigError("sampler.url", url, problem)
