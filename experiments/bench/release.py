"""The last commit against the last release, each in a fresh clone: make bench ARGS=release"""

from collections.abc import Iterator
from pathlib import Path

from experiments.bench.checkout import clone, first_run
from experiments.bench.measure import Row, costs

ONLY_BY_NAME = True
RELEASE = "be1827b"


def rows(folder: Path) -> Iterator[Row]:
    checkouts = clone(RELEASE, folder / "before"), clone("HEAD", folder / "now")
    (before, old_size), (now, size) = map(first_run, checkouts)
    measured = f"{now:.0f} s and {size:.1f} GB; {RELEASE} {before:.0f} s and {old_size:.1f} GB"
    yield Row("The first `make run`", measured, now / before, at_most=1.2)

    commands = (
        ["env", "-u", "PYTHONPATH", f"{each}/.venv/bin/python", f"{each}/run.py"] for each in checkouts
    )
    before, now = (cost.seconds for cost in costs(folder, *commands, repeats=11))
    yield Row(
        "The default command, warm", f"{now:.1f} s; {RELEASE} {before:.1f} s", now / before, at_most=1.2
    )
