"""Residents' days, beside those of memoryless movers and of real people where the run has diaries."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mobility.report.colors import BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION, Scale
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures.model_maps import cell_map
from mobility.report.figures.style import DASHED, add_axes, chart, day_axis, legend_above, run_figure, titled
from mobility.report.text import counted

# The tables' names for each kind of days, with its label and colour.
KINDS = {
    "real": ("Real diaries", INK),
    "residents": ("Residents", BLUE),
    "memoryless": ("Memoryless movers", VERMILION),
}
_PLACES = {
    "At home": "#E9EBEE",
    "First place away": BLUE,
    "Second": ORANGE,
    "Third": GREEN,
    "Later ones": PURPLE,
}
_SCORES = {
    "presence": "Presence, against the diaries ↑",
    "trips_gap": "Trips gap, against the diaries ↓",
    "ends_home": "Travellers who end the day at home",
    "travel_share": "People who travel",
    "not_home_based": "Trips with neither end at home",
    "hours_away": "Hours away, for a traveller",
}


def _by_kind(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The table's rows for each of the `KINDS` of days that it has."""
    return {kind: rows for kind in KINDS if len(rows := table[table["days"] == kind])}


@run_figure("Where people start and end the day.", table="home_cells")
def homes(scene: Scene) -> Figure:
    """A map of the residents who live in each cell."""
    people = reading.by_cell(scene.run, "home_cells", "residents")
    added = float(np.nansum(reading.by_cell(scene.run, "home_cells", "added")))
    facts = counted(float(np.nansum(people)), "resident")
    facts += f", and {added:,.0f} more that the flows need" if added >= 0.5 else ""
    scale = Scale.logarithmic(people, palest_share=0.03)
    return cell_map(scene.geometry, "Homes", scene.subtitle(facts), np.nan_to_num(people), scale, "Residents")


@run_figure(
    "Each row is one person's day, and each colour another cell. Memoryless movers make the same "
    "trips in all, but do not go home."
)
def sample_days(scene: Scene) -> Figure:
    subtitle = scene.subtitle("a row is one traveller drawn at random, in order of first departure")
    figure = titled(9, 4.3, "A sample of days", subtitle)
    draw_timelines(figure, scene.run.table("sample_days"), 0.65, 2.8)
    return figure


def draw_timelines(figure: Figure, table: pd.DataFrame, bottom: float, height: float) -> None:
    """Draw a row for each person's day, coloured by place, in a panel for each kind of days. Sizes are in inches."""
    kinds = _by_kind(table)
    across = (figure.get_figwidth() - 0.15) / len(kinds)
    for column, (kind, rows) in enumerate(kinds.items()):
        days = rows.pivot(index="person", columns="hour", values="place")
        hours, places = days.columns.to_numpy(float), days.to_numpy(int)
        is_away = places > 0
        # A person's place at a step's end fills the step, since they set out for it within the step.
        places = places[np.lexsort((is_away.sum(axis=1), is_away.argmax(axis=1))), 1:]
        axes = add_axes(figure, 0.3 + column * across, bottom, across - 0.45, height)
        colors, edges = ListedColormap(list(_PLACES.values())), np.arange(len(places) + 1)
        axes.pcolormesh(hours, edges, places, cmap=colors, vmin=-0.5, vmax=len(_PLACES) - 0.5)
        axes.hlines(edges, hours[0], hours[-1], color="white", linewidth=0.5)
        day_axis(axes, every=6, label="", start=hours[0])
        axes.set(ylim=(len(places), 0), yticks=[])
        axes.set_title(KINDS[kind][0], weight="bold")
        axes.spines["left"].set_visible(False)
    keys = [Patch(color=color, label=label) for label, color in _PLACES.items()]
    under = (0.22 / figure.get_figwidth(), (bottom - 0.55) / figure.get_figheight())
    figure.legend(handles=keys, loc=under, ncols=len(keys))


@run_figure("The share of all people who are outside their home cell at each time.")
def away_from_home(scene: Scene) -> Figure:
    """Curves of the share of people outside their home cell through the day."""
    subtitle = scene.subtitle(f"people outside their home cell{scene.timing_caveat}")
    figure, (axes,) = chart("Who is away from home", subtitle)
    table = scene.run.table("away_from_home")
    for kind, rows in _by_kind(table).items():
        (line,) = axes.plot(rows["hour"], 100 * rows["share"], label=KINDS[kind][0], color=KINDS[kind][1])
        line.set(linewidth=1.5, linestyle=DASHED if kind == "residents" else "-")
        if kind == "real":
            line.set(linewidth=3, alpha=0.35)
    axes.set(ylabel="% of all people", ylim=(0, None))
    day_axis(axes, start=table["hour"].min())
    legend_above(axes)
    return figure


@run_figure("How many trips people make in a day.")
def trips_per_person(scene: Scene) -> Figure:
    figure, (axes,) = chart("Trips between cells", scene.subtitle("of one person in a day"))
    table = scene.run.table("trips_per_person")
    kinds, most = _by_kind(table), int(table["trips"].max())
    width = 0.8 / len(kinds)
    for place, (kind, rows) in enumerate(kinds.items()):
        middles = rows["trips"] + (place - (len(kinds) - 1) / 2) * width
        axes.bar(middles, 100 * rows["share"], width, label=KINDS[kind][0], color=KINDS[kind][1])
    axes.set_xticks(range(most + 1), [*map(str, range(most)), f"{most} or more"])
    axes.set(xlabel="Trips", ylabel="% of all people")
    legend_above(axes)
    return figure


@run_figure(
    "What the days are like. Where the run has diaries, presence is the common part of where each "
    "home's people are, and the trips gap is the distance between the distributions of trips a person."
)
def diary_scores(scene: Scene) -> Figure:
    """A panel of bars for each score, with a bar for each kind of days."""
    table = scene.run.table("diary_scores").set_index("days")
    kinds = [kind for kind in KINDS if kind in table.index]
    colors = [KINDS[kind][1] for kind in kinds]
    scores = [name for name in _SCORES if name in table and table[name].notna().any()]
    title = "Days against real diaries" if "real" in kinds else "Days of residents and of memoryless movers"
    columns = 3 if len(scores) > 4 else 2
    rows, height = -(-len(scores) // columns), 0.27 * len(kinds)
    subtitle = scene.subtitle("shares from 0 to 1, but for the hours")
    figure = titled(1.45 + 2.5 * columns, rows * (height + 0.45) + 0.65, title, subtitle)
    for place, name in enumerate(scores):
        row, column = divmod(place, columns)
        axes = add_axes(figure, 1.4 + 2.5 * column, 0.15 + (rows - 1 - row) * (height + 0.45), 2.3, height)
        values = table[name].reindex(kinds).to_numpy(float)
        bars = axes.barh(range(len(kinds)), np.nan_to_num(values), 0.7, color=colors)
        digits = 1 if name == "hours_away" else 3
        texts = ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]
        axes.bar_label(bars, texts, padding=3, size=8)
        labels = [] if column else [KINDS[kind][0] for kind in kinds]
        axes.set_yticks(range(len(labels)), labels)
        reach = 1.25 * (24 if name == "hours_away" else 1)
        axes.set(title=_SCORES[name], xticks=[], xlim=(0, reach), ylim=(len(kinds) - 0.5, -0.5))
        axes.spines["bottom"].set_visible(False)
    return figure
