"""One Ctrl-C stops the command, wherever it lands."""

import ctypes
import json
import signal
import time
from contextlib import suppress

import pytest

import mobility
from tests.cli.commands import UNTRACKED


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """Tests that were started in the background ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press():
    signal.raise_signal(signal.SIGINT)


def work(seconds):
    for _ in range(round(seconds * 100)):
        time.sleep(0.01)


def in_a_bare_except():
    with suppress(BaseException):
        press()


def in_a_finaliser():
    type("Handle", (), {"__del__": lambda _: press()})()


def in_a_callback_from_c():
    ctypes.CFUNCTYPE(None)(press)()


def in_an_extensions_import():
    in_a_bare_except()
    raise ImportError("initialization failed")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "lose", [press, in_a_bare_except, in_a_finaliser, in_a_callback_from_c, in_an_extensions_import]
)
def test_ctrl_c_stops_a_run_even_if_a_library_loses_it(command, monkeypatch, tmp_path, lose):
    def model(_):
        lose()
        work(10)
        (tmp_path / "went on").touch()

    monkeypatch.setattr(mobility.Pipeline, "model", model)
    assert command(*UNTRACKED, "hydra.run.dir=run", ok=False).stderr.endswith("Error: Interrupted.\n")
    assert not (tmp_path / "went on").exists()
    assert json.loads((tmp_path / "run/run.json").read_text())["status"] == "failed"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("presses", [1, 2])
def test_only_a_second_ctrl_c_cuts_the_clearing_up_short(command, monkeypatch, tmp_path, presses):
    def model(_):
        try:
            press()
        finally:
            work(0.35)
            if presses == 2:
                press()
            (tmp_path / "cleared").touch()

    monkeypatch.setattr(mobility.Pipeline, "model", model)
    command(*UNTRACKED, ok=False)
    assert (tmp_path / "cleared").exists() == (presses == 1)


def test_a_command_that_was_started_to_ignore_ctrl_c_does_so(command, monkeypatch):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    real = mobility.Pipeline.model
    monkeypatch.setattr(mobility.Pipeline, "model", lambda self: press() or real(self))
    assert "Verdict: PASS" in command(*UNTRACKED).stdout
