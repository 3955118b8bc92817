"""Charts of the day, of the verification, and of a chain against real trips."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pyarrow.dataset as ds
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mobility.report.colors import BLUE, COLORS, GREEN, GREY, INK, VERMILION
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures import style
from mobility.report.figures.style import DASHED, Pen, chart, run_figure, titled
from mobility.report.text import counted, number, one_line
from mobility.verification.verdict import SIGNIFICANCE

_METRIC_NAMES = {
    "l1": "L1",
    "rmse": "RMSE",
    "mean_column_l1": "Mean column L1",
    "mean_column_js": "Mean column JS",
    "weighted_l1": "Weighted L1",
    "weighted_rmse": "Weighted RMSE",
    "weighted_js": "Weighted JS",
}
_PENS: list[Pen] = [(BLUE, "-", 1.3), (VERMILION, DASHED, 1.3), (INK, "-", 0.9), (GREEN, ":", 1.3)]
_MODULES = {
    "A": "stay probability",
    "B": "mass",
    "C": "stay probability at hubs",
    "D": "factor on hub mass",
    "E": "factor on feeders",
    "F": "factor on metro edges",
    "G": "factor by direction",
}
_FLOWS = ("observed", "modelled")


def curve_chart(scene: Scene, title: str, facts: str, curves: Mapping[str, ArrayLike]) -> Figure:
    """A chart of movers through the day. `curves` maps each label to a value for each step."""
    figure, (axes,) = chart(title, scene.subtitle(facts))
    axes.axhline(0, color=GREY, linewidth=0.6)
    for (label, values), pen in zip(curves.items(), cycle(_PENS), strict=False):
        style.plot_day(axes, scene.run.time, values, label, pen)
    axes.set_ylabel(f"Movers in a {scene.run.time.step_minutes:g}-minute step")
    style.day_axis(axes)
    style.legend_above(axes)
    return figure


@run_figure("Movers who cross the border of the core in each step.", table="day")
def core_flows(scene: Scene) -> Figure:
    day, movers = scene.run.table("day"), scene.run.movers
    columns = {"Inflow": "core_inflow", "Outflow": "core_outflow", "Net inflow": "core_net_inflow"}
    facts = f"expected; the core is {scene.geometry.is_core.sum():,} of {len(scene.geometry):,} cells"
    curves = {label: day[column] * movers for label, column in columns.items()}
    return curve_chart(scene, "Flow into and out of the core", facts + scene.timing_caveat, curves)


@run_figure("What each module contributes through the day.")
def schedules(scene: Scene) -> Figure:
    """A panel for each module, with its schedules through the day."""
    modules = list(scene.run.table("schedules").groupby("module", sort=False))
    count, subtitle = len(modules), scene.subtitle("the value at the start of each step")
    figure, panels = chart("Schedules of the modules", subtitle, count, columns=min(count, 3), height=1.45)
    scaled = scene.run.config["modules"].get("C", {}).get("mode") == "scale"
    hours = scene.run.time.slot_seconds / 3600
    for axes, (module, rows) in zip(panels, modules, strict=True):
        keys = list(rows.groupby("key", sort=False))
        for place, (key, steps) in enumerate(keys):
            # Dashes lie on solid lines, so that equal schedules both show.
            color, dashes = COLORS[place % len(COLORS)], (0, (2.2, 1.6)) if place % 2 else "-"
            label = one_line(str(key).replace("_", " "), 22)
            axes.plot(hours, steps["value"].to_numpy(), label=label, linewidth=1.5, color=color, ls=dashes)
        meaning = "factor on stays at hubs" if module == "C" and scaled else _MODULES.get(str(module))
        axes.set_title(f"{module}: {meaning}" if meaning else one_line(module, 30))
        top = rows["value"].max() or 1
        axes.set_ylim(0, top * (1.3 if len(keys) <= 2 else 1.5))
        axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= top * 1.12])
        style.day_axis(axes, every=6, label="")
        tight = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 0.8, "labelspacing": 0.2}
        axes.legend(loc="upper left", ncols=2, fontsize=7, borderaxespad=0.1, **tight)
    return figure


@run_figure(
    "Distances between the movers' end-to-end matrix and the product of the steps' matrices, "
    "beside what sampling noise alone would give."
)
def verification(scene: Scene) -> Figure:
    """Each error of the sampled movers beside its band of sampling noise, both divided by the expected error."""
    table, metrics = scene.run.table("verification"), scene.run.metrics
    verdict = "pass" if metrics["verification_passed"] else "fail"
    facts = f"{verdict}, p = {metrics['verification_p_value']:.3f}"
    figure = titled(6.5, 3.7, "Verification against sampling noise", scene.subtitle(facts))
    axes = style.add_axes(figure, 1.3, 0.5, 4.2, 2.3)
    axes.set_xlabel("Ratio to the mean under pure sampling noise")
    expected, rows = table["expected"].to_numpy(), np.arange(len(table))
    # A chain that leaves nothing to chance has no noise, and nothing to divide by.
    observed, low, high = (
        np.divide(table[column].to_numpy(), expected, out=np.ones(len(table)), where=expected > 1e-12)
        for column in ("observed", "low", "high")
    )
    axes.barh(rows, high - low, 0.55, low, color="#BFDDF0", label=f"{1 - SIGNIFICANCE:.0%} band of noise")
    axes.axvline(1, color=GREY, linewidth=0.6)
    inside = (low - 1e-9 <= observed) & (observed <= high + 1e-9)
    groups = ((inside, "o", INK, "This run"), (~inside, "X", VERMILION, "Outside"))
    for chosen, marker, color, label in groups:
        if chosen.any():
            axes.plot(observed[chosen], rows[chosen], marker, color=color, label=label)
    for row, text in zip([-0.85, *range(len(rows))], ["Value", *map(number, table["observed"])], strict=True):
        axes.text(1.03, row, text, transform=axes.get_yaxis_transform(), va="center", size=8)
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [_METRIC_NAMES.get(name, one_line(name, 20)) for name in table["metric"]])
    axes.set_ylim(len(table) - 0.4, -0.6)
    style.legend_above(axes)
    return figure


@run_figure("Real trips against the chain's: on the left for each pair of cells, on the right for each step.")
def flow_comparison(scene: Scene) -> Figure:
    """Modelled against observed trips: a log-log scatter by pair of cells, and curves by step."""
    known = ~ds.field("origin").is_null() & ~ds.field("observed").is_null(nan_is_null=True)
    pairs = reading.sums(scene.run, "flow_comparison", ["origin", "destination"], _FLOWS, known)
    steps = reading.sums(scene.run, "flow_comparison", ["step"], _FLOWS)
    steps = steps.reindex(range(scene.run.time.steps_per_day), fill_value=0)
    seen = pairs[pairs["observed"] > 0]
    days = "test" if scene.run.has("scores") else "training"
    facts = f"the mean {days} day; {counted(len(seen), 'pair')} of cells with trips"
    thinned = "suppressed_share" in scene.run.metrics
    if thinned:
        facts = f"the mean {days} day; pairs without flows under min_count"
    title = "Modelled against observed flows"
    figure, (by_pair, by_step) = chart(title, scene.subtitle(facts), 2, columns=2, height=2.4)
    by_pair.set(xlabel=f"Observed trips a day{', thinned' * thinned}", ylabel="Modelled trips a day")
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
        style.log_axis(by_pair.xaxis)
        style.log_axis(by_pair.yaxis)
        style.legend_above(by_pair, markerscale=2)
    label = "Assumed hours" if scene.timing_caveat else "Observed"
    # Earlier releases dropped the small flows, which are now pooled in rows with no cells.
    if thinned and not reading.any_row(scene.run, "flow_comparison", ~known):
        label += ", thinned"
    style.plot_day(by_step, scene.run.time, steps["observed"], label, (INK, "-", 1.3))
    style.plot_day(by_step, scene.run.time, steps["modelled"], "Modelled", (BLUE, DASHED, 1.3))
    by_step.set(ylabel="Trips in a step", ylim=(0, None))
    style.day_axis(by_step, every=6)
    style.legend_above(by_step)
    return figure


@run_figure("How well each model predicts the test days. An arrow points the way that is better.")
def scores(scene: Scene) -> Figure:
    """Bars of the test-day scores of the chain and its baselines."""
    table = scene.run.table("scores")
    rows, height = np.arange(len(table)), 0.32 * len(table)
    subtitle = scene.subtitle("the chain and its baselines")
    figure = titled(9, height + 1.15, "Scores on the test days", subtitle)
    panels = {
        "cpc": "Common part of commuters ↑",
        "log_likelihood": "Log-likelihood (nats a trip) ↑",
        "impossible_share": "Share of trips ruled out ↓",
    }
    for place, (column, title) in enumerate(panels.items()):
        axes = style.add_axes(figure, 1.75 + 2.45 * place, 0.15, 2.05, height)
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
