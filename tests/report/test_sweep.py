import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mobility import report
from mobility.report.data.sweep_results import SweepResults
from mobility.report.figures import sweep_figures
from mobility.runs.sweep import Job, Sweep

SWEEP = Sweep(Path(), "id", "attempt", "<b>a sweep", ["gravity.beta", "sampler.K"], None)


def drawn(results):
    return {spec.name: spec.draw for spec in sweep_figures.figure_specs(results)}


def test_each_key_is_credited_with_its_own_effect_and_no_line_hides_another():
    table = pd.DataFrame(itertools.product([1, 2, 3], [100, 400], [1, 2]), columns=[*SWEEP.keys, "seed"])
    table["peak_core_share"], table["rmse"] = table["gravity.beta"] / 10, table["seed"] / table["sampler.K"]
    results = SweepResults(replace(SWEEP, keys=[*SWEEP.keys, "seed"]), table.assign(job=range(12)))
    assert [results.describe(key, "peak_core_share") for key in SWEEP.keys] == [
        "0.1 at 1 → 0.3 at 3",
        "No effect",
    ]
    assert [results.describe(key, "rmse") for key in SWEEP.keys] == [
        "No effect",
        "0.015 at 100 → 0.00375 at 400",
    ]
    share, rmse = drawn(results)["metrics_by_gravity.beta"]().axes
    assert [list(line.get_ydata()) for line in share.lines if len(line.get_ydata())] == [[0.1, 0.2, 0.3]]
    assert [text.get_text() for text in share.texts] == ["The same for every K"]
    assert [text.get_text() for text in rmse.get_legend().texts] == ["K=100", "K=400"]
    assert "0.3" in [text.get_text() for text in drawn(results)["surface"]().axes[0].texts]


def test_a_search_shows_points_its_trend_and_its_best():
    beta, peak = np.random.default_rng(0).uniform(1, 3, (2, 30))
    table = pd.DataFrame({"job": range(30), "beta": beta, "peak": peak, "aim": 1 / beta})
    best = int(np.abs(1 / beta - 0.5).argmin())
    search = replace(
        SWEEP,
        keys=["beta", "peak"],
        objective=["aim"],
        directions=["minimize"],
        targets={"aim": 0.5},
        best=[best],
    )
    results = SweepResults(search, table)
    assert results.describe("beta", "aim") == "Falls (rank correlation −1)"
    assert results.describe("peak", "aim").startswith("No clear trend")
    figures = drawn(results)
    assert list(figures) == ["search", "metrics_by_beta", "metrics_by_peak"]
    points, star, _ = figures["metrics_by_beta"]().axes[0].lines
    assert points.get_linestyle() == "None" and list(star.get_xdata()) == [beta[best]]
    so_far = figures["search"]().axes[0].lines[1].get_ydata()
    assert np.abs(so_far - 0.5) == pytest.approx(np.minimum.accumulate(np.abs(1 / beta - 0.5)))


@pytest.mark.slow
def test_the_page_lists_every_job_and_the_users_files_survive(plain_run, tmp_path, visit):
    sweep = replace(SWEEP, folder=tmp_path / "sweep", keys=["name"])
    (sweep.folder / "figures").mkdir(parents=True)
    theirs = [sweep.folder / name for name in ("summary.csv", "figures/mine.png", "figures/core_share.png")]
    for path in theirs:
        path.write_text("mine")
    sweep.save()
    for number, name in enumerate(["<i>$x^$", "s3://me:s3cret@127.0.0.1"]):
        Job(
            shutil.copytree(plain_run.path, sweep.folder / str(number)),
            number,
            "attempt",
            {"name": name},
            None,
        ).save()
    Job(sweep.folder / "2", 2, "attempt", {"name": "=1"}, "<u>No room.").save()
    report.write_summary(sweep)
    assert {path.read_text() for path in theirs} == {"mine"}
    page = visit(sweep.folder / "report.html")
    assert [row[:2] for row in page.rows("#jobs").values()] == [
        ["<i>$x^$", "complete"],
        ["s3://me@127.0.0.1", "complete"],
        ["=1", "failed"],
    ]
    assert page.rows("#effects")["Peak share in the core"] == ["No effect"]
    assert "Job 2 failed. <u>No room." in page.text("#warnings") and page.text("h1") == sweep.name
    assert page.view.locator("b, i, u").count() == 0 and page.view.locator("img").count() == 3
    assert page.fetched == []


def test_a_sweep_whose_jobs_all_failed_still_has_its_summary(tmp_path):
    sweep = replace(SWEEP, folder=tmp_path)
    Job(tmp_path / "0", 0, "attempt", {"gravity.beta": "1", "sampler.K": "5"}, "No room.").save()
    assert report.write_summary(sweep)[1] == {"jobs": 1, "jobs_failed": 1}
    assert "No room." in (tmp_path / "report.html").read_text(encoding="utf-8")
