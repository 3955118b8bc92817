"""A map or plot for each table of measures."""

from typing import Any

import numpy as np
import pyarrow.dataset as ds
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mobility.config.clock import format_time, parse_time
from mobility.report import reading
from mobility.report.figures.charts import balance_chart, chart, legend_above, log_axis
from mobility.report.figures.sheet import MapSheet
from mobility.report.figures.style import BLUE, COLORS, INK, VERMILION, counted, number, one_line
from mobility.report.scales import Scale
from mobility.report.scene import Scene

_MOST_ARROWS, _MOST_POINTS, _MOST_PATHS = 60, 20_000, 6


def _window(scene: Scene) -> str:
    settings = scene.run.record.get("measures") or {}
    if settings.get("start") is None or settings.get("end") is None:
        return ""
    start, end = (format_time(parse_time(f"measures.{key}", settings[key])) for key in ("start", "end"))
    return f", {start}–{end}"


def _cell_map(scene: Scene, title: str, facts: str, values: Any, scale: Scale, label: str) -> Any:
    sheet = MapSheet(scene, title, facts)
    sheet.shade(values, scale, label, missing="Not computed")
    sheet.core()
    sheet.center(4.5)
    return sheet.finish()


def edge_flows(scene: Scene) -> Figure:
    totals = reading.sums(scene.run, "edge_flows", ["step"], ["inward", "outward", "net"])
    totals = totals.reindex(range(scene.run.time.steps_per_day), fill_value=0)
    curves = {"Inward": totals["inward"], "Outward": totals["outward"], "Net inward": totals["net"]}
    return balance_chart(scene, "Inward and outward flow on all edges", "expected", curves)


def accumulation(scene: Scene) -> Any:
    gain = reading.by_cell(scene.run, "accumulation", "accumulation", ds.field("step") == scene.slot)
    title, facts = f"Accumulation, {scene.step_label}", "expected inflow less outflow"
    return _cell_map(scene, title, facts, gain, Scale.root(gain, "balance"), "Movers gained")


def elapsed_accumulation(scene: Scene) -> Any:
    gain = reading.by_cell(scene.run, "elapsed_accumulation", "accumulation")
    title, facts = f"Elapsed accumulation{_window(scene)}", "expected inflow less outflow"
    return _cell_map(scene, title, facts, gain, Scale.root(gain, "balance"), "Movers gained")


def degrees(scene: Scene) -> Any:
    degree, diameter = reading.by_cell(scene.run, "degrees", "degree"), scene.run.metrics.get("hop_diameter")
    facts = f"mean {number(np.nanmean(degree))}"
    facts += "" if diameter is None else f"; diameter {counted(diameter, 'hop')}"
    return _cell_map(scene, "Degree in the network", facts, degree, Scale.linear(degree), "Degree")


def return_to_origin(scene: Scene) -> Any:
    chance = reading.by_cell(scene.run, "return_to_origin", "probability")
    title, facts = f"Return to origin{_window(scene)}", "leaving in the first step and coming back"
    return _cell_map(scene, title, facts, chance, Scale.linear(chance), "Probability")


def elapsed_flows(scene: Scene) -> Any:
    columns = ("origin", "destination", "net_flow")
    rows = reading.largest(scene.run, "elapsed_flows", columns, by="net_flow", most=_MOST_ARROWS)
    gains = rows["net_flow"] > 0
    facts = f"the {counted(gains.sum(), 'largest pair')} of cells"
    sheet = MapSheet(scene, f"Net elapsed flow{_window(scene)}", facts)
    sheet.cells()
    sheet.core()
    pairs, movers = np.column_stack([rows["origin"], rows["destination"]])[gains], rows["net_flow"][gains]
    sheet.arrows(pairs, movers, Scale("linear", 0, float(movers.max(initial=0)) or 1, "inward"), "Net movers")
    return sheet.finish()


def first_arrival(scene: Scene) -> Figure | None:
    columns = ("direct_km", "probability", "effective_distance", "is_single_hop", "origin", "destination")
    rows = reading.sample(scene.run, "first_arrival", columns, about=_MOST_POINTS)
    count, apart = reading.row_count(scene.run, "first_arrival"), rows["origin"] != rows["destination"]
    if not apart.any():
        return None
    facts = f"{counted(apart.sum(), 'pair')} of cells" + (", drawn at random" if count > _MOST_POINTS else "")
    figure, panels = chart(scene, f"First arrival{_window(scene)}", facts, 2, columns=2)
    single = rows["is_single_hop"].astype(bool)
    groups = ((apart & ~single, "No single hop", "o", BLUE), (apart & single, "Single hop", "^", VERMILION))
    labels = {"probability": "Probability of arrival", "effective_distance": "Effective distance"}
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        for chosen, name, marker, color in groups:
            style = {"color": color, "markersize": 2.6, "mew": 0, "alpha": 0.45 if apart.sum() > 300 else 1}
            axes.plot(rows["direct_km"][chosen], rows[column][chosen], marker, label=name, **style)
        axes.set(xlabel="Direct distance (km)", ylabel=label, xlim=(0, None))
    log_axis(panels[0], "y")
    panels[1].axhline(1, color=INK, linewidth=0.6)
    legend_above(panels[0], markerscale=2.2)
    return figure


def paths(scene: Scene) -> Any:
    table = scene.run.table("paths").sort_values("rank", kind="stable")
    if table.empty:
        return None
    origin, destination = table["origin"].iloc[0], table["destination"].iloc[0]
    shown = table[(table["origin"] == origin) & (table["destination"] == destination)][:_MOST_PATHS]
    routes = [scene.cells.find(list(path)) for path in shown["path"]]
    facts = f"the first {len(shown)} carry {shown['share'].sum():.0%} of first arrivals; a dot is a stay"
    title = f"Most probable paths{_window(scene)}"
    sheet = MapSheet(scene, title, facts, color_bar=False, around=np.concatenate(routes))
    sheet.cells()
    for place, (route, share) in enumerate(zip(routes, shown["share"], strict=True)):
        label = f"{number(100 * share)}%, {counted(len(route) - 1, 'step')}"
        shift = 5.5 * (place - (len(routes) - 1) / 2)
        sheet.route(route, shift, label, color=COLORS[place], linewidth=1.2 + 3 * share)
    sheet.markers(scene.cells.find([origin]), f"From {origin}", 9, "white")
    sheet.markers(scene.cells.find([destination]), f"To {destination}", 8, INK, marker="s")
    return sheet.finish()


def trajectory_statistics(scene: Scene) -> Figure | None:
    statistics = list(
        scene.run.table("trajectory_statistics").groupby("statistic", sort=False, observed=True)
    )
    if not statistics:
        return None
    count, facts = len(statistics), counted(scene.run.movers, "sampled mover")
    figure, panels = chart(scene, "Trajectory statistics", facts, count, columns=min(count, 3), height=1.45)
    for axes, (name, bins) in zip(panels, statistics, strict=True):
        low, high, counts = (bins[column].to_numpy(float) for column in ("low", "high", "count"))
        axes.set_title(one_line(str(name).replace("_", " ").capitalize(), 30))
        axes.set(xlabel=one_line(bins["unit"].iloc[0], 30), ylabel="% in the bin")
        if not counts.sum():
            continue
        percent = 100 * counts / counts.sum()
        axes.fill_between(np.column_stack([low, high]).ravel(), percent.repeat(2), color=BLUE, linewidth=0)
        # A few far values would squeeze all the rest against the axis.
        last = min(int(np.searchsorted(np.cumsum(percent), 99.9)), len(high) - 1)
        axes.set(xlim=(low[0], high[last]), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(number)
    return figure
