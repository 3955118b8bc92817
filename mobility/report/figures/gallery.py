"""Every figure of a run, in its place on the page."""

from functools import partial

from matplotlib.figure import Figure

from mobility.errors import InputError, suggest
from mobility.measures.catalog import all_measures
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures import (
    charts,
    measure_figures,
    model_maps,
    resident_figures,
    trip_figures,
    week_figures,
)
from mobility.report.figures.style import FigureSpec, styled
from mobility.runs.run import Run

SECTIONS = {
    "Over the days": [week_figures.week, week_figures.habits],
    "Residents' days": [
        resident_figures.sample_days,
        resident_figures.away_from_home,
        resident_figures.trips_per_person,
        resident_figures.diary_scores,
        resident_figures.homes,
    ],
    "Trips": [trip_figures.trip_profile],
    "Against real trips": [charts.flow_comparison, charts.scores],
    "Network": [model_maps.base_grid, model_maps.overlay],
    "Dynamics": [
        charts.schedules,
        model_maps.fixed_point,
        model_maps.net_flows,
        model_maps.inward_flows,
        model_maps.outward_flows,
        model_maps.desire_lines,
        charts.core_flows,
    ],
    "Measures": [
        measure_figures.elapsed_flows,
        measure_figures.paths,
        measure_figures.first_arrival,
        measure_figures.trajectory_statistics,
    ],
    "Verification": [charts.verification],
}


def figure_specs(scene: Scene) -> list[FigureSpec]:
    """The figures that this run has, in the page's order."""
    run, found = scene.run, []
    for section, entries in SECTIONS.items():
        if section == "Measures":
            for measure in all_measures():
                if measure.plot and _has_rows(run, measure.name):
                    draw = partial(measure_figures.measure_plot, measure, scene)
                    found.append(FigureSpec(measure.name, section, measure.plot.caption, draw))
        found += [
            FigureSpec(entry.draw.__name__, section, entry.caption, partial(entry.draw, scene))
            for entry in entries
            if _has_rows(run, entry.table) and entry.when(scene)
        ]
    return found


def _has_rows(run: Run, table: str) -> bool:
    return run._works_out(table) or (run.has(table) and reading.row_count(run, table) > 0)


def figure_names(run: Run) -> list[str]:
    with run.reading():
        return [spec.name for spec in figure_specs(Scene(run, 0))]


def draw_figure(run: Run, name: str, slot: int) -> Figure:
    """The run's figure of this name, for the step `slot` of the day."""
    with run.reading(), styled():
        found = {spec.name: spec for spec in figure_specs(Scene(run, slot))}
        if name not in found:
            raise InputError(f"The run in {run.path} has no figure {name}. {suggest(name, found)}")
        figure = found[name].draw()
        figure.draw_without_rendering()  # Ticks are made when first drawn, in the style that then holds.
    return figure
