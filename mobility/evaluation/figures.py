"""The figures that set real and synthetic trips side by side."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mobility.evaluation.scores import KM, shares
from mobility.privacy.domain import MINUTES
from mobility.report.colors import BLUE, INK, Scale
from mobility.report.data.scene import Scene
from mobility.report.figures.model_maps import cell_map
from mobility.report.figures.style import FigureSpec, chart, legend_above
from mobility.runs.run import Run
from mobility.trips.activities import ACTIVITIES, MODES

Sides = dict[str, pd.DataFrame]
_PRIVATE = "private: not to be published"


def _spans(edges: np.ndarray) -> list[str]:
    return [*(f"{low:g}–{high:g}" for low, high in pairwise(edges)), f"{edges[-1]:g}+"]


_BARS = {
    "far": ("Distance between the cells (km)", ["within", "0–1", *_spans(KM[2:])]),
    "long": ("Duration (minutes)", _spans(np.append(0, MINUTES[1:-1]))),
    "mode": ("Mode", MODES),
    "purpose": ("Purpose", ACTIVITIES),
}


def figure_specs(run: Run, sides: Sides, daily: Sides, *, has_clock: bool) -> list[FigureSpec]:
    """`sides` has the Real and the Synthetic trips, and `daily` their trips on the mean day by kind (rows) and hour."""
    found = [
        FigureSpec("days", "When", "Trips on the mean day of each kind.", partial(_days, daily, has_clock))
    ]
    found.append(FigureSpec("trips", "How far and how", "Shares of all trips.", partial(_bars, sides)))
    ends = {
        name: 100 * shares(rows, "destination").reindex(range(run.chain.size), fill_value=0).to_numpy()
        for name, rows in sides.items()
    }
    scale, geometry = Scale.root(np.concatenate(list(ends.values())), "amount"), Scene(run, 0).geometry
    for name, values in ends.items():
        draw = partial(
            cell_map, geometry, f"Where {name.lower()} trips end", _PRIVATE, values, scale, "% of trips"
        )
        found.append(FigureSpec(f"{name.lower()}_ends", "Where", "Both maps have the same scale.", draw))
    return found


def _days(daily: Sides, has_clock: bool) -> Figure:
    kinds = daily["Real"].index
    figure, panels = chart(
        "Trips by day and hour", _PRIVATE, 1 + has_clock * len(kinds), height=1.4, below=0.15
    )
    _side_by_side(panels[0], {name: table.sum(axis=1) for name, table in daily.items()}, list(kinds))
    panels[0].set_ylabel("Trips a day")
    for axes, kind in zip(panels[1:], kinds, strict=False):
        for (name, table), color in zip(daily.items(), (INK, BLUE), strict=True):
            axes.stairs(table.loc[kind], np.arange(25), color=color, label=name, linewidth=1.2)
        axes.set(
            xlabel=f"Hour of departure: {kind.lower()}", ylabel="Trips", xticks=range(0, 25, 3), xlim=(0, 24)
        )
    return figure


def _bars(sides: Sides) -> Figure:
    columns = [name for name in _BARS if all(name in rows for rows in sides.values())]
    figure, panels = chart("What the trips are like", _PRIVATE, len(columns), height=1.4, below=0.15)
    for axes, column in zip(panels, columns, strict=True):
        label, ticks = _BARS[column]
        _side_by_side(
            axes,
            {name: 100 * shares(rows, column).reindex(range(len(ticks))) for name, rows in sides.items()},
            list(ticks),
        )
        axes.set(xlabel=label, ylabel="% of trips")
    return figure


def _side_by_side(axes: Axes, heights: dict[str, pd.Series], ticks: list[str]) -> None:
    for (name, values), shift, color in zip(heights.items(), (-0.2, 0.2), (INK, BLUE), strict=True):
        axes.bar(np.arange(len(ticks)) + shift, values.fillna(0), 0.4, color=color, label=name)
    axes.set_xticks(range(len(ticks)), ticks, fontsize=6.5)
    legend_above(axes)
