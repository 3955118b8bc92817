"""A sweep in MLflow: one parent run, and a child for each job."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mobility.passwords import without_password
from mobility.runs import names
from mobility.runs.sweep import BEST_CONFIGS, SEARCH_RESULTS, SUMMARY_FILES, Job, Sweep
from mobility.tracking.entry import FOLDER_TAG, Entry, artifacts, parameters, run_entry, source_tags
from mobility.tracking.tracker import Tracking, save_run_id, store_call, write_entry

_NOTE_TAG, _BEST_TAG = "mlflow.note.content", "mobility.best"


def open_parent(sweep: Sweep, place: Tracking) -> str:
    """Create the sweep's parent run, or find it if the sweep is resumed, and return its MLflow id."""
    return write_entry(place, _parent_entry(sweep, source_tags()))


def fail_parent(sweep: Sweep, place: Tracking) -> None:
    write_entry(place, replace(_parent_entry(sweep, {}), status="FAILED"))


def start_logging_job(job: Job, place: Tracking, parent: str) -> None:
    """Log a job as a child of `parent`, in the background if possible. `close_parent` makes up for a failure."""
    on_result = (lambda _: None) if job.error else partial(save_run_id, job.run(), place)
    store_call(place, "write", _child_entry(job, parent)).start(on_result)


def close_parent(sweep: Sweep, place: Tracking, metrics: Mapping[str, float], *, succeeded: bool) -> str:
    """Log the jobs that MLflow lacks, add the sweep's summary and best settings to the parent, and end it.

    Returns the page of the UI that charts the jobs.
    """
    parent, jobs = write_entry(place, _parent_entry(sweep, {})), {_identity(job): job for job in sweep.jobs()}
    marks = {key: {_BEST_TAG: "true" if job.number in sweep.best else None} for key, job in jobs.items()}
    logged = store_call(place, "reconcile_children", parent, marks).result()
    assert isinstance(logged, list)
    for identity, job in jobs.items():
        if identity not in logged:
            child = _child_entry(job, parent)
            run_id = write_entry(place, replace(child, tags={**child.tags, **marks[identity]}))
            if not job.error:
                save_run_id(job.run(), place, run_id)
    best = [job for job in jobs.values() if job.number in sweep.best]
    note = f"{len(jobs)} jobs over {', '.join(sweep.keys) or 'nothing'}."
    best_names = "; ".join(f"[{job.number}] {job.name}" for job in best)
    # Tags, since a parameter could not change when a longer search finds better.
    tags = {_NOTE_TAG: note, _BEST_TAG: best_names[:5000] or None}
    if len(best) == 1:
        tags |= {f"best.{key}": value for key, value in parameters(best[0].varied).items()}
        metrics = {**metrics, **{f"best_{name}": best[0].run().metrics[name] for name in sweep.objective}}
    files = artifacts(sweep.folder, (*SUMMARY_FILES, f"{names.FIGURES}/*", SEARCH_RESULTS, BEST_CONFIGS))
    ours = {name: path for name, path in files.items() if not sweep.files.foreign(name)}
    status = "FINISHED" if succeeded else "FAILED"
    write_entry(place, replace(_parent_entry(sweep, tags), metrics=metrics, files=ours, status=status))
    return str(store_call(place, "charts_of", parent).result())


def _parent_entry(sweep: Sweep, tags: Mapping[str, str | None]) -> Entry:
    name = without_password(sweep.name)
    return Entry(identity=sweep.id, name=name, tags={**tags, FOLDER_TAG: str(sweep.folder)})


def _identity(job: Job) -> str:
    """Our id for the job's MLflow run: its run's id, or for a failed job the sweep's attempt and the job's number."""
    return f"{job.attempt}-{job.number}" if job.error else str(job.run().record["id"])


def _child_entry(job: Job, parent: str) -> Entry:
    if job.error is None:
        return run_entry(job.run(), name=job.name, parent=parent, extra=job.varied)
    return Entry(
        identity=_identity(job),
        name=without_password(job.name),
        parent=parent,
        status="FAILED",
        tags={FOLDER_TAG: str(job.folder), "mobility.error": without_password(job.error)[:5000]},
        parameters=parameters(job.varied),
    )
