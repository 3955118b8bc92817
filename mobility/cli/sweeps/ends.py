"""Beginning and finishing a sweep: its folder, its parent run in MLflow, and its summary."""

import logging
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from mobility import report
from mobility.cli.addresses import hide
from mobility.cli.objective import Objective
from mobility.cli.summary import SCOPE, verdict
from mobility.cli.sweeps.idle_keys import idle_keys
from mobility.cli.sweeps.jobs import sweep_cache
from mobility.config.unused import NO_EFFECT
from mobility.errors import MobilityError, listing
from mobility.runs import names
from mobility.runs.sweep import HYDRA_CONFIG, Job, Sweep, best_config_name, require_job_folder
from mobility.tracking.links import how_to_see, ui_address
from mobility.tracking.store import TrackingError, resolve_uri
from mobility.tracking.sweeps import close_parent, fail_parent, open_parent
from mobility.tracking.tracker import Tracking, destination

log = logging.getLogger(__name__)


@contextmanager
def begin_sweep(
    folder: Path,
    *,
    name: str,
    keys: Sequence[str],
    objective: Objective,
    directions: Sequence[str],
    job_count: int,
    hydra_config: str,
    tracking: Tracking | None,
) -> Iterator[None]:
    """Hold the sweep's folder within the block. Its MLflow parent is made first, so that jobs need no lock."""
    for number in range(job_count):
        require_job_folder(folder / str(number))
    place = destination(tracking) if tracking else None
    with Sweep.begin(folder, name, keys, place, objective=objective.targets, directions=directions) as sweep:
        # Hydra's own sweeper writes the same text again, so the file stays ours.
        sweep.files.write_text(HYDRA_CONFIG, hydra_config)
        print(f"Sweep folder: {folder}", flush=True)
        if tracking:
            hide(resolve_uri(tracking.uri))  # For the jobs, which find the address in the sweep's folder.
            try:
                replace(sweep, parent=open_parent(sweep, tracking)).save()
            except TrackingError as error:
                log.warning("%s The jobs will run all the same.", error)
        yield


def failures(sweep: Sweep) -> list[Job]:
    """The jobs that make the sweep fail. In a search that found a best trial, only failed strict verdicts do."""
    return [job for job in sweep.jobs() if job.failed_strictly or (job.error and not sweep.best)]


def finish_sweep(folder: Path, tracking: Tracking | None, sweep_error: Exception | None) -> None:
    """Write and print the summary, log it, and raise if a job failed or `sweep_error` stopped the sweep."""
    sweep_cache.cache_clear()
    sweep = Sweep.open(folder)
    jobs, failed = sweep.jobs(), failures(sweep)
    if sweep_error and not jobs:
        if tracking:
            with suppress(TrackingError):
                fail_parent(sweep, tracking)
        raise sweep_error
    table, metrics = report.write_summary(sweep)
    print(f"\n{report.headline(sweep, table, metrics)}\n")
    _print_warnings(jobs, sweep.best)
    for key in idle_keys(sweep.keys, jobs):
        print(f"Warning: Sweeping {key} changed nothing: jobs that differ only in it have identical results.")
    if left := [job.folder.name for job in sweep.earlier_jobs()]:
        print(f"Warning: The summary leaves out the jobs of an earlier command, in folder {listing(left)}.")
    _print_best(sweep, jobs)
    print(f"Files:   {sweep.folder}")
    if (sweep.folder / names.REPORT).exists():
        print(f"Report:  {sweep.folder / names.REPORT}")
    if tracking:
        try:
            page = close_parent(sweep, tracking, metrics, succeeded=not failed and not sweep_error)
            uri = resolve_uri(tracking.uri)
            print(f"MLflow:  {sweep.name} ({how_to_see(uri)})")
            if address := ui_address(uri):
                print(f"Charts:  {address}/{page}")
        except TrackingError as error:
            log.warning(
                "%s The sweep's files are complete. Log them later with: mobility log '%s'", error, folder
            )
    if failed or sweep_error:
        raise MobilityError("\n".join(_failure_lines(sweep, failed, len(jobs), sweep_error)))


def _print_warnings(jobs: Sequence[Job], best: Sequence[int]) -> None:
    """Print the jobs' warnings. Those that differ only in their numbers are shown once, preferably a best job's."""
    runs = {job.number: job.run() for job in jobs if not job.error}
    if any("verification_passed" in run.metrics for run in runs.values()):
        print(SCOPE)
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for number, run in runs.items():
        for warning in (*run.warnings, *(note for note in run.record.get("notes", ()) if NO_EFFECT in note)):
            kinds[re.sub(r"\d[\d.,]*", "", warning)][number] = warning
    for warnings in kinds.values():
        shown = next(number for number in (*best, *warnings) if number in warnings)
        which = "every job" if len(warnings) == len(runs) > 1 else f"job {listing(warnings, most=12)}"
        example = f"; the figures are job {shown}'s" if len(set(warnings.values())) > 1 else ""
        print(f"Warning: {warnings[shown]} ({which}{example})")


def _print_best(sweep: Sweep, jobs: Sequence[Job]) -> None:
    """Print a search's best trials, each with the command that runs it again."""
    objective = Objective(sweep.aims)
    best = [job for job in jobs if job.number in sweep.best]
    if best and (lost := [job.number for job in jobs if job.error]):
        which = listing(lost, most=12)
        print(f"Warning: {len(lost)} of {len(jobs)} trials failed: {which}. Their lines above say why.")
    if len(best) > 1:
        print(f"No trial is better on every objective than any of these {len(best)}.")
    for job in best:
        settings = " ".join(shlex.quote(f"{key}={value}") for key, value in job.varied.items())
        print(f"Best:    [{job.number}] {settings} gives {objective.shown(job.run().metrics)}")
        config = Path(best_config_name(job.number, len(best))).stem
        print(f"         mobility --config-dir {_shell_path(sweep.folder)} +experiment={config}")


def _failure_lines(
    sweep: Sweep, failed: Sequence[Job], count: int, sweep_error: Exception | None
) -> Iterable[str]:
    """The lines of the closing error: what stopped the sweep, each failed job, and how to resume."""
    if isinstance(sweep_error, MobilityError):
        yield str(sweep_error)
    elif sweep_error:
        yield f"The launcher stopped: {type(sweep_error).__name__}: {str(sweep_error)[:500]}"
    if failed:
        yield f"{len(failed)} of {count} jobs failed."
    for job in failed:
        cause = job.error or f"The verdict is {verdict(job.run().metrics)}, and verification.strict is set."
        yield f"  [{job.number}] {job.name}: {cause}"
    if sweep_error or any(job.error for job in failed):
        yield f"To run only what is missing, repeat the command with hydra.sweep.dir={_shell_path(sweep.folder)}"


def _shell_path(folder: Path) -> str:
    """A path quoted for a shell, and relative if it lies in the working folder."""
    return shlex.quote(str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder))
