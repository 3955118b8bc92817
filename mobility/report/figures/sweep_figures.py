"""A sweep's figures: metrics against keys, a search's progress, and the jobs' days and fixed points side by side."""

import re
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from mobility.compute.arrays import Floats
from mobility.report.colors import BLUE, COLORS, GREY, INK, ORANGE, Scale
from mobility.report.data.geometry import CellGeometry
from mobility.report.data.sweep_results import SweepResults, short_key
from mobility.report.figures import marks
from mobility.report.figures.style import FigureSpec, add_axes, chart, day_axis, line_dashes, log_axis, titled
from mobility.report.text import number, one_line
from mobility.runs.run import Run, load_run

_Lines = list[tuple[str, pd.DataFrame]]
_MARKERS = "os^Dv<>P"
_MOST_LINES, _MOST_LABELS, _SIDE_BY_SIDE_POINTS = len(_MARKERS), 5, 3
_MOST_IN_A_GRID, _MOST_IN_A_SEARCH, _MAP_INCHES = 16, 4, 2.2


def figure_specs(results: SweepResults) -> list[FigureSpec]:
    """The search's progress, a figure for each varied key, and heat maps if two keys form a grid."""
    found = []
    section = "Metrics against each key"
    if results.sweep.directions and set(results.sweep.objective) <= results.metrics.keys():
        caption = "The objective of each job, in the order in which they ran."
        found.append(FigureSpec("search", "The search", caption, partial(progress, results)))
    for key in results.settings or results.varied:
        name = f"metrics_by_{re.sub(r'[^A-Za-z0-9.]', '_', key)}"
        caption = f"The main metrics against {key}."
        found.append(FigureSpec(name, section, caption, partial(_metrics_against, results, key)))
    if len(results.settings) == 2 and results.is_grid:
        caption = "Each metric for every pair of values."
        found.append(FigureSpec("surface", section, caption, partial(_surface, results)))
    return found


def _panels(
    results: SweepResults, title: str, facts: str, below: float = 0
) -> tuple[Figure, dict[str, Axes]]:
    """A figure with a panel for each metric, and the panels by metric."""
    subtitle, count = f"{one_line(results.sweep.name, 50)} · {facts}", len(results.metrics)
    figure, panels = chart(title, subtitle, count, columns=3, height=1.7, below=below)
    for axes, label in zip(panels, results.metrics.values(), strict=True):
        axes.set_title(one_line(label, 36))
    return figure, dict(zip(results.metrics, panels, strict=True))


def _metrics_against(results: SweepResults, key: str) -> Figure:
    """Each metric against the key: lines through the means of a grid, or else a point for each job."""
    table, others = results.table, [other for other in results.settings if other != key]
    lines = {metric: _lines(results, others, metric) for metric in results.metrics} if results.is_grid else {}
    facts = "a point is a job" + (", and a star the best" if len(results.best) else "")
    if any(rows.groupby(key)[metric].nunique().max() > 1 for metric in lines for _, rows in lines[metric]):
        facts = "the mean, with bars from the least to the greatest"
    legend_rows = max(map(len, lines.values())) + 1 if lines and others else 0
    figure, panels = _panels(results, f"Metrics against {key}", facts, 0.15 * legend_rows)
    for metric, axes in panels.items():
        if lines:
            _draw_lines(axes, results, key, metric, lines[metric])
            if others:
                idle = [short_key(other) for other in others if not results.matters(other, metric)]
                _legend_below(axes, f"The same for every {', '.join(idle)}" if idle else "")
        else:
            x = _positions(results, key, table[key])
            axes.plot(x, table[metric], "o", color=BLUE, ms=3.5, mew=0, alpha=0.7)
        _mark_goals(axes, results, metric, _positions(results, key, results.best[key]))
        _key_axis(axes, results, key)
        low, high = table[metric].min(), table[metric].max()
        if metric == "rmse" and 0 < 5 * low < high:
            log_axis(axes.yaxis)
        elif high - low < 1e-6 * abs(high):
            axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
    return figure


def _lines(results: SweepResults, others: list[str], metric: str) -> _Lines:
    """The label and the jobs of each line: one for each combination of the `others` that affect the metric."""
    keys = [other for other in others if results.matters(other, metric)]
    groups = list(results.table.groupby(keys, sort=False, dropna=False)) if keys else []
    if not 0 < len(groups) <= _MOST_LINES:
        return [("Over the other keys" if groups else "", results.table)]
    return [(results.caption(dict(zip(keys, values, strict=True))), rows) for values, rows in groups]


def _draw_lines(axes: Axes, results: SweepResults, key: str, metric: str, lines: _Lines) -> None:
    """Plot each line's mean against the key, with bars from the least value to the greatest."""
    for place, (label, rows) in enumerate(lines):
        spread = rows.groupby(key)[metric].agg(["mean", "min", "max"])
        x, color = _positions(results, key, spread.index.to_series()), COLORS[place]
        dashes = line_dashes(place) if results.is_numeric(key) else "none"
        (line,) = axes.plot(x, spread["mean"], color=color, ls=dashes, lw=1.2, label=one_line(label, 40))
        line.set(marker=_MARKERS[place], markersize=4.5, markerfacecolor="none" if place else color)
        bars = axes.vlines(x, spread["min"], spread["max"], color=color, linewidth=1)
        # Lines that nearly agree stand a little to either side.
        aside = (place - (len(lines) - 1) / 2) * _SIDE_BY_SIDE_POINTS / 72
        shift = axes.transData + ScaledTranslation(aside, 0, axes.figure.dpi_scale_trans)
        line.set_transform(shift)
        bars.set_transform(shift)


