"""The manual's commands and examples run, at a small size, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest

import mobility
from tests.conftest import ROOT
from tests.examples import write_examples
from tests.helpers import dense
from tests.releases.interface import PACKAGES, command
from tests.test_docstrings import PUBLIC

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# What is added to a command that holds these words, to cut it down.
SHORTER = {
    "+experiment=convergence": "sampler.K=500,1000 seed=0",
    "+experiment=gravity": "gravity.alpha=0,1 gravity.beta=1",
    "+experiment=bias": "modules.G.outward=flat",
    "+experiment=ablation": "+without=none,G",
    "hydra/sweeper=optuna": "++hydra.sweeper.n_trials=2",
    "+experiment=noon": "hydra.sweeper.n_trials=3",
}
# Drawing and logging are most of a small run's time, so they are left to the pages that are about them.
DRAWN, LOGGED = {"README", "report"}, {"README", "experiments"}


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A working folder with the files that the manual names."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    write_examples(tmp_path)
    return tmp_path


def run_line(line, page=""):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "mobility"
    if not arguments[0].isalpha():
        arguments += [extra for word in arguments for extra in SHORTER.get(word, "").split()]
        small = {"sampler.K": "500"}
        if page not in DRAWN or (page == "README" and "outputs/atlanta" not in line):
            small["report"] = "none"
        if page not in LOGGED or not re.search("outputs/(atlanta|sweep)", line):
            small["tracking"] = "none"
        typed = " ".join(arguments)
        arguments += [
            f"{key}={value}" for key, value in small.items() if not re.search(rf"\b{key}[.=]", typed)
        ]
    return command(*arguments)


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"bash", "python"} & dict(blocks(page)).keys()],
    ids=lambda page: page.stem,
)
def test_each_page_runs_from_top_to_bottom(page, examples, monkeypatch):
    if page.stem != "tutorial":  # One sweep's figures are enough.
        monkeypatch.setattr("mobility.report.sweep.publish", lambda *_: [])
    scripts = []
    for language, code in blocks(page):
        if named := re.search(r"(?m)^# (\S+\.(?:yaml|py))$", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language in ("bash", "python"):
            scripts.append((language, code))
    if "outputs/first" in str(scripts) and "hydra.run.dir=outputs/first" not in str(scripts):
        run_line("mobility hydra.run.dir=outputs/first report=none")
    for language, code in scripts:
        if language == "bash":
            for line in filter(str.strip, code.replace("\\\n", " ").splitlines()):
                run_line(line, page.stem)
        else:
            Path("example.py").write_text(code, encoding="utf-8")
            runpy.run_path("example.py")
    runs = [record.parent for record in examples.rglob("run.json") if "mlartifacts" not in record.parts]
    assert runs or "hydra.run.dir=" not in page.read_text(encoding="utf-8")
    assert all(mobility.load_run(run).metrics["movers"] > 0 for run in runs)
    if page.stem == "architecture":
        check_river(mobility.load_run("outputs/river"))
    if page.stem == "tutorial":
        flat, peak = (mobility.load_run(f"outputs/sweep/{job}") for job in (0, 2))
        assert flat.config["gravity"] == peak.config["gravity"]
        assert flat.metrics["peak_core_share"] < peak.metrics["peak_core_share"]


def check_river(run):
    plain, river = dense(mobility.Pipeline().model().chain)[0], dense(run.chain)[0]
    east = run.nodes["lng"].to_numpy() > -84.4
    expected = plain * (1 - np.eye(99)) * np.where(east[:, None] != east, 0.1, 1)
    assert river == pytest.approx(0.5 * expected / expected.sum(axis=0) + 0.5 * np.eye(99))


@pytest.mark.slow
def test_the_notebook_runs_from_top_to_bottom(examples):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert not cell.outputs, "outputs hold the paths of a machine"
            exec(re.sub(r"(?m)^%.*", "", cell.source), names)
    assert names["residents"].has_residents
    assert len(names["summary"]) == 4
    assert list(examples.glob("outputs/what_if/*.html"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (link or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    names = {name for package, name in PUBLIC if f"{package}.{name}" not in PACKAGES}
    assert {name.rpartition(".")[2] for name in listed} == names
