import argparse
import sys
import tomllib

from mobility.cli.launch import launch
from tests.conftest import ROOT


def test_hydra_starts_where_argparse_checks_help_texts(monkeypatch, capsys):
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
    monkeypatch.setattr(argparse.ArgumentParser, "_check_help", container._check_help, raising=False)
    monkeypatch.setattr(sys, "argv", ["mobility"])
    launch(["--cfg", "job", "gravity.beta=2.5"])
    assert "beta: 2.5" in capsys.readouterr().out


def test_the_version_is_our_own(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").stdout == f"markov-mobility {version}\n"


def test_a_sweep_with_an_unknown_option_is_refused_before_any_job(cli, tmp_path):
    done = cli("-m", "overlay=grid,nope,complete", "seed=0,1", "tracking=none", ok=False)
    assert "overlay=nope: no such option" in done.stderr
    assert not list(tmp_path.rglob("run.json"))
