"""Bringing a finished run's report and MLflow entry up to date."""

from dataclasses import fields
from typing import Any

from mobility.passwords import without_password
from mobility.report.stage import Report
from mobility.runs.run import Run
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import Tracking, logged_as


def redraw(run: Run, **changes: Any) -> None:
    """Draw the report with the run's own settings, but for `changes`."""
    settings = {**(run.config.get("report") or {}), **changes}
    Report(**{field.name: settings[field.name] for field in fields(Report) if field.name in settings}).write(
        run
    )


def relog(run: Run) -> None:
    """Add what is new to the run's MLflow entry, if it has one."""
    if logged := logged_as(run):
        # The folder keeps no password; MLFLOW_TRACKING_URI may hold the same address with one.
        uri = None if without_password(resolve_uri(None)) == logged["uri"] else logged["uri"]
        Tracking(uri=uri, experiment=logged["experiment"]).log_or_warn(run)
