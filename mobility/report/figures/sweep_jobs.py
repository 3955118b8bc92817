"""The days and the fixed points of a sweep's jobs, side by side."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from mobility.report.colors import COLORS, Scale
from mobility.report.data.geometry import CellGeometry
from mobility.report.data.sweep_results import SweepResults
from mobility.report.figures import marks
from mobility.report.figures.style import FigureSpec, add_axes, chart, day_axis, line_dashes, titled
from mobility.report.text import one_line
from mobility.runs.run import Run, load_run

_MOST_IN_A_GRID, _MOST_IN_A_SEARCH, _MAP_INCHES = 16, 4, 2.2


def job_specs(results: SweepResults) -> list[FigureSpec]:
    """The figures that set jobs with different chains side by side, the best jobs first."""
    # Neither the seed nor the sampler changes the chain.
    shaping = [key for key in results.settings if not key.startswith("sampler.")]
    jobs = pd.concat([results.best, results.table])
    chains = jobs.drop_duplicates(shaping) if shaping else jobs[:1]
    shown = chains[: _MOST_IN_A_GRID if results.is_grid else _MOST_IN_A_SEARCH]
    runs = {}
    for _, job in shown.iterrows():
        label = results.caption({key: job[key] for key in shaping})
        star = "★ " if job["job"] in results.sweep.best else ""
        name = f"{star}{label} (job {job['job']})" if label else "Every job"
        runs[name] = load_run(results.sweep.folder / job["folder"])
    subtitle = f"{one_line(results.sweep.name, 40)} · expected"
    subtitle += f"; {len(shown)} of {len(chains)} settings" if len(shown) < len(chains) else ""
    section = "The jobs side by side"
    caption = "Jobs that differ only in their seed or their sampler have one day."
    found = [FigureSpec("core_share", section, caption, partial(_core_shares, runs, subtitle))]
    if solved := {label: run for label, run in runs.items() if run.has("fixed_point")}:
        caption = "Where people are at 00:00, on one scale."
        found.append(FigureSpec("fixed_points", section, caption, partial(_fixed_points, solved, subtitle)))
    return found


def _core_shares(runs: dict[str, Run], subtitle: str) -> Figure:
    figure, (axes,) = chart("Share of people in the core", subtitle, below=0.17 * -(-len(runs) // 2) + 0.05)
    for place, (label, run) in enumerate(runs.items()):
        with run.reading():
            percent = 100 * run.table("day")["core_share"].to_numpy()
        # Each line is thinner than the one under it, so that equal days all show.
        width = 2.6 - 1.7 * place / max(len(runs) - 1, 1)
        (line,) = axes.plot(run.time.slot_seconds / 3600, percent, label=one_line(label, 44), linewidth=width)
        line.set(color=COLORS[place % len(COLORS)], linestyle=line_dashes(place))
    axes.set(ylabel="%", ylim=(0, None))
    day_axis(axes)
    figure.legend(loc="lower left", ncols=2, fontsize=7.5, labelspacing=0.35, handlelength=3)
    return figure


def _fixed_points(runs: dict[str, Run], subtitle: str) -> Figure:
    """A small map of each run's fixed point, all on one colour scale."""
    columns = max(min(len(runs), 4), 2)
    rows, up = -(-len(runs) // columns), _MAP_INCHES + 0.3
    figure = titled(columns * _MAP_INCHES + 0.3, rows * up + 1.25, "Periodic fixed points", subtitle)
    percents = [100 * run.fixed_point["mass"].to_numpy() for run in runs.values()]
    scale = Scale.logarithmic(np.concatenate(percents), palest_share=0.03)
    for place, (label, run) in enumerate(runs.items()):
        row, column = divmod(place, columns)
        with run.reading():
            geometry = CellGeometry.of(run.network.cells)
        left, bottom = 0.15 + column * _MAP_INCHES, 0.65 + (rows - 1 - row) * up
        axes = add_axes(figure, left, bottom, _MAP_INCHES - 0.1, _MAP_INCHES)
        shapes = PathCollection(geometry.rings.paths)
        shapes.set(facecolor=scale.colormap(scale.position(percents[place])), edgecolor="face", linewidth=0.2)
        axes.add_collection(shapes, autolim=False)
        axes.set(xlim=(geometry.bounds[:, 0].min(), geometry.bounds[:, 2].max()), aspect="equal")
        axes.set_ylim(geometry.bounds[:, 1].min(), geometry.bounds[:, 3].max())
        axes.set_title(one_line(label, 38), size=7.5, loc="center")
        axes.set_axis_off()
    marks.add_color_bar(figure, 0.08, scale, "% of the population")
    return figure
