"""Resuming a sweep: reusing a job's earlier run, or moving it aside if it is not the one that is wanted."""

import itertools
import logging
from collections.abc import Callable
from contextlib import suppress

from mobility.cli.stored_configs import foreign_nodes, with_former_defaults
from mobility.cli.stored_runs import relog
from mobility.config.recording import Config, describe, flatten
from mobility.errors import MobilityError, listing
from mobility.pipeline import Pipeline
from mobility.runs import names
from mobility.runs.folder import RunFolder
from mobility.runs.provenance import input_files
from mobility.runs.run import Run, load_run
from mobility.runs.sweep import Job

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


def finished_run(job: Job, pipeline: Pipeline, config: Config, build: Builder) -> Run | None:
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
    if _hashes(run.record["inputs"]) != _hashes(input_files(wanted)):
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


def _hashes(inputs: Config) -> Config:
    return {key: found["sha256"] for key, found in inputs.items()}


def _set_aside(job: Job, reason: str) -> None:
    """Rename the job's folder to `<number>-replaced-<n>`, and warn with the reason."""
    free = (job.folder.with_name(f"{job.folder.name}-replaced-{count}") for count in itertools.count(1))
    aside = next(name for name in free if not name.exists())
    RunFolder(job.folder).remove(names.JOB)
    job.folder.rename(aside)
    job.save()
    log.warning("Job %d %s. It runs again, and its earlier folder is now %s.", job.number, reason, aside)
    with suppress(MobilityError):
        relog(load_run(aside))
