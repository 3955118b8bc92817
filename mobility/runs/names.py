"""The names of the files in run and sweep folders."""

import datetime
import re
from pathlib import Path

from mobility.config.defaults import defaults

RECORD, CONFIG, METRICS, MATRICES = "run.json", "config.yaml", "metrics.json", "matrices.npz"
LOGGED, REPORT, FIGURES, EXPORTS = "mlflow.json", "report.html", "figures", "exports"
RESIDENTS, TRIP_RULES = "residents.npz", "trip_rules.npz"
TRAJECTORIES, LOCK = "trajectories", ".lock"
PART = "part-???????-????????????.parquet"
SWEEP, JOB, SUMMARY_CSV, SUMMARY_PARQUET = "sweep.json", "job.json", "summary.csv", "summary.parquet"


PRIVACY, LAYOUT = "privacy.txt", "layout.json"


def day(kind: str) -> str:
    """The folder of a Saturday or a Sunday. The weekday's files are the run's own."""
    return f"days/{kind}"


def table(name: str) -> str:
    """The file name of a table."""
    return f"{name}.parquet"


def new_folder() -> Path:
    """The default `hydra.run.dir`, as of now."""
    now, pattern = datetime.datetime.now(), defaults("config")["hydra"]["run"]["dir"]
    return Path(re.sub(r"\$\{now:(.*?)\}", lambda match: now.strftime(match[1]), pattern))


IN_EVERY_RUN = (METRICS, MATRICES, *map(table, ("nodes", "edges", "cells", "day", "od", "population")))

_OF_ALL_DAYS = (
    "nodes edges cells od population homes calendar week trip_profile trip_modes verification habits periods"
)
OF_ALL_DAYS = (TRIP_RULES, *map(table, _OF_ALL_DAYS.split()))

# The first release kept no journal of its files. These are all the names that it wrote.
_FIRST_TABLES = """
nodes edges cells fixed_point day schedules od population verification rows flow_comparison scores
parameters accumulation edge_flows degrees trajectory_statistics elapsed_flows elapsed_accumulation
first_arrival return_to_origin paths
"""
_FIRST_FIGURES = """
flow_comparison scores base_grid overlay schedules fixed_point net_flows inward_flows outward_flows
core_flows edge_flows accumulation degrees elapsed_flows elapsed_accumulation return_to_origin paths
first_arrival trajectory_statistics verification
"""
FIRST_RUN_FILES = (
    *(RECORD, CONFIG, METRICS, MATRICES, LOGGED, REPORT, JOB, f"{TRAJECTORIES}/{PART}"),
    *map(table, _FIRST_TABLES.split()),
    *(f"{FIGURES}/{name}.png" for name in _FIRST_FIGURES.split()),
    *(f"{group}/fitted.yaml" for group in ("experiment", "region", "grid", "overlay")),
)
_FIRST_EXPORTS = """
pep_od.csv pep_raw.csv manifest.json cells.geojson edges.geojson cells.parquet edges.parquet network.graphml
skmob_trajectories.csv skmob_flows.csv skmob_tessellation.geojson positionfixes.csv dense.npz
"""
FIRST_EXPORTS = tuple(_FIRST_EXPORTS.split())
