"""Charts of the day and of the verification, and the frame that all charts use."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from mobility.config.clock import DAY
from mobility.report.figures.style import (
    BLUE,
    COLORS,
    GREY,
    INK,
    VERMILION,
    add_axes,
    number,
    one_line,
    titled,
)
from mobility.report.scene import Scene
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
_MODULES = {
    "A": "stay probability",
    "B": "mass",
    "C": "stay probability at hubs",
    "D": "factor on hub mass",
    "E": "factor on feeders",
    "F": "factor on metro edges",
    "G": "factor by direction",
}
_LEFT, _BELOW, _ABOVE = 0.75, 0.5, 0.25  # inches around a panel, for its labels and title


def chart(
    scene: Scene, title: str, facts: str, count: int = 1, *, columns: int = 1, height: float = 2.6
) -> tuple[Figure, list[Any]]:
    """A figure with `count` panels, each `height` inches tall."""
    rows, width = -(-count // columns), 6.5 if columns < 3 else 9.0
    across, up = (width - 0.25) / columns, height + _BELOW + _ABOVE
    figure = titled(width, rows * up + 0.6, title, scene.subtitle(facts))
    panels = []
    for row, column in (divmod(place, columns) for place in range(count)):
        axes = add_axes(
            figure, column * across + _LEFT, (rows - 1 - row) * up + _BELOW, across - _LEFT, height
        )
        axes.yaxis.set_major_locator(MaxNLocator(4 if height < 2 else 6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(number)
        axes.grid(axis="y")
        # Fixed places spare matplotlib measuring every tick label.
        axes.yaxis.set_label_coords((-0.56 if columns < 3 else -0.36) / (across - _LEFT), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        panels.append(axes)
    return figure, panels


def plot_day(axes: Any, scene: Scene, values: Any, **style: Any) -> None:
    """One value for each step of the day, held through the step."""
    seconds = scene.run.time.slot_seconds
    hours = np.concatenate([[seconds[-1] - DAY], seconds, [seconds[0] + DAY]]) / 3600
    values = np.asarray(values)
    first = 0 if seconds[0] else 1  # The day's last step runs past midnight if the first starts after it.
    heights = [values[-1], *values, values[-1]]
    axes.plot(hours[first:], heights[first:], drawstyle="steps-post", **{"linewidth": 1.3, **style})


def day_axis(axes: Any, every: int = 3, label: str = "Time of day") -> None:
    hours = range(0, 25, every)
    axes.set_xticks(hours, [f"{hour:02d}:00" for hour in hours])
    axes.set(xlim=(0, 24), xlabel=label)


def legend_above(axes: Any, **options: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.1, borderpad=0.2, **options)


def log_axis(axes: Any, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(numticks=7, subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_major_formatter(number)
    axis.set_minor_locator(NullLocator())


def balance_chart(scene: Scene, title: str, facts: str, curves: dict[str, Any]) -> Figure:
    """Flow in, flow out and their difference over the day."""
    figure, (axes,) = chart(scene, title, facts)
    axes.axhline(0, color=GREY, linewidth=0.6)
    styles: tuple[dict[str, Any], ...] = (
        {"color": BLUE},
        {"color": VERMILION, "linestyle": (0, (4, 1))},
        {"color": INK, "linewidth": 0.9},
    )
    for (label, values), style in zip(curves.items(), styles, strict=True):
        plot_day(axes, scene, values, label=label, **style)
    axes.set_ylabel(f"Movers in a {scene.run.time.step_minutes:g}-minute step")
    day_axis(axes)
    legend_above(axes)
    return figure


def core_flows(scene: Scene) -> Figure:
    day, movers = scene.run.table("day"), scene.run.movers
    columns = {"Inflow": "core_inflow", "Outflow": "core_outflow", "Net inflow": "core_net_inflow"}
    facts = f"expected; the core is {scene.cells.is_core.sum():,} of {len(scene.cells):,} cells"
    curves = {label: day[column] * movers for label, column in columns.items()}
    return balance_chart(scene, "Flow into and out of the core", facts, curves)


def schedules(scene: Scene) -> Figure | None:
    modules = list(scene.run.table("schedules").groupby("module", sort=False))
    if not modules:
        return None
    count = len(modules)
    facts = "the value at the start of each step"
    figure, panels = chart(
        scene, "Schedules of the modules", facts, count, columns=min(count, 3), height=1.45
    )
    scaled = scene.run.config["modules"].get("C", {}).get("mode") == "scale"
    for axes, (module, rows) in zip(panels, modules, strict=True):
        keys = list(rows.groupby("key", sort=False))
        for place, (key, steps) in enumerate(keys):
            # Dashes lie on solid lines, so that equal schedules both show.
            style = {"color": COLORS[place % len(COLORS)], "linestyle": (0, (2.2, 1.6)) if place % 2 else "-"}
            hours = scene.run.time.slot_seconds / 3600
            axes.plot(
                hours, steps["value"], label=one_line(key.replace("_", " "), 22), linewidth=1.5, **style
            )
        meaning = "factor on stays at hubs" if module == "C" and scaled else _MODULES.get(module)
        axes.set_title(f"{module}: {meaning}" if meaning else one_line(module, 30))
        top = rows["value"].max() or 1
        axes.set_ylim(0, top * (1.3 if len(keys) <= 2 else 1.5))
        axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= top * 1.12])
        day_axis(axes, every=6, label="")
        options = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 0.8, "labelspacing": 0.2}
        axes.legend(loc="upper left", ncols=2, fontsize=7, borderaxespad=0.1, **options)
    return figure


def verification(scene: Scene) -> Figure:
    table, metrics = scene.run.table("verification"), scene.run.metrics
    verdict = "pass" if metrics["verification_passed"] else "fail"
    facts = f"{verdict}, p = {metrics['verification_p_value']:.3f}"
    figure = titled(6.5, 3.7, "Verification against sampling noise", scene.subtitle(facts))
    axes = add_axes(figure, 1.3, 0.5, 4.2, 2.3, xlabel="Ratio to the mean under pure sampling noise")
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
    for row, text in [(-0.85, "Value"), *zip(rows, map(number, table["observed"]), strict=True)]:
        axes.text(1.03, row, text, transform=axes.get_yaxis_transform(), va="center", size=8)
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [_METRIC_NAMES.get(name, name) for name in table["metric"]])
    axes.set_ylim(len(table) - 0.4, -0.6)
    legend_above(axes)
    return figure
