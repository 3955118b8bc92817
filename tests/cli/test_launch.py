"""One run from the command line, and Hydra's habits."""

import argparse
import io
import sys
import tomllib
from dataclasses import replace

import pytest
from omegaconf import ListConfig, OmegaConf

import mobility as m
from mobility.cli.config import build_pipeline, compose
from mobility.config.recording import describe
from mobility.results import Results
from tests.cli.commands import TINY, UNTRACKED, logged
from tests.conftest import ROOT

PARTS = """
import pathlib, mobility

class Holder(mobility.Module):
    def __init__(self, *given, **named):
        super().__init__()
        vars(self).update(given=given, named=named)

    def effects(self, network, schedules):
        pathlib.Path("here.txt").touch()
        return []
"""


def test_hydra_starts_where_argparse_checks_help_texts(command, monkeypatch):
    """Python 3.14 does so. Earlier versions get a stand-in for its check."""
    container, add_argument = argparse._ActionsContainer, argparse._ActionsContainer.add_argument

    def check_help(self, action):
        assert isinstance(action.help, str | None)

    def add_and_check(self, *names, **options):
        self._check_help(action := add_argument(self, *names, **options))
        return action

    if sys.version_info < (3, 14):
        monkeypatch.setattr(container, "_check_help", check_help, raising=False)
        monkeypatch.setattr(container, "add_argument", add_and_check)
    assert "beta: 2.5" in command("--cfg", "job", "gravity.beta=2.5").stdout


def test_the_version_is_our_own(command):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert command("--version").stdout == f"markov-mobility {version}\n"


def test_only_hydras_files_are_read_as_typed():
    assert OmegaConf.create("start: 15:00").start == 900


def test_hydras_special_keys_and_targets_in_lists(tmp_path, monkeypatch):
    (tmp_path / "special_parts.py").write_text(PARTS)
    monkeypatch.syspath_prepend(tmp_path)
    holder = "_target_:special_parts.Holder"
    fraction = "{_target_:fractions.Fraction,_args_:[1,4]}"
    config = compose(
        [
            f"+modules.x={{{holder},_args_:[7],listed:[{fraction}],later:{{_target_:builtins.round,_partial_:true,ndigits:1}}}}",
            f"+modules.y={{{holder},_recursive_:false,raw:{{_target_:nowhere.Thing}}}}",
            f"+modules.z={{{holder},_convert_:none,listed:[1]}}",
            r"name='\${oc.env:HOME}'",
        ]
    )
    pipeline = build_pipeline(config)
    a, b, c = (pipeline.modules[name] for name in "xyz")
    assert (a.given, a.named["listed"], a.named["later"](2.26)) == ((7,), [0.25], 2.3)
    assert b.named == {"raw": {"_target_": "nowhere.Thing"}}
    assert isinstance(c.named["listed"], ListConfig)
    recorded = describe(pipeline)
    assert recorded["modules"]["x"]["_args_"] == [7]
    assert recorded["name"] == "${oc.env:HOME}"
    assert describe(build_pipeline(recorded)) == recorded


@pytest.mark.parametrize("text", ["${oc.env:HOME}", r"a\${b} \\${c", "???", "C:\\"])
def test_text_in_a_stored_config_stays_text(text):
    assert build_pipeline(describe(m.Pipeline(name=text))).name == text


@pytest.mark.slow
def test_chdir_keeps_inputs_and_the_store_where_they_were_typed(command, store, tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    (tmp_path / "bias.yaml").write_text("3")
    settings = ["hydra.job.chdir=true", "modules.G.inward=bias.yaml", "+modules.x={_target_:parts.Holder}"]
    command(*TINY, *settings, "hydra.run.dir=run")
    command("-m", *TINY, *settings, "seed=1,2", "hydra.sweep.dir=s")
    assert {path.parent.name for path in tmp_path.rglob("here.txt")} == {"run", "0", "1"}
    assert list(tmp_path.rglob("mlflow.db")) == [store]
    assert [run.info.status for run in logged(store)[1]] == ["FINISHED"] * 4


@pytest.mark.slow
def test_hydras_log_file_gets_the_notes(cli, tmp_path):
    down = "tracking.uri=http://me:hunter2@127.0.0.1:9"
    cli(*TINY, down, "hydra/job_logging=default", "hydra.run.dir=run")
    assert "Could not log" in (tmp_path / "run/mobility.log").read_text()
    assert m.load_run(tmp_path / "run").movers == 200


@pytest.mark.slow
def test_the_mode_makes_a_sweep_without_the_flag(command, tmp_path):
    command(*UNTRACKED, "hydra.mode=MULTIRUN", "name=a,b", "hydra.sweep.dir=s")
    assert [m.load_run(tmp_path / "s" / job).name for job in "01"] == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("gravity.b", "gravity.beta="),
        ("overlay=co", "overlay=complete overlay=corridors"),
        ("grid=square grid.si", "grid.size_km="),
        ("-m +experiment=no", "+experiment=noon"),
        ("region.name=Süd sampler.tra", "sampler.trajectories="),
        ("rer", "rerun"),
        ("export --mov", ""),
    ],
)
def test_the_shell_completes(command, monkeypatch, line, offered):
    monkeypatch.setenv("COMP_LINE", f"mobility {line}")
    done = command("-sc", "query=bash")
    assert (done.stdout.strip(), done.stderr) == (offered, "")


