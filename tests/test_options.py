"""Every config option gives the same settings and the same results from the shell as from Python."""

import json
import re
from functools import partial

import pandas as pd
import pytest

import mobility as m
from mobility.cli.config import build_pipeline
from mobility.config.defaults import CONF, defaults
from mobility.config.recording import describe
from tests.examples import write_examples

# Hydra's own plugins have no counterpart in Python, and the periods are a table of hours and not a choice.
OPTIONS = sorted(
    path.relative_to(CONF).with_suffix("").as_posix()
    for path in CONF.glob("*/**/*.yaml")
    if path.relative_to(CONF).parts[0] not in ("hydra", "periods")
)
MODULES = {
    "A": m.StayProbability,
    "B": m.NodeMass,
    "C": m.HubStay,
    "D": m.HubMass,
    "E": m.FeederScaling,
    "F": m.MetroScaling,
    "G": m.DirectionalBias,
}
SMALL = "time.step_minutes=180 sampler.K=200 verification=none measures=none"
SMALL_IN_PYTHON = {
    "time": m.Time(step_minutes=180),
    "sampler": m.LocalSampler(K=200),
    "verification": None,
    "measures": None,
}
STATIONS = "region=data grid.resolution=7 data.path=od_hourly.parquet data.places=stations.csv"
DAILY = "region=data grid=zones dynamics=observed data.path=daily_trips.csv data.places=zones.geojson"
# These need a geocoder, a cluster, or seconds of drawing and logging. Their own tests run them.
SETTINGS_ONLY = {"region/place", "sampler/dask", "report/full", "tracking/mlflow"}


def on_stations(dynamics=None):
    trips = m.TripData(path="od_hourly.parquet", places="stations.csv")
    stages = {"region": m.DataRegion(data=trips), "grid": m.H3Grid(resolution=7)}
    return stages | ({"dynamics": dynamics(data=trips)} if dynamics else {})


def on_zones(profile):
    trips = m.TripData(path="daily_trips.csv", places="zones.geojson", profile=profile)
    return {
        "region": m.DataRegion(data=trips),
        "grid": m.ZoneGrid(data=trips),
        "dynamics": m.Observed(data=trips),
    }


def ready_sweep(name):
    return {"name": name, "sampler": m.LocalSampler(K=200, trajectories=False)}


def paper():
    config = defaults("experiment/paper")
    return {
        "name": "paper",
        "region": m.Atlanta(core=config["region"]["core"]),
        "overlay": m.Corridors(potential="overlay", hubs=config["overlay"]["hubs"]),
        "sampler": m.LocalSampler(K=200, cell_diameter_km=12.902),
    }


def residents():
    time = m.Time(start="2025-06-02T03:00", step_minutes=180)
    return {
        "name": "residents",
        "dynamics": m.Census(data=m.TripData()),
        "movers": m.Residents(),
        "time": time,
    }


def stage(key, kind, **arguments):
    return lambda: {key: kind and kind(**arguments)}


