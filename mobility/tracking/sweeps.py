"""A sweep in MLflow: one parent run, and a child for each job."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mobility.passwords import without_password
from mobility.runs import names
from mobility.runs.sweep import BEST_CONFIGS, SEARCH_RESULTS, SUMMARY_FILES, Job, Sweep
from mobility.tracking import helper
from mobility.tracking.entry import FOLDER_TAG, Entry
from mobility.tracking.run_entry import artifacts, parameters, run_entry
from mobility.tracking.source import source_tags
from mobility.tracking.tracker import Tracking, note_logged, request

_NOTE_TAG, _BEST_TAG = "mlflow.note.content", "mobility.best"


def open_parent(sweep: Sweep, place: Tracking) -> str:
    return _write(place, _parent(sweep, source_tags()))


def abandon_parent(sweep: Sweep, place: Tracking) -> None:
    _write(place, replace(_parent(sweep, {}), status="FAILED"))


def start_logging_job(job: Job, place: Tracking, parent: str) -> None:
    """The next job need not wait for this. The end of the sweep logs whatever is missing."""
    then = (lambda _: None) if job.error else partial(note_logged, job.run(), place)
    helper.start(request(place, "write", _child(job, parent)), then)


def close_parent(sweep: Sweep, place: Tracking, metrics: Mapping[str, float], *, whole: bool) -> None:
    """Log whichever jobs are not in MLflow yet, then the sweep's own table and plots, and a search's best."""
    parent, jobs = _write(place, _parent(sweep, {})), {_identity(job): job for job in sweep.jobs()}
    marks = {key: {_BEST_TAG: "true" if job.number in sweep.best else None} for key, job in jobs.items()}
    logged = helper.call(request(place, "keep_children", parent, marks))
    assert isinstance(logged, list)
    for identity, job in jobs.items():
        if identity not in logged:
            child = _child(job, parent)
            run_id = _write(place, replace(child, tags={**child.tags, **marks[identity]}))
            if not job.error:
                note_logged(job.run(), place, run_id)
    best = [job for job in jobs.values() if job.number in sweep.best]
    note = f"{len(jobs)} jobs over {', '.join(sweep.keys) or 'nothing'}."
    # Tags, since a parameter could not change when a longer search finds better.
    tags = {
        _NOTE_TAG: note,
        _BEST_TAG: "; ".join(f"[{job.number}] {job.name}" for job in best)[:5000] or None,
    }
    if len(best) == 1:
        tags |= {f"best.{key}": value for key, value in parameters(best[0].varied).items()}
        metrics = {**metrics, **{f"best_{name}": best[0].run().metrics[name] for name in sweep.objective}}
    files = artifacts(sweep.folder, (*SUMMARY_FILES, f"{names.FIGURES}/*", SEARCH_RESULTS, BEST_CONFIGS))
    ours = {name: path for name, path in files.items() if not sweep.files.foreign(name)}
    status = "FINISHED" if whole else "FAILED"
    _write(place, replace(_parent(sweep, tags), metrics=metrics, files=ours, status=status))


def _write(place: Tracking, entry: Entry) -> str:
    return str(helper.call(request(place, "write", entry)))


def _parent(sweep: Sweep, tags: Mapping[str, str | None]) -> Entry:
    name = without_password(sweep.name)
    return Entry(identity=sweep.id, name=name, tags={**tags, FOLDER_TAG: str(sweep.folder)})


def _identity(job: Job) -> str:
    return f"{job.attempt}-{job.number}" if job.error else str(job.run().record["id"])


def _child(job: Job, parent: str) -> Entry:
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
