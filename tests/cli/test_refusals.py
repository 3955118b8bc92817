"""Bad input gets one message, with the key, the value and a remedy, before any heavy work."""

import pytest

import mobility as m
from tests.cli.commands import UNTRACKED

SETTINGS = [
    (["modules.G.inward=morning_peek"], "modules.G.inward=morning_peek", "double_peak, evening_peak, flat"),
    (["+gravity.bta=2"], "gravity.bta=2", "Did you mean gravity.beta?"),
    (["+gravty.beta=2"], "gravty.beta=2", "Did you mean gravity?"),
    (["+modules.G.inwrd=flat"], "modules.G.inwrd=flat", "Did you mean modules.G.inward?"),
    (["+modules.g.inward=flat"], "modules.g=", "Known: A, B"),
    (["+schedules.morning_peak.peek=3"], "schedules.morning_peak.peek=3", "Did you mean peak?"),
    (["+schedules.morning_peek.peak=3"], "schedules.morning_peek=", "Did you mean morning_peak?"),
    (["+schedules.flat.peak=3"], "schedules.flat.peak=3", "no ramp"),
    (["modules.A.core=1.5"], "modules.A.core=1.5", "within [0, 1]"),
    (["modules.C.core=morning_peak"], "modules.C.core=morning_peak", "within [0, 1]"),
    (["modules.A.core=-0.1"], "modules.A.core=-0.1", "at least 0"),
    (["modules.E.metro_weight=-1"], "modules.E.metro_weight=-1", "at least 0"),
    (["modules.B.core=inf"], "modules.B.core=inf", "finite"),
    (["modules.B.enabled=maybe"], "modules.B.enabled=maybe", "true or false"),
    (["gravity.beta=nan"], "gravity.beta=nan", "finite"),
    (["gravity=3"], "gravity=3", "group of settings"),
    (["modules.G.inward=[[06:00,11:00,5],[10:00,12:00,1]]"], "modules.G.inward=", "overlap"),
    (["time.step_minutes=7"], "time.step_minutes=7", "does not divide the day"),
    (["time.days=0"], "time.days=0", "above 0"),
    (["time.start=01/06/2025"], "time.start=01/06/2025", "2025-06-01"),
    (["time.zone=Europe/Berln"], "time.zone=Europe/Berln", "Europe/Berlin"),
    (["time.days=0.25"], "verification.start=06:00", "outside the run"),
    (["verification.end=09:10"], "verification.end=09:10", "09:00 or 09:30"),
    (["sampler.K=0"], "sampler.K=0", "at least 1"),
    (["sampler.K=2.5"], "sampler.K=2.5", "whole number"),
    (["seed=-1"], "seed=-1", "from 0"),
    (["overlay.feeders=triple"], "overlay.feeders=triple", "dual, single"),
    (["overlay.ring_hubs=[1,2]"], "overlay.ring_edges_km=null", "give 3 distances"),
    (["region=file"], "region.path=null", "give the path"),
    (["region=file", "region.path=São Paulo (2020).geojson"], "São Paulo (2020).geojson", "no such file"),
    (["region=circle"], "region.center=null", "[33.74,-84.44]"),
    (["region=bbox", "region.bounds=[1,5,2,4]"], "region.bounds=[1, 5, 2, 4]", "west, south"),
    (["dynamics.initial=unifrom"], "dynamics.initial=unifrom", "fixed_point, uniform"),
    (["tracking=mlflow", "tracking.uri=mlruns"], "tracking.uri=mlruns", "SQLite"),
    (["grid._target_=nowhere.Grid"], "grid._target_=nowhere.Grid", "cannot be imported"),
]
PLACES_AND_SIZES = [
    (["region.center=[40,-70]"], "region.center=[40.0, -70.0]", "outside the region"),
    (
        ["overlay.hubs=[86283082fffffff]"],
        "overlay.hubs=['86283082fffffff']",
        "not among the region's 99 cells",
    ),
    (["grid=geohash", "region.core=[9e012,01001]"], "region.core=['01001', '9e012']", "not among"),
    (["grid.resolution=15"], "grid.resolution=15", "limit is 500,000"),
    (["grid=geohash", "grid.resolution=12"], "grid.resolution=12", "limit is 500,000"),
    (["grid=square", "grid.size_km=0.01"], "grid.size_km=0.01", "limit is 500,000"),
    (["grid=square", "grid.size_km=0.18", "overlay=complete"], "overlay=complete on 10", "GB of memory"),
    (["sampler.K=1e13"], "sampler.K=10000000000000", "GB of memory"),
    (["sampler.K=1e7", "time.days=20000"], "sampler.K=10000000", "GB of disk"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("overrides", "named", "remedy"), SETTINGS)
def test_bad_settings_are_refused_as_the_pipeline_is_built(pipeline, overrides, named, remedy):
    with pytest.raises(m.MobilityError) as caught:
        pipeline(*overrides)
    assert named in str(caught.value)
    assert remedy in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(("overrides", "named", "remedy"), PLACES_AND_SIZES)
def test_bad_places_and_sizes_are_refused_before_sampling(pipeline, tmp_path, overrides, named, remedy):
    with pytest.raises(m.MobilityError) as caught:
        pipeline(*overrides).run(tmp_path / "run")
    assert named in str(caught.value)
    assert remedy in str(caught.value)
    assert not list(tmp_path.rglob("*.parquet"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gravity.bta=2"], "gravity.bta=2: no such key. Did you mean gravity.beta?"),
        (["grid=square", "grid.resolution=7"], "It comes with grid=geohash or grid=h3"),
        (["grid=square", "grid.resolution=7"], "grid.size_km"),
        (["grid=square", "grid.size=7"], "grid.size_km"),
        (["region.path=city.geojson"], "It comes with region=file"),
        (["mover=residents"], "Did you mean movers?"),
        (["K=100"], "Did you mean sampler.K?"),
        (["profiles=flat"], "Did you mean data.profile?"),
        (["time.zone=new york"], "America/New_York"),
        (["grid._target_=fractions.Fraction"], "remove it with '~grid."),
        (["run"], "needs no command"),
        (["overlay=corridor"], "overlay=corridor: no such option. Did you mean corridors?"),
        (["experiment=paper"], "+experiment=paper"),
        (["sampler.K=1,2"], "Add -m"),
        (["sampler.K=0"], "sampler.K=0"),
        (["region.core=[a,b"], "region.core=[a,b"),
        (["seed=${nothing}"], "nothing"),
        (["exprot"], "Did you mean export?"),
        (["rerun", "nowhere"], "not a run folder"),
        (["ui"], "no MLflow store"),
        (["rerun", "0" * 32], "no store there"),
        (["-m", "region=place", "region.name=Lyon, France"], "region.name='Lyon, France'"),
        (["+experiment=gravity", "region=place", "region.name=Lyon, France"], "another place"),
        (["-m", "gravity.beta=interval(1,2)"], "hydra/sweeper=optuna"),
        (["gravity.beta=interval(1,2)"], "Add -m"),
        (["-m", "hydra/sweeper=optuna", "gravity.beta=interval(1,2)"], "objective=null"),
        (["-m", "hydra/sweeper=optuna", "objective=rmse"], "a key to vary"),
        (
            ["-m", "hydra/sweeper=optuna", "objective=rmse,l1", "seed=0,1"],
            "one direction for each of rmse, l1",
        ),
        (["+experiment=noon", "hydra.sweeper.direction=maximize"], "to be minimized"),
        (["+experiment=noon", "hydra.sweeper.n_trials=0"], "n_trials=0"),
        (["objective=3"], "a metric's name"),
    ],
)
def test_the_command_prints_one_line_and_leaves_no_file(command, tmp_path, arguments, words):
    (line,) = command(*arguments, ok=False).stderr.splitlines()
    assert line.startswith("Error: ")
    assert words in line
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.slow
def test_a_refusal_imports_nothing_heavy(cli):
    imports = cli("sampler.K=0", "hydra.run.dir=run", ok=False, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"scipy", "pandas", "numba", "mlflow", "pyarrow", "shapely", "matplotlib", "bokeh"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "made"),
    [(["hydra.run.dir=~/a b"], "a b/run.json"), (["-m", "seed=0,1", "hydra.sweep.dir=~/s"], "s/1/run.json")],
)
def test_a_tilde_in_a_folder_is_the_home(command, tmp_path, monkeypatch, arguments, made):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    command(*UNTRACKED, *arguments)
    assert (tmp_path / "home" / made).exists()
    assert not (tmp_path / "~").exists()


@pytest.mark.slow
def test_settings_that_play_no_part_are_named(command):
    census = ["dynamics=census", "sampler.K=100", "report=none", "tracking=none", "verification=none"]
    assert "no effect" not in command(*census, "overlay=corridors", "modules.G.inward=morning_peak").stderr
    said = command(*census, "overlay=grid", "+without=G", "hydra.sweep.dir=s").stderr
    assert "overlay, modules.G.enabled have no effect on this run: dynamics=census uses no" in said
    assert "hydra.sweep.dir is not used" in said
