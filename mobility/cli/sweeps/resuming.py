"""Whether a job's folder already holds the run that is wanted, and keeping it safe if it holds another."""

import itertools
import logging
from collections.abc import Callable
from contextlib import suppress

from mobility.cli.refresh import relog
from mobility.cli.stored import as_it_ran, foreign_nodes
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
_IMMATERIAL = ("tracking", "sampler.threads", "sampler.workers", "sampler.scheduler", "verification.strict")
Builder = Callable[[Config], Pipeline]


def finished_run(job: Job, pipeline: Pipeline, config: Config, build: Builder) -> Run | None:
    """The job's earlier run if it is whole, and is what `pipeline`, built from `config`, would make again."""
    if not (job.folder / names.RECORD).exists():
        return None
    try:
        run = Run(job.folder)
        if run.record["status"] != "complete":
            return None
        if damaged := [name for name in run.damaged() if not name.startswith((names.LOGGED, names.EXPORTS))]:
            reason = f"has lost or changed {listing(damaged)}"
        elif _is_the_same(run, describe(pipeline), config, build):
            return run
        else:
            reason = "has other settings or inputs than before"
    except MobilityError:
        reason = f"has a damaged {names.RECORD}"
    _set_aside(job, reason)
    return None


def _is_the_same(run: Run, wanted: Config, config: Config, build: Builder) -> bool:
    given = {f"{key}.{name}" for key, node in foreign_nodes(config) for name in node if name[0] != "_"}
    recorded = {".".join(key.split(".")[:n]) for key, _ in flatten(wanted) for n in range(key.count(".") + 2)}
    if not all(key in recorded or any(map(str.isdigit, key.split("."))) for key in given):
        return False  # A class of the user's keeps no trace of an argument, so no record can vouch for it.
    if _hashes(run.record["inputs"]) != _hashes(input_files(wanted)):
        return False
    if _material(run.config) == _material(wanted):
        return True
    # Building an older record gives the keys that were added since their defaults. The folder may be a
    # stranger's, so that is done only if it names no code but ours and what this very job has just built.
    if dict(foreign_nodes(run.config)) != dict(foreign_nodes(wanted)):
        return False
    try:
        return _material(describe(build(as_it_ran(run.config)))) == _material(wanted)
    except (MobilityError, TypeError):
        return False


def _material(config: Config) -> Config:
    return {key: value for key, value in flatten(config) if not key.startswith(_IMMATERIAL)}


def _hashes(inputs: Config) -> Config:
    return {key: found["sha256"] for key, found in inputs.items()}


def _set_aside(job: Job, reason: str) -> None:
    """Keep the earlier run whole, under another name."""
    free = (job.folder.with_name(f"{job.folder.name}-replaced-{count}") for count in itertools.count(1))
    aside = next(name for name in free if not name.exists())
    RunFolder(job.folder).remove(names.JOB)
    job.folder.rename(aside)
    job.save()
    log.warning("Job %d %s. It runs again, and its earlier folder is now %s.", job.number, reason, aside)
    with suppress(MobilityError):
        relog(load_run(aside))
