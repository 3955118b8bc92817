"""A Dask cluster on this machine, started by a child process that runs this module.

`LocalCluster` sets environment variables in the process that starts it, and its workers import that process's main
script again. In a child process, neither touches the user's program.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask.config
import distributed

from mobility.compute.threads import usable_cores
from mobility.errors import MobilityError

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
