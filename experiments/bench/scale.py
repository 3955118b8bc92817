"""How cost grows, and how accurate the fixed point stays."""

import logging
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mobility
from experiments.bench.measure import RUN, Row, costs, seconds
from experiments.dense_elimination import stationary
from mobility.cli.config import build_pipeline, compose
from mobility.dynamics.fixed_point import solve_fixed_point

_BARE = ["report=none", "tracking=none"]


def _stages(folder: Path, *overrides: str) -> dict[str, float]:
    """Median stage times in a warm process, where start-up cannot hide the growth."""
    pipeline, records = build_pipeline(compose([*_BARE, *overrides])), []
    for _ in range(4):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            records.append(pipeline.run(scratch).record["stage_seconds"])
    return {stage: statistics.median(record[stage] for record in records[1:]) for stage in records[0]}


def _work(folder: Path, *overrides: str) -> float:
    return sum(taken for stage, taken in _stages(folder, *overrides).items() if stage != "fixed_point")


def rows(folder: Path) -> Iterator[Row]:
    logging.disable(logging.WARNING)
    base = _work(folder)
    for name, change, factor in (
        ("10× the movers", "sampler.K=1200000", 10),
        ("10× the days", "time.days=10", 10),
        ("7× the cells", "grid.resolution=7", 7),
    ):
        taken = _work(folder, change)
        yield Row(name, f"{taken:.2f} s; base {base:.2f} s", taken / base, at_most=1.2 * factor)
    commands = ([*RUN, *_BARE, f"time.days={days}"] for days in (3, 30))
    short, long = (cost.gigabytes for cost in costs(folder, *commands, repeats=1, warm=False))
    yield Row(
        "Memory, 30 days against 3", f"{long * 1000:.0f} MB; {short * 1000:.0f} MB", long / short, at_most=1.2
    )

    stages = _stages(folder, "grid.resolution=7", "measures=elapsed")
    elapsed, rest = stages["measures"], sum(stages.values()) - stages["measures"]
    yield Row(
        "`measures=elapsed`, all pairs of 682 cells",
        f"{elapsed:.2f} s; other stages {rest:.2f} s",
        elapsed / rest,
        at_most=1,
    )

    medium, fine = (
        mobility.Pipeline(grid=mobility.H3Grid(resolution=level)).model().chain for level in (8, 9)
    )
    error = np.abs(solve_fixed_point(medium).shares - stationary(medium.evolve(np.eye(medium.size)))).sum()
    yield Row(
        f"Fixed point on {medium.size:,} cells against dense elimination", "", error, " in L1", at_most=1e-8
    )
    starts = [np.ones(fine.size), np.eye(1, fine.size)[0], np.random.default_rng(0).random(fine.size) ** 20]
    masses = np.array([solve_fixed_point(fine, start=start).shares for start in starts])
    measured = (
        f"{seconds(lambda: solve_fixed_point(fine), repeats=1)[0]:.1f} s; least entry {masses.min():.0e}"
    )
    spread = np.abs(masses[:, None] - masses).sum(axis=2).max()
    yield Row(
        f"Fixed point on {fine.size:,} cells from three starts", measured, spread, " in L1", at_most=1e-6
    )
