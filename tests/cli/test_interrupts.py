"""One Ctrl-C stops the command, wherever it lands."""

import _thread
import ctypes
import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from itertools import product

import pytest

import mobility
from mobility.cli import interrupts
from mobility.cli.interrupts import interruptible
from mobility.runs.writer import RunWriter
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
    def model(*_):
        lose()
        work(10)
        (tmp_path / "went on").touch()

    monkeypatch.setattr(mobility.Pipeline, "model", model)
    assert command(*UNTRACKED, "hydra.run.dir=run", ok=False).stderr.endswith("Error: Interrupted.\n")
    assert not (tmp_path / "went on").exists()
    assert json.loads((tmp_path / "run/run.json").read_text())["status"] == "failed"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


class Resource:
    def __init__(self, clean_up):
        self.clean_up = clean_up

    def __enter__(self):
        pass

    def __exit__(self, *_):
        self.clean_up()


def in_finally(body, clean_up):
    try:
        body()
    finally:
        clean_up()


def in_exit(body, clean_up):
    with Resource(clean_up):
        body()


def in_a_generator(body, clean_up):
    @contextmanager
    def resource():
        yield
        clean_up()

    with resource():
        body()


def in_except(body, clean_up):
    try:
        body()
        raise OSError
    except BaseException:
        clean_up()


@pytest.fixture
def repeat(monkeypatch):
    """Call it to have the next repeat of Ctrl-C arrive there and then. No other repeat comes."""
    wanted, sent = threading.Semaphore(0), threading.Semaphore(0)

    def repeat_on_request(handler):
        while not handler._stopped.is_set():
            if wanted.acquire(timeout=0.01):
                _thread.interrupt_main()
                sent.release()

    def request():
        wanted.release()
        assert sent.acquire(timeout=60)

    monkeypatch.setattr(interrupts._InterruptHandler, "_repeat", repeat_on_request)
    return request


@pytest.mark.parametrize("again", ["by the user", "by us"])
@pytest.mark.parametrize(
    ("block", "first"),
    [
        *product([in_finally, in_exit, in_except], [press, in_a_bare_except]),
        (in_a_generator, in_a_bare_except),
    ],
)
def test_a_repeated_ctrl_c_waits_for_the_clean_up(repeat, block, first, again):
    done, repeated = [], press if again == "by the user" else repeat

    def clean_up():
        repeated()
        repeated()
        done.append("cleaned up")

    with pytest.raises(KeyboardInterrupt), interruptible():
        block(first, clean_up)
        repeated()
        done.append("went on")
    assert done == ["cleaned up"]


def test_a_first_ctrl_c_during_clean_up_stops_the_command_after_it():
    done = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        in_finally(lambda: None, lambda: (press(), done.append("cleaned up")))
        work(10)
        done.append("went on")
    assert done == ["cleaned up"]


def test_an_impatient_user_still_gets_the_run_marked_as_failed(command, monkeypatch, tmp_path):
    fail = RunWriter.fail
    monkeypatch.setattr(mobility.Pipeline, "model", lambda *_: press())
    monkeypatch.setattr(RunWriter, "fail", lambda *arguments: press() or fail(*arguments))
    command(*UNTRACKED, "hydra.run.dir=run", ok=False)
    assert json.loads((tmp_path / "run/run.json").read_text())["status"] == "failed"


HUNG_CLEAN_UP = """
import signal, time
from mobility.cli import interrupts

signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts._CLEAN_UP_SECONDS = 0
with interrupts.interruptible():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.raise_signal(signal.SIGINT)
        time.sleep(600)
"""


def test_a_hung_clean_up_can_be_escaped():
    with subprocess.Popen(
        [sys.executable, "-c", HUNG_CLEAN_UP], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert "Press Ctrl-C again" in process.stderr.readline()
            assert process.poll() is None
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == -signal.SIGINT
        finally:
            process.kill()


def test_a_command_that_was_started_to_ignore_ctrl_c_does_so(command, monkeypatch):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    real = mobility.Pipeline.model
    monkeypatch.setattr(mobility.Pipeline, "model", lambda *arguments: press() or real(*arguments))
    assert "Verdict: PASS" in command(*UNTRACKED).stdout
