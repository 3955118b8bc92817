"""Sampling a plan on this machine's threads, and writing its trajectories in the background."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from mobility.compute.threads import ThreadPool
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers import trajectories
from mobility.movers.samplers.hops import Hops, Movers

_STEPS_PER_PART = 1000


def sample_locally(plan: Plan, folder: Path | None, threads: int | None) -> Generator[StepSummary]:
    """Yield each step's summary, and write the hops into `folder` if there is one.

    Steps are pipelined so that no thread waits: while t is drawn, t - 1 is summarised and the caller stores t - 2.
    """
    with ThreadPool(threads) as pool, ExitStack() as stack:
        writer = stack.enter_context(TrajectoryWriter(plan, folder, pool.size)) if folder else None
        movers, finished = Movers(plan, range(plan.movers), pool), list[StepSummary]()
        groups, previous = movers.new_groups(), movers.new_groups()
        for step in range(len(plan.timeline)):
            hops = movers.new_hops(step) if writer else None
            drawing = movers.start_step(step, hops, groups)
            yield from finished
            drawing.join_in()
            finished = [previous.summary()] if step else []
            drawing()
            groups.journeys = movers.journeys(step)
            if writer and hops:
                writer.append(hops)
            groups, previous = previous, groups
        yield from (*finished, previous.summary())


class TrajectoryWriter:
    """Writes parts in the background while sampling goes on, and makes the sampler wait if it falls behind."""

    def __init__(self, plan: Plan, folder: Path, threads: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._plan, self._folder, self._threads = plan, folder, threads
        self._pool = ThreadPoolExecutor(threads)
        self._waiting: list[Hops] = []
        self._writing: deque[Future[None]] = deque()

    def append(self, hops: Hops) -> None:
        """Queue hops, whose arrays must not be reused. Small steps share a part, and large ones are split."""
        rows = trajectories.ROWS_PER_PART
        steps_per_part = min(rows // len(hops.edge), _STEPS_PER_PART)
        for start in range(0, len(hops.edge), rows):
            self._waiting.append(hops[start : start + rows])
            if len(self._waiting) >= steps_per_part:
                self._submit()

    def _submit(self) -> None:
        while len(self._writing) > self._threads:
            self._writing.popleft().result()
        self._writing.append(self._pool.submit(self._write, self._waiting))
        self._waiting = []

    def _write(self, batches: list[Hops]) -> None:
        table = trajectories.hop_table(self._plan, batches)
        trajectories.write_part(table, self._folder / trajectories.part_name(batches[0]))

    def __enter__(self) -> "TrajectoryWriter":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        with self._pool:
            if kind is None:
                if self._waiting:
                    self._submit()
                for future in self._writing:
                    future.result()
