"""Charts of the day and of the verification."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from mobility.report.colors import BLUE, COLORS, GREEN, GREY, INK, VERMILION
from mobility.report.data.scene import Scene
from mobility.report.figures.frame import DASHED, chart, day_axis, legend_above, plot_day
from mobility.report.figures.style import add_axes, titled
from mobility.report.text import number, one_line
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
_CURVES: tuple[tuple[str, LineStyleType, float], ...] = (
    (BLUE, "-", 1.3),
    (VERMILION, DASHED, 1.3),
    (INK, "-", 0.9),
    (GREEN, ":", 1.3),
)
_MODULES = {
    "A": "stay probability",
    "B": "mass",
    "C": "stay probability at hubs",
    "D": "factor on hub mass",
    "E": "factor on feeders",
    "F": "factor on metro edges",
    "G": "factor by direction",
}


def curve_chart(scene: Scene, title: str, facts: str, curves: Mapping[str, ArrayLike]) -> Figure:
    """Movers through the day, such as the flow in, the flow out and their difference."""
    figure, (axes,) = chart(title, scene.subtitle(facts))
    axes.axhline(0, color=GREY, linewidth=0.6)
    for (label, values), style in zip(curves.items(), cycle(_CURVES), strict=False):
        plot_day(axes, scene.run.time, values, label, *style)
    axes.set_ylabel(f"Movers in a {scene.run.time.step_minutes:g}-minute step")
    day_axis(axes)
    legend_above(axes)
    return figure


def core_flows(scene: Scene) -> Figure:
    day, movers = scene.run.table("day"), scene.run.movers
    columns = {"Inflow": "core_inflow", "Outflow": "core_outflow", "Net inflow": "core_net_inflow"}
    facts = f"expected; the core is {scene.ground.is_core.sum():,} of {len(scene.ground):,} cells{scene.timing_caveat}"
    curves = {label: day[column] * movers for label, column in columns.items()}
    return curve_chart(scene, "Flow into and out of the core", facts, curves)


def schedules(scene: Scene) -> Figure:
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
        day_axis(axes, every=6, label="")
        tight = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 0.8, "labelspacing": 0.2}
        axes.legend(loc="upper left", ncols=2, fontsize=7, borderaxespad=0.1, **tight)
    return figure


def verification(scene: Scene) -> Figure:
    table, metrics = scene.run.table("verification"), scene.run.metrics
    verdict = "pass" if metrics["verification_passed"] else "fail"
    facts = f"{verdict}, p = {metrics['verification_p_value']:.3f}"
    figure = titled(6.5, 3.7, "Verification against sampling noise", scene.subtitle(facts))
    axes = add_axes(figure, 1.3, 0.5, 4.2, 2.3)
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
    for chosen, marker, color, label in (
        (inside, "o", INK, "This run"),
        (~inside, "X", VERMILION, "Outside"),
    ):
        if chosen.any():
            axes.plot(observed[chosen], rows[chosen], marker, color=color, label=label)
    for row, text in zip([-0.85, *range(len(rows))], ["Value", *map(number, table["observed"])], strict=True):
        axes.text(1.03, row, text, transform=axes.get_yaxis_transform(), va="center", size=8)
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [_METRIC_NAMES.get(name, one_line(name, 20)) for name in table["metric"]])
    axes.set_ylim(len(table) - 0.4, -0.6)
    legend_above(axes)
    return figure
