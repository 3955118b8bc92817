import subprocess
import sys

import pytest
from PIL import Image

from mobility.dynamics.timeline import Time
from mobility.errors import ConfigError
from mobility.report.basemap import find_tiles
from mobility.report.stage import Report


@pytest.mark.parametrize(
    ("flow_time", "time", "starts"),
    [
        ("09:00", {}, 9),
        ("09:00", {"step_minutes": 120}, 8),
        ("9:29", {}, 9),
        ("24:00", {}, 0),
        ("00:10", {"start": "2025-06-01T06:15"}, 23.75),
    ],
)
def test_the_figures_show_the_step_that_holds_the_time(flow_time, time, starts):
    steps = Time(**time)
    assert steps.slot_seconds[Report(flow_time=flow_time).slot(steps)] == starts * 3600


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("report.flow_time=25:00", "time of day"),
        ("report.trajectories=-1", "from 0 to 100"),
        ("report.dpi=0", "from 50"),
        ("report.basemap=true", "OpenStreetMap.Mapnik"),
        ("report.basemap=OpenStreetMap.Mapnick", "Did you mean OpenStreetMap.Mapnik"),
        ("report.basemap=MapBox", "needs a key"),
        ("report.basemap='http://127.0.0.1/tiles'", "not the address of map tiles"),
    ],
)
def test_a_bad_setting_is_refused_by_name(pipeline, override, words):
    with pytest.raises(ConfigError, match=f"{override.split('=')[0]}=.*{words}"):
        pipeline("report=full", override)


def test_a_named_basemap_carries_its_credit():
    tiles = find_tiles("OpenStreetMap.Mapnik")
    assert tiles.url.endswith("/{z}/{x}/{y}.png") and "OpenStreetMap contributors" in tiles.credit


def test_the_settings_load_no_drawing_library():
    code = "import sys; from mobility.report.stage import Report; Report(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "bokeh", "pandas", "jinja2", "PIL"} & set(loaded.stdout.split())


def test_the_command_draws_what_the_run_skipped(small_run, cli):
    run = small_run("measures=none", "sampler.trajectories=false")
    assert not (run.path / "report.html").exists() and not (run.path / "figures").exists()
    assert str(run.path / "report.html") in cli("report", run.path, "--dpi", 60).stdout
    assert "kept no trajectories" in (run.path / "report.html").read_text(encoding="utf-8")
    with Image.open(run.path / "figures/net_flows.png") as image:
        assert image.width == 6.5 * 60
    assert "not a run folder" in cli("report", run.path / "figures", ok=False).stderr
