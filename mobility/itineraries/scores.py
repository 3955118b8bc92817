"""Scores of synthetic days against real diaries. Each gap is a total variation, so 0 is best.

Either side is a table with a row for each trip, in order: `diary`, `hour` of departure since the day's start,
`purpose`, and `km` between the middles of the cells, and if they are known `mode` and `minutes`.
"""

import numpy as np
import pandas as pd

from mobility import itineraries
from mobility.compute.arrays import Floats
from mobility.space.cells import Cells
from mobility.trips.activities import ACTIVITIES, HOME, MODES

MOST_TRIPS, _MOST_IN_A_PATTERN = 7, 4
_HOURS = (0.9, 1.9, 3.9, 5.9, 7.9, 9.9, 11.9)
_KM = (0.01, 3, 7, 14)
_MINUTES = (7.5, 12.5, 17.5, 25, 37.5, 52.5, 75, 105)


def real_diaries(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """`detailed_rows` that follow people, in the form that is scored. Weighted people are resampled by weight."""
    weight = rows.groupby("diary")["trips"].mean()
    if weight.std() > 1e-6 * weight.mean():
        chosen = weight.sample(frac=1, replace=True, weights=weight, random_state=0).index.to_frame(
            index=False
        )
        rows = chosen.reset_index().merge(rows).drop(columns="diary").rename(columns={"index": "diary"})
    km = cells.distance_km(rows["from_cell"].to_numpy(), rows["to_cell"].to_numpy())
    diaries = rows.assign(hour=rows["second"] / 3600, km=km).rename(columns={"duration": "minutes"})
    return diaries.filter(["diary", "hour", "purpose", "km", "mode", "minutes"]).dropna(axis=1, how="all")


def day_scores(
    ours: pd.DataFrame, real: pd.DataFrame, people: tuple[float, float] | None
) -> dict[str, float]:
    """The gaps, and how well the days are told apart. `people` on each side includes those who make no trip."""
    sides = [_described(side[real.columns].reset_index(drop=True)) for side in (ours, real)]

    def gap(*columns: str, each: str | None = None) -> float:
        chosen = (side[side[each]] if each else side for side in sides)
        first, second = (side[[*columns]].value_counts(normalize=True) for side in chosen)
        return float(first.sub(second, fill_value=0).abs().sum() / 2)

    scores = {
        "patterns_gap": gap("pattern", each="is_last"),
        "stays_gap": gap("purpose", "hours", each="is_away"),
    }
    if people:
        first, second = (trip_shares(side["diary"], count) for side, count in zip(sides, people, strict=True))
        scores = {"trips_gap": float(np.abs(first - second).sum() / 2), **scores}
    scores |= {"modes_gap": gap("mode", "far")} if "mode" in real else {}
    scores |= {"durations_gap": gap("far", "long")} if "minutes" in real else {}
    return scores | {"told_apart": itineraries.told_apart(*map(_features, sides))}


def trip_shares(diary: pd.Series, people: float) -> Floats:
    """The shares of all people who make 0 to MOST_TRIPS or more trips."""
    counts = np.bincount(diary.value_counts().clip(upper=MOST_TRIPS), minlength=MOST_TRIPS + 1).astype(float)
    counts[0] = max(people - counts.sum(), 0)
    return np.asarray(counts / counts.sum())


def _described(trips: pd.DataFrame) -> pd.DataFrame:
    """With each trip's bands, its day's pattern, and the stay that it starts, which lasts until the next departure."""
    day, minutes = trips.groupby("diary"), trips.get("minutes", pd.Series(np.nan, trips.index))
    number, count = day.cumcount(), day["hour"].transform("size")
    stay = (day["hour"].shift(-1) - trips["hour"] - minutes.fillna(0) / 60).clip(lower=0)
    digits = (trips["purpose"].astype(np.int64) + 1) * 10 ** number.clip(upper=_MOST_IN_A_PATTERN)
    return trips.assign(
        is_last=number == count - 1,
        pattern=digits.groupby(trips["diary"]).transform("sum").where(count <= _MOST_IN_A_PATTERN, -1),
        is_away=stay.notna() & (trips["purpose"] != HOME),
        stay=stay.where(trips["purpose"] != HOME),
        hours=np.searchsorted(_HOURS, stay),
        far=np.searchsorted(_KM, trips["km"]),
        long=pd.Series(np.searchsorted(_MINUTES, minutes)).where(minutes.notna()),
    )


def _features(trips: pd.DataFrame) -> Floats:
    """A row for each traveller. It has bands and whole hours, since real answers are rounded and ours are not."""
    day = trips.groupby("diary")
    kinds = {"purpose": ACTIVITIES, "mode": MODES if "mode" in trips else ()}
    counts = [
        (trips[name] == one).groupby(trips["diary"]).sum()
        for name in kinds
        for one in range(len(kinds[name]))
    ]
    hours = [day["hour"].first() // 1, day["hour"].last() // 1, (day["stay"].max().fillna(0) + 0.1) // 1]
    others = [
        day.size(),
        day["far"].max(),
        day["long"].mean().round().fillna(-1),
        day["purpose"].last() == HOME,
    ]
    return np.column_stack([*counts, *hours, *others]).astype(float)
