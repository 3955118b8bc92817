"""Starting or connecting to a Dask cluster, checking that it runs our code, and explaining its failures.

A cluster on this machine is started by a child process that runs this module. `LocalCluster` sets environment
variables in the process that starts it, and its workers import that process's main script again. In a child process,
neither touches the user's program.
"""

import hashlib
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import dask.config
import distributed

from mobility.compute.threads import usable_cores
from mobility.errors import ConfigError, MobilityError, listing

_WAIT_FOR_WORKERS_SECONDS = 600
_INSTALL = (
    "Install the same version of markov-mobility, with its dask extra, on the scheduler and every worker."
)
_ADDRESS = b"scheduler at "
_CONFIG = {
    # glibc keeps freed memory. Otherwise each step's arrays come fresh from the system, which doubles a task's time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 30,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "distributed.nanny.pre-spawn-environ.MALLOC_TOP_PAD_": 1 << 26,
    # These measure the cluster for a dashboard, and ours has none.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[distributed.Client]:
    """Yield a client of `scheduler`, or of a new local cluster of `workers`, once it has a worker."""
    refusal = partial(ConfigError, "sampler.scheduler", scheduler)
    with ExitStack() as stack:
        address = stack.enter_context(local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except (OSError, ValueError) as error:
            problem = f"no scheduler with workers answers there ({error})."
            # A traceback would show the first error with any password in it.
            raise refusal(f"{problem} Check the address, or leave it null.") from None
        if scheduler is not None:
            _require_package(client, refusal)
        try:
            yield client
        except ModuleNotFoundError as error:  # From a worker that joined later, or lacks a library of ours.
            raise refusal(f"the cluster lacks {error.name}. {_INSTALL}") from error
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MobilityError(
                f"The cluster gave up on a task ({str(error)[:200]}). If workers run out of memory, "
                "lower sampler.movers_per_task."
            ) from error


def _require_package(client: distributed.Client, refusal: Callable[[str], ConfigError]) -> None:
    """Refuse a cluster whose scheduler or workers lack this package, or have other code for the movers."""

    def sampler_digest() -> str | None:
        """A hash of mobility/movers. An inner function is pickled by value, so it runs without the package."""
        if not (spec := find_spec("mobility")) or not spec.origin:
            return None
        files = sorted((Path(spec.origin).parent / "movers").rglob("*.py"), key=Path.as_posix)
        return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()

    try:
        found = {"the scheduler": client.run_on_scheduler(sampler_digest)}
        found |= {f"the worker {address}": digest for address, digest in client.run(sampler_digest).items()}
    except Exception as error:
        remedy = "Use the same versions of Python and Dask there."
        raise refusal(f"the cluster cannot run our code ({error}). {remedy}") from None
    ours = sampler_digest()
    if lacking := [name for name, digest in found.items() if digest is None]:
        raise refusal(f"this package is missing on {listing(lacking)}. {_INSTALL}")
    if other := [name for name, digest in found.items() if digest != ours]:
        raise refusal(f"another version of this package is on {listing(other)}. {_INSTALL}")


@contextmanager
def local_cluster(workers: int | None) -> Iterator[str]:
    """Yield the scheduler's address. The cluster inherits our Dask config, and ends with the block or this process."""
    command = [sys.executable, "-P", "-m", __name__, str(workers or usable_cores())]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    assert child.stdin and child.stdout
    try:
        with suppress(BrokenPipeError):
            pickle.dump(dask.config.config, child.stdin)
            child.stdin.flush()
        address = next((line for line in child.stdout if line.startswith(_ADDRESS)), None)
        if address is None:
            raise MobilityError("Dask could not start its workers, for the reason above. Use sampler=local.")
        yield address.removeprefix(_ADDRESS).decode().strip()
    finally:
        child.communicate()  # Closes the child's input, and waits until its workers have gone.


def _serve(workers: int) -> None:
    """In the child: start the cluster, send its address, and run until standard input closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C, and then closes our input.
    reply = os.dup(1)
    os.dup2(2, 1)  # Workers must not print into the pipe, which nobody reads after the address.
    dask.config.update(dask.config.config, pickle.load(sys.stdin.buffer))
    dask.config.set(_CONFIG)
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard the scheduler serves a health page, which must stay on this machine.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as cluster:
        with suppress(BrokenPipeError):  # The parent was interrupted meanwhile.
            os.write(reply, b"\n" + _ADDRESS + cluster.scheduler_address.encode() + b"\n")
        sys.stdin.buffer.read()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
