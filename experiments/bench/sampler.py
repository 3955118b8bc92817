"""The sampler against QuantEcon and pyarrow: a million movers for a day on the default network."""

import shutil
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import quantecon
from scipy import sparse

import mobility
from experiments.bench.measure import Row, seconds
from mobility.compute.threads import ThreadPool
from mobility.movers.plan import Plan
from mobility.movers.samplers.dask.connection import connected
from mobility.movers.samplers.hops import Checkpoint, Hops, Movers
from mobility.movers.samplers.settings import Sampler
from mobility.movers.samplers.trajectories import hop_table, write_part
from mobility.runs.writer import write_steps

MOVERS, STEPS = 1_000_000, 48


def _rate(taken: float) -> str:
    return f"{MOVERS * STEPS / taken / 1e6:.0f}M hops/s"


def rows(folder: Path) -> Iterator[Row]:
    plan = mobility.Pipeline(sampler=mobility.LocalSampler(K=MOVERS), verification=None).model().plan
    chain = plan.chain
    starts = np.random.default_rng(0).choice(chain.size, MOVERS, p=plan.start)
    at_nine = chain.matrices[18].T

    def theirs(matrix: object) -> object:
        return quantecon.MarkovChain(matrix).simulate_indices(STEPS + 1, init=starts, random_state=0)

    def draws() -> None:
        """Like QuantEcon, this keeps every draw in a new array."""
        edges, unused = np.empty((STEPS, MOVERS), np.uint32), np.empty(0, np.float32)
        with ThreadPool() as pool:
            movers = Movers(plan, range(MOVERS), pool, Checkpoint(starts.astype(np.uint32)[None]))
            for step in range(STEPS):
                movers.start_step(step, Hops(step, 0, edges[step], unused, unused), None, attributes=False)()

    def sample(*, threads: int | None = None, trajectories: bool = False) -> None:
        sample_into(folder, plan, mobility.LocalSampler(threads=threads, trajectories=trajectories))

    dense, scattered, drawn, summarized = seconds(
        partial(theirs, at_nine.toarray()), partial(theirs, sparse.csr_matrix(at_nine)), draws, sample
    )
    best = min(dense, scattered)
    yield Row("Destination draws", f"{_rate(drawn)}; QuantEcon {_rate(best)}", best / drawn, at_least=6)
    yield Row("With lengths, times and the OD table", _rate(summarized), best / summarized, at_least=3.5)
    one, two = seconds(partial(sample, threads=1), partial(sample, threads=2), repeats=7)
    yield Row("The same, two threads against one", f"{two:.2f} s; {one:.2f} s", one / two, at_least=1.7)

    with ThreadPool() as pool:
        movers = Movers(plan, range(MOVERS), pool)
        tables = [hop_table(plan, [movers.advance(step)]) for step in range(STEPS)]

    def write_alone() -> None:
        shutil.rmtree(folder / "alone", ignore_errors=True)
        (folder / "alone").mkdir()
        for step, table in enumerate(tables):
            write_part(table, folder / f"alone/{step}.parquet")

    alone, written = seconds(write_alone, partial(sample, trajectories=True), repeats=3)
    yield Row(
        "The same, writing trajectories",
        f"{written:.2f} s; pyarrow alone {alone:.2f} s",
        written / alone,
        at_most=1.4,
    )
    size = sum(part.stat().st_size for part in (folder / "hops").iterdir())
    yield Row(
        "Size of the trajectories", f"{size / 1e6:.0f} MB", size / MOVERS / STEPS, " bytes a hop", at_most=14
    )

    yield from dask_rows(folder, plan)


def dask_rows(folder: Path, plan: Plan) -> Iterator[Row]:
    """With trajectories. The time is that of all processes: the client with the scheduler, and two workers."""
    with connected(None, 2) as client:
        assert client.scheduler
        dask = mobility.DaskSampler(scheduler=client.scheduler.address, movers_per_task=MOVERS // 2)
        calls = [partial(sample_into, folder, plan, sampler) for sampler in (dask, mobility.LocalSampler())]
        # The local sampler is not charged for the workers that idle meanwhile.
        rounds = [[_processor_seconds(call, family=call is calls[0]) for call in calls] for _ in range(4)]
    spread, local = (
        statistics.median(taken) / MOVERS / STEPS * 1e9 for taken in zip(*rounds[1:], strict=True)
    )
    measured = f"{spread:.0f} ns; the local sampler {local:.0f} ns"
    yield Row("Processor time a hop on two Dask workers", measured, spread / local, at_most=1.5)


def sample_into(folder: Path, plan: Plan, sampler: Sampler) -> None:
    shutil.rmtree(folder / "hops", ignore_errors=True)
    write_steps(plan, sampler.sample(plan, folder / "hops"), folder / "od", folder / "population")


def _processor_seconds(call: Callable[[], None], *, family: bool) -> float:
    processes = [psutil.Process(), *(psutil.Process().children(recursive=True) if family else [])]

    def used() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    before = used()
    call()
    return used() - before
