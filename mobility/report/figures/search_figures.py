"""How a search closed in on its objective."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mobility.compute.arrays import Floats
from mobility.report.colors import BLUE, GREY, INK, ORANGE
from mobility.report.data.effects import Effects
from mobility.report.figures.frame import chart
from mobility.report.text import number, one_line


def mark_best(axes: Axes, x: Floats, y: Floats) -> None:
    axes.plot(x, y, "*", markersize=11, color=ORANGE, markeredgecolor=INK, markeredgewidth=0.6, zorder=4)


def mark_target(axes: Axes, effects: Effects, metric: str) -> None:
    if metric in effects.sweep.targets:
        axes.axhline(effects.sweep.targets[metric], color=INK, linewidth=0.7, linestyle=":")


def progress(effects: Effects) -> Figure:
    sweep, table = effects.sweep, effects.table
    subtitle = f"{one_line(sweep.name, 40)} · the line is the best so far, and a star the best of all"
    figure, panels = chart("Progress of the search", subtitle, len(sweep.objective), height=2.1)
    for axes, metric, direction in zip(panels, sweep.objective, sweep.directions, strict=False):
        values, target = table[metric], sweep.targets.get(metric)
        loss = (values if target is None else (values - target).abs()) * (
            -1 if direction == "maximize" else 1
        )
        axes.plot(table["job"], values, "o", color=BLUE, markersize=4, mew=0)
        axes.step(
            table["job"], values.where(loss == loss.cummin()).ffill(), where="post", color=GREY, linewidth=1
        )
        mark_best(axes, effects.best["job"].to_numpy(), effects.best[metric].to_numpy())
        mark_target(axes, effects, metric)
        aim = direction if target is None else f"aim for {number(target)}"
        axes.set(title=f"{one_line(effects.metrics[metric])}: {aim}", xlabel="Job")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
