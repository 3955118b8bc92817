"""The manual's commands and examples run, and every config option builds."""

import json
import re
import runpy
import shlex
import sys

import h3
import numpy as np
import pandas as pd
import pytest
import shapely

import mobility
from mobility.cli import main
from mobility.cli.config import build_pipeline
from mobility.cli.usage import COMMANDS
from mobility.config.defaults import CONF
from mobility.config.recording import describe
from tests.conftest import ROOT
from tests.helpers import dense

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONS = sorted(path.relative_to(CONF).with_suffix("").as_posix() for path in CONF.glob("*/**/*.yaml"))
# The ready sweeps' own values, cut down.
SHORTER = {"convergence": "sampler.K=500,1000 seed=0", "gravity": "gravity.alpha=0,1 gravity.beta=1"}


def write_examples(folder):
    """The files that the manual's commands name."""
    parts = {"North": shapely.box(4.7, 45.75, 5, 45.9), "South": shapely.box(4.7, 45.6, 5, 45.75)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "population": 1000},
            "geometry": shape.__geo_interface__,
        }
        for name, shape in parts.items()
    ]
    (folder / "city.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    places = [h3.cell_to_latlng(cell) for cell in sorted(h3.grid_disk(h3.latlng_to_cell(12.97, 77.59, 7), 1))]
    pd.DataFrame(places, columns=["lat", "lon"]).assign(station=list("ABCDEFG")).to_csv(
        folder / "stations.csv", index=False
    )
    keys = [[f"2025-08-{day}" for day in range(11, 15)], range(24), list("ABCDEFG"), list("ABCDEFG")]
    counts = pd.MultiIndex.from_product(keys, names=["date", "hour", "origin", "destination"]).to_frame(
        index=False
    )
    counts = counts.query("origin != destination")
    counts.assign(trips=np.random.default_rng(0).poisson(3, len(counts))).to_parquet(
        folder / "od_hourly.parquet"
    )


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a line of the manual in this process, at a small size."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    write_examples(tmp_path)

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "mobility"
        if arguments[0] not in COMMANDS:
            for name, values in SHORTER.items():
                arguments += values.split() if f"+experiment={name}" in arguments else []
            arguments += [] if "sampler.K" in str(arguments) else ["sampler.K=500"]
            arguments += [] if re.search("report|outputs/first", line) else ["report=none"]
        monkeypatch.setattr(sys, "argv", [program, *arguments])
        main()

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_page_runs_from_top_to_bottom(page, command, tmp_path):
    text = page.read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / link).exists()
        assert not anchor or re.search(
            rf"(?im)^#+ {anchor.replace('-', ' ')}$", (page.parent / link).read_text()
        )
    scripts = []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if named := re.search(r"(?m)^# (\S+\.(?:yaml|py))$", code):
            (tmp_path / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / named[1]).write_text(code)
        elif language in ("bash", "python"):
            scripts.append((language, code))
    if "outputs/first" in text and "hydra.run.dir=outputs/first" not in text:
        command("mobility hydra.run.dir=outputs/first report=none")
    for language, code in scripts:
        if language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.strip():
                    command(line)
        else:
            (tmp_path / "example.py").write_text(code)
            runpy.run_path("example.py")
    for record in tmp_path.rglob("run.json"):
        assert "mlartifacts" in record.parts or mobility.load_run(record.parent).metrics["movers"] > 0
    if page.stem == "architecture":
        check_river(mobility.load_run("outputs/river"))


def check_river(run):
    plain, river = dense(mobility.Pipeline().model().chain)[0], dense(run.chain)[0]
    east = run.nodes["lng"].to_numpy() > -84.4
    expected = plain * (1 - np.eye(99)) * np.where(east[:, None] != east, 0.1, 1)
    assert river == pytest.approx(0.5 * expected / expected.sum(axis=0) + 0.5 * np.eye(99))


@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_builds_and_is_recorded_whole(option, pipeline, default_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_examples(tmp_path)
    trips = ["data.path=od_hourly.parquet", "data.places=stations.csv"]
    needs = {
        "region/file": ["region.path=city.geojson"],
        "region/circle": ["region.center=[1,2]"],
        "region/bbox": ["region.bounds=[1,2,3,4]"],
        "region/place": ["region.name=Lyon"],
        "overlay/file": [f"overlay.path={default_run.path}"],
        **dict.fromkeys(["region/data", "dynamics/observed", "dynamics/calibrated"], trips),
    }
    group, _, name = option.rpartition("/")
    choose = {"schedules": "modules.G.inward", "experiment": "+experiment", "without": "+without"}.get(
        group, group
    )
    built = pipeline(f"{choose}={name}", *needs.get(option, []))
    recorded = json.loads(json.dumps(describe(built)))
    assert not re.search(r'"_target_": "mobility\.\w+\.', json.dumps(recorded)), (
        "only public names are stored"
    )
    assert describe(build_pipeline(recorded)) == recorded
