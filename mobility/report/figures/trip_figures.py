"""The trips that the run exports: their lengths, durations, modes and activities."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from mobility.itineraries.summary import BINS
from mobility.report.colors import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from mobility.report.data.scene import Scene
from mobility.report.figures.style import chart, legend_above, run_figure
from mobility.report.text import number

_COLORS = {
    "mode": {"walk": GREEN, "bike": SKY, "transit": BLUE, "car": VERMILION, "other": GREY},
    "activity": {
        "work": BLUE,
        "education": SKY,
        "shopping": ORANGE,
        "leisure": PURPLE,
        "other": GREY,
        "home": GREEN,
    },
}
_LABELS = {"km": "Length (km)", "minutes": "Duration (minutes)", "hour": "Hour of departure"}


@run_figure(
    "The trips as they are exported, those within a cell included. The run's notes say which of their modes and "
    "durations are assumed. The other figures show hops between the middles of cells."
)
def trip_profile(scene: Scene) -> Figure:
    """Stacked bars of the trips by length, duration and hour."""
    table, metrics = scene.run.table("trip_profile"), scene.run.metrics
    medians = (
        f"medians of {number(metrics['median_trip_km'])} km and {number(metrics['median_trip_min'])} minutes"
    )
    figure, panels = chart("Trips", scene.subtitle(medians), len(_LABELS), height=1.4, below=0.15)
    for axes, (statistic, label) in zip(panels, _LABELS.items(), strict=True):
        rows, is_hour = table[table["statistic"] == statistic], statistic == "hour"
        split = "activity" if is_hour and scene.run.has_residents else "mode"
        shares = rows.pivot_table("trips", "low", split, "sum", observed=True) * (100 / rows["trips"].sum())
        lows = np.arange(24) if is_hour else np.array(BINS[statistic])
        shares, bottom = shares.reindex(lows.astype(float)).fillna(0), np.zeros(len(lows))
        for name in (name for name in _COLORS[split] if name in shares):
            axes.bar(
                range(len(lows)),
                shares[name],
                0.9,
                bottom,
                color=_COLORS[split][name],
                label=name.capitalize(),
            )
            bottom = bottom + shares[name].to_numpy()
        spans = [*(f"{low:g}–{high:g}" for low, high in pairwise(lows)), f"{lows[-1]:g}+"]
        axes.set_xticks(range(len(lows)), [str(low) for low in lows] if is_hour else spans)
        axes.set(xlabel=label, ylabel="% of trips")
        legend_above(axes, columns=6)
    return figure
