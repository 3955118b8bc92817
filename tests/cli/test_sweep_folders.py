"""A sweep loses nobody's files, and passes off no result as another."""

import json
import subprocess
import sys

import pytest

import mobility as m
from tests.cli.commands import UNTRACKED, contents

pytestmark = pytest.mark.slow
SWEEP = ["-m", *UNTRACKED, "hydra.sweep.dir=s"]
CLASSES = """
import mobility

class Scaled(mobility.Module):
    def __init__(self, scale=1):
        super().__init__()
        vars(self)["_factor"] = scale

    def effects(self, network, schedules):
        return []
"""


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize(
    "name",
    [
        "summary.csv",
        "multirun.yaml",
        "sweep.json",
        "figures",
        "figures/core_share.png",
        "1/job.json",
        "1",
        "optimization_results.yaml",
    ],
)
def test_a_file_in_the_way_is_refused_before_any_job(command, tmp_path, name):
    put(tmp_path / "s" / name)
    before = contents(tmp_path)
    assert name.rpartition("/")[2] in command(*SWEEP, "seed=0,1", "objective=rmse", ok=False).stderr
    assert contents(tmp_path) == before


def test_other_files_stay_and_an_edited_summary_is_not_replaced(command, tmp_path):
    for name in ("figures/mine.png", "notes.txt", "2024/job.json"):
        put(tmp_path / "s" / name)
    before = contents(tmp_path)
    command(*SWEEP)
    assert "already complete" in command(*SWEEP).stdout
    assert before.items() <= contents(tmp_path).items()
    put(tmp_path / "s/summary.csv")
    assert "summary.csv" in command(*SWEEP, ok=False).stderr


def test_no_other_command_gets_into_a_folder_while_a_sweep_runs(command, cli, tmp_path, monkeypatch):
    real, refusals = m.Pipeline.run, []

    def run(self, folder):
        if folder.name == "1":
            before = contents(tmp_path)
            refusals.append(cli(*SWEEP, "seed=5,6", ok=False).stderr)
            assert contents(tmp_path) == before
        return real(self, folder)

    monkeypatch.setattr(m.Pipeline, "run", run)
    command(*SWEEP, "seed=0,1")
    assert "Another run is writing" in refusals[0]
    assert [m.load_run(tmp_path / "s" / job).config["seed"] for job in "01"] == [0, 1]


def test_the_lock_of_a_killed_process_blocks_nothing(command, tmp_path):
    (tmp_path / "s").mkdir()
    hold = "import filelock; lock = filelock.FileLock('s/.lock'); lock.acquire(); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert "Another run is writing" in command(*SWEEP, ok=False).stderr
        assert "Another run is writing" in command(*UNTRACKED, "hydra.run.dir=s", ok=False).stderr
        other.kill()
    command(*SWEEP)


def test_a_later_sweep_is_not_mixed_with_the_one_in_its_folder(command, tmp_path):
    assert "leaves out" not in command(*SWEEP, "seed=0,1,2").stdout
    before = contents(tmp_path)
    assert "holds a sweep over seed" in command(*SWEEP, "gravity.beta=1,2", ok=False).stderr
    assert contents(tmp_path) == before
    command(*SWEEP, "gravity.betta=1.8,2", "seed=0,1", ok=False)
    assert "the jobs of an earlier command, in folder 2." in command(*SWEEP, "seed=0,1").stdout
    assert "already complete" in command(*SWEEP, "gravity.beta=choice(1.8)", "seed=range(1)").stdout


def test_a_sweep_names_the_keys_that_changed_nothing(command):
    keys = ["modules.E.metro_weight=1,3", "overlay.potential=base,overlay", "sampler.speed.max_kmh=50,90"]
    lines = command(*SWEEP, *keys).stdout.splitlines()
    idle = [line.split()[2] for line in lines if "changed nothing" in line]
    assert idle == ["modules.E.metro_weight", "overlay.potential"]
    (warning,) = (line for line in lines if line.startswith("Warning: modules.E.metro_weight has no effect"))
    assert warning.endswith("(job 4, 5, 6, 7)")


def test_a_plain_class_with_other_arguments_runs_again(command, tmp_path):
    put(tmp_path / "classes.py", CLASSES)
    sweep = [*SWEEP, "+modules.x._target_=classes.Scaled"]
    command(*sweep, "+modules.x.scale=1")
    assert "already complete" in command(*sweep, "+modules.x.scale=1", "sampler.threads=1").stdout
    assert "already complete" not in command(*sweep, "+modules.x.scale=30").stdout
    scales = [
        m.load_run(tmp_path / "s" / job).config["modules"]["x"]["scale"] for job in ("0-replaced-1", "0")
    ]
    assert scales == [1, 30]


def test_a_changed_input_or_a_damaged_file_runs_its_job_again(command, tmp_path):
    sweep = [*SWEEP, "modules.G.inward=mine.yaml,flat,2,3"]
    put(tmp_path / "mine.yaml", "2")
    command(*sweep)
    before = m.load_run(tmp_path / "s/0").metrics
    put(tmp_path / "mine.yaml", "3")
    (tmp_path / "s/1/od.parquet").unlink()
    put(tmp_path / "s/2/run.json", "{")
    done = command(*sweep)
    assert done.stdout.count("already complete") == 1
    assert all(word in done.stderr for word in ("other settings or inputs", "od.parquet", "run.json"))
    assert m.load_run(tmp_path / "s/0-replaced-1").metrics == before
    assert m.load_run(tmp_path / "s/0").metrics == m.load_run(tmp_path / "s/3").metrics
    assert m.load_run(tmp_path / "s/1").damaged() == []


def test_resuming_calls_nothing_that_a_stored_job_names(command, tmp_path):
    command(*SWEEP)
    (tmp_path / "kept").mkdir()
    record = json.loads((tmp_path / "s/0/run.json").read_text())
    record["config"]["modules"]["x"] = {"_target_": "os.rmdir", "path": "kept"}
    m.load_run(tmp_path / "s/0").folder.save_record(record)
    assert "already complete" not in command(*SWEEP).stdout
    assert (tmp_path / "kept").exists()


def test_a_damaged_file_is_named(command, tmp_path):
    command(*SWEEP)
    for name in ("sweep.json", "0/job.json", "0/run.json", "0/metrics.json"):
        whole = (path := tmp_path / "s" / name).read_text()
        for text in (whole[:20], "[]" if "metrics" in name else "{}"):
            path.write_text(text)
            assert f"{name} is damaged" in command("log", "s", ok=False).stderr
        path.write_text(whole)
    put(tmp_path / "s/0/mlflow.json", "{}")
    for name in ("log", "rerun", "measures"):
        assert "mlflow.json is damaged" in command(name, "s/0", ok=False).stderr
