"""A second process that imports MLflow and opens the store while the command computes, and then logs for it.

It is a plain child on two pipes, so it needs no main guard and no fork. It ends when its input closes, which also
happens if the command is killed.
"""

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
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from mobility.errors import MobilityError
from mobility.tracking.request import Request
from mobility.tracking.store import TrackingError, prepare_environment

_REPLY = b"reply:"  # Whatever else a library prints is passed over.
_helpers: list["_Helper"] = []


class _Helper:
    def __init__(self) -> None:
        prepare_environment()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._waiting: tuple[Request, Callable[[object], None]] | None = None

    def send(self, request: Request, then: Callable[[object], None]) -> None:
        """Start a request once the one before it has ended, whose failure is then nobody's concern."""
        with suppress(MobilityError, OSError):
            self.finish()
        self._waiting = request, then
        assert self.process.stdin
        with suppress(OSError):
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()

    def finish(self) -> None:
        if self._waiting is None:
            return
        (request, then), self._waiting = self._waiting, None
        assert self.process.stdout
        line = next((line for line in self.process.stdout if line.startswith(_REPLY)), None)
        # If the helper has died, this process does the work.
        reply = json.loads(line.removeprefix(_REPLY)) if line else {"value": request.carry_out()}
        if "error" in reply:
            raise TrackingError(reply["error"])
        then(reply["value"])

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.communicate()


@contextmanager
def loading() -> Iterator[None]:
    """Within the block, requests go to a helper. A process that has MLflow loaded gains nothing from one."""
    if "mlflow" in sys.modules or _helpers:
        yield
        return
    _helpers.append(_Helper())
    try:
        yield
    finally:
        _helpers.pop().stop()


@contextmanager
def helping(uri: str, experiment: str) -> Iterator[None]:
    """The same, and the helper opens this store at once."""
    with loading():
        for helper in _helpers:
            helper.send(Request(uri, experiment, "find", ("nothing",)), lambda _: None)
        yield


def start(request: Request, then: Callable[[object], None]) -> None:
    """Carry out a request and hand on its result, in the background if there is a helper."""
    if _helpers:
        _helpers[0].send(request, then)
    else:
        then(request.carry_out())


def call(request: Request) -> object:
    results: list[object] = []
    start(request, results.append)
    for helper in _helpers:
        helper.finish()
    return results[0]


def _pass_over_gateway() -> None:
    """The store reads a few constants from `mlflow.gateway`, whose own first lines would load a web framework."""
    if (mlflow := find_spec("mlflow")) and mlflow.origin:
        gateway = sys.modules["mlflow.gateway"] = ModuleType("mlflow.gateway")
        gateway.__path__ = [str(Path(mlflow.origin).with_name("gateway"))]


def _serve() -> None:
    gc.set_threshold(1_000_000)  # As in the command: MLflow's import makes lasting objects only.
    # MLflow works without these, and loading them because they are there would add a third to its time.
    sys.modules.update(dict.fromkeys(("numpy", "pandas", "pyarrow", "scipy")))  # type: ignore[arg-type]
    _pass_over_gateway()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command hears Ctrl-C too, and then ends this process.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that a half-made store is removed.
    try:
        importlib.import_module("mobility.tracking.session")  # The config may not be composed yet.
        while True:  # Until the input ends, which raises.
            try:
                reply = {"value": pickle.load(sys.stdin.buffer).carry_out()}
            except MobilityError as error:
                if isinstance(error.__context__, ImportError):
                    return  # A plugin may need them after all, and the command then logs for itself.
                reply = {"error": str(error)}
            sys.stdout.buffer.write(b"\n" + _REPLY + json.dumps(reply).encode() + b"\n")
            sys.stdout.buffer.flush()
    finally:
        os._exit(0)  # Unloading MLflow would keep the command waiting.


if __name__ == "__main__":
    _serve()
