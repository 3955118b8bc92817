"""The kinds of day in a week, and what movers do over several days."""

from matplotlib.figure import Figure

from mobility.report.colors import BLUE, GREEN, VERMILION
from mobility.report.data.scene import Scene
from mobility.report.figures import style
from mobility.report.figures.style import DASHED, Pen, chart, run_figure
from mobility.report.text import number
from mobility.timeline import KINDS_OF_DAY

_PENS: list[Pen] = [(BLUE, "-", 1.3), (VERMILION, DASHED, 1.3), (GREEN, ":", 1.5)]
_AXES = {
    "radius_of_gyration": ("Radius of gyration (km)", "Share of movers below"),
    "distinct_cells": ("Days", "Distinct cells so far"),
    "visit_share": ("Rank of the cell", "Share of visits"),
}


@run_figure(
    "Expected trips of the whole population, those within a cell included. Holidays count as Sundays. The figures "
    "of flows and of days further down are the weekday's."
)
def week(scene: Scene) -> Figure:
    """A curve of trips through the day for each kind of day."""
    run, table = scene.run, scene.run.table("week")
    each = ", ".join(number(run.metrics[f"{kind}_trips_each"]) for kind in KINDS_OF_DAY)
    figure, (axes,) = chart("Trips on each kind of day", scene.subtitle(f"{each} trips each"))
    for kind, pen in zip(KINDS_OF_DAY, _PENS, strict=True):
        style.plot_day(axes, run.time, table["trips"][table["kind"] == kind], kind.capitalize(), pen)
    axes.set(ylabel=f"Trips in a {run.time.step_minutes:g}-minute step", ylim=(0, None))
    style.day_axis(axes)
    style.legend_above(axes)
    return figure


@run_figure(
    "Over the whole run, for its first movers. A visit is an arrival in a cell, and rank 1 the most visited."
)
def habits(scene: Scene) -> Figure:
    """The three curves of the measure `habits`."""
    table, same = scene.run.table("habits"), scene.run.metrics.get("same_cell_at_noon")
    facts = "" if same is None else f"{same:.0%} of those away at noon on two weekdays are in the same cell"
    figure, panels = chart("Habits", scene.subtitle(facts), len(_AXES), height=1.3, below=0.15)
    for axes, (statistic, (across, up)) in zip(panels, _AXES.items(), strict=True):
        rows = table[table["statistic"] == statistic]
        x, y = ("value", "x") if statistic == "radius_of_gyration" else ("x", "value")
        axes.plot(rows[x], rows[y], "o-", color=BLUE, markersize=2.5, linewidth=1)
        axes.set(xlabel=across, ylabel=up, ylim=(0, 1.1 * rows[y].max()))
        axes.locator_params(axis="x", integer=x == "x")
    return figure
