"""Timing calls and commands, and the rows that report them."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import TypeVar

_Result = TypeVar("_Result")
RUN = [sys.executable, str(Path(__file__).resolve().parents[2] / "run.py")]
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(code, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    figure: float
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = met = ""
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}{self.unit}", "yes" if self.figure >= self.at_least else "NO"
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:.4g}{self.unit}", "yes" if self.figure <= self.at_most else "NO"
        return f"| {self.work} | {self.measured} | {self.figure:.3g}{self.unit} | {target} | {met} |"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median time of each call."""
    timings = _by_turns(
        [partial(timeit, call, "gc.enable()", number=1) for call in calls], repeats, warm=True
    )
    return [statistics.median(times) for times in timings]


def costs(
    folder: Path, *commands: Sequence[str], repeats: int = 3, warm: bool = True, codes: Sequence[int] = ()
) -> list[Cost]:
    """The median wall time and peak resident memory of each command. `codes` are their exit codes, if not all 0."""
    expected = zip(commands, codes or [0] * len(commands), strict=True)
    return [
        Cost(statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs))
        for runs in _by_turns(
            [partial(_cost, command, folder, code) for command, code in expected], repeats, warm
        )
    ]


def _by_turns(
    measures: Sequence[Callable[[], _Result]], repeats: int, warm: bool
) -> list[tuple[_Result, ...]]:
    """Each measure's results, with `warm` after a round to warm up. They take turns, so that drift hits all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats + warm)]
    return list(zip(*rounds[warm:], strict=True))


def _cost(command: Sequence[str], folder: Path, code: int) -> Cost:
    environment = {**os.environ, "MLFLOW_DISABLE_TELEMETRY": "true"}
    for name in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    watched = [sys.executable, "-c", _WATCHER, *command]
    done = subprocess.run(watched, cwd=folder, env=environment, capture_output=True, text=True, check=True)
    status, taken, peak = map(float, done.stdout.split())
    if status != code:
        raise RuntimeError(f"{command} ended with {status:.0f}: {done.stderr}")
    return Cost(taken, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
