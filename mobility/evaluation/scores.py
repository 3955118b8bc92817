"""Scores of synthetic trips against real ones, and of one half of the real ones against the other.

Each side is a table of trips on a run's cells, as `confidential.rows.read_rows` gives it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from mobility.compute.arrays import positions, ratio
from mobility.itineraries.scores import day_scores
from mobility.privacy.domain import MINUTES
from mobility.runs.run import Run
from mobility.space.cells import Cells
from mobility.timeline import DAY, DAY_STARTS

KM = np.array([0, 0.01, 1, 2, 3, 5, 7, 10, 14, 20, 50])
# Each score's name on the page, and the value that is best.
LABELS = {
    "cpc_by_hour": ("Trips in common, by hour and pair of cells", 1),
    "cpc_by_pair": ("Trips in common, by pair of cells", 1),
    "hours_gap": ("Gap in hours of departure", 0),
    "ends_gap": ("Gap in where trips end", 0),
    "lengths_gap": ("Gap in distances between cells", 0),
    "durations_gap": ("Gap in durations", 0),
    "modes_gap": ("Gap in modes", 0),
    "purposes_gap": ("Gap in purposes", 0),
    "days_trips_gap": ("Days: gap in travellers' numbers of trips", 0),
    "days_patterns_gap": ("Days: gap in sequences of purposes", 0),
    "days_stays_gap": ("Days: gap in how long stays last", 0),
    "days_modes_gap": ("Days: gap in modes by distance", 0),
    "days_durations_gap": ("Days: gap in durations by distance", 0),
    "days_told_apart": ("Days: told apart by a classifier", 0.5),
}
_MOST_HOPS, _LEAST_CHANCE = 5_000_000, 1e-9


def described(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """The trips with their hour, and their bands of distance and of any duration."""
    km = cells.distance_km(rows["origin"].to_numpy(), rows["destination"].to_numpy())
    rows = rows.assign(hour=rows["second"] // 3600, km=km, far=np.searchsorted(KM, km, "right") - 1)
    if "duration" in rows:
        rows["long"] = pd.Series(np.searchsorted(MINUTES[1:-1], rows["duration"]), rows.index).where(
            rows["duration"] > 0
        )
    return rows.assign(mode=rows["mode"].where(rows["mode"] >= 0)) if "mode" in rows else rows


def drawn_trips(run: Run) -> pd.DataFrame:
    """The trips of the run's first movers, each standing for its part of the run's people."""
    movers = min(run.movers, max(_MOST_HOPS // len(run.time.timeline), 1))
    trips, people = (
        run.trips(range(movers)),
        run.metrics.get("residents", run.metrics.get("population", run.movers)),
    )
    day, second = np.divmod(
        trips["departure_time"].dt.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64), DAY
    )
    columns = {name: trips[name].cat.codes.astype(np.int64) for name in ("origin", "destination", "mode")}
    rows = pd.DataFrame(columns).assign(
        day=day, second=second, trips=people / movers, duration=trips["travel_time_min"]
    )
    if not run.has_residents:
        return rows
    shift, since = np.divmod(second - DAY_STARTS, DAY)
    # Over one day, the hours before the residents' day starts stand for its end.
    date = (day + shift) if run.time.days > 1 else 0
    rows = rows.assign(
        purpose=trips["destination_activity"].cat.codes, person=trips["pep_id"], date=date, since=since
    )
    if run.time.days > 1:
        steps = pd.Series(run.time.dates(DAY_STARTS // run.time.step_seconds)).value_counts()
        rows["is_whole_day"] = rows["date"].map(steps) > 0.9 * run.time.steps_per_day
    return rows.sort_values(["person", "date", "since"], kind="stable")


def expected_trips(run: Run, kinds: pd.Series) -> pd.DataFrame:
    """The run's expected trips between cells by hour, over as many days of each kind as `kinds` counts."""
    parts = []
    for number, day in enumerate(run._days().values()):
        trips = day.chain.trips(day.day_population) * (kinds.get(number, 0) if run.has("calendar") else 1)
        step, edge = np.nonzero(trips)
        ends = {"origin": day.chain.origin[edge], "destination": day.chain.destination[edge]}
        parts.append(
            pd.DataFrame(ends).assign(hour=day.chain.slot_seconds[step] // 3600, trips=trips[step, edge])
        )
    return pd.concat(parts)


def halves(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A random half of the people, or without their ids of the trips, and the rest."""
    generator = np.random.default_rng(0)
    if "person" in rows:
        person = pd.factorize(rows["person"], sort=True)[0]
        first = generator.integers(2, size=person.max() + 1).astype(bool)[person]
        return rows[first], rows[~first]
    some = generator.binomial(rows["trips"].to_numpy(), 0.5)
    return rows.assign(trips=some).query("trips > 0"), rows.assign(trips=rows["trips"] - some).query(
        "trips > 0"
    )


def shares(rows: pd.DataFrame, *columns: str) -> pd.Series:
    sums = rows.groupby([*columns])["trips"].sum()
    return sums / sums.sum()


def common_part(first: pd.DataFrame, second: pd.DataFrame, *columns: str) -> float:
    """The common part of commuters among trips between cells, with the totals made equal."""
    one, other = (
        shares(rows[rows["origin"] != rows["destination"]], *columns, "origin", "destination")
        for rows in (first, second)
    )
    return float(np.minimum(*one.align(other, join="inner")).sum())


def scores(
    ours: pd.DataFrame, flows: pd.DataFrame, real: pd.DataFrame, *, has_clock: bool
) -> dict[str, float]:
    """The LABELS that both sides have columns for. `flows` are `ours` again, or the same without sampling noise."""
    found = {"cpc_by_hour": common_part(flows, real, "hour")} if has_clock else {}
    found["cpc_by_pair"] = common_part(flows, real)
    columns = {
        "hours": "hour",
        "ends": "destination",
        "lengths": "far",
        "durations": "long",
        "modes": "mode",
        "purposes": "purpose",
    }
    for name, column in columns.items():
        if column in ours and column in real and (has_clock or column != "hour"):
            found[f"{name}_gap"] = float(
                shares(ours, column).sub(shares(real, column), fill_value=0).abs().sum() / 2
            )
    if has_clock and "since" in ours and "since" in real:
        sides = list(_diaries(ours, real))
        days = day_scores(sides[0], sides[1], (sides[0]["diary"].nunique(), sides[1]["diary"].nunique()))
        found |= {f"days_{name}": score for name, score in days.items()}
    return found


def _diaries(*sides: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for rows in sides:
        rows = rows[rows["is_whole_day"]] if "is_whole_day" in rows else rows
        rows = rows.assign(diary=rows.groupby(["person", "date"]).ngroup(), hour=rows["since"] / 3600)
        yield rows.rename(columns={"duration": "minutes"}).filter(
            ["diary", "hour", "purpose", "km", "mode", "minutes"]
        )


def members_told_apart(run: Run, members: pd.DataFrame, others: pd.DataFrame) -> float:
    """The area under the ROC curve of a test that tells people in the data from `others`, by the matrices alone.

    A trip's mark is the logarithm of its destination's chance at its hour, over the mean of that chance three hours
    earlier and later. A person's is the least of their trips'.
    """
    chain = run.chain
    moving = np.zeros((24, len(chain.origin)))
    hour_of_step = chain.slot_seconds // 3600
    np.add.at(moving, hour_of_step, chain.probability * ~chain.is_stay)
    moving = moving[hour_of_step[np.searchsorted(hour_of_step, np.arange(24), "right") - 1]]
    chance = ratio(moving, np.add.reduceat(moving, chain.first_edge[:-1], axis=1)[:, chain.origin])
    chance = np.maximum(np.column_stack([chance, np.zeros(24)]), _LEAST_CHANCE)
    marks = []
    for rows in (side[side["origin"] != side["destination"]] for side in (members, others)):
        pair = rows["origin"].to_numpy(np.int64) * chain.size + rows["destination"].to_numpy()
        edge, hour = (
            positions(chain.origin.astype(np.int64) * chain.size + chain.destination, pair),
            rows["hour"].to_numpy(),
        )
        mark = np.log(
            2 * chance[hour, edge] / (chance[(hour - 3) % 24, edge] + chance[(hour + 3) % 24, edge])
        )
        marks.append(
            pd.Series(mark, rows.index).groupby(rows.get("person", rows.index)).min().to_numpy(float)
        )
    return float(stats.mannwhitneyu(marks[0], marks[1]).statistic / (len(marks[0]) * len(marks[1])))
