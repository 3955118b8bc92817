"""A run's figures and `report.html`: one file that holds its data, its figures and its plotting library."""

import importlib.util
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import yaml
from markupsafe import Markup

from mobility.errors import MobilityError
from mobility.network.saved import region_name
from mobility.notes import Notes
from mobility.report.basemap import Tiles
from mobility.report.data.scene import Scene
from mobility.report.figures.gallery import figure_specs
from mobility.report.figures.png import EmbeddedFigure, publish
from mobility.report.page.animation import PageData, page_data
from mobility.report.page.document import render_page, without_passwords
from mobility.report.text import counted, number
from mobility.runs import names
from mobility.runs.run import Run
from mobility.timeline import format_time
from mobility.verification.verdict import SIGNIFICANCE

_BOKEH_BUNDLES = ("bokeh.min.js", "bokeh-api.min.js")


def write_report(run: Run, *, slot: int, trajectories: int, tiles: Tiles | None, dpi: int) -> Notes:
    """Write `figures/` and `report.html` for the step `slot` of the day, and return the notes that arose."""
    run.folder.require_free(names.REPORT)
    scene, notes = Scene(run, slot), Notes()
    with run.reading(), ThreadPoolExecutor(1) as reader:
        _ = scene.geometry.rings, scene.link_flows  # Cache these now, or both threads would compute them.
        animation = reader.submit(page_data, scene, notes, trajectories=trajectories, tiles=tiles)
        figures = publish(run.folder, figure_specs(scene), dpi, notes)
        data = animation.result()
        # A pipeline adds these notes to the record only after the page is written.
        unrecorded = [note.text for note in notes] if run.record["status"] == "running" else []
        page = run_page(run, figures, data, unrecorded)
    run.folder.write_text(names.REPORT, page)
    return notes


def run_page(run: Run, figures: list[EmbeddedFigure], data: PageData, unrecorded: Sequence[str] = ()) -> str:
    """The page's HTML. `data` comes from `page_data`, and `unrecorded` are notes that run.json lacks."""
    for_scripts, omissions = data
    warnings, notes = run.warnings, dict.fromkeys([*run.record.get("notes", ()), *unrecorded])
    return render_page(
        "run.html",
        figures,
        name=run.name,
        region=region_name(run.config),
        period=_period(run),
        headlines=_headlines(run),
        metrics=run.metrics,
        law="their own law of home-based days" if run.has_residents else "the matrices",
        significance=SIGNIFICANCE,
        warnings=warnings,
        privacy=(run.privacy or "").split("\n\n"),
        notes=[note for note in notes if note not in warnings],
        omissions=omissions,
        config=yaml.safe_dump(without_passwords(run.config), sort_keys=False, allow_unicode=True),
        versions=run.record.get("versions", {}),
        data=for_scripts,
        libraries=_bokeh_scripts(),
    )


def _bokeh_scripts() -> list[Markup]:
    """The BokehJS bundles of the installed package. Importing Bokeh would be slow, and changes warnings filters."""
    package = importlib.util.find_spec("bokeh")
    if package is None or package.origin is None:
        raise MobilityError("The report's page needs Bokeh. Run pip install bokeh, or set report=none.")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    return [Markup((folder / bundle).read_text(encoding="utf-8")) for bundle in _BOKEH_BUNDLES]


def _period(run: Run) -> str:
    time = run.time
    date = f"{time.first:%A} {time.first.day} {time.first:%B %Y}" if run._has_dates else "a typical day"
    start = f"{time.first:%H:%M} on {date}" + (f" ({time.zone})" if time.zone else "")
    return f"{counted(len(time.timeline), 'step')} of {time.step_minutes:g} min from {start}"


def _headlines(run: Run) -> list[tuple[str, str]]:
    """The page's large numbers with their captions."""
    metrics = run.metrics
    peak = format_time(round(3600 * metrics["peak_core_hour"]))
    who = "resident" if run.has_residents else "mover"
    cells = run.network.cells
    kind = "zones, typically" if cells.are_zones else "cells, about"
    within = "" if run.has_residents else ", also within cells"
    headlines = [
        (f"{run.movers:,}", who if run.movers == 1 else f"{who}s"),
        (f"{metrics['cells']:,.0f}", f"{kind} {number(cells.diameter_km)} km across"),
        (f"{metrics['edges']:,.0f}", f"directed edges, {counted(metrics['hubs'], 'hub')}"),
        (f"{number(100 * metrics['peak_core_share'])}%", f"in the core at its peak, {peak}"),
    ]
    if "daily_trips" in metrics:
        headlines.append((number(metrics["daily_trips"]), f"trips a {who} a day"))
        headlines.append((f"{number(metrics['daily_trip_km'])} km", f"of trips a {who} a day"))
    else:
        headlines.append((f"{number(metrics['mean_daily_distance_km'])} km", f"a {who} a day{within}"))
    if "ends_home" in metrics:
        headlines.append((f"{number(100 * metrics['ends_home'])}%", "of travellers end the day at home"))
    if "heldout_cpc" in metrics:
        headlines.append((f"{metrics['heldout_cpc']:.3f}", "CPC on the test days"))
    return headlines
