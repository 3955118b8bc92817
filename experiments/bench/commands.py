"""Whole commands, as a user types them."""

import sys
from collections.abc import Iterator
from pathlib import Path

from experiments.bench.checkout import PYTHON, clone, cold_seconds, first_run
from experiments.bench.measure import RUN, Row, costs

NUMERIC = (
    "numpy, scipy.sparse.csgraph, scipy.sparse.linalg, scipy.spatial, pandas, pyarrow.parquet, pyarrow.dataset, "
    "numba, h3, shapely, pyproj"
)
LIBRARIES = f"{NUMERIC}, hydra, mlflow, matplotlib.figure, matplotlib.backends.backend_agg, PIL.Image, jinja2"
_JOBS = 9


def rows(folder: Path) -> Iterator[Row]:
    installing = [PYTHON, "scripts/install.py", ".venv", "requirements/run.txt"]
    uv = cold_seconds(clone("HEAD", folder / "installed"), *installing)
    taken, size = first_run(clone("HEAD", folder / "fresh"))
    measured = f"{taken:.0f} s and {size:.1f} GB; installing its packages with uv {uv:.0f} s"
    yield Row("The first `make run` on a fresh clone", measured, taken / uv)

    for name, arguments, code in (
        ("`--help`", ["--help"], 0),
        ("`--cfg job`", ["--cfg", "job"], 0),
        ("A refused config", ["modules.G.inward=nope"], 1),
        ("The same with `hydra.run.dir`", ["modules.G.inward=nope", "hydra.run.dir=refused"], 1),
    ):
        yardstick = [sys.executable, "-c", "import hydra, numpy"]
        light, ours = costs(folder, yardstick, [*RUN, *arguments], repeats=9, codes=(0, code))
        measured = f"{ours.seconds:.2f} s; importing hydra and numpy {light.seconds:.2f} s"
        yield Row(name, measured, ours.seconds / light.seconds, at_most=3)

    yardsticks = ([sys.executable, "-c", f"import {names}"] for names in (NUMERIC, LIBRARIES))
    numeric, imports, default = costs(folder, *yardsticks, RUN, repeats=5)
    measured = f"{default.seconds:.1f} s; importing its libraries {imports.seconds:.1f} s"
    yield Row("The default command", measured, default.seconds / imports.seconds, at_most=2.5)
    measured = f"importing the numeric libraries alone {numeric.seconds:.1f} s"
    yield Row("The same", measured, default.seconds / numeric.seconds)
    yield Row("Its memory", "", default.gigabytes * 1000, " MB", at_most=800)

    bare = [*RUN, "report=none", "sampler.trajectories=false"]
    sweeps = ([*bare, "-m", f"seed=range({jobs})"] for jobs in (1, _JOBS))
    lone, first, all_jobs = (cost.seconds for cost in costs(folder, bare, *sweeps, warm=False))
    each = (all_jobs - first) / (_JOBS - 1)
    yield Row(
        "Each further job of a sweep", f"{each:.2f} s; a lone run {lone:.1f} s", each / lone, at_most=0.25
    )

    (fine,) = costs(folder, [*RUN, "grid.resolution=9", "sampler.K=1000000"], repeats=1)
    yield Row(
        "33,461 cells, K = 1M, against the default",
        f"{fine.seconds:.1f} s",
        fine.seconds / default.seconds,
        at_most=10,
    )
    yield Row("Its memory", "", fine.gigabytes, " GB", at_most=3)
    (billion,) = costs(
        folder, [*RUN, "sampler.K=21000000", "sampler.trajectories=false"], repeats=1, warm=False
    )
    yield Row(
        "A billion hops (K = 21M), OD only", f"{billion.seconds:.1f} s", billion.gigabytes, " GB", at_most=2
    )
