import subprocess
import sys

import pytest

from mobility.errors import ConfigError
from mobility.report.basemap import find_tiles
from mobility.report.settings import Report
from mobility.timeline import Time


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
    ("key", "value", "words"),
    [
        ("flow_time", "25:00", "time of day"),
        ("trajectories", -1, "from 0 to 100"),
        ("dpi", 0, "from 50"),
        ("basemap", True, "OpenStreetMap.Mapnik"),
        ("basemap", "OpenStreetMap.Mapnick", "Did you mean OpenStreetMap.Mapnik"),
        ("basemap", "MapBox", "needs a key"),
        ("basemap", "http://127.0.0.1/tiles", "not the address of map tiles"),
    ],
)
def test_a_bad_setting_is_refused_by_name(key, value, words):
    with pytest.raises(ConfigError, match=f"report.{key}=.*{words}"):
        Report(**{key: value})


def test_a_named_basemap_carries_its_credit():
    tiles = find_tiles("OpenStreetMap.Mapnik")
    assert tiles.url.endswith("/{z}/{x}/{y}.png") and "OpenStreetMap contributors" in tiles.credit


def test_the_settings_load_no_drawing_library():
    code = "import sys; from mobility.report.settings import Report; Report(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "bokeh", "pandas", "jinja2", "PIL"} & set(loaded.stdout.split())


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("https://me:s3cret@127.0.0.1/{z}/{x}/{y}.png", "https://127.0.0.1/{z}/{x}/{y}.png"),
        (
            "https://127.0.0.1/{z}/{x}/{y}.png?password=s3cret&key=k",
            "https://127.0.0.1/{z}/{x}/{y}.png?key=k",
        ),
        (
            "https://127.0.0.1:81/{z}/{x}/{y}@2x.png?token=t",
            "https://127.0.0.1:81/{z}/{x}/{y}@2x.png?token=t",
        ),
    ],
)
def test_a_tile_address_keeps_its_key_and_loses_its_password(given, kept):
    assert Report(basemap=given).basemap == kept
