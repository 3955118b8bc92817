"""Bringing a finished run's report and MLflow entry up to date."""

import logging
from dataclasses import fields

import mobility
from mobility.runs.run import Run
from mobility.tracking.destinations import logged_as, own_store
from mobility.tracking.tracker import Tracking

log = logging.getLogger(__name__)


def redraw(run: Run, **changes: object) -> None:
    """Draw the report with the run's own settings, but for `changes`."""
    settings = {**(run.config.get("report") or {}), **changes}
    known = [field.name for field in fields(mobility.Report) if field.name in settings]
    mobility.Report(**{name: settings[name] for name in known}).write(run)


def relog(run: Run) -> None:
    """Add what is new to the run's MLflow entry, if it has one in a store of this user's."""
    if not (logged := logged_as(run)):
        return
    if uri := own_store(logged["uri"], run.record["id"], run.path):
        Tracking(uri=uri, experiment=logged["experiment"]).log_or_warn(run)
    else:
        log.warning(
            "This run was logged to %s, which is not your store. To update it there: mobility log '%s'",
            logged["uri"],
            run.path,
        )
