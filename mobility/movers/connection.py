"""Connecting to a Dask scheduler, or starting a cluster on this machine."""

import logging
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
import distributed

from mobility.compute.threads import usable_cores
from mobility.errors import ConfigError, MobilityError

_WAIT_FOR_WORKERS_SECONDS = 600
_WORKER_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
_library: Any = distributed


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    with ExitStack() as stack:
        address = stack.enter_context(_local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = stack.enter_context(_library.Client(address, timeout=15, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except (OSError, ValueError) as error:
            problem = (
                f"no scheduler with workers answers there ({error}). Check the address, or leave it null."
            )
            raise ConfigError("sampler.scheduler", scheduler, problem) from error
        try:
            yield client
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MobilityError(
                f"The cluster gave up on a task ({str(error)[:200]}). If workers run out of memory, "
                "lower sampler.movers_per_task."
            ) from error


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[Any]:
    with _worker_settings():
        try:
            cluster = _library.LocalCluster(
                n_workers=workers or usable_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard the scheduler serves a health page, which must stay on this machine.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.ERROR,
            )
        except RuntimeError as error:
            raise MobilityError(
                f"Dask could not start its workers ({error}). They import the main script, so it must start "
                'the run under `if __name__ == "__main__":`. Or use sampler=local.'
            ) from error
        with cluster:
            yield cluster


@contextmanager
def _worker_settings() -> Iterator[None]:
    """What new workers inherit, and this process as it was afterwards."""
    # Dask sets its workers' variables in our own environment, where every later subprocess would get them.
    added = {*dask.config.get(_WORKER_ENVIRONMENT), "PYTHONHASHSEED"} - os.environ.keys()
    # In a joblib job the method is "loky", which a new process does not know.
    start_method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("spawn", force=True)
    try:
        # With this set, each step's arrays come fresh from the system, which doubles a task's time.
        with dask.config.set({f"{_WORKER_ENVIRONMENT}.MALLOC_TRIM_THRESHOLD_": None}):
            yield
    finally:
        multiprocessing.set_start_method(start_method, force=True)
        for name in added:
            os.environ.pop(name, None)
