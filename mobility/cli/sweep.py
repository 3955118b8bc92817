"""The start, the jobs and the end of a multirun."""

import itertools
import json
import logging
import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from mobility.cli.config import build_pipeline
from mobility.cli.refresh import relog
from mobility.config.recording import describe
from mobility.errors import InputError, MobilityError
from mobility.passwords import without_password
from mobility.pipeline import Pipeline
from mobility.runs.provenance import input_files
from mobility.runs.run import load_run
from mobility.runs.sweep import Job, Sweep
from mobility.tracking import sweeps as sweep_tracking
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import Tracking, TrackingError

log = logging.getLogger(__name__)
_PARENT_FILE = ".parent.json"


class SweepStart(Callback):
    """Opens the sweep and its MLflow parent before any job runs, so that jobs need no lock to share them."""

    opened: ClassVar[list[tuple[Sweep, Tracking | None]]] = []

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        try:
            self.opened.append(_begin(config))
        except (MobilityError, OSError) as error:
            # Hydra would turn an ordinary exception into a warning, and carry on.
            sys.exit(f"Error: {error}")


def _begin(config: DictConfig) -> tuple[Sweep, Tracking | None]:
    listed = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    overrides = OverridesParser.create().parse_overrides([*listed, *config.hydra.overrides.task])
    swept = {override.key_or_group: override.is_sweep_override() for override in overrides}
    keys = [key for key, is_swept in swept.items() if is_swept]
    tracking = (
        Tracking(uri=config.tracking.uri, experiment=config.tracking.experiment) if config.tracking else None
    )
    place = tracking and {
        "uri": without_password(resolve_uri(tracking.uri)),
        "experiment": tracking.experiment,
    }
    folder = Path(config.hydra.sweep.dir).resolve()
    sweep = Sweep.begin(folder, str(config.name or f"sweep {' × '.join(keys)}"), keys, place or None)
    (folder / _PARENT_FILE).unlink(missing_ok=True)
    if tracking:
        try:
            (folder / _PARENT_FILE).write_text(json.dumps(sweep_tracking.open_parent(sweep, tracking)))
        except TrackingError as error:
            log.warning("%s The jobs will run all the same.", error)
    print(f"Sweep folder: {folder}")
    return sweep, tracking


def run_sweep_job(config: DictConfig, hydra: Any) -> None:
    """Run one job and record how it went. A failure is not raised, since Hydra would report only the first."""
    folder = Path(hydra.runtime.output_dir)
    sweep = Sweep.open(next(parent for parent in folder.parents if (parent / "sweep.json").exists()))
    typed = {
        key.lstrip("+"): value
        for key, _, value in (override.partition("=") for override in hydra.overrides.task)
    }
    varied = {key: typed[key].strip("'") for key in sweep.keys if key in typed}
    job = Job(folder, int(hydra.job.num), sweep.attempt, varied)
    job.save()
    try:
        outcome = _run_or_keep(replace(build_pipeline(config), tracking=None), job)
        job = replace(job, error=None)
    except Exception as error:
        job = replace(
            job, error=str(error) if isinstance(error, MobilityError) else f"{type(error).__name__}: {error}"
        )
        outcome = f"FAILED. {job.error}"
    job.save()
    if config.tracking and (sweep.folder / _PARENT_FILE).exists() and sweep.tracking:
        # The sweep's own address holds wherever the job runs; only a password must come from the config.
        has_password = "@" in sweep.tracking["uri"]
        tracking = Tracking(**{**sweep.tracking, **({"uri": config.tracking.uri} if has_password else {})})
        with suppress(MobilityError, OSError):  # The end of the sweep tries again, and reports.
            sweep_tracking.log_job(
                sweep, job, tracking, json.loads((sweep.folder / _PARENT_FILE).read_text())
            )
    print(f"[{job.number}] {job.name}: {outcome}", flush=True)


def _run_or_keep(pipeline: Pipeline, job: Job) -> str:
    with suppress(InputError):
        earlier, config = load_run(job.folder), describe(pipeline)
        # Keys that were added since that run take their defaults.
        before = describe(build_pipeline(earlier.config))
        if _essence(before, earlier.record["inputs"]) == _essence(config, input_files(config)):
            return "already complete"
        _set_aside(job)
    metrics = pipeline.run(job.folder).metrics
    if "verification_passed" not in metrics:
        return "complete"
    return (
        f"{'PASS' if metrics['verification_passed'] else 'FAIL'} (p = {metrics['verification_p_value']:.3f})"
    )


def _essence(config: dict[str, Any], inputs: dict[str, Any]) -> object:
    """What decides a run's results."""
    sampler = {
        key: value
        for key, value in config["sampler"].items()
        if key not in ("threads", "workers", "scheduler")
    }
    return {**config, "sampler": sampler, "tracking": None}, {
        key: entry["sha256"] for key, entry in inputs.items()
    }


def _set_aside(job: Job) -> None:
    """Keep a complete run of other settings whole, under another name."""
    names = (job.folder.with_name(f"{job.folder.name}-replaced-{count}") for count in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    (job.folder / "job.json").unlink()
    job.folder.rename(aside)
    job.save()
    log.warning(
        "Job %d has other settings or inputs than before; its earlier run is now in %s.", job.number, aside
    )
    relog(load_run(aside))


def finish_sweep(sweep: Sweep, tracking: Tracking | None, *, broken: Exception | None = None) -> None:
    """Write the summary and report every failure. `broken` is what stopped the launcher, if anything did."""
    from mobility.report.sweep import headline, write_summary

    jobs = sweep.jobs()
    if broken and not jobs:
        if tracking:
            with suppress(TrackingError), tracking.session() as session:
                session.client.set_terminated(sweep_tracking.open_parent(sweep, tracking), "FAILED")
        raise broken
    problems = [f"  [{job.number}] {job.name}: {job.error}" for job in jobs if job.error]
    table, metrics = write_summary(sweep)
    print(f"\n{headline(sweep, table, metrics)}\nFiles:   {sweep.folder}")
    if tracking:
        try:
            sweep_tracking.close_parent(sweep, tracking, metrics, whole=not problems and not broken)
            print(f"MLflow:  {sweep.name} (see it with: mobility ui)")
        except TrackingError as error:
            log.warning(
                "%s The sweep's files are complete. Log them later with: mobility log '%s'",
                error,
                sweep.folder,
            )
    if problems or broken:
        stopped = [f"The launcher stopped: {type(broken).__name__}: {str(broken)[:500]}"] if broken else []
        resume = f"To run only what is missing, repeat the command with hydra.sweep.dir={os.path.relpath(sweep.folder)}"
        raise MobilityError(
            "\n".join([f"{len(problems)} of {len(jobs)} jobs failed.", *problems, *stopped, resume])
        )
