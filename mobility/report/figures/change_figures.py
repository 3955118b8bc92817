"""The figures of what changes from run A to run B."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mobility.compute.arrays import Floats
from mobility.report.colors import BLUE, GREY, Scale
from mobility.report.data.changes import Changes, Days
from mobility.report.figures.model_maps import arrow_map, cell_map
from mobility.report.figures.style import DASHED, FigureSpec, chart, day_axis, plot_day
from mobility.report.text import counted, period, signed
from mobility.timeline import DAY, format_time

_CELLS_CAPTION = "Blue cells hold more people in B than in A, and red ones fewer."
_PEAK_CAPTION = "The same, at the time when the two runs differ most."
_ARROWS_CAPTION = "Blue arrows carry more trips in B than in A, and red ones fewer. Each keeps to its right."


def figure_specs(days: Days, changes: Changes | None, flow_second: int) -> list[FigureSpec]:
    """The comparison's figures, with maps only if the runs share cells. One shows the step at `flow_second`."""
    caption = "Each run on its own steps and its own core."
    curves = FigureSpec("day", "Through the day", caption, partial(_curves, days))
    if changes is None:
        return [curves]
    time, peak = changes.time, int(changes.displaced.argmax())
    start = (flow_second - (flow_second - time.offset_seconds) % time.step_seconds) % DAY
    clock = format_time(time.slot_seconds[peak])
    mean = partial(_population, changes, changes.gain.mean(axis=0), "over the day", "the mean of all steps")
    at_peak = partial(_population, changes, changes.gain[peak], f"at {clock}", "when the runs differ most")
    in_step = partial(_flows, changes, start, time.step_seconds)
    return [
        FigureSpec("population_change", "Change in population", _CELLS_CAPTION, mean),
        FigureSpec("population_change_at_peak", "Change in population", _PEAK_CAPTION, at_peak),
        FigureSpec("flow_change", "Change in flows", _ARROWS_CAPTION, partial(_flows, changes, 0, DAY)),
        FigureSpec("flow_change_in_step", "Change in flows", "The same, for one step.", in_step),
        curves,
    ]


def _population(changes: Changes, gain: Floats, when: str, facts: str) -> Figure:
    """A map of the people (cells,) that B has more than A."""
    facts = f"B less A, expected; {facts}" if gain.any() else "No change"
    title, scale = f"Change in population {when}", Scale.root(gain, "balance")
    return cell_map(changes.geometry, title, facts, gain, scale, "People gained in B")


def _flows(changes: Changes, start: int, seconds: int) -> Figure:
    """A map of the trips that B has more than A, in the `seconds` from `start`."""
    pairs, gain = changes.flow_gain(start, seconds)
    before, after = changes.trips(start, seconds).sum(axis=1)
    facts = f"B less A, expected; {signed(round(after - before))} on {counted(before, 'trip')}"
    facts += "; summed from neighbour to neighbour" if changes.spider else ""
    title = "Change in flows" + (" over the day" if seconds == DAY else f", {period(start, seconds)}")
    changed, scale = np.flatnonzero(gain), Scale.of_flows(gain, "change", summed=bool(changes.spider))
    subtitle = facts if len(changed) else "No change"
    pairs, gain, label = pairs[changed], gain[changed], "Trips gained in B"
    return arrow_map(changes.geometry, title, subtitle, pairs, gain, scale, label, keep_right=True)


def _curves(days: Days) -> Figure:
    """The share in the core and the trips an hour through the day, for both runs."""
    figure, (core, trips) = chart("The day in A and in B", "Expected", 2, columns=2, height=2.2)
    for day, label, pen in zip(days, "AB", ((GREY, "-", 2.2), (BLUE, DASHED, 1.3)), strict=True):
        share = day.people[:, day.geometry.is_core].sum(axis=1) / day.people.sum(axis=1)
        plot_day(core, day.time, 100 * share, label, pen)
        plot_day(trips, day.time, day.trips.sum(axis=1) * 3600 / day.time.step_seconds, label, pen)
    for axes, title in ((core, "People in the core (%)"), (trips, "Trips an hour")):
        axes.set(title=title, ylim=(0, None))
        day_axis(axes, every=6)
    core.legend(loc="best")
    return figure
