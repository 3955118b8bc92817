"""Sampling a plan on this machine's threads."""

from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path

from mobility.compute.threads import ThreadPool
from mobility.movers.hops import Movers
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.trajectories import TrajectoryWriter


def sample_locally(plan: Plan, trajectories: Path | None, threads: int | None) -> Generator[StepSummary]:
    with ThreadPool(threads) as pool, ExitStack() as stack:
        writer = (
            stack.enter_context(TrajectoryWriter(plan, trajectories, pool.size)) if trajectories else None
        )
        movers, hops, ready = Movers(plan, range(plan.movers), pool), None, list[StepSummary]()
        for step in range(len(plan.timeline)):
            hops = movers.advance(step, None if writer else hops)
            summary = movers.start_summary(hops)
            # The other threads sum up this step while the caller stores the one before.
            if writer:
                writer.append(hops)
            yield from ready
            ready = [summary()]
        yield from ready
