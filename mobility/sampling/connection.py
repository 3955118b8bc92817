"""Connecting to a Dask scheduler, or starting a cluster on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
import distributed

from mobility.support.errors import ConfigError, MobilityError
from mobility.support.threads import Team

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
    # Dask sets its workers' variables in our own environment, where they would slow every later subprocess.
    added = {*dask.config.get(_WORKER_ENVIRONMENT), "PYTHONHASHSEED"} - os.environ.keys()
    try:
        with (
            # With this set, each step's arrays come fresh from the system, which doubles a task's time.
            dask.config.set({f"{_WORKER_ENVIRONMENT}.MALLOC_TRIM_THRESHOLD_": None}),
            Team(workers) as team,
            _library.LocalCluster(
                n_workers=team.size,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard the scheduler serves a health page, which must stay on this machine.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.ERROR,
            ) as cluster,
        ):
            yield cluster
    finally:
        for name in added:
            os.environ.pop(name, None)
