"""Timing calls and commands, and the rows that report them."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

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
            target, met = f"≤ {self.at_most:g}{self.unit}", "yes" if self.figure <= self.at_most else "NO"
        return f"| {self.work} | {self.measured} | {self.figure:.3g}{self.unit} | {target} | {met} |"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median time of each call after one to warm up. They take turns, so that drift hits all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, taken in zip(calls, times, strict=True):
            began = time.perf_counter()
            call()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in times]


def costs(
    folder: Path, *commands: Sequence[str], repeats: int = 3, warm: bool = True, refused: bool = False
) -> list[Cost]:
    """The median wall time and peak resident memory of each command. They take turns, like the calls above.

    With `refused`, all commands but the first must end with an error.
    """
    rounds = [
        [_cost(command, folder, int(refused and place > 0)) for place, command in enumerate(commands)]
        for _ in range(repeats + warm)
    ]
    return [
        Cost(statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs))
        for runs in zip(*rounds[warm:], strict=True)
    ]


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
