"""How a chain made from real trips compares with the days that it did not see."""

import numpy as np
from matplotlib.figure import Figure

from mobility.report.colors import BLUE, GREY, INK, VERMILION
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures.frame import DASHED, chart, day_axis, legend_above, log_axis, plot_day
from mobility.report.figures.style import add_axes, titled
from mobility.report.text import counted, number, one_line

_FLOWS = ("observed", "modelled")


def flow_comparison(scene: Scene) -> Figure:
    pairs = reading.sums(scene.run, "flow_comparison", ["origin", "destination"], _FLOWS)
    steps = reading.sums(scene.run, "flow_comparison", ["step"], _FLOWS)
    steps = steps.reindex(range(scene.run.time.steps_per_day), fill_value=0)
    seen = pairs[pairs["observed"] > 0]
    days = "test" if scene.run.has("scores") else "training"
    facts = f"the mean {days} day; {counted(len(seen), 'pair')} of cells with trips"
    title = "Modelled against observed flows"
    figure, (by_pair, by_step) = chart(title, scene.subtitle(facts), 2, columns=2, height=2.4)
    by_pair.set(xlabel="Observed trips a day", ylabel="Modelled trips a day")
    if len(seen):
        low, high = seen["observed"].min() / 8, seen.to_numpy().max() * 1.5
        inside = seen["modelled"] >= low
        above, below = seen[inside], seen[~inside]
        dots = by_pair.plot(above["observed"], above["modelled"], "o", color=BLUE)
        if len(below):
            floor = np.full(len(below), low)
            dots += by_pair.plot(below["observed"], floor, "v", color=VERMILION, label="Below the axis")
        for line in dots:
            line.set(markersize=2.8, mew=0, alpha=0.5 if len(seen) > 300 else 1, clip_on=False)
        by_pair.plot([low, high], [low, high], color=GREY, linewidth=0.7, label="Equal")
        by_pair.set(xlim=(low, high), ylim=(low, high))
        log_axis(by_pair.xaxis)
        log_axis(by_pair.yaxis)
        legend_above(by_pair, markerscale=2)
    label = "Assumed hours" if scene.timing_caveat else "Observed"
    plot_day(by_step, scene.run.time, steps["observed"], label, INK)
    plot_day(by_step, scene.run.time, steps["modelled"], "Modelled", BLUE, DASHED)
    by_step.set(ylabel="Trips in a step", ylim=(0, None))
    day_axis(by_step, every=6)
    legend_above(by_step)
    return figure


def scores(scene: Scene) -> Figure:
    table = scene.run.table("scores")
    rows, height = np.arange(len(table)), 0.32 * len(table)
    figure = titled(
        9, height + 1.15, "Scores on the test days", scene.subtitle("the chain and its baselines")
    )
    panels = {
        "cpc": "Common part of commuters ↑",
        "log_likelihood": "Log-likelihood (nats a trip) ↑",
        "impossible_share": "Share of trips ruled out ↓",
    }
    for place, (column, title) in enumerate(panels.items()):
        axes = add_axes(figure, 1.75 + 2.45 * place, 0.15, 2.05, height)
        axes.set(title=title, xticks=[])
        values = table[column].to_numpy(float)
        lengths = np.where(np.isfinite(values), values, 0)
        labels = ["" if np.isnan(value) else number(value) for value in values]
        axes.bar_label(axes.barh(rows, lengths, 0.62, color=BLUE), labels, padding=3, size=8)
        names = [one_line(str(name).replace("_", " "), 26) for name in table["model"]]
        axes.set_yticks(rows if place == 0 else [], names if place == 0 else [])
        reach, is_negative = 1.4 * np.abs(lengths).max(initial=0) or 1, column == "log_likelihood"
        axes.set(xlim=(-reach, 0) if is_negative else (0, reach), ylim=(len(table) - 0.5, -0.5))
        axes.spines["bottom"].set_visible(False)
        axes.spines["left"].set_position("zero")
    return figure
