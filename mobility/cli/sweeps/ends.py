"""The two ends of a sweep: opening its folder and MLflow parent, and summing it up."""

import logging
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mobility import report
from mobility.cli.addresses import hide
from mobility.cli.objective import Objective
from mobility.cli.summary import SCOPE, verdict
from mobility.errors import MobilityError, listing
from mobility.runs import names
from mobility.runs.sweep import HYDRA_CONFIG, Job, Sweep, best_config_name, require_job_folder
from mobility.tracking.store import TrackingError, resolve_uri
from mobility.tracking.sweeps import abandon_parent, close_parent, open_parent
from mobility.tracking.tracker import Tracking, recorded

log = logging.getLogger(__name__)


def begin_sweep(
    folder: Path,
    *,
    name: str,
    keys: Sequence[str],
    objective: Objective,
    directions: Sequence[str],
    subfolders: Iterable[str],
    hydra_config: str,
    tracking: Tracking | None,
) -> None:
    """The parent is made before any job runs, so that jobs need no lock to share it."""
    for subfolder in subfolders:
        require_job_folder(folder / subfolder)
    place = recorded(tracking) if tracking else None
    sweep = Sweep.begin(folder, name, keys, place, objective=objective.targets, directions=directions)
    # Hydra's own sweeper writes the same text again, so the file stays ours.
    sweep.files.write_text(HYDRA_CONFIG, hydra_config)
    print(f"Sweep folder: {folder}", flush=True)
    if tracking:
        hide(resolve_uri(tracking.uri))  # For the jobs, which find the address in the sweep's folder.
        try:
            replace(sweep, parent=open_parent(sweep, tracking)).save()
        except TrackingError as error:
            log.warning("%s The jobs will run all the same.", error)


def failures(sweep: Sweep) -> list[Job]:
    """The jobs that fail the sweep. A search expects some of its trials to go wrong."""
    return [job for job in sweep.jobs() if job.failed_strictly or (job.error and not sweep.best)]


def finish_sweep(folder: Path, tracking: Tracking | None, broken: Exception | None) -> None:
    """Write the summary and report every failure. `broken` is what stopped the sweep, if anything did."""
    sweep = Sweep.open(folder)
    jobs, failed = sweep.jobs(), failures(sweep)
    if broken and not jobs:
        if tracking:
            with suppress(TrackingError):
                abandon_parent(sweep, tracking)
        raise broken
    table, metrics = report.write_summary(sweep)
    print(f"\n{report.headline(sweep, table, metrics)}\n")
    _print_warnings(jobs, sweep.best)
    _print_best(sweep, jobs)
    print(f"Files:   {sweep.folder}")
    if (sweep.folder / names.REPORT).exists():
        print(f"Report:  {sweep.folder / names.REPORT}")
    if tracking:
        try:
            close_parent(sweep, tracking, metrics, whole=not failed and not broken)
            print(f"MLflow:  {sweep.name} (see it with: mobility ui)")
        except TrackingError as error:
            log.warning(
                "%s The sweep's files are complete. Log them later with: mobility log '%s'", error, folder
            )
    if failed or broken:
        raise MobilityError("\n".join(_complaints(sweep, failed, len(jobs), broken)))


def _print_warnings(jobs: Sequence[Job], best: Sequence[int]) -> None:
    """Warnings that differ only in their figures are shown once, with those of a best job if it has them."""
    runs = {job.number: job.run() for job in jobs if not job.error}
    if any("verification_passed" in run.metrics for run in runs.values()):
        print(SCOPE)
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for number, run in runs.items():
        for warning in run.warnings:
            kinds[re.sub(r"\d[\d.,]*", "", warning)][number] = warning
    for warnings in kinds.values():
        shown = next(number for number in (*best, *warnings) if number in warnings)
        which = "every job" if len(warnings) == len(runs) > 1 else f"job {listing(warnings, most=12)}"
        example = f"; the figures are job {shown}'s" if len(set(warnings.values())) > 1 else ""
        print(f"Warning: {warnings[shown]} ({which}{example})")


def _print_best(sweep: Sweep, jobs: Sequence[Job]) -> None:
    objective = Objective({name: sweep.targets.get(name) for name in sweep.objective})
    best = [job for job in jobs if job.number in sweep.best]
    if best and (lost := [job.number for job in jobs if job.error]):
        print(
            f"Warning: {len(lost)} of {len(jobs)} trials failed: {listing(lost, most=12)}. Their lines above say why."
        )
    if len(best) > 1:
        print(f"No trial is better on every objective than any of these {len(best)}.")
    for job in best:
        settings = " ".join(shlex.quote(f"{key}={value}") for key, value in job.varied.items())
        print(f"Best:    [{job.number}] {settings} gives {objective.shown(job.run().metrics)}")
        config = Path(best_config_name(job.number, len(best))).stem
        print(f"         mobility --config-dir {_as_typed(sweep.folder)} +experiment={config}")


def _complaints(sweep: Sweep, failed: Sequence[Job], count: int, broken: Exception | None) -> Iterable[str]:
    if isinstance(broken, MobilityError):
        yield str(broken)
    elif broken:
        yield f"The launcher stopped: {type(broken).__name__}: {str(broken)[:500]}"
    if failed:
        yield f"{len(failed)} of {count} jobs failed."
    for job in failed:
        cause = job.error or f"The verdict is {verdict(job.run().metrics)}, and verification.strict is set."
        yield f"  [{job.number}] {job.name}: {cause}"
    if broken or any(job.error for job in failed):
        yield f"To run only what is missing, repeat the command with hydra.sweep.dir={_as_typed(sweep.folder)}"


def _as_typed(folder: Path) -> str:
    return shlex.quote(str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder))
