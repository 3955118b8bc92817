"""One job of a sweep, in whichever process the launcher runs it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from mobility.cache import Cache
from mobility.cli.addresses import reveal
from mobility.cli.objective import Objective
from mobility.cli.summary import verdict
from mobility.cli.sweeps.resuming import Builder, finished_run
from mobility.config.recording import Config
from mobility.errors import MobilityError, VerdictError
from mobility.passwords import without_password
from mobility.runs.sweep import Job, Sweep
from mobility.tracking.sweeps import start_logging_job
from mobility.tracking.tracker import Tracking


def run_sweep_job(
    sweep_folder: Path,
    folder: Path,
    number: int,
    typed: Mapping[str, str],
    objective: Objective,
    resolve: Callable[[], Config],
    build: Builder,
) -> float | list[float] | None:
    """Run or keep one job, record how it went, and return its objective.

    A job's own failure is recorded and not raised, since Hydra would report only the first. What is raised is
    a fault of the whole sweep.
    """
    sweep = Sweep.open(sweep_folder)
    job = Job(folder, number, sweep.attempt, {key: typed[key] for key in sweep.keys if key in typed})
    job.save()
    config: Config = {}
    try:
        job, outcome = _run_or_keep(job, config := resolve(), build, _cache_of(sweep_folder, sweep.attempt))
    except Exception as error:
        cause = str(error) if isinstance(error, MobilityError) else f"{type(error).__name__}: {error}"
        job = replace(job, error=without_password(cause))
        outcome = f"FAILED. {job.error}"
    job.save()
    if config.get("tracking", True) and sweep.tracking and sweep.parent:
        place = Tracking(uri=reveal(sweep.tracking["uri"]), experiment=sweep.tracking["experiment"])
        with suppress(MobilityError, OSError):  # The end of the sweep tries again, and reports.
            start_logging_job(job, place, sweep.parent)
    metrics = {} if job.error else job.run().metrics
    if metrics and objective.missing(metrics):
        others = (other.run().metrics for other in sweep.jobs() if not other.error)
        objective.require_known({name: value for found in others for name, value in found.items()})
    reached = f"; {objective.shown(metrics)}" if metrics and objective.targets else ""
    print(f"[{job.number}] {job.name}: {outcome}{reached}", flush=True)
    return objective.returned(metrics)


def _run_or_keep(job: Job, config: Config, build: Builder, cache: Cache) -> tuple[Job, str]:
    pipeline = replace(build(config), tracking=None, cache=cache)  # The sweep logs it, as a child.
    earlier = finished_run(job, pipeline, {**config, "tracking": None}, build)
    try:
        if earlier is None:
            pipeline.run(job.folder)
        elif pipeline.verification:
            pipeline.verification.enforce(earlier.metrics, earlier.path)
    except VerdictError:
        job = replace(job, failed_strictly=True)
    metrics = job.run().metrics
    outcome = verdict(metrics) if "verification_passed" in metrics else "complete"
    return replace(job, error=None), "already complete" if earlier else outcome


@lru_cache(maxsize=1)
def _cache_of(sweep_folder: Path, attempt: object) -> Cache:
    """The cache of one attempt at a sweep. Each of a launcher's worker processes has to keep its own."""
    return Cache()