def _note_below(axes: Axes, note: str) -> None:
    axes.text(0, -0.3, one_line(note, 42), transform=axes.transAxes, color=GREY, size=7.5, va="top")


def _legend_below(axes: Axes, title: str) -> None:
    if title:
        _note_below(axes, title)
    if axes.get_legend_handles_labels()[0]:
        top = -0.39 if title else -0.3
        tight = {"borderaxespad": 0, "borderpad": 0, "labelspacing": 0.3}
        axes.legend(loc="upper left", bbox_to_anchor=(0, top), fontsize=7.5, **tight)


def _positions(results: SweepResults, key: str, values: pd.Series) -> Floats:
    """The x coordinates of values of the key: the numbers themselves, or else their indices."""
    if results.is_numeric(key):
        return values.to_numpy(float)
    return pd.Index(results.values(key)).get_indexer(pd.Index(values)).astype(float)


def _key_axis(axes: Axes, results: SweepResults, key: str) -> None:
    """Set the x axis to suit the key's values: categorical, logarithmic or linear."""
    values = results.values(key)
    axes.set_xlabel(one_line(key, 36))
    if not results.is_numeric(key):
        labels = [one_line(results.label(key, value), 14) for value in values]
        axes.set_xticks(range(len(values)), labels)
        if len(values) * (max(map(len, labels)) + 1) > 36:
            axes.set_xlabel("")  # The title names the key, and the labels need its room.
            axes.tick_params("x", labelrotation=25, labelsize=7, pad=1)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif _spans_decades(results.table[key]):
        log_axis(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(number)


def _spans_decades(values: pd.Series) -> bool:
    """Whether the values suit a log axis: they span a factor of 20, and most lie near the low end."""
    is_skewed = values.nunique() < 3 or values.median() < values.max() / 3
    return bool(0 < 20 * values.min() <= values.max() and is_skewed)


def _surface(results: SweepResults) -> Figure:
    """A heat map of each metric over the values of two keys."""
    across, up = sorted(results.settings, key=lambda key: len(results.values(key)))
    figure, panels = _panels(results, f"Metrics by {across} and {up}", "darker is more", 0.15)
    columns, rows = results.values(across), results.values(up)
    for metric, axes in panels.items():
        pivoted = results.table.pivot_table(metric, up, across)
        means = pivoted.reindex(index=rows, columns=columns).to_numpy(float)
        scale = Scale.linear(means)
        axes.imshow(scale.position(means), scale.colormap, vmin=0, vmax=1, origin="lower", aspect="auto")
        if len(columns) <= _MOST_LABELS and len(rows) <= 2 * _MOST_LABELS:
            for row, column in np.argwhere(np.isfinite(means)):
                mean = means[row, column]
                ink = "white" if scale.position(mean) > 0.55 else INK
                axes.text(column, row, number(mean), color=ink, size=7, ha="center", va="center")
        else:
            _note_below(axes, f"From {number(scale.low)} to {number(scale.high)}")
        for axis, key, most in ((axes.xaxis, across, _MOST_LABELS), (axes.yaxis, up, 2 * _MOST_LABELS)):
            values = results.values(key)
            shown = range(0, len(values), -(-len(values) // most))
            axis.set_ticks(shown, [one_line(results.label(key, values[place]), 9) for place in shown])
        axes.set_xlabel(one_line(f"{short_key(across)} (across), {short_key(up)} (up)", 40))
        axes.grid(False)
    return figure


def _mark_goals(axes: Axes, results: SweepResults, metric: str, best_x: Floats) -> None:
    """Star the best jobs, which lie at `best_x`, and draw the metric's target if it has one."""
    best_y = results.best[metric].to_numpy()
    axes.plot(best_x, best_y, "*", markersize=11, color=ORANGE, mec=INK, mew=0.6, zorder=4)
    if metric in results.sweep.targets:
        axes.axhline(results.sweep.targets[metric], color=INK, linewidth=0.7, linestyle=":")


def progress(results: SweepResults) -> Figure:
    """Each objective against the job's number, with the best value so far."""
    sweep, table = results.sweep, results.table
    subtitle = f"{one_line(sweep.name, 40)} · the line is the best so far, and a star the best of all"
    figure, panels = chart("Progress of the search", subtitle, len(sweep.objective), height=2.1)
    for axes, metric, direction in zip(panels, sweep.objective, sweep.directions, strict=False):
        values, target = table[metric], sweep.targets.get(metric)
        value_or_miss = values if target is None else (values - target).abs()
        loss = -value_or_miss if direction == "maximize" else value_or_miss
        best_so_far = values.where(loss == loss.cummin()).ffill()
        axes.plot(table["job"], values, "o", color=BLUE, markersize=4, mew=0)
        axes.step(table["job"], best_so_far, where="post", color=GREY, linewidth=1)
        _mark_goals(axes, results, metric, results.best["job"].to_numpy())
        aim = direction if target is None else f"aim for {number(target)}"
        axes.set(title=f"{one_line(results.metrics[metric])}: {aim}", xlabel="Job")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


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
