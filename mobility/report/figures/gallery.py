"""Every figure of a run: the table that it needs, its place on the page and its caption."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from mobility.errors import InputError, suggest
from mobility.measures.catalog import all_measures
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures import charts, measure_figures, model_maps, resident_figures
from mobility.report.figures.style import FigureSpec, styled
from mobility.runs.run import Run


@dataclass(frozen=True)
class RunFigure:
    """A figure that a run has if `table` has rows and `when` holds. It is named after the function `draw`."""

    draw: Callable[[Scene], Figure]
    table: str
    caption: str
    when: Callable[[Scene], bool] = lambda _: True


SECTIONS = {
    "Residents' days": (
        RunFigure(
            resident_figures.sample_days,
            "sample_days",
            "Each row is one person's day, and each colour another cell. Memoryless movers make the same "
            "trips in all, but do not go home.",
        ),
        RunFigure(
            resident_figures.away_from_home,
            "away_from_home",
            "The share of all people who are outside their home cell at each time.",
        ),
        RunFigure(
            resident_figures.trips_per_person, "trips_per_person", "How many trips people make in a day."
        ),
        RunFigure(
            resident_figures.diary_scores,
            "diary_scores",
            "What the days are like. Where the run has diaries, presence is the common part of where each "
            "home's people are, and the trips gap is the distance between the distributions of trips a person.",
        ),
        RunFigure(resident_figures.homes, "home_cells", "Where people start and end the day."),
    ),
    "Against real trips": (
        RunFigure(
            charts.flow_comparison,
            "flow_comparison",
            "Real trips against the chain's: on the left for each pair of cells, on the right for each step.",
        ),
        RunFigure(
            charts.scores,
            "scores",
            "How well each model predicts the test days. An arrow points the way that is better.",
        ),
    ),
    "Network": (
        RunFigure(model_maps.base_grid, "nodes", "The cells, and the base graph that joins neighbours."),
        RunFigure(
            model_maps.overlay,
            "nodes",
            "The edges that movers can take. A backbone joins each hub to the centre, feeders lead to a hub "
            "and are darker at that end, and metro links join hubs.",
        ),
    ),
    "Dynamics": (
        RunFigure(charts.schedules, "schedules", "What each module contributes through the day."),
        RunFigure(
            model_maps.fixed_point,
            "fixed_point",
            "The distribution p* that a day of steps leaves unchanged. It follows from the matrices alone.",
        ),
        RunFigure(
            model_maps.net_flows, "nodes", "Inward less outward flow. An arrow points the way that wins."
        ),
        RunFigure(
            model_maps.inward_flows,
            "nodes",
            "One step's flow toward the centre, which the setting region.center can move.",
        ),
        RunFigure(model_maps.outward_flows, "nodes", "The same step's flow away from it, on the same scale."),
        RunFigure(
            model_maps.desire_lines,
            "nodes",
            "The same step's largest flows, straight from origin to destination. Each arrow keeps to its right.",
            when=lambda scene: scene.is_tangled,
        ),
        RunFigure(charts.core_flows, "day", "Movers who cross the border of the core in each step."),
    ),
    "Measures": (
        RunFigure(
            measure_figures.elapsed_flows,
            "elapsed_flows",
            "From where movers start the window to where they end it, less the reverse.",
        ),
        RunFigure(
            measure_figures.paths, "paths", "The likeliest ways between two cells. Stays count as steps."
        ),
        RunFigure(
            measure_figures.first_arrival,
            "first_arrival",
            "A point is a pair of cells. Effective distance is the mean length of the way over that of a "
            "direct hop, so detours lie above 1.",
            when=lambda scene: len(scene.geometry) > 1,
        ),
        RunFigure(
            measure_figures.trajectory_statistics,
            "trajectory_statistics",
            "Histograms over the sampled trajectories. Each axis ends once it holds 99.9% of the values.",
        ),
    ),
    "Verification": (
        RunFigure(
            charts.verification,
            "verification",
            "Distances between the movers' end-to-end matrix and the product of the steps' matrices, "
            "beside what sampling noise alone would give.",
        ),
    ),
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
    return run.has(table) and reading.row_count(run, table) > 0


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
