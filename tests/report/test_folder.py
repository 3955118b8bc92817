"""What the report writes, keeps and refuses in a run's folder."""

import gc
import json
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from matplotlib.figure import Figure
from PIL import Image

import mobility
from mobility.cli.commands import report as command
from mobility.report.figures import gallery


@pytest.fixture(autouse=True)
def few_figures(monkeypatch):
    kept = [picture for picture in gallery.SECTIONS["Dynamics"] if picture.table in ("fixed_point", "day")]
    monkeypatch.setattr(gallery, "SECTIONS", {"Dynamics": kept})


def report(run):
    command.main([str(run.path), "--dpi", "50"])
    return (run.path / "report.html").read_text(encoding="utf-8")


def test_only_our_own_unchanged_files_are_replaced_or_removed(plain_run, caplog):
    figures = plain_run.path / "figures"
    report(plain_run)
    with Image.open(figures / "core_flows.png") as image:
        assert image.width == 6.5 * 50
    theirs = [figures / "mine.png", figures / "core_flows.png", figures / "scores.png"]
    for path in theirs:
        path.write_text("mine")
    (plain_run.path / "fixed_point.parquet").unlink()
    assert "core_flows.png" in report(plain_run)
    assert sorted(figures.iterdir()) == sorted(theirs) and {path.read_text() for path in theirs} == {"mine"}
    assert "core_flows.png is not as this program wrote it" in caplog.text

    (plain_run.path / "report.html").write_text("mine")
    with pytest.raises(mobility.MobilityError, match=r"report\.html, which this program did not write"):
        report(plain_run)
    assert (plain_run.path / "report.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["od.parquet", "fixed_point.parquet", "cells.parquet", "matrices.npz"])
def test_a_damaged_file_is_named(plain_run, name):
    path = plain_run.path / name
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(mobility.MobilityError, match=f"{re.escape(name)} is damaged"):
        report(plain_run)


def test_a_folder_in_use_is_refused(plain_run):
    with plain_run.folder.locked(), pytest.raises(mobility.MobilityError, match="is writing to"):
        report(plain_run)


def test_someone_elses_record_builds_nothing_and_shows_no_password(plain_run, tmp_path):
    record, address = plain_run.record, "s3://me:s3cret word@127.0.0.1/x"
    (kept := tmp_path / "kept").mkdir()
    record["config"]["report"] = record["config"]["grid"] = {"_target_": "os.rmdir", "path": str(kept)}
    record["config"]["sampler"]["url"] = record["config"]["name"] = address
    record["config"]["report"]["basemap"] = "http://127.0.0.1/{z}/{x}/{y}?password=s3cret"
    record["notes"].append("Could not reach http://127.0.0.1/?password=s3cret today")
    (plain_run.path / "run.json").write_text(json.dumps(record))
    page = report(plain_run)
    assert kept.exists() and "s3cret" not in page and "s3://me@127.0.0.1/x" in page


def test_warnings_follow_the_verdict(plain_run):
    plain_run.folder.write_json("metrics.json", {**plain_run.metrics, "separate_parts": 3}, amend=True)
    header = report(plain_run).partition("</header>")[0]
    assert header.index('id="verdict"') < header.index("falls into 3 separate parts")


def test_two_threads_draw_alike_and_leave_no_thread_or_setting_behind(plain_run, tmp_path):
    runs = [plain_run, mobility.load_run(shutil.copytree(plain_run.path, tmp_path / "twin"))]
    threads, font_size = set(threading.enumerate()), matplotlib.rcParams["font.size"]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(mobility.Report(dpi=50).write, runs))
    assert len({(run.path / "figures/fixed_point.png").read_bytes() for run in runs}) == 1
    assert set(threading.enumerate()) <= threads and matplotlib.rcParams["font.size"] == font_size


def test_the_reports_notes_are_returned(plain_run):
    assert list(mobility.Report(dpi=50).write(plain_run)) == []
    plain_run.record["config"]["name"] = "\U00013000"
    (plain_run.path / "figures/core_flows.png").write_text("mine")
    shutil.rmtree(plain_run.path / "trajectories")
    texts = [note.text for note in mobility.Report(dpi=50).write(plain_run)]
    for words in ("no installed font", "core_flows.png is not as", "shows no trajectories"):
        assert sum(words in text for text in texts) == 1


def test_no_figure_stays_in_memory(plain_run):
    def figures():
        return sum(issubclass(type(thing), Figure) for thing in gc.get_objects())

    gc.collect()
    before = figures()
    mobility.Report(dpi=50).write(plain_run)
    gc.collect()
    assert figures() == before


UNTOUCHED = """
import gc, sys, warnings
import matplotlib, mobility.report.run_report

def state():
    collector = gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()
    return collector, list(warnings.filters), dict(matplotlib.rcParams.copy())

matplotlib.use("svg")
matplotlib.rcParams["font.size"] = 31
run = mobility.load_run(sys.argv[1])
before = state()
mobility.Report(dpi=50).write(run)
assert state() == before
assert not {"bokeh", "matplotlib.pyplot"} & set(sys.modules)
"""


@pytest.mark.slow
def test_drawing_leaves_the_process_as_it_was(plain_run):
    subprocess.run([sys.executable, "-c", UNTOUCHED, plain_run.path], check=True)
