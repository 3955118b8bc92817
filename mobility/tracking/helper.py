"""Calling an MLflow store, from this process or from a helper process.

MLflow takes seconds to import, so the command has a helper do that while the run computes, and then log for it.
The helper is a plain child on two pipes, so it needs no main guard and no fork. It ends when its input closes, which
also happens if the command is killed.
"""

from __future__ import annotations

import gc
import importlib
import json
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility import tracking
from mobility.compute.process import environment
from mobility.errors import MobilityError
from mobility.tracking.store import TrackingError, mlflow_variables, plain_errors

if TYPE_CHECKING:
    from mobility.tracking.session import Session

_REPLY = b"reply:"  # Starts each reply, so that whatever else a library prints can be skipped.
_active: ContextVar[_Helper | None] = ContextVar("helper", default=None)  # Set by `helper_process`.


@contextmanager
def open_session(uri: str, experiment: str | None, purpose: str) -> Iterator[Session]:
    """`connect` in this process, with our environment for MLflow, and any failure raised as TrackingError."""
    variables = mlflow_variables()
    with environment(variables), plain_errors(uri, purpose), tracking.connect(uri, experiment) as session:
        yield session


@dataclass(frozen=True)
class StoreCall:
    """A picklable call of a `Session` method whose result is plain data."""

    uri: str
    experiment: str
    method: str
    arguments: tuple[object, ...]

    def start(self, on_result: Callable[[object], None] = lambda _: None) -> None:
        """Make the call and pass its result to `on_result`: in the background if there is a helper, or else now."""
        if helper := _active.get():
            helper.send(self, on_result)
        else:
            on_result(self.run_here())

    def result(self) -> object:
        """Make the call, in the helper if there is one, and wait for its result."""
        results: list[object] = []
        self.start(results.append)
        if helper := _active.get():
            helper.wait()
        return results[0]

    def run_here(self) -> object:
        with open_session(self.uri, self.experiment, "log to") as session:
            return getattr(session, self.method)(*self.arguments)


class _Helper:
    """The command's end of the pipes to the helper process, which makes one call at a time."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **mlflow_variables(), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._pending: tuple[StoreCall, Callable[[object], None]] | None = None

    def send(self, call: StoreCall, on_result: Callable[[object], None]) -> None:
        """Wait for the previous call, ignoring its failure, and start this one."""
        with suppress(MobilityError, OSError):
            self.wait()
        self._pending = call, on_result
        assert self.process.stdin
        with suppress(OSError):
            pickle.dump(call, self.process.stdin)
            self.process.stdin.flush()

    def wait(self) -> None:
        """Wait for the pending call and pass on its result. If the helper has died, make the call here."""
        if self._pending is None:
            return
        (call, on_result), self._pending = self._pending, None
        assert self.process.stdout
        line = next((line for line in self.process.stdout if line.startswith(_REPLY)), None)
        reply = json.loads(line.removeprefix(_REPLY)) if line else {"value": call.run_here()}
        if "error" in reply:
            raise TrackingError(reply["error"])
        on_result(reply["value"])

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.communicate()


@contextmanager
def helper_process() -> Iterator[None]:
    """Send the block's store calls to a new helper, unless one is running or MLflow is already imported here."""
    if "mlflow" in sys.modules or _active.get():
        yield
        return
    token = _active.set(helper := _Helper())
    try:
        yield
    finally:
        _active.reset(token)
        helper.stop()


def open_in_background(uri: str, experiment: str) -> None:
    """Have the helper, if there is one, open or create the store now, so that logging later need not wait."""
    if _active.get():
        StoreCall(uri, experiment, "find", ("nothing",)).start()


def _serve() -> None:
    """The helper's main loop: read pickled calls from stdin, and write each result to stdout as a line of JSON."""
    gc.set_threshold(1_000_000)  # Importing MLflow makes many objects and little garbage.
    if hasattr(os, "nice"):
        os.nice(5)  # The run needs every core to sample, and leaves one free while it draws.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command gets Ctrl-C too, and then ends this process.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that a half-made store is removed.
    try:
        importlib.import_module("mobility.tracking.session")  # Imports MLflow before the first call arrives.
        while True:  # Until the input ends, which raises.
            try:
                reply = {"value": pickle.load(sys.stdin.buffer).run_here()}
            except MobilityError as error:
                reply = {"error": str(error)}
            sys.stdout.buffer.write(b"\n" + _REPLY + json.dumps(reply).encode() + b"\n")
            sys.stdout.buffer.flush()
    finally:
        os._exit(0)  # Unloading MLflow would keep the command waiting.


if __name__ == "__main__":
    _serve()
