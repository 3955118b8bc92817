"""The sampler against QuantEcon and pyarrow: a million movers for a day on the default network."""

import shutil
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import quantecon
from scipy import sparse

import mobility
from experiments.bench.measure import Row, seconds
from mobility.compute.threads import ThreadPool
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.movers.connection import connected
from mobility.movers.hops import Hops, Movers
from mobility.movers.plan import Plan
from mobility.movers.trajectories import WRITE_OPTIONS, hop_table
from mobility.runs.steps import write_steps

MOVERS, STEPS = 1_000_000, 48


def _rate(taken: float) -> str:
    return f"{MOVERS * STEPS / taken / 1e6:.0f}M hops/s"


def rows(folder: Path) -> Iterator[Row]:
    model = mobility.Pipeline().model()
    chain, cells = model.chain, model.network.cells
    plan = Plan(
        chain=chain,
        distance_km=cells.distance_km(chain.origin, chain.destination),
        diameter_km=cells.diameter_km,
        speed=mobility.Speed(),
        timeline=mobility.Time().timeline,
        start=solve_fixed_point(chain).shares,
        movers=MOVERS,
        seed=0,
    )
    starts = np.random.default_rng(0).choice(chain.size, MOVERS, p=plan.start)
    at_nine = chain.matrices[18].T

    def theirs(matrix: object) -> object:
        return quantecon.MarkovChain(matrix).simulate_indices(STEPS + 1, init=starts, random_state=0)

    def draws() -> None:
        """Like QuantEcon, this keeps every draw in a new array."""
        edges, unused = np.empty((STEPS, MOVERS), np.uint32), np.empty(0, np.float32)
        with ThreadPool() as pool:
            movers = Movers(plan, range(MOVERS), pool, (starts.astype(np.uint32), None))
            for step in range(STEPS):
                movers.advance(step, Hops(step, 0, edges[step], unused, unused), attributes=False)

    def sample(*, threads: int | None = None, trajectories: bool = False) -> None:
        sampler = mobility.LocalSampler(threads=threads, trajectories=trajectories)
        shutil.rmtree(folder / "hops", ignore_errors=True)
        write_steps(folder, plan, sampler.sample(plan, folder / "hops"))

    dense, scattered, drawn, summarized = seconds(
        partial(theirs, at_nine.toarray()), partial(theirs, sparse.csr_matrix(at_nine)), draws, sample
    )
    best = min(dense, scattered)
    yield Row("Destination draws", f"{_rate(drawn)}; QuantEcon {_rate(best)}", best / drawn, at_least=6)
    yield Row("With lengths, times and the OD table", _rate(summarized), best / summarized, at_least=1.5)
    one, two = seconds(partial(sample, threads=1), partial(sample, threads=2), repeats=7)
    yield Row("The same, two threads against one", f"{two:.2f} s; {one:.2f} s", one / two, at_least=1.7)

    with ThreadPool() as pool:
        movers = Movers(plan, range(MOVERS), pool)
        tables = [hop_table(plan, [movers.advance(step)]) for step in range(STEPS)]

    def write_alone() -> None:
        shutil.rmtree(folder / "alone", ignore_errors=True)
        (folder / "alone").mkdir()
        for step, table in enumerate(tables):
            pq.write_table(table, folder / f"alone/{step}.parquet", **WRITE_OPTIONS)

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

    def on_dask(scheduler: str) -> None:
        shutil.rmtree(folder / "hops")
        sampler = mobility.DaskSampler(scheduler=scheduler, movers_per_task=MOVERS // 2)
        deque(sampler.sample(plan, folder / "hops"), maxlen=0)

    with connected(None, 2) as client:
        (spread,) = seconds(partial(on_dask, client.scheduler.address), repeats=2)
    yield Row(
        "The same on two Dask workers", f"{spread:.2f} s", 2 * spread / MOVERS / STEPS * 1e9, " core-ns a hop"
    )
