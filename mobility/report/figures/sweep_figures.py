"""Figures that set a sweep's jobs side by side."""

import re
import shutil
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mobility.report.figures.style import line_style, number, save, styled
from mobility.runs.run import Run, load_run
from mobility.runs.sweep import Sweep, short_label
from mobility.space.geodesy import LocalMap

PANELS = {
    "heldout_cpc": "CPC on the test days",
    "heldout_log_likelihood": "Log-likelihood on the test days (nats a trip)",
    "rmse": "RMSE",
    "peak_core_share": "Peak core share",
    "morning_net_inflow": "Morning net inflow (share)",
    "fixed_point_entropy": "Entropy of p* (nats)",
    "mean_daily_distance_km": "Mean daily distance (km)",
    "forgetting_rate_per_day": "Forgetting rate (per day)",
}
_MOST_SHOWN = 16


def draw_sweep(sweep: Sweep, table: Any) -> None:
    """`table` has a row for each complete job."""
    folder = sweep.folder / "figures"
    shutil.rmtree(folder, ignore_errors=True)
    if table.empty:
        return
    folder.mkdir()
    keys = [key for key in sweep.keys if key in table and table[key].nunique() > 1]
    settings = [key for key in keys if key != "seed"]
    # Neither the seed nor the sampler changes the chain.
    shaping = [key for key in settings if not key.startswith("sampler.")]
    chains = (table.drop_duplicates(shaping) if shaping else table[:1])[:_MOST_SHOWN]
    runs = {
        short_label(dict(row[shaping])): load_run(sweep.folder / row["folder"])
        for _, row in chains.iterrows()
    }
    with styled():
        for key in settings or keys:
            figure = _metrics_against(table, key, [other for other in settings if other != key])
            save(figure, folder / f"metrics_by_{re.sub(r'[^A-Za-z0-9.]', '_', key)}.png")
        if len(settings) == 2:
            save(_surface(table, *settings), folder / "surface.png")
        save(_core_shares(runs), folder / "core_share.png")
        if solved := {label: run for label, run in runs.items() if run.has("fixed_point")}:
            save(_fixed_points(solved), folder / "fixed_points.png")


def _panels(table: Any) -> tuple[Figure, dict[str, Any]]:
    shown = [metric for metric in PANELS if metric in table]
    rows = -(-len(shown) // 3)
    figure = Figure((12, 3 * rows), layout="constrained")
    return figure, {
        metric: figure.add_subplot(rows, 3, place, title=PANELS[metric])
        for place, metric in enumerate(shown, 1)
    }


def _log_axis(axis: Any) -> None:
    """Plain numbers, since the usual labels are mathematical text."""
    axis.set_major_formatter(number)
    axis.set_minor_formatter("")


def _metrics_against(table: Any, key: str, others: list[str]) -> Figure:
    figure, panels = _panels(table)
    numeric = pd.api.types.is_numeric_dtype(table[key])
    values = sorted(table[key].unique()) if numeric else list(table[key].unique())
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    for metric, axes in panels.items():
        for place, (setting, rows) in enumerate(groups):
            spread = rows.groupby(key)[metric].agg(["mean", "min", "max"]).reindex(values)
            bars = (spread["mean"] - spread["min"]).abs(), (spread["max"] - spread["mean"]).abs()
            style = line_style(place) | ({} if numeric else {"linestyle": "none"})
            label = short_label(dict(zip(others, setting, strict=True)))
            axes.errorbar(
                values, spread["mean"], bars, marker="o", markersize=4, capsize=3, label=label, **style
            )
        axes.set_xlabel(key)
        axes.ticklabel_format(axis="y", useOffset=False)
        if numeric and values[0] > 0 and values[-1] >= 20 * values[0]:
            axes.set_xscale("log")
            _log_axis(axes.xaxis)
            if metric == "rmse" and table[metric].min() > 0:
                axes.set_yscale("log")
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                _log_axis(axes.yaxis)
    if 1 < len(groups) <= _MOST_SHOWN:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    if "seed" in table and key != "seed":
        figure.suptitle("Mean over seeds, with bars from the least to the greatest")
    return figure


def _surface(table: Any, first: str, second: str) -> Figure:
    figure, panels = _panels(table)
    for metric, axes in panels.items():
        grid = table.pivot_table(metric, first, second, dropna=False)
        figure.colorbar(axes.imshow(grid, origin="lower", aspect="auto", cmap="viridis"))
        axes.set_xticks(range(len(grid.columns)), map(str, grid.columns))
        axes.set_yticks(range(len(grid.index)), map(str, grid.index))
        axes.set(xlabel=second, ylabel=first)
    return figure


def _core_shares(runs: dict[str, Run]) -> Figure:
    figure = Figure((9, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="Hour of the day", ylabel="Share of the population in the core")
    for place, (label, run) in enumerate(runs.items()):
        axes.plot(
            run.time.slot_seconds / 3600, run.table("day")["core_share"], label=label, **line_style(place)
        )
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, None))
    if len(runs) > 1:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def _fixed_points(runs: dict[str, Run]) -> Figure:
    columns = min(len(runs), 4)
    figure = Figure((3 * columns + 1.5, 3 * -(-len(runs) // columns) + 0.4), layout="constrained")
    masses = np.concatenate([run.fixed_point["mass"] for run in runs.values()])
    norm = LogNorm(min(max(masses.min(), masses.max() * 1e-6), masses.max() / 10), masses.max(), clip=True)
    for place, (label, run) in enumerate(runs.items(), 1):
        cells = run.network.cells
        outlines = LocalMap(cells.lat[cells.center], cells.lng[cells.center]).project(cells.outlines)
        shapes = PolyCollection(
            [shapely.get_coordinates(shape) for shape in outlines], cmap="viridis_r", norm=norm
        )
        shapes.set(array=run.fixed_point["mass"].to_numpy(), edgecolor="face", linewidth=0.2)
        axes = figure.add_subplot(
            -(-len(runs) // columns), columns, place, aspect="equal", xlabel="km from the centre"
        )
        axes.add_collection(shapes)
        axes.autoscale_view()
        axes.set_title(label, fontsize=8)
    bar = figure.colorbar(shapes, ax=figure.axes, shrink=0.8, label="Share of the population at 00:00")
    _log_axis(bar.ax.yaxis)
    figure.suptitle(
        "Periodic fixed points" + (f" (the first {_MOST_SHOWN})" if len(runs) == _MOST_SHOWN else "")
    )
    return figure
