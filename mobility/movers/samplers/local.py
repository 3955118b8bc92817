"""Sampling a plan on this machine's threads."""

from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path

from mobility.compute.threads import ThreadPool
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers.hops import Movers
from mobility.movers.samplers.trajectories import TrajectoryWriter


def sample_locally(plan: Plan, trajectories: Path | None, threads: int | None) -> Generator[StepSummary]:
    """While one step is drawn, the one before is summed up and the caller stores a third, so no thread waits."""
    with ThreadPool(threads) as pool, ExitStack() as stack:
        writer = (
            stack.enter_context(TrajectoryWriter(plan, trajectories, pool.size)) if trajectories else None
        )
        movers, ready = Movers(plan, range(plan.movers), pool), list[StepSummary]()
        groups, drawn = movers.new_groups(), movers.new_groups()
        for step in range(len(plan.timeline)):
            hops = movers.new_hops(step) if writer else None
            drawing = movers.start_step(step, hops, groups)
            yield from ready
            drawing.join_in()
            ready = [drawn.summary()] if step else []
            drawing()
            groups.journeys = movers.journeys(step)
            if writer and hops:
                writer.append(hops)
            groups, drawn = drawn, groups
        yield from (*ready, drawn.summary())
