"""The residents' preferences from the purposes of the data's trips, as sums by step, cell and band of distance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.dynamics.chain import DailyChain
from mobility.movers.residents.diary_kinds import diary_turns
from mobility.movers.residents.laws.kinds import ActivityTargets, NightShifts, Preferences
from mobility.space.cells import Cells
from mobility.timeline import DAY
from mobility.trips.activities import ACTIVITIES, HOME, WORK
from mobility.trips.counting.details import BANDS, band_of, detailed_rows
from mobility.trips.counting.steps import StepMapping
from mobility.trips.trips import Trips

# A cell's or a band's shares of the activities count as this many trips more, with the shares of all trips.
_PRIOR_TRIPS = 10
# A table's first weights are only a guess, so they take longer to tune than those from diaries.
_TABLE_SWEEPS = 20


def purposeful_rows(trips: Trips | None, cells: Cells, start_second: int) -> pd.DataFrame | None:
    """The `detailed_rows` of trips that have purposes, if there are any."""
    rows = detailed_rows(trips, cells, start_second) if trips and trips.kind == "trips" else None
    return rows if rows is not None and "purpose" in rows and (rows["purpose"] != HOME).any() else None


def diary_homes(rows: pd.DataFrame, size: int) -> Floats:
    """The people (N) of the diaries, by the cell to which they first go home, or else from which they first set out."""
    first = rows.groupby("person")[["from_cell", "trips"]].first()
    home = rows[rows["purpose"] == HOME].groupby("person")["to_cell"].first().reindex(first.index)
    # Each day's trips are a part of the mean day, so someone who was followed on many counts as one in all.
    days = rows.groupby("person")["date"].nunique()
    followed = rows["day"].nunique() if days.median() > 1 else 1
    return totals(
        home.fillna(first["from_cell"]).to_numpy(np.int64), first["trips"].to_numpy() * followed, size
    )


def diary_preferences(
    rows: pd.DataFrame, chain: DailyChain, cells: Cells, residents: float, detail: int
) -> Preferences:
    """From `detailed_rows` that follow people: each turn should have its share of those who are in its state."""
    kinds, shares = diary_turns(rows, chain.steps, residents, detail=detail)
    # The trips' own weights already hold how likely a trip is, so the turns start without that.
    travelling = totals(rows["second"].to_numpy() * chain.steps // DAY, rows["trips"].to_numpy(), chain.steps)
    rate = np.clip(travelling / residents, 1e-3, 0.5)[:, None]
    targets = ActivityTargets(
        np.arange(len(kinds.state)), kinds.state, shares, *_destinations(rows, chain, cells)
    )
    return Preferences(kinds, shares / np.where(kinds.is_trip, rate, 1 - rate), targets)


def table_preferences(
    rows: pd.DataFrame,
    chain: DailyChain,
    cells: Cells,
    plain: Preferences,
    mapping: StepMapping,
    first_slot: int,
) -> Preferences:
    """From rows that follow nobody: each purpose, or pair of them, should have its share of a step's trips.

    If no trip has the purpose home, a trip home has the purpose of the stay that it ends, as in home-based work.
    """
    purpose, count = rows["purpose"].to_numpy(np.int64), len(ACTIVITIES)
    before, after = (activity.astype(np.int64) for activity in plain.kinds.ends)
    if "origin_purpose" in rows:
        purpose, after = rows["origin_purpose"].to_numpy(np.int64) * count + purpose, before * count + after
    elif HOME not in purpose:
        has_home, after = (before == HOME) | (after == HOME), np.where(after == HOME, before, after)
        if (
            "is_home_based" in rows
        ):  # Trips with neither end at home are then one class, and take the free number.
            purpose, after = np.where(rows["is_home_based"], purpose, HOME), np.where(has_home, after, HOME)
    by_slot = np.eye(chain.steps) if mapping.shares is None else mapping.shares
    place = mapping.slots[rows["slot"]].astype(np.int64) * count**2 + purpose
    sums = totals(place, rows["trips"].to_numpy(), len(by_slot) * count**2).reshape(len(by_slot), -1)
    by_step = (
        np.roll(by_slot.T @ sums, -first_slot, axis=0) + rows["trips"].mean() * sums.sum(axis=0) / sums.sum()
    )
    # The stays are one more class, which is its own parent and so is left as it is.
    shares = np.column_stack([ratio(by_step, by_step.sum(axis=1, keepdims=True)), np.ones(chain.steps)])
    group, parent = np.where(plain.kinds.is_trip, after, count**2), np.arange(count**2 + 1) // count**2
    targets = ActivityTargets(group, parent, shares, *_destinations(rows, chain, cells), sweeps=_TABLE_SWEEPS)
    return replace(plain, targets=targets)


def _destinations(rows: pd.DataFrame, chain: DailyChain, cells: Cells) -> tuple[Floats, Floats, Ints]:
    """The activities' shares of the trips that do not go home, by destination and by band, and each edge's band."""
    away = rows[rows["purpose"] != HOME]
    purpose, ends = (
        away["purpose"].to_numpy(np.int64),
        (away["from_cell"].to_numpy(), away["to_cell"].to_numpy()),
    )
    weight = (away["trips"] * (away["evidence"].sum() / away["trips"].sum())).to_numpy()
    overall = totals(purpose, weight, len(ACTIVITIES))[:, None] / weight.sum()

    def shares(column: Ints, size: int) -> Floats:
        sums = totals(purpose * size + column, weight, len(ACTIVITIES) * size).reshape(-1, size)
        return np.asarray((sums + _PRIOR_TRIPS * overall) / (sums.sum(axis=0) + _PRIOR_TRIPS))

    band = band_of(cells.distance_km(chain.origin, chain.destination))
    return shares(ends[1], len(cells)), shares(band_of(cells.distance_km(*ends)), BANDS), band


def night_shifts(rows: pd.DataFrame, start_second: int) -> NightShifts:
    """The people who come home early in the day, and later set out to work in the place that they came from.

    In diaries these are the same people. In a table of counts, they are the returns by 12:00 that no earlier trip of
    the pair explains, as far as it has trips to work from 16:00 that no later return explains.
    """
    if "diary" in rows:
        first, last = (rows.groupby("diary").nth(end).set_index("diary") for end in (0, -1))
        same = (
            (first["origin_purpose"] == WORK)
            & (last["purpose"] == WORK)
            & (first["from_cell"] == last["to_cell"])
        )
        homes = rows[rows["purpose"] == HOME].groupby("diary")["to_cell"].first()
        shifts = last[same].assign(home=homes, work=last["to_cell"]).dropna(subset="home")
        people = shifts.groupby(["home", "work"])["trips"].sum()
    else:
        is_back, second = rows["purpose"] == HOME, (rows["slot"].astype(np.int64) - start_second) % DAY
        ends = {"home": rows["to_cell"].where(is_back, rows["from_cell"])}
        ends["work"] = rows["from_cell"].where(is_back, rows["to_cell"])
        moves = rows.assign(**ends, second=second, out=rows["trips"].where(~is_back, -rows["trips"]))
        moves, pair = moves.sort_values("second", kind="stable"), ["home", "work"]
        early = moves[moves["second"] < (12 * 3600 - start_second) % DAY]
        late = moves[
            (moves["second"] >= (16 * 3600 - start_second) % DAY) & moves["purpose"].isin([HOME, WORK])
        ][::-1]
        unexplained = (
            (sign * part.groupby(pair)["out"].cumsum()).groupby([part[end] for end in pair]).max()
            for part, sign in ((early, -1), (late, 1))
        )
        people = pd.concat(list(unexplained), axis=1, join="inner").min(axis=1)
    found = people[people > 1e-9].reset_index().to_numpy(float).reshape(-1, 3)
    return NightShifts(found[:, 0].astype(np.int64), found[:, 1].astype(np.int64), found[:, 2])
