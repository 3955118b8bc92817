"""A sweep's summary: one table, and the figures that compare its jobs."""

from typing import Any

import numpy as np
import pandas as pd

from mobility.files.atomic import replacing
from mobility.files.spreadsheets import inert_in_spreadsheets
from mobility.report.figures.sweep_figures import draw_sweep
from mobility.runs.sweep import Sweep

SHOWN = (
    "heldout_cpc",
    "heldout_log_likelihood",
    "rmse",
    "verification_p_value",
    "peak_core_share",
    "mean_daily_distance_km",
    "forgetting_rate_per_day",
)


def write_summary(sweep: Sweep) -> tuple[Any, dict[str, float]]:
    """Write `summary.csv`, `summary.parquet` and `figures/`, and return the table and the sweep's own metrics."""
    table = sweep.table()
    for key in table.columns.intersection(sweep.keys):
        numbers = pd.to_numeric(table[key], errors="coerce")
        if np.isfinite(numbers).all() and not table[key].str.match(r"0\d").any():  # 01001 is an id.
            table[key] = numbers
    with replacing(sweep.folder / "summary.parquet") as partial:
        table.to_parquet(partial, index=False)
    with replacing(sweep.folder / "summary.csv") as partial:
        table.map(inert_in_spreadsheets).to_csv(partial, index=False)
    complete = table[table["status"] == "complete"]
    draw_sweep(sweep, complete)
    metrics = {"jobs": float(len(table)), "jobs_failed": float(len(table) - len(complete))}
    if "sampler.K" in sweep.keys and "rmse" in complete:
        fitted = complete[complete["rmse"] > 0]
        if fitted["movers"].nunique() > 1:
            metrics["rmse_slope_in_K"] = float(
                np.polyfit(np.log(fitted["movers"]), np.log(fitted["rmse"]), 1)[0]
            )
    return table, metrics


def headline(sweep: Sweep, table: Any, metrics: dict[str, float]) -> str:
    columns = [name for name in (*sweep.keys, "status", *SHOWN) if name in table]
    lines = [table[columns].to_string(index=False, max_rows=60, na_rep="", float_format="{:.4g}".format)]
    if "rmse_slope_in_K" in metrics:
        lines.append(
            f"\nRMSE against K has a log-log slope of {metrics['rmse_slope_in_K']:.3f}; noise alone gives -0.5."
        )
    return "\n".join(lines)
