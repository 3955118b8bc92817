"""Every figure: its file, the table that it needs, its place on the page and its caption."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from matplotlib.figure import Figure

from mobility.report.figures import charts, data_figures, measure_figures, model_maps
from mobility.report.figures.style import render, write_png
from mobility.report.scene import Scene


@dataclass(frozen=True)
class Picture:
    """`draw` gives None if its table has nothing to show. The file takes the function's name."""

    draw: Callable[[Scene], Figure | None]
    table: str
    caption: str

    @property
    def file(self) -> str:
        return f"{self.draw.__name__}.png"


SECTIONS = {
    "Against real trips": (
        Picture(
            data_figures.flow_comparison,
            "flow_comparison",
            "Real trips against the chain's: on the left for each pair of cells, on the right for each step.",
        ),
        Picture(
            data_figures.scores,
            "scores",
            "How well each model predicts the test days. An arrow points the way that is better.",
        ),
    ),
    "Network": (
        Picture(model_maps.base_grid, "nodes", "The cells, and the base graph that joins neighbours."),
        Picture(
            model_maps.overlay,
            "edges",
            "The edges that movers can take. A backbone joins each hub to the centre, feeders lead to a hub "
            "and are darker at that end, and metro links join hubs.",
        ),
    ),
    "Dynamics": (
        Picture(charts.schedules, "schedules", "What each module contributes through the day."),
        Picture(
            model_maps.fixed_point,
            "fixed_point",
            "The distribution p* that a day of steps leaves unchanged. It follows from the matrices alone.",
        ),
        Picture(
            model_maps.net_flows, "edges", "Inward less outward flow. An arrow points the way that wins."
        ),
        Picture(
            model_maps.inward_flows, "edges", "One step's flow on the edges that lead toward the centre."
        ),
        Picture(model_maps.outward_flows, "edges", "The same step's flow away from it, on the same scale."),
        Picture(charts.core_flows, "day", "Movers who cross the border of the core in each step."),
        Picture(measure_figures.edge_flows, "edge_flows", "Movers on all inward and all outward edges."),
    ),
    "Measures": (
        Picture(
            measure_figures.accumulation, "accumulation", "Blue cells fill in this step; red ones empty."
        ),
        Picture(measure_figures.degrees, "degrees", "How many cells each cell is linked to."),
        Picture(
            measure_figures.elapsed_flows,
            "elapsed_flows",
            "From where movers start the window to where they end it, less the reverse.",
        ),
        Picture(
            measure_figures.elapsed_accumulation,
            "elapsed_accumulation",
            "What each cell gains or loses over the whole window.",
        ),
        Picture(
            measure_figures.return_to_origin,
            "return_to_origin",
            "The chance of leaving a cell in the window's first step and being back within the window.",
        ),
        Picture(
            measure_figures.paths, "paths", "The likeliest ways between two cells. Stays count as steps."
        ),
        Picture(
            measure_figures.first_arrival,
            "first_arrival",
            "A point is a pair of cells. Effective distance is the mean length of the way over that of a "
            "direct hop, so detours lie above 1.",
        ),
        Picture(
            measure_figures.trajectory_statistics,
            "trajectory_statistics",
            "Histograms over the sampled trajectories. Each axis ends once it holds 99.9% of the values.",
        ),
    ),
    "Verification": (
        Picture(
            charts.verification,
            "verification",
            "Distances between the movers' end-to-end matrix and the product of the steps' matrices, "
            "beside what sampling noise alone would give.",
        ),
    ),
}


def draw_figures(scene: Scene, dpi: int) -> None:
    """Fill `figures/`. A figure of ours whose table is gone is removed, and other files are left alone."""
    folder = scene.run.path / "figures"
    folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(1) as writer:  # One figure is compressed while the next is drawn.
        writing = []
        for picture in (picture for pictures in SECTIONS.values() for picture in pictures):
            if scene.run.has(picture.table) and (figure := picture.draw(scene)):
                writing.append(writer.submit(write_png, render(figure, dpi), folder / picture.file, dpi))
            else:
                (folder / picture.file).unlink(missing_ok=True)
        for file in writing:
            file.result()
