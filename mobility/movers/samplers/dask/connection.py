"""Connecting to a Dask scheduler, or starting a cluster on this machine."""

import hashlib
import logging
import multiprocessing
import os
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import dask.config
import distributed

from mobility.compute.threads import usable_cores
from mobility.errors import ConfigError, MobilityError, listing
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers.dask.tasks import sample_on

_WAIT_FOR_WORKERS_SECONDS = 600
_WORKER_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
# Otherwise each step's arrays come fresh from the system, which doubles a task's time.
_KEEP_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": 1 << 30,
    "MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "MALLOC_TOP_PAD_": 1 << 26,
}
_OWN_CLUSTER = {
    **{f"{_WORKER_ENVIRONMENT}.{name}": size for name, size in _KEEP_MEMORY.items()},
    # These measure the cluster for a dashboard, and ours has none.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}
_INSTALL = (
    "Install the same version of markov-mobility, with its dask extra, on the scheduler and every worker."
)


def sample_on_cluster(
    plan: Plan,
    url: str | None,
    *,
    scheduler: str | None,
    workers: int | None,
    share: int,
    threads: int | None,
    bins: int,
) -> Generator[StepSummary]:
    with connected(scheduler, workers) as client:
        yield from sample_on(client, plan, url, share, threads, bins)


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[distributed.Client]:
    with ExitStack() as stack:
        address = stack.enter_context(_local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except (OSError, ValueError) as error:
            problem = (
                f"no scheduler with workers answers there ({error}). Check the address, or leave it null."
            )
            # A traceback would show the first error with any password in it.
            raise ConfigError("sampler.scheduler", scheduler, problem) from None
        if scheduler is not None:
            _require_package(client, scheduler)
        try:
            yield client
        except ModuleNotFoundError as error:  # From a worker that joined later, or lacks a library of ours.
            raise ConfigError(
                "sampler.scheduler", scheduler, f"the cluster lacks {error.name}. {_INSTALL}"
            ) from error
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MobilityError(
                f"The cluster gave up on a task ({str(error)[:200]}). If workers run out of memory, "
                "lower sampler.movers_per_task."
            ) from error


def _require_package(client: distributed.Client, scheduler: str) -> None:
    def sampler_digest() -> str | None:
        """An inner function travels whole, so this one runs where the package is missing."""
        if not (spec := find_spec("mobility")) or not spec.origin:
            return None
        files = sorted((Path(spec.origin).parent / "movers").rglob("*.py"), key=Path.as_posix)
        return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()

    try:
        found = {"the scheduler": client.run_on_scheduler(sampler_digest)}
        found |= {f"the worker {address}": digest for address, digest in client.run(sampler_digest).items()}
    except Exception as error:
        problem = (
            f"the cluster cannot run our code ({error}). Use the same versions of Python and Dask there."
        )
        raise ConfigError("sampler.scheduler", scheduler, problem) from None
    ours = sampler_digest()
    if lacking := [name for name, digest in found.items() if digest is None]:
        raise ConfigError(
            "sampler.scheduler", scheduler, f"this package is missing on {listing(lacking)}. {_INSTALL}"
        )
    if other := [name for name, digest in found.items() if digest != ours]:
        problem = f"another version of this package is on {listing(other)}. {_INSTALL}"
        raise ConfigError("sampler.scheduler", scheduler, problem)


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[distributed.LocalCluster]:
    with _worker_settings():
        try:
            cluster = distributed.LocalCluster(
                n_workers=workers or usable_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard the scheduler serves a health page, which must stay on this machine.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.ERROR,
            )
        except RuntimeError as error:
            raise MobilityError(f"Dask could not start its workers ({error}). Use sampler=local.") from error
        with cluster:
            yield cluster


@contextmanager
def _worker_settings() -> Iterator[None]:
    """What new workers inherit, and this process as it was afterwards."""
    # Dask sets its workers' variables in our own environment, where every later subprocess would get them.
    added = {*dask.config.get(_WORKER_ENVIRONMENT), *_KEEP_MEMORY, "PYTHONHASHSEED"} - os.environ.keys()
    # In a joblib job the method is "loky", which a new process does not know.
    start_method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("spawn", force=True)
    try:
        with dask.config.set(_OWN_CLUSTER), _main_script_hidden():
            yield
    finally:
        multiprocessing.set_start_method(start_method, force=True)
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A new worker would run the user's script again, and start a cluster of its own. It needs nothing from it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
