"""One job of a sweep, in whichever process the launcher runs it.

When a sweep is resumed, the job's earlier run is reused, or moved aside if it is not the one that is wanted.
"""

import gc
import itertools
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from mobility.cache import Cache
from mobility.cli.addresses import reveal
from mobility.cli.objective import Objective
from mobility.cli.stored_configs import foreign_nodes, with_former_defaults
from mobility.cli.stored_runs import relog
from mobility.cli.summary import verdict
from mobility.config.recording import Config, describe, flatten
from mobility.errors import MobilityError, VerdictError, listing
from mobility.passwords import without_password
from mobility.pipeline import Pipeline
from mobility.runs import names
from mobility.runs.folder import RunFolder
from mobility.runs.provenance import input_files, same_input
from mobility.runs.run import Run, load_run
from mobility.runs.sweep import Job, Sweep
from mobility.tracking.sweeps import start_logging_job
from mobility.tracking.tracker import Tracking

log = logging.getLogger(__name__)
# These decide where and how fast a run is made, or what is done with it, and not what is in it.
_NO_EFFECT_ON_RESULTS = (
    "tracking",
    "sampler.threads",
    "sampler.workers",
    "sampler.scheduler",
    "verification.strict",
)
Builder = Callable[[Config], Pipeline]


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
        job, outcome = _run_or_keep(job, config := resolve(), build, sweep_cache(sweep_folder, sweep.attempt))
    except Exception as error:
        cause = str(error) if isinstance(error, MobilityError) else f"{type(error).__name__}: {error}"
        job = replace(job, error=without_password(cause))
        outcome = " ".join([f"FAILED. {job.error}", *getattr(error, "__notes__", ())])
    job.save()
    if config.get("tracking", True) and sweep.tracking and sweep.parent:
        place = Tracking(uri=reveal(sweep.tracking["uri"]), experiment=sweep.tracking["experiment"])
        with suppress(MobilityError, OSError):  # The end of the sweep tries again, and reports.
            start_logging_job(job, place, sweep.parent)
    metrics = {} if job.error else job.run().metrics
    if metrics and objective.targets.keys() - metrics.keys():
        others = (other.run().metrics for other in sweep.jobs() if not other.error)
        objective.require_known({name: value for found in others for name, value in found.items()})
    reached = f"; {objective.shown(metrics)}" if metrics and objective.targets else ""
    print(f"[{job.number}] {job.name}: {outcome}{reached}", flush=True)
    return objective.returned(metrics)


def _run_or_keep(job: Job, config: Config, build: Builder, cache: Cache) -> tuple[Job, str]:
    pipeline = replace(build(config), tracking=None, cache=cache)  # The sweep logs it, as a child.
    earlier = _finished_run(job, pipeline, {**config, "tracking": None}, build)
    try:
        if earlier is None:
            pipeline.run(job.folder)
        elif pipeline.verification:
            pipeline.verification.enforce(earlier.metrics, earlier.path)
    except VerdictError:
        job = replace(job, failed_strictly=True)
    if pipeline.report:
        gc.collect()  # Figures are reference cycles, and the command seldom collects by itself.
    metrics = job.run().metrics
    outcome = verdict(metrics) if "verification_passed" in metrics else "complete"
    return replace(job, error=None), "already complete" if earlier else outcome


@lru_cache(maxsize=1)
def sweep_cache(sweep_folder: Path, attempt: object) -> Cache:
    """The cache of one attempt at a sweep. Each of a launcher's workers keeps its own, until it ends."""
    return Cache()


def _finished_run(job: Job, pipeline: Pipeline, config: Config, build: Builder) -> Run | None:
    """The job's earlier run, if it is intact and `pipeline`, built from `config`, would make the same again.

    Otherwise None, and a finished run that is damaged or different is moved aside.
    """
    if not (job.folder / names.RECORD).exists():
        return None
    try:
        run = Run(job.folder)
        if run.record["status"] != "complete":
            return None
        if damaged := [name for name in run.damaged() if not name.startswith((names.LOGGED, names.EXPORTS))]:
            reason = f"has lost or changed {listing(damaged)}"
        elif _has_same_settings(run, describe(pipeline), config, build):
            return run
        else:
            reason = "has other settings or inputs than before"
    except MobilityError:
        reason = f"has a damaged {names.RECORD}"
    _set_aside(job, reason)
    return None


def _has_same_settings(run: Run, wanted: Config, config: Config, build: Builder) -> bool:
    """Whether the run had the same input files and settings as `wanted`, the record of the pipeline for `config`."""
    given = {f"{key}.{name}" for key, node in foreign_nodes(config) for name in node if name[0] != "_"}
    recorded = {".".join(key.split(".")[:n]) for key, _ in flatten(wanted) for n in range(key.count(".") + 2)}
    if not all(key in recorded or any(map(str.isdigit, key.split("."))) for key in given):
        return False  # A user's class did not record one of its arguments, so that cannot be compared.
    before, now = run.record["inputs"], input_files(wanted)
    if before.keys() != now.keys() or not all(same_input(before[key], now[key]) for key in now):
        return False
    if _result_settings(run.config) == _result_settings(wanted):
        return True
    # Building an older record gives the keys that were added since their defaults. The folder may be a
    # stranger's, so that is done only if it names no code but ours and what this very job has just built.
    if dict(foreign_nodes(run.config)) != dict(foreign_nodes(wanted)):
        return False
    try:
        return _result_settings(describe(build(with_former_defaults(run.config)))) == _result_settings(wanted)
    except (MobilityError, TypeError):
        return False


def _result_settings(config: Config) -> Config:
    """The flattened settings that affect a run's results."""
    return {key: value for key, value in flatten(config) if not key.startswith(_NO_EFFECT_ON_RESULTS)}


def _set_aside(job: Job, reason: str) -> None:
    """Rename the job's folder to `<number>-replaced-<n>`, warn with the reason, and update its MLflow entry."""
    free = (job.folder.with_name(f"{job.folder.name}-replaced-{count}") for count in itertools.count(1))
    aside = next(name for name in free if not name.exists())
    RunFolder(job.folder).remove(names.JOB)
    job.folder.rename(aside)
    job.save()
    log.warning("Job %d %s. It runs again, and its earlier folder is now %s.", job.number, reason, aside)
    with suppress(MobilityError):
        relog(load_run(aside))
