"""Connecting to a Dask cluster, checking that it runs our code, and explaining its failures."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import distributed

from mobility.errors import ConfigError, MobilityError, listing
from mobility.movers.samplers.dask.local_cluster import local_cluster

_WAIT_FOR_WORKERS_SECONDS = 600
_INSTALL = (
    "Install the same version of markov-mobility, with its dask extra, on the scheduler and every worker."
)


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
