"""A map or plot for each table of measures."""

import math
from collections import defaultdict

import numpy as np
import pyarrow.dataset as ds
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mobility.measures.measure import DayCurves, Measure
from mobility.report.colors import BLUE, COLORS, INK, VERMILION, Scale
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures.charts import curve_chart
from mobility.report.figures.model_maps import arrow_map, cell_map
from mobility.report.figures.sheet import MapSheet
from mobility.report.figures.style import chart, legend_above, log_axis, run_figure
from mobility.report.text import counted, number, one_line
from mobility.timeline import format_time, parse_time

_MOST_ARROWS, _MOST_POINTS, _MOST_PATHS = 60, 20_000, 6


def _window_label(scene: Scene) -> str:
    """What a title adds for the measures' window, such as ", 06:00–09:00"."""
    settings = scene.run.record.get("measures") or {}
    if settings.get("start") is None or settings.get("end") is None:
        return ""
    start, end = (format_time(parse_time(f"measures.{key}", settings[key])) for key in ("start", "end"))
    return f", {start}–{end}"


def measure_plot(measure: Measure, scene: Scene) -> Figure:
    """The map or the curves that a measure asks for."""
    run, plot = scene.run, measure.plot
    assert plot is not None
    title = plot.title + (_window_label(scene) if measure.is_time_elapsed else "")
    facts = plot.facts.format_map(defaultdict(lambda: math.nan, run.metrics))
    # Leave out each part whose metric the run lacks.
    facts = "; ".join(part for part in facts.split("; ") if "nan" not in part.split())
    if isinstance(plot, DayCurves):
        totals = reading.sums(run, measure.name, ["step"], list(plot.columns.values()))
        totals = totals.reindex(range(run.time.steps_per_day), fill_value=0)
        return curve_chart(scene, title, facts, {label: totals[name] for label, name in plot.columns.items()})
    has_steps = "step" in reading.column_names(run, measure.name)
    in_step = ds.field("step") == scene.slot if has_steps else None
    values = reading.by_cell(run, measure.name, plot.column, in_step)
    title += f", {scene.step_label}" if has_steps else ""
    scale = Scale.root(values, "balance") if plot.signed else Scale.linear(values)
    return cell_map(scene.geometry, title, scene.subtitle(facts), values, scale, plot.label)


@run_figure("From where movers start the window to where they end it, less the reverse.")
def elapsed_flows(scene: Scene) -> Figure:
    """A map of the largest net flows over the window, as arrows."""
    columns = ("origin", "destination", "net_flow")
    rows = reading.largest(scene.run, "elapsed_flows", columns, by="net_flow", most=_MOST_ARROWS)
    gains = rows["net_flow"] > 0
    facts = f"the {counted(gains.sum(), 'largest pair')} of cells"
    pairs = np.column_stack([rows["origin"], rows["destination"]])[gains].astype(int)
    movers = rows["net_flow"][gains].astype(float)
    title, scale = f"Net elapsed flow{_window_label(scene)}", Scale.linear([0, *movers], "inward")
    return arrow_map(scene.geometry, title, scene.subtitle(facts), pairs, movers, scale, "Net movers")


@run_figure(
    "A point is a pair of cells. Effective distance is the mean length of the way over that of a "
    "direct hop, so detours lie above 1.",
    when=lambda scene: len(scene.geometry) > 1,
)
def first_arrival(scene: Scene) -> Figure:
    """Scatter plots of the probability of arrival and the effective distance against the direct distance."""
    columns = ("direct_km", "probability", "effective_distance", "is_single_hop", "origin", "destination")
    rows = reading.sample(scene.run, "first_arrival", columns, about=_MOST_POINTS)
    count, apart = reading.row_count(scene.run, "first_arrival"), rows["origin"] != rows["destination"]
    facts = f"{counted(apart.sum(), 'pair')} of cells" + (", drawn at random" if count > _MOST_POINTS else "")
    figure, panels = chart(f"First arrival{_window_label(scene)}", scene.subtitle(facts), 2, columns=2)
    single = rows["is_single_hop"].astype(bool)
    groups = ((apart & ~single, "No single hop", "o", BLUE), (apart & single, "Single hop", "^", VERMILION))
    labels = {"probability": "Probability of arrival", "effective_distance": "Effective distance"}
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        for chosen, name, marker, color in groups:
            (dots,) = axes.plot(rows["direct_km"][chosen], rows[column][chosen], marker, label=name)
            dots.set(color=color, markersize=2.6, mew=0, alpha=0.45 if apart.sum() > 300 else 1)
        axes.set(xlabel="Direct distance (km)", ylabel=label, xlim=(0, None))
    if rows["probability"][apart].any():
        log_axis(panels[0].yaxis)
    panels[1].axhline(1, color=INK, linewidth=0.6)
    legend_above(panels[0], markerscale=2.2)
    return figure


@run_figure("The likeliest ways between two cells. Stays count as steps.")
def paths(scene: Scene) -> Figure:
    """A map of the most probable paths between the chosen pair of cells."""
    table = scene.run.table("paths").sort_values("rank", kind="stable")
    origin, destination = table["origin"].iloc[0], table["destination"].iloc[0]
    shown = table[(table["origin"] == origin) & (table["destination"] == destination)][:_MOST_PATHS]
    cells = scene.run.network.cells
    routes = [cells.find(list(path)) for path in shown["path"]]
    facts = f"the first {len(shown)} carry {shown['share'].sum():.0%} of first arrivals; a dot is a stay"
    title = f"Most probable paths{_window_label(scene)}"
    sheet = MapSheet(scene.geometry, title, scene.subtitle(facts), around=np.concatenate(routes))
    sheet.cells()
    for place, (route, share) in enumerate(zip(routes, shown["share"], strict=True)):
        label = f"{number(100 * share)}%, {counted(len(route) - 1, 'step')}"
        shift = 5.5 * (place - (len(routes) - 1) / 2)
        sheet.route(route, shift, label, COLORS[place], 1.2 + 3 * share)
    sheet.markers(cells.find([origin]), f"From {one_line(origin, 20)}", 9, "white")
    sheet.markers(cells.find([destination]), f"To {one_line(destination, 20)}", 8, INK, marker="s")
    return sheet.finish()


@run_figure(
    "Histograms of the sampled hops, not of the exported trips. Each axis ends once it holds 99.9% of the values."
)
def trajectory_statistics(scene: Scene) -> Figure:
    """A histogram for each statistic of the sampled trajectories."""
    statistics = scene.run.table("trajectory_statistics").groupby("statistic", sort=False, observed=True)
    count, subtitle = statistics.ngroups, scene.subtitle(counted(scene.run.movers, "sampled mover"))
    figure, panels = chart("Trajectory statistics", subtitle, count, columns=min(count, 3), height=1.45)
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
