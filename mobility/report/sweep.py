"""A sweep's summary: one table, the figures that compare its jobs, and its page."""

import numpy as np
import pandas as pd

from mobility.config.defaults import defaults
from mobility.files.text import inert_in_spreadsheets
from mobility.report.data.effects import Effects
from mobility.report.figures import sweep_figures, sweep_jobs
from mobility.report.page.document import scrubbed
from mobility.report.page.sweep_page import sweep_page
from mobility.report.publishing import is_free, publish
from mobility.runs import names
from mobility.runs.sweep import Sweep

SHOWN = (
    "heldout_cpc",
    "heldout_log_likelihood",
    "diary_presence",
    "rmse",
    "verification_p_value",
    "peak_core_share",
    "mean_daily_distance_km",
    "forgetting_rate_per_day",
)


def write_summary(sweep: Sweep) -> tuple[pd.DataFrame, dict[str, float]]:
    """Write the table, `figures/` and the page, and return the table and the sweep's own metrics."""
    table, folder = sweep.table(), sweep.files
    if table.empty:
        table = pd.DataFrame(columns=["job", "status", "error", "folder"])
    for column in table.columns.intersection([*sweep.keys, "error"]):
        table[column] = table[column].map(scrubbed)
    for key in table.columns.intersection(sweep.keys):
        numbers = pd.to_numeric(table[key], errors="coerce")
        if np.isfinite(numbers).all() and not table[key].str.match(r"0\d").any():  # 01001 is an id.
            table[key] = numbers
    if is_free(folder, names.SUMMARY_PARQUET):
        with folder.writing(names.SUMMARY_PARQUET) as partial:
            table.to_parquet(partial, index=False)
    if is_free(folder, names.SUMMARY_CSV):
        with folder.writing(names.SUMMARY_CSV) as partial:
            table.map(inert_in_spreadsheets).to_csv(partial, index=False)
    complete = table[table["status"] == "complete"]
    effects = Effects(sweep, complete)
    plates = [*sweep_figures.plates(effects), *sweep_jobs.plates(effects)] if len(complete) else []
    illustrations = publish(folder, plates, defaults("report/full")["dpi"])
    if is_free(folder, names.REPORT):
        folder.write_text(names.REPORT, sweep_page(effects, table, illustrations))
    metrics = {"jobs": float(len(table)), "jobs_failed": float(len(table) - len(complete))}
    if "sampler.K" in sweep.keys and "rmse" in complete:
        fitted = complete[complete["rmse"] > 0]
        if fitted["movers"].nunique() > 1:
            metrics["rmse_slope_in_K"] = float(
                np.polyfit(np.log(fitted["movers"]), np.log(fitted["rmse"]), 1)[0]
            )
    return table, metrics


def headline(sweep: Sweep, table: pd.DataFrame, metrics: dict[str, float]) -> str:
    columns = [
        name for name in dict.fromkeys([*sweep.keys, "status", *sweep.objective, *SHOWN]) if name in table
    ]
    lines = [table[columns].to_string(index=False, max_rows=60, na_rep="", float_format="{:.4g}".format)]
    if "rmse_slope_in_K" in metrics:
        lines.append(
            f"\nRMSE against K has a log-log slope of {metrics['rmse_slope_in_K']:.3f}; noise alone gives -0.5."
        )
    return "\n".join(lines)