# For each option: what else the shell needs, and the same as arguments of a Pipeline.
CASES = {
    "calendar/same": ("", stage("calendar", m.SameDay)),
    "calendar/week": (
        "",
        lambda: {"calendar": m.Week(), "time": m.Time(start="2025-06-02", days=7, step_minutes=180)},
    ),
    "data/trips": (STATIONS, on_stations),
    "dynamics/calibrated": (STATIONS, partial(on_stations, m.Calibrated)),
    "dynamics/census": ("", stage("dynamics", m.Census, data=m.TripData())),
    "dynamics/observed": (STATIONS, partial(on_stations, m.Observed)),
    "dynamics/prescribed": ("", stage("dynamics", m.Prescribed)),
    "experiment/paper": ("", paper),
    "experiment/residents": ("", residents),
    **{
        f"experiment/{name}": ("", partial(ready_sweep, name))
        for name in ("ablation", "bias", "convergence", "gravity", "noon")
    },
    "grid/geohash": ("", stage("grid", m.GeohashGrid)),
    "grid/h3": ("", stage("grid", m.H3Grid)),
    "grid/square": ("", stage("grid", m.SquareGrid)),
    "grid/zones": (
        "region=file region.path=zones.geojson",
        lambda: {"grid": m.ZoneGrid(data=m.TripData()), "region": m.FileRegion(path="zones.geojson")},
    ),
    "measures/basic": ("", stage("measures", m.BasicMeasures)),
    "measures/elapsed": ("", stage("measures", m.ElapsedMeasures)),
    "measures/none": ("", stage("measures", None)),
    "movers/memoryless": ("", stage("movers", m.Memoryless)),
    "movers/residents": ("", stage("movers", m.Residents)),
    "overlay/complete": ("", stage("overlay", m.CompleteOverlay)),
    "overlay/corridors": ("", stage("overlay", m.Corridors)),
    "overlay/file": ("overlay.path=saved", stage("overlay", m.FileOverlay, path="saved")),
    "overlay/grid": ("", stage("overlay", m.GridOverlay)),
    "region/atlanta": ("", stage("region", m.Atlanta)),
    "region/bbox": ("region.bounds=[4,45,4.3,45.2]", stage("region", m.BoxRegion, bounds=(4, 45, 4.3, 45.2))),
    "region/circle": ("region.center=[1,2]", stage("region", m.CircleRegion, center=(1, 2))),
    "region/data": (STATIONS.removeprefix("region=data"), on_stations),
    "region/file": ("region.path=city.geojson", stage("region", m.FileRegion, path="city.geojson")),
    "region/place": ("region.name=Lyon", stage("region", m.PlaceRegion, name="Lyon")),
    "report/full": ("", stage("report", m.Report)),
    "report/none": ("", stage("report", None)),
    "sampler/dask": ("", stage("sampler", m.DaskSampler, K=200)),
    "sampler/local": ("", stage("sampler", m.LocalSampler, K=200)),
    "tracking/mlflow": ("", stage("tracking", m.Tracking)),
    "tracking/none": ("", stage("tracking", None)),
    "verification/morning": ("", stage("verification", m.Verification)),
    "verification/none": ("", stage("verification", None)),
    "without/none": ("", dict),
}


def both_ways(option):
    """The option's overrides, and the same as arguments of a Pipeline."""
    group, _, name = option.rpartition("/")
    if group == "schedules":
        return f"modules.G.inward={name}", {"modules": {"G": m.DirectionalBias(inward=name)}}
    if group == "profiles":
        return f"{DAILY} data.profile={name}", on_zones(name)
    if group.startswith("modules/"):
        return f"{group}={name}", {"modules": {group[-1]: MODULES[group[-1]]()}}
    if group == "without" and name in MODULES:
        return f"+without={name}", {"modules": {name: MODULES[name](enabled=False)}}
    needs, arguments = CASES[option]
    return f"{'+' * (group in ('experiment', 'without'))}{group}={name} {needs}", arguments()


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_examples(folder)
    m.Pipeline(sampler=m.LocalSampler(K=1), verification=None, measures=None).run(folder / "saved")
    return folder


@pytest.fixture(scope="module")
def compared():
    """The settings that have been run. Each group's default option gives the same ones."""
    return []


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_the_shell_and_python_agree(option, pipeline, examples, compared, tmp_path, monkeypatch):
    monkeypatch.chdir(examples)
    overrides, arguments = both_ways(option)
    shell = pipeline(*SMALL.split(), *overrides.split())
    python = m.Pipeline(**SMALL_IN_PYTHON | arguments)
    recorded = json.loads(json.dumps(describe(shell)))
    assert json.loads(json.dumps(describe(python))) == recorded
    assert not re.search(r'"_target_": "mobility\.\w+\.', json.dumps(recorded)), (
        "only public names are stored"
    )
    assert describe(build_pipeline(recorded)) == recorded
    if option in SETTINGS_ONLY or recorded in compared:
        return
    first, second = shell.run(tmp_path / "shell"), python.run(tmp_path / "python")
    assert first.metrics == second.metrics
    pd.testing.assert_frame_equal(first.od, second.od, check_exact=True)
    if first.has_trajectories:
        pd.testing.assert_frame_equal(first.trajectories(), second.trajectories(), check_exact=True)
    compared.append(recorded)
