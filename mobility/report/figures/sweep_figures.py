"""A sweep's metrics against its keys."""

import re
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from mobility.compute.arrays import Floats
from mobility.report.colors import BLUE, COLORS, GREY, INK
from mobility.report.data.effects import Effects, short_key
from mobility.report.figures.frame import chart, line_dashes, log_axis
from mobility.report.figures.plate import Plate
from mobility.report.figures.search_figures import mark_best, mark_target, progress
from mobility.report.scales import Scale
from mobility.report.text import number, one_line

_Lines = list[tuple[str, pd.DataFrame]]
_MARKERS = "os^Dv<>P"
_MOST_LINES, _MOST_LABELS, _SIDE_BY_SIDE_POINTS = len(_MARKERS), 5, 3


def plates(effects: Effects) -> list[Plate]:
    found = []
    if effects.sweep.directions and set(effects.sweep.objective) <= effects.metrics.keys():
        caption = "The objective of each job, in the order in which they ran."
        found.append(Plate("search", "The search", caption, partial(progress, effects)))
    for key in effects.settings or effects.varied:
        name = f"metrics_by_{re.sub(r'[^A-Za-z0-9.]', '_', key)}"
        caption = f"The main metrics against {key}."
        found.append(
            Plate(name, "Metrics against each key", caption, partial(_metrics_against, effects, key))
        )
    if len(effects.settings) == 2 and effects.is_grid:
        caption = "Each metric for every pair of values."
        found.append(Plate("surface", "Metrics against each key", caption, partial(_surface, effects)))
    return found


def _panels(effects: Effects, title: str, facts: str, below: float = 0) -> tuple[Figure, dict[str, Axes]]:
    subtitle, count = f"{one_line(effects.sweep.name, 50)} · {facts}", len(effects.metrics)
    figure, panels = chart(title, subtitle, count, columns=3, height=1.7, below=below)
    for axes, label in zip(panels, effects.metrics.values(), strict=True):
        axes.set_title(one_line(label, 36))
    return figure, dict(zip(effects.metrics, panels, strict=True))


def _metrics_against(effects: Effects, key: str) -> Figure:
    table, others = effects.table, [other for other in effects.settings if other != key]
    lines = {metric: _lines(effects, others, metric) for metric in effects.metrics} if effects.is_grid else {}
    facts = "a point is a job" + (", and a star the best" if len(effects.best) else "")
    if any(rows.groupby(key)[metric].nunique().max() > 1 for metric in lines for _, rows in lines[metric]):
        facts = "the mean, with bars from the least to the greatest"
    legend_rows = max(map(len, lines.values())) + 1 if lines and others else 0
    figure, panels = _panels(effects, f"Metrics against {key}", facts, 0.15 * legend_rows)
    for metric, axes in panels.items():
        if lines:
            _draw_lines(axes, effects, key, metric, lines[metric])
            if others:
                idle = [short_key(other) for other in others if not effects.matters(other, metric)]
                _legend_below(axes, f"The same for every {', '.join(idle)}" if idle else "")
        else:
            axes.plot(
                _places(effects, key, table[key]), table[metric], "o", color=BLUE, ms=3.5, mew=0, alpha=0.7
            )
        mark_best(axes, _places(effects, key, effects.best[key]), effects.best[metric].to_numpy())
        mark_target(axes, effects, metric)
        _key_axis(axes, effects, key)
        low, high = table[metric].min(), table[metric].max()
        if metric == "rmse" and 0 < 5 * low < high:
            log_axis(axes.yaxis)
        elif high - low < 1e-6 * abs(high):
            axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
    return figure


def _lines(effects: Effects, others: list[str], metric: str) -> _Lines:
    """The jobs of each line. A key that leaves the metric alone would only draw lines on top of each other."""
    keys = [other for other in others if effects.matters(other, metric)]
    groups = list(effects.table.groupby(keys, sort=False, dropna=False)) if keys else []
    if not 0 < len(groups) <= _MOST_LINES:
        return [("Over the other keys" if groups else "", effects.table)]
    return [(effects.caption(dict(zip(keys, values, strict=True))), rows) for values, rows in groups]


def _draw_lines(axes: Axes, effects: Effects, key: str, metric: str, lines: _Lines) -> None:
    for place, (label, rows) in enumerate(lines):
        spread = rows.groupby(key)[metric].agg(["mean", "min", "max"])
        x, color = _places(effects, key, spread.index.to_series()), COLORS[place]
        dashes = line_dashes(place) if effects.is_numeric(key) else "none"
        (line,) = axes.plot(
            x, spread["mean"], color=color, ls=dashes, marker=_MARKERS[place], label=one_line(label, 40)
        )
        line.set(markersize=4.5, markerfacecolor="none" if place else color, linewidth=1.2)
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
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(0, top),
            fontsize=7.5,
            borderaxespad=0,
            borderpad=0,
            labelspacing=0.3,
        )


def _places(effects: Effects, key: str, values: pd.Series) -> Floats:
    """Where values stand along the key's axis."""
    if effects.is_numeric(key):
        return values.to_numpy(float)
    return pd.Index(effects.values(key)).get_indexer(pd.Index(values)).astype(float)


def _key_axis(axes: Axes, effects: Effects, key: str) -> None:
    values = effects.values(key)
    axes.set_xlabel(one_line(key, 36))
    if not effects.is_numeric(key):
        labels = [one_line(effects.label(key, value), 14) for value in values]
        axes.set_xticks(range(len(values)), labels)
        if len(values) * (max(map(len, labels)) + 1) > 36:
            axes.set_xlabel("")  # The title names the key, and the labels need its room.
            axes.tick_params("x", labelrotation=25, labelsize=7, pad=1)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif _spans_decades(effects.table[key]):
        log_axis(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(number)


def _spans_decades(values: pd.Series) -> bool:
    """Values drawn evenly from an interval may also come near 0, but most of them do not."""
    return bool(
        0 < 20 * values.min() <= values.max() and (values.nunique() < 3 or values.median() < values.max() / 3)
    )


def _surface(effects: Effects) -> Figure:
    across, up = sorted(effects.settings, key=lambda key: len(effects.values(key)))
    figure, panels = _panels(effects, f"Metrics by {across} and {up}", "darker is more", 0.15)
    columns, rows = effects.values(across), effects.values(up)
    for metric, axes in panels.items():
        means = (
            effects.table.pivot_table(metric, up, across).reindex(index=rows, columns=columns).to_numpy(float)
        )
        scale = Scale.linear(means)
        axes.imshow(scale.position(means), scale.colormap, vmin=0, vmax=1, origin="lower", aspect="auto")
        if len(columns) <= _MOST_LABELS and len(rows) <= 2 * _MOST_LABELS:
            for row, column in np.argwhere(np.isfinite(means)):
                ink = "white" if scale.position(means[row, column]) > 0.55 else INK
                axes.text(
                    column, row, number(means[row, column]), color=ink, size=7, ha="center", va="center"
                )
        else:
            _note_below(axes, f"From {number(scale.low)} to {number(scale.high)}")
        for axis, key, most in ((axes.xaxis, across, _MOST_LABELS), (axes.yaxis, up, 2 * _MOST_LABELS)):
            values = effects.values(key)
            shown = range(0, len(values), -(-len(values) // most))
            axis.set_ticks(shown, [one_line(effects.label(key, values[place]), 9) for place in shown])
        axes.set_xlabel(one_line(f"{short_key(across)} (across), {short_key(up)} (up)", 40))
        axes.grid(False)
    return figure
