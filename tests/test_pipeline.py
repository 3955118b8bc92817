import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

import mobility as m
from tests.conftest import ROOT
from tests.helpers import TABLES, kill_tree, wait_until

BARE = ["tracking=none", "report=none"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_python_and_the_config_have_the_same_defaults(default_run, tmp_path):
    run = m.Pipeline().run(tmp_path / "run")
    for name in TABLES:
        assert run.table(name).equals(default_run.table(name))


def test_the_run_folder_has_the_documented_columns(default_run):
    statistics = [
        f"{how}_{of}" for of in ("length_m", "travel_time_min") for how in ("mean", "median", "std")
    ]
    assert {name: list(default_run.table(name).columns) for name in TABLES} == {
        "nodes": ["cell", "lat", "lng", "is_center", "is_hub", "potential"],
        "edges": ["origin", "destination", "distance_km", "direction", "is_backbone", "is_metro", "feeder"],
        "fixed_point": ["cell", "mass"],
        "population": ["time", "cell", "expected", "realized"],
        "od": ["time", "origin", "destination", "trip_count", *statistics],
    }
    hops = default_run.trajectory_dataset()
    assert hops.schema.names == [
        "pep_id",
        "step",
        "time",
        "origin",
        "destination",
        "length_m",
        "travel_time_min",
    ]
    assert hops.count_rows() == 120_000 * 48
    assert default_run.record["format_version"] == 1
    assert default_run.metrics["fixed_point_residual"] < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        ["sampler.K=1"],
        ["gravity.beta=0"],
        ["gravity.beta=50"],
        ["gravity.alpha=0", "modules.B.core=0"],
        ["region=circle", "region.center=[0,0]", "region.radius_km=1", "grid=square"],
        ["time.step_minutes=1440", "verification.start=00:00", "verification.end=24:00"],
        [
            "time.start=2024-02-28T21:10",
            "time.days=2.5",
            "verification.start=23:10",
            "verification.end=01:40",
        ],
        ["overlay=complete"],
    ],
)
def test_extreme_but_valid_settings_run_whole(pipeline, tmp_path, overrides):
    run = pipeline("sampler.K=2000", "report=full", *overrides).run(tmp_path / "run")
    assert run.metrics["verification_passed"]
    assert (run.od.groupby("time")["trip_count"].sum() == run.movers).all()
    assert run.population.groupby("time")["expected"].sum().to_numpy() == pytest.approx(run.movers)


def test_a_later_start_begins_on_the_same_periodic_orbit(pipeline, default_run, tmp_path):
    run = pipeline("time.start=2025-06-01T15:00", "time.days=2", "sampler.K=1200").run(tmp_path / "run")
    expected = run.population["expected"].to_numpy().reshape(97, 99)
    assert expected[0] == pytest.approx(
        default_run.population["expected"][30 * 99 : 31 * 99].to_numpy() / 100
    )
    assert expected[96] == pytest.approx(expected[0])


@pytest.mark.slow
def test_a_uniform_start_needs_no_unique_fixed_point(pipeline, tmp_path):
    frozen = [
        "modules.A.core=1",
        "modules.A.periphery=1",
        "modules.C.enabled=false",
        "sampler.K=990",
        "report=full",
    ]
    with pytest.raises(m.MobilityError, match="no unique fixed point"):
        pipeline(*frozen).run(tmp_path / "run")
    run = pipeline(*frozen, "dynamics.initial=uniform").run(tmp_path / "run")
    assert np.allclose(run.population["expected"], 10)
    assert not run.has("fixed_point")


@pytest.mark.slow
def test_tables_do_not_depend_on_the_hash_seed_or_threads(cli, tmp_path):
    for name, threads in (("1", 1), ("2", 2)):
        settings = [
            "overlay.feeders=dual",
            "sampler.K=20000",
            f"sampler.threads={threads}",
            f"hydra.run.dir={name}",
        ]
        cli(*BARE, *settings, env={"PYTHONHASHSEED": name})
    first, second = (m.load_run(tmp_path / name) for name in "12")
    for path in first.path.rglob("*.parquet"):
        assert path.read_bytes() == (second.path / path.relative_to(first.path)).read_bytes()
    assert first.metrics == second.metrics
    assert first.trajectory_dataset().count_rows() == 20_000 * 48


@pytest.mark.slow
def test_an_earlier_run_and_other_files_are_never_touched(cli, pipeline, tmp_path):
    pipeline("sampler.K=10").run(tmp_path / "run")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/od.parquet").write_text("precious")
    before = contents(tmp_path)
    assert "holds a complete run" in cli(*BARE, "hydra.run.dir=run", ok=False).stderr
    assert "not empty" in cli(*BARE, "hydra.run.dir=mine", ok=False).stderr
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_killed_run_is_not_complete_and_its_folder_can_be_used_again(pipeline, tmp_path):
    process = subprocess.Popen(
        [sys.executable, ROOT / "run.py", *BARE, "time.days=30", "hydra.run.dir=run"], cwd=tmp_path
    )
    try:
        wait_until(lambda: len(list(tmp_path.glob("run/trajectories/*"))) > 1, process)
        with pytest.raises(m.MobilityError, match="Another run is writing"):
            pipeline().run(tmp_path / "run")
    finally:
        kill_tree(process)
    with pytest.raises(m.MobilityError, match="not complete"):
        m.load_run(tmp_path / "run")
    assert len(pipeline("sampler.K=5").run(tmp_path / "run").trajectories()) == 5 * 48


@pytest.mark.slow
def test_a_run_that_cannot_write_is_marked_failed(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    command = [sys.executable, ROOT / "run.py", *BARE, "hydra.run.dir=run"]
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert done.returncode == 1
    assert "free space" in done.stderr
    assert "Traceback" not in done.stderr
    assert json.loads((tmp_path / "run/run.json").read_text())["status"] == "failed"


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 99, "status": "complete"}')
    with pytest.raises(m.MobilityError, match="Upgrade"):
        m.load_run(tmp_path)


@pytest.mark.slow
def test_times_and_ids_in_a_users_yaml_mean_what_was_typed(cli, tmp_path):
    (tmp_path / "conf/experiment").mkdir(parents=True)
    text = "# @package _global_\nname: 01001\nverification: {start: 6:00, end: 15:00}\ntime: {start: 2025-01-02}\n"
    (tmp_path / "conf/experiment/mine.yaml").write_text(text)
    cli("--config-dir", "conf", "+experiment=mine", *BARE, "sampler.K=10", "hydra.run.dir=run")
    config = m.load_run(tmp_path / "run").config
    assert [config["name"], config["verification"]["end"], config["time"]["start"]] == [
        "01001",
        "15:00",
        "2025-01-02",
    ]


def test_a_default_mover_covers_the_readmes_282_km(default_run):
    assert round(default_run.metrics["mean_daily_distance_km"]) == 282
    assert (default_run.od["trip_count"] @ default_run.od["mean_length_m"]) / 120_000e3 == pytest.approx(
        282, abs=1
    )
