import shlex

import optuna
import pandas as pd
import pytest
import yaml

import mobility as m
from tests.cli.commands import TINY, UNTRACKED, contents, family

pytestmark = pytest.mark.slow
SEARCH = ["-m", "hydra/sweeper=optuna", "hydra.sweep.dir=s", "verification=none"]
SEARCH += [setting for setting in TINY if not setting.startswith("verification")]


def test_the_best_trial_is_printed_saved_and_marked_though_others_fail(command, store, tmp_path):
    settings = ["objective=mean_daily_distance_km", "hydra.sweeper.direction=maximize", "+without=G"]
    space = ["modules.A.core=interval(0.2,1.4)", "region.name=Süd,'Lyon, France'", "seed=range(3)"]
    printed = command(*SEARCH, *settings, *space, "hydra.sweeper.n_trials=6").stdout
    table = pd.read_csv("s/summary.csv")
    assert set(table["status"][table["modules.A.core"] > 1]) == {"failed"}
    best = table.loc[table["mean_daily_distance_km"].idxmax()]
    assert f"Best:    [{best['job']}] modules.A.core={best['modules.A.core']} " in printed
    assert yaml.safe_load((tmp_path / "s/optimization_results.yaml").read_text()) == {
        "name": "optuna",
        "best_params": dict(best[["modules.A.core", "region.name", "seed"]]),
        "best_value": pytest.approx(best["mean_daily_distance_km"]),
    }
    _, parent, children = family(store)
    assert parent.info.status == "FINISHED"
    assert float(parent.data.tags["best.modules.A.core"]) == best["modules.A.core"]
    (marked,) = (child for child in children.values() if child.data.tags.get("mobility.best"))
    assert marked.data.metrics["mean_daily_distance_km"] == parent.data.metrics["best_mean_daily_distance_km"]
    (line,) = (line for line in printed.splitlines() if "--config-dir" in line)
    command(*shlex.split(line)[1:], "tracking=none", "hydra.run.dir=again")
    assert m.load_run("again").config == m.load_run(f"s/{best['job']}").config


def test_a_search_that_is_stopped_and_resumed_is_the_unbroken_one(command, monkeypatch):
    search = ["+experiment=noon", *UNTRACKED, "objective.noon_core_share=0.2", "hydra.sweeper.n_trials=5"]
    search += ["hydra.sweeper.sampler.n_startup_trials=2", "hydra.sweeper.n_jobs=1"]
    stored = ["hydra.sweep.dir=s", "hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=x"]
    command(*search, "hydra.sweep.dir=unbroken")
    real = m.Pipeline.run

    def interrupted(self, folder):
        if folder.name == "3":
            raise KeyboardInterrupt
        return real(self, folder)

    with monkeypatch.context() as patch:
        patch.setattr(m.Pipeline, "run", interrupted)
        command(*search, *stored, ok=False)
    assert "Files:" not in command("--cfg", "job").stdout, "the next command does not end that sweep"
    assert command(*search, *stored).stdout.count("already complete") == 3
    table = pd.read_csv("s/summary.csv")
    assert table.equals(pd.read_csv("unbroken/summary.csv"))
    values = [trial.value for trial in optuna.load_study(study_name="x", storage="sqlite:///study.db").trials]
    assert values == pytest.approx(list(abs(table["noon_core_share"] - 0.2)))


def test_several_objectives_leave_the_trials_that_no_other_beats(command, tmp_path):
    names = ["mean_daily_distance_km", "peak_core_share"]
    settings = [f"objective=[{','.join(names)}]", "hydra.sweeper.direction=[minimize,maximize]"]
    space = ["gravity.alpha=tag(log,interval(0.1,2))", "modules.A.periphery=range(0.1,0.9,0.1)"]
    command(*SEARCH, "tracking=none", *settings, *space, "hydra.sweeper.n_trials=5")
    points = pd.read_csv("s/summary.csv")[names].to_numpy() * [1, -1]
    front = [job for job, point in enumerate(points) if not (points < point).all(axis=1).any()]
    assert 1 < len(front) < 5
    assert sorted(path.stem for path in tmp_path.glob("s/experiment/*")) == [f"best-{job}" for job in front]


@pytest.mark.parametrize("sweeper", ["optuna", "basic"])
def test_an_unknown_metric_is_refused_after_one_job(command, tmp_path, sweeper):
    done = command(
        *SEARCH,
        f"hydra/sweeper={sweeper}",
        "tracking=none",
        "objective=peak_core_shar",
        "seed=range(9)",
        ok=False,
    )
    assert "Did you mean peak_core_share?" in done.stderr
    assert "noon_core_share" in done.stderr
    assert len(list(tmp_path.rglob("run.json"))) == 1


def test_a_search_with_no_good_trial_fails(command):
    settings = [
        "tracking=none",
        "objective=cells",
        "modules.A.core=interval(2,3)",
        "hydra.sweeper.n_trials=2",
    ]
    assert "No trial gave a finite objective" in command(*SEARCH, *settings, ok=False).stderr


STORED = [*SEARCH, "tracking=none", "hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.n_trials=1"]


def test_a_study_of_something_else_is_refused_before_any_job(command, tmp_path):
    same = ["objective={noon_core_share:0.5}", "gravity.beta=interval(0,3)", "modules.G.inward=flat,2"]
    command(*STORED, *same)
    (name,) = optuna.get_all_study_names("sqlite:///study.db")
    elsewhere = [f"hydra.sweeper.study_name='{name}'", "hydra.sweep.dir=t"]
    before = contents(tmp_path / "s")
    for other, cause in {
        "objective={noon_core_share:0.2}": "objective noon_core_share (target 0.5)",
        "gravity.beta=interval(0,4)": "gravity.beta",
        "gravity.beta=2": "gravity.beta",
        "modules.G.inward=flat,3": "modules.G.inward",
    }.items():
        kept = [word for word in same if word.partition("=")[0] != other.partition("=")[0]]
        said = command(*STORED, *(elsewhere if "objective" in other else []), *kept, other, ok=False).stderr
        assert "hydra.sweeper.study_name" in said and cause in said
    assert contents(tmp_path / "s") == before
    assert not (tmp_path / "t").exists()
    assert "does not record" not in command(*STORED, *elsewhere, *same).stderr


def test_a_study_that_records_no_objective_goes_on_with_a_warning(command):
    study = optuna.create_study(study_name="x", storage="sqlite:///study.db")
    study.optimize(lambda trial: trial.suggest_int("seed", 0, 10, step=5), n_trials=1)
    search = [*STORED, "hydra.sweeper.study_name=x", "objective=cells"]
    # Hydra's plugin would take range(0,10,5) for these three values. Here a range leaves out its stop.
    assert "study_name" in command(*search, "seed=range(0,10,5)", ok=False).stderr
    assert "does not record its objective" in command(*search, "seed=range(0,11,5)").stderr
    assert len(study.trials) == 2
