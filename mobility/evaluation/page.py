"""`evaluate`: one page for the person who must approve a run."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.errors import InputError
from mobility.evaluation import scores
from mobility.evaluation.figures import figure_specs
from mobility.files.output.owned import OwnedFolder
from mobility.files.sources import Source, source_name
from mobility.notes import Notes
from mobility.privacy.confidential.rows import first_table, read_rows
from mobility.privacy.release import RECORD as RELEASE
from mobility.report.figures.png import publish
from mobility.report.page.document import render_page
from mobility.runs import names
from mobility.runs.run import Run
from mobility.timeline import KINDS_OF_DAY
from mobility.trips.data import TripData
from mobility.week.settings import Week

PAGE, MARK = "evaluation.html", "PRIVATE.txt"
PRIVATE = "Private: this was computed from the real trips, with no noise. It is not safe to publish."


def private_folder(folder: str | Path) -> OwnedFolder:
    """A folder for what shows real trips, marked as such. One within a run or a release is refused."""
    path = Path(folder).expanduser()
    for place in (path.resolve(), *path.resolve().parents):
        if any((place / name).exists() for name in (names.RECORD, names.SWEEP, RELEASE)):
            raise InputError(
                f"{path} lies in a run, a sweep or a release, which may be shared. Choose a folder outside it."
            )
    (owned := OwnedFolder(path)).write_text(MARK, PRIVATE + "\n")
    return owned


def evaluate(
    run: Run, real: TripData, folder: str | Path, *, left_out: Source | None = None
) -> dict[str, float]:
    """Set a run beside real trips, write a page and the scores into a folder that is private, and return the scores.

    Each score also stands with `halves_` before it, for one half of the real data against the other.

    Parameters
    ----------
    run
        A run that kept its trajectories.
    real
        The real trips. If it has test days, those are read, and otherwise its training days.
    folder
        Where the page goes. It must lie outside any run or release.
    left_out
        The trips of people who were not in the run's data, in the same layout. `real` must then be those who were.

    Examples
    --------
    >>> import mobility, pandas as pd
    >>> places = pd.DataFrame({"id": ["A", "B"], "lat": [48.10, 48.13], "lng": [11.50, 11.55]})
    >>> table = pd.DataFrame({"hour": [8, 17], "origin": ["A", "B"], "destination": ["B", "A"], "trips": 90})
    >>> data = mobility.TripData(path=table, places=places)
    >>> dynamics = mobility.Observed(data=data, shrinkage=0)
    >>> region, grid = mobility.DataRegion(data=data), mobility.ZoneGrid()
    >>> run = mobility.Pipeline(region=region, grid=grid, dynamics=dynamics).run()
    >>> round(mobility.evaluate(run, data, "evaluation")["cpc_by_hour"], 6)
    1.0
    """
    owned, notes, table = private_folder(folder), Notes(), first_table(real)
    if table.kind != "trips":
        raise InputError(
            f"{source_name(real.source)} is a commuting table, and has no trips to compare. Give real trips."
        )
    has_clock, rows = table.departures.has_clock, _real_rows(run, real, notes)
    ours = scores.described(scores.drawn_trips(run), run.network.cells)
    week = Week(holidays=run.config.get("calendar", {}).get("holidays", ()))
    kinds = pd.Series(week.kinds(rows["day"].unique())).value_counts()
    found = scores.scores(ours, scores.expected_trips(run, kinds), rows, has_clock=has_clock)
    first, second = scores.halves(rows)
    usual = scores.scores(first, first, second, has_clock=has_clock) if len(first) and len(second) else {}
    daily = _daily(run, week, rows, ours, is_dated=table.departures.is_dated)
    metrics = found | {f"halves_{name}": score for name, score in usual.items()}
    for side, by_hour in daily.items():
        metrics[f"{side.lower()}_daily_trips"] = float(
            np.average(by_hour.sum(axis=1), weights=kinds.sort_index())
        )
    if left_out is not None:
        others = _real_rows(run, replace(real, path=left_out), notes)
        metrics["members_told_apart"] = scores.members_told_apart(run, rows, others)
    metrics = {name: value for name, value in metrics.items() if math.isfinite(value)}
    figures = publish(
        owned, figure_specs(run, {"Real": rows, "Synthetic": ours}, daily, has_clock=has_clock), 150, notes
    )
    shown = [
        (*scores.LABELS[name], metrics[name], metrics.get(f"halves_{name}"))
        for name in found
        if name in metrics
    ]
    facts = {
        "name": run.name,
        "file": Path(source_name(real.source)).name,
        "unit": "people" if "person" in rows else "trips",
    }
    privacy = (run.privacy or "").split("\n\n")
    page = render_page(
        "evaluation.html", figures, private=PRIVATE, privacy=privacy, rows=shown, metrics=metrics, **facts
    )
    owned.write_json(names.METRICS, metrics)
    owned.write_text(PAGE, page)
    return metrics


def _real_rows(run: Run, data: TripData, notes: Notes) -> pd.DataFrame:
    cells, data = run.network.cells, data.on_clock(run.time)
    by_person = bool(first_table(data).person_columns)
    rows = read_rows(data, {"": lambda sites: cells.locate(sites.lat, sites.lng)}, notes, by_person=by_person)
    rows = rows[data.split(rows["day"].to_numpy())[bool(data.test)]]
    if not (rows["origin"] != rows["destination"]).any():
        raise InputError(
            f"{source_name(data.source)} has no trip between the run's cells on these days. Check data.places."
        )
    return scores.described(rows, cells)


def _daily(
    run: Run, week: Week, real: pd.DataFrame, ours: pd.DataFrame, *, is_dated: bool
) -> dict[str, pd.DataFrame]:
    """Each side's trips on the mean day, by hour, for each kind of day that the real trips have."""

    def mean_day(rows: pd.DataFrame, days: float) -> np.ndarray:
        return np.bincount(rows["hour"], rows["trips"], 24) / max(days, 1e-9)

    kind, played = week.kinds(real["day"].to_numpy()) * is_dated, week.kinds(run.time.dates())
    found: dict[str, dict[str, np.ndarray]] = {"Real": {}, "Synthetic": {}}
    for number in np.unique(kind).tolist():
        name, own = KINDS_OF_DAY[number].capitalize() if is_dated else "A typical day", real[kind == number]
        found["Real"][name] = mean_day(own, own["day"].nunique())
        # A run with no calendar plays its one day on every date.
        chosen = [week.kinds(ours["day"].to_numpy()) == number, played == number]
        trips, steps = (one | (not run.has("calendar")) for one in chosen)
        found["Synthetic"][name] = mean_day(ours[trips], steps.sum() / run.time.steps_per_day)
    return {side: pd.DataFrame(days).T for side, days in found.items()}
