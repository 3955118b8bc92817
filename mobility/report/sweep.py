"""A sweep's summary: its table, the figures that compare its jobs, and `report.html`."""

from urllib.parse import quote

import numpy as np
import pandas as pd

from mobility.config.defaults import defaults
from mobility.files.text import inert_in_spreadsheets
from mobility.notes import Notes
from mobility.report.data.sweep_results import SweepResults, setting_text
from mobility.report.figures.png import EmbeddedFigure, may_write, publish
from mobility.report.figures.sweep_figures import figure_specs, job_specs
from mobility.report.page.document import render_page, without_passwords
from mobility.report.text import counted, number, one_line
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
_GRID = (
    "Each metric's least and greatest mean over the other keys, and the key's values at which it has them."
)
_SEARCH = (
    "The keys changed together from job to job, so these are trends over all jobs and not the effects of one "
    "key alone. A rank correlation runs from −1 to 1."
)


def write_summary(sweep: Sweep) -> tuple[pd.DataFrame, dict[str, float]]:
    """Write the table, `figures/` and the page, and return the table and the sweep's own metrics."""
    table, folder, notes = sweep.table(), sweep.files, Notes()
    if table.empty:
        table = pd.DataFrame(columns=["job", "status", "error", "folder"])
    for column in table.columns.intersection([*sweep.keys, "error"]):
        table[column] = table[column].map(without_passwords)
    for key in table.columns.intersection(sweep.keys):
        numbers = pd.to_numeric(table[key], errors="coerce")
        if np.isfinite(numbers).all() and not table[key].str.match(r"0\d").any():  # 01001 is an id.
            table[key] = numbers
    if may_write(folder, names.SUMMARY_PARQUET, notes):
        with folder.writing(names.SUMMARY_PARQUET) as partial:
            table.to_parquet(partial, index=False)
    if may_write(folder, names.SUMMARY_CSV, notes):
        with folder.writing(names.SUMMARY_CSV) as partial:
            table.map(inert_in_spreadsheets).to_csv(partial, index=False)
    complete = table[table["status"] == "complete"]
    results = SweepResults(sweep, complete)
    specs = [*figure_specs(results), *job_specs(results)] if len(complete) else []
    figures = publish(folder, specs, defaults("report/full")["dpi"], notes)
    if may_write(folder, names.REPORT, notes):
        folder.write_text(names.REPORT, _page(results, table, figures))
    metrics = {"jobs": float(len(table)), "jobs_failed": float(len(table) - len(complete))}
    if "sampler.K" in sweep.keys and "rmse" in complete:
        fitted = complete[complete["rmse"] > 0]
        if fitted["movers"].nunique() > 1:
            slope, _ = np.polyfit(np.log(fitted["movers"]), np.log(fitted["rmse"]), 1)
            metrics["rmse_slope_in_K"] = float(slope)
    return table, metrics


def headline(sweep: Sweep, table: pd.DataFrame, metrics: dict[str, float]) -> str:
    """The swept keys and the main metrics of each job, as a table for the terminal."""
    wanted = dict.fromkeys([*sweep.keys, "status", *sweep.objective, *SHOWN])
    shown = table[[name for name in wanted if name in table]]
    text = shown.to_string(index=False, max_rows=60, na_rep="", float_format="{:.4g}".format)
    if "rmse_slope_in_K" in metrics:
        slope = metrics["rmse_slope_in_K"]
        text += f"\n\nRMSE against K has a log-log slope of {slope:.3f}; noise alone gives -0.5."
    return text


def _page(results: SweepResults, table: pd.DataFrame, figures: list[EmbeddedFigure]) -> str:
    """The HTML of the sweep's page. Unlike `results`, `table` has the failed jobs too."""
    sweep, keys = results.sweep, [key for key in results.sweep.keys if key in table]
    failed, jobs = table[table["status"] != "complete"], []
    for _, job in table.iterrows():
        page = f"{job['folder']}/{names.REPORT}"
        values = job[[*keys, "status", *results.metrics]]
        texts = ["" if pd.isna(value) else setting_text(value) for value in values]
        link = quote(page) if (sweep.folder / page).exists() else None
        jobs.append({"number": job["job"], "link": link, "is_best": job["job"] in sweep.best, "texts": texts})
    described = [
        (label, [results.describe(key, metric) for key in results.varied])
        for metric, label in results.metrics.items()
    ]
    return render_page(
        "sweep.html",
        figures,
        name=sweep.name,
        is_search=bool(sweep.directions),
        headlines=_headlines(results, len(table)),
        warnings=[f"Job {job.job} failed. {one_line(job.error, 400)}" for _, job in failed[:10].iterrows()],
        varied=results.varied,
        method=_GRID if results.is_grid else _SEARCH,
        effects=described if results.varied else [],
        columns=[*keys, "Status", *results.metrics.values()],
        jobs=jobs,
    )


def _headlines(results: SweepResults, jobs: int) -> list[tuple[str, str]]:
    """The page's large numbers with their captions: the jobs complete, and the best job's objective and settings."""
    headlines = [(f"{len(results.table):,}", f"of {counted(jobs, 'job')} complete")]
    if len(results.best) > 1:
        return [*headlines, (f"{len(results.best):,}", "best jobs, none better in every objective")]
    for _, job in results.best.iterrows():
        for name in results.sweep.objective:
            headlines.append((number(job[name], digits=4), f"{name}, in the best job"))
        headlines += [(setting_text(job[key]), key) for key in results.varied]
    return headlines
