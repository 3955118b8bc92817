"""A sweep in MLflow: one parent run, and a child for each job."""

from mobility.runs.sweep import Job, Sweep
from mobility.tracking.tracker import FOLDER_TAG, ID_TAG, PARENT_TAG, Session, Tracking, parameter_name

_NOTE_TAG = "mlflow.note.content"


def open_parent(sweep: Sweep, tracking: Tracking) -> str:
    with tracking.session() as session:
        return str(
            session.open(sweep.id, sweep.name, parent=None, tags={FOLDER_TAG: str(sweep.folder)}).info.run_id
        )


def log_job(sweep: Sweep, job: Job, tracking: Tracking, parent: str) -> None:
    varied = {parameter_name(key): value for key, value in job.varied.items()}
    if job.error is None:
        tracking.log(job.run(), name=job.name, parent=parent, extra=varied)
        return
    with tracking.session() as session:
        tags = {FOLDER_TAG: str(job.folder), "mobility.error": job.error[:5000]}
        entry = session.open(_failure_id(sweep, job), job.name, parent=parent, tags=tags)
        session.add(entry, varied, {}, {}, entry.info.start_time)
        session.client.set_terminated(entry.info.run_id, "FAILED")


def close_parent(sweep: Sweep, tracking: Tracking, metrics: dict[str, float], *, whole: bool) -> None:
    """Log whichever jobs are not in MLflow yet, then the sweep's own table and plots."""
    parent, jobs = open_parent(sweep, tracking), sweep.jobs()
    wanted = {_failure_id(sweep, job) if job.error else job.run().record["id"]: job for job in jobs}
    with tracking.session() as session:
        logged = _tidy_children(session, parent, set(wanted))
    for identity, job in wanted.items():
        if identity not in logged:
            log_job(sweep, job, tracking, parent)
    with tracking.session() as session:
        entry = session.client.get_run(parent)
        session.add(entry, {}, metrics, {}, entry.info.start_time)
        session.client.set_tag(
            parent, _NOTE_TAG, f"{len(jobs)} jobs over {', '.join(sweep.keys) or 'nothing'}."
        )
        for name in ("summary.csv", "summary.parquet"):
            session.client.log_artifact(parent, str(sweep.folder / name))
        if (sweep.folder / "figures").is_dir():
            session.client.log_artifacts(parent, str(sweep.folder / "figures"), "figures")
        session.client.set_terminated(parent, "FINISHED" if whole else "FAILED")


def _failure_id(sweep: Sweep, job: Job) -> str:
    return f"{sweep.attempt}-{job.number}"


def _tidy_children(session: Session, parent: str, wanted: set[str]) -> set[str]:
    """The wanted children that are fully logged. An earlier attempt's failures go to MLflow's bin, and its
    finished runs that this attempt replaced leave the parent but stay in the experiment."""
    client, logged = session.client, set()
    for child in client.search_runs(
        [session.experiment_id], f"tags.`{PARENT_TAG}` = '{parent}'", max_results=50_000
    ):
        identity = child.data.tags.get(ID_TAG)
        if identity in wanted:
            logged |= set() if child.info.status == "RUNNING" else {identity}
        elif child.info.status == "FINISHED":
            client.delete_tag(child.info.run_id, PARENT_TAG)
        else:
            client.delete_run(child.info.run_id)
    return logged
