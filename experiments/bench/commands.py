"""Whole commands, as a user types them."""

import sys
from collections.abc import Iterator
from pathlib import Path

from experiments.bench.measure import RUN, Row, cost

LIBRARIES = (
    "hydra, numpy, scipy.sparse.csgraph, scipy.sparse.linalg, scipy.spatial, pandas, pyarrow.parquet, "
    "pyarrow.dataset, numba, h3, shapely, pyproj, mlflow, matplotlib.figure, matplotlib.backends.backend_agg, "
    "PIL.Image, jinja2"
)
_JOBS = 9


def rows(folder: Path) -> Iterator[Row]:
    light = cost([sys.executable, "-c", "import hydra, numpy"], folder, repeats=9).seconds
    for name, arguments, code in (
        ("`--help`", ["--help"], 0),
        ("`--cfg job`", ["--cfg", "job"], 0),
        ("A refused config", ["modules.G.inward=nope"], 1),
    ):
        taken = cost([*RUN, *arguments], folder, repeats=9, code=code).seconds
        yield Row(name, f"{taken:.2f} s; importing hydra and numpy {light:.2f} s", taken / light, at_most=3)

    imports = cost([sys.executable, "-c", f"import {LIBRARIES}"], folder, repeats=5).seconds
    default = cost(RUN, folder, repeats=5)
    measured = f"{default.seconds:.1f} s; importing its libraries {imports:.1f} s"
    yield Row("The default command", measured, default.seconds / imports, at_most=2.5)
    yield Row("Its memory", "", default.gigabytes * 1000, " MB", at_most=800)

    bare = [*RUN, "report=none", "sampler.trajectories=false"]
    lone = cost(bare, folder).seconds
    first, all_jobs = (
        cost([*bare, "-m", f"seed=range({jobs})"], folder, warm=False).seconds for jobs in (1, _JOBS)
    )
    each = (all_jobs - first) / (_JOBS - 1)
    yield Row(
        "Each further job of a sweep", f"{each:.2f} s; a lone run {lone:.1f} s", each / lone, at_most=0.25
    )

    fine = cost([*RUN, "grid.resolution=9", "sampler.K=1000000"], folder, repeats=1)
    yield Row(
        "33,461 cells, K = 1M, against the default",
        f"{fine.seconds:.1f} s",
        fine.seconds / default.seconds,
        at_most=10,
    )
    yield Row("Its memory", "", fine.gigabytes, " GB", at_most=3)
    billion = cost([*RUN, "sampler.K=21000000", "sampler.trajectories=false"], folder, repeats=1, warm=False)
    yield Row(
        "A billion hops (K = 21M), OD only", f"{billion.seconds:.1f} s", billion.gigabytes, " GB", at_most=2
    )