def test_completion_installs(command):
    assert "hydra_bash_completion mobility" in command("-sc", "install=bash").stdout


def test_output_that_is_not_utf8_never_crashes(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1251", write_through=True))
    command(*UNTRACKED, "name=Москва 東")
    printed = out.buffer.getvalue().decode("cp1251")
    assert printed.startswith("Москва \\u6771: ")
    assert "200 movers x 8 steps" in printed


def test_warnings_follow_the_verdict_and_its_scope(command):
    printed = command(*UNTRACKED, "region.radius_km=0.3", "grid.resolution=10", "objective=cells").stdout
    marks = ["Verdict: ", "tests the sampler alone", "Warning: ", "km/h", "Objective: cells = "]
    assert sorted(marks, key=printed.index) == marks


@pytest.mark.slow
def test_a_strict_fail_exits_non_zero_in_runs_sweeps_and_resumed_jobs(command, monkeypatch):
    real = m.Verification.results

    def failing(*arguments, **options):
        results: Results = real(*arguments, **options)
        return replace(results, metrics={**results.metrics, "verification_passed": 0.0})

    monkeypatch.setattr(m.Verification, "results", failing)
    done = command(*UNTRACKED, "verification.strict=true", ok=False)
    assert "Verdict: FAIL" in done.stdout
    assert "verification.strict" in done.stderr
    sweep = ["-m", *UNTRACKED, "hydra.sweep.dir=s"]
    assert "FAIL" in command(*sweep, "verification.strict=true", ok=False).stdout
    assert "already complete" in command(*sweep).stdout
    resumed = command(*sweep, "verification.strict=true", ok=False)
    assert "already complete" in resumed.stdout
    assert "verification.strict" in resumed.stderr


@pytest.mark.slow
def test_places_that_no_stage_takes_go_to_the_pipeline(pipeline, tmp_path):
    (places := tmp_path / "places.csv").write_text("id,lat,lng\na,33.7,-84.4\n")
    assert pipeline(f"data.places={places}").data.places == str(places)
    assert pipeline(f"data.places={places}", "grid=zones").data is None
    with pytest.raises(m.MobilityError, match="nothing reads it"):
        pipeline(f"data.path={places}", "grid=zones")


@pytest.mark.slow
def test_the_summary_scores_residents_against_their_diaries(command, tmp_path):
    """Of four people who live in a, three go to b and come back."""
    trips = "".join(f"{n},2024-03-04 08:00,a,b\n{n},2024-03-04 17:00,b,a\n" for n in range(3))
    (tmp_path / "trips.csv").write_text(f"person,time,origin,destination\n{trips}")
    (tmp_path / "people.csv").write_text("person,home\n0,a\n1,a\n2,a\n3,a\n")
    (tmp_path / "places.csv").write_text("id,lat,lng\na,48.1,11.5\nb,48.2,11.6\n")
    data = [
        "region=data",
        "dynamics=observed",
        "dynamics.shrinkage=0",
        "data.path=trips.csv",
        "data.places=places.csv",
    ]
    small = ["time.step_minutes=180", "measures=none", "report=none", "tracking=none"]
    printed = command(*data, *small, "movers=residents", "movers.homes=people.csv").stdout
    rows = {line[:24].strip(): line[24:].split() for line in printed.splitlines()}
    assert rows["Against the real days"] == ["residents", "memoryless", "real"]
    assert [float(value) for value in rows["trips between cells"]] == pytest.approx([1.5] * 3, abs=0.05)
    assert float(rows["presence (1 is best)"][0]) > 0.98


def test_a_defaults_list_can_choose_an_option_by_another(command, tmp_path):
    for name, text in {
        "experiment/mine": "# @package _global_\ndefaults:\n  - /towns: lyon\n  - /seeds: ${towns}\n",
        "towns/lyon": "# @package _global_\nname: Lyon\n",
        "seeds/lyon": "# @package _global_\nseed: 17\n",
    }.items():
        (file := tmp_path / "conf" / f"{name}.yaml").parent.mkdir(parents=True)
        file.write_text(text)
    shown = command("--config-dir", "conf", "+experiment=mine", "--cfg", "job").stdout
    assert OmegaConf.create(shown).seed == 17
