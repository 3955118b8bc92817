"""The Dask tasks of a run: one for each share of the movers and step.

A task is a pure function of the step before, and writes its part under a fixed name. When a worker dies,
Dask runs its tasks again, and they write the same parts again.
"""

import uuid
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

from dask.delayed import delayed
from distributed import Client, Future

from mobility.compute.threads import ThreadPool
from mobility.movers.hops import Checkpoint, Movers
from mobility.movers.part_store import PartStore
from mobility.movers.partial import PartialSummary, finish, merge, partial_summary
from mobility.movers.plan import Plan, StepSummary

_STEPS_AHEAD = 3
_MERGE_FAN = 8


@dataclass(frozen=True, eq=False)
class _Job:
    plan: Plan
    store: PartStore | None
    threads: int | None
    bins: int


def sample_on(
    client: Client, plan: Plan, url: str | None, share: int, threads: int | None, bins: int
) -> Iterator[StepSummary]:
    store = PartStore.claim(url) if url else None
    shares = [range(first, min(first + share, plan.movers)) for first in range(0, plan.movers, share)]
    run = uuid.uuid4().hex
    # A task's result, unlike scattered data, comes back after the worker that held it dies.
    job = client.compute(delayed(_Job(plan, store, threads, bins), name=f"plan-{run}", traverse=False))
    states: list[Future[tuple[Checkpoint, PartialSummary]] | None] = [None] * len(shares)
    pending: deque[Future[StepSummary]] = deque()
    for step in range(len(plan.timeline)):
        states = [
            client.submit(_advance, job, ids, state, step, key=("hop", run, step, ids.start), **placement)
            for ids, state, placement in zip(shares, states, _placements(client), strict=False)
        ]
        parts = client.map(_summary_of, states, key=f"summary-{run}-{step}", pure=False)
        while len(parts) > _MERGE_FAN:
            groups = [parts[i : i + _MERGE_FAN] for i in range(0, len(parts), _MERGE_FAN)]
            parts = client.map(merge, groups, pure=False)
        pending.append(client.submit(_finish, job, step, parts, pure=False))
        if len(pending) > _STEPS_AHEAD:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
    if store:
        store.close(len(shares) * len(plan.timeline))


def _placements(client: Client) -> Iterator[dict[str, object]]:
    """The present workers in turn. Left to itself, Dask gives every share to the one that holds the plan."""
    places = sorted((turn, worker) for worker, count in client.nthreads().items() for turn in range(count))
    return cycle([{"workers": [worker], "allow_other_workers": True} for _, worker in places] or [{}])


def _advance(
    job: _Job, ids: range, previous: tuple[Checkpoint, PartialSummary] | None, step: int
) -> tuple[Checkpoint, PartialSummary]:
    with ThreadPool(job.threads) as pool:
        movers = Movers(job.plan, ids, pool, previous[0] if previous else None)
        hops = movers.advance(step, groups := movers.new_groups())
        summary = partial_summary(job.plan, step, groups, job.bins)
    if job.store:
        job.store.write(job.plan, hops)
    return movers.checkpoint(), summary


def _summary_of(result: tuple[Checkpoint, PartialSummary]) -> PartialSummary:
    return result[1]


def _finish(job: _Job, step: int, parts: list[PartialSummary]) -> StepSummary:
    return finish(job.plan, step, parts, job.bins)
