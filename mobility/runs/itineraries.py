"""A stored run's trips, and the stays in between."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.compute.limits import require_memory
from mobility.compute.progress import track
from mobility.itineraries.rules import TripRules
from mobility.itineraries.stays import Planner, Stays
from mobility.runs import names
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, local_times, read_hops
from mobility.trips.activities import ACTIVITIES, MODES

if TYPE_CHECKING:
    from mobility.runs.run import Run

_HOPS_AT_ONCE, _BYTES_PER_TRIP = 5_000_000, 250


def stays(run: Run, movers: MoverIds) -> Iterator[Stays]:
    """The movers' stays, a group of movers at a time, so that memory does not grow with their number."""
    chosen, has_rules = chosen_movers(run, movers), "daily_trips" in run.metrics  # Release 0.2 kept none.
    rules = TripRules(**run._arrays(names.TRIP_RULES)) if has_rules else TripRules()
    activity_cells = _activity_cells(run) if run.has_residents and not has_rules else {}
    planner = Planner(
        rules,
        run.network.cells,
        run.time.timeline,
        run.config["seed"],
        run.has_residents,
        run._kinds,
        activity_cells,
    )
    groups = np.array_split(chosen, min(len(chosen), -(-hop_count(run, chosen) // _HOPS_AT_ONCE)))
    for group in track(groups, "Reading trips", len(groups)):
        yield planner.stays(read_hops(run, group))


def expected_trips(run: Run, movers: MoverIds) -> float:
    """About how many trips these movers make in the run."""
    a_hop = run.metrics.get("daily_trips", 0) / run.chain.steps or run.table("day")["moving_share"].mean()
    return hop_count(run, chosen_movers(run, movers)) * float(a_hop)


def trip_table(run: Run, movers: MoverIds) -> pd.DataFrame:
    """All trips of these movers, as `Run.trips` returns them."""
    needed = expected_trips(run, movers) * _BYTES_PER_TRIP
    require_memory(needed, "These trips", "Pick some movers, as in movers=range(1000), or export them.")
    return pd.concat([trips_of(run, group) for group in stays(run, movers)], ignore_index=True)


def trips_of(run: Run, group: Stays) -> pd.DataFrame:
    """A row for each trip between the group's stays."""
    before = group.before_trips
    ends, mover = {"origin": before, "destination": before + 1}, group.mover[before]
    ids, activities = pd.Index(run.chain.cells), pd.Index(ACTIVITIES)
    table = {
        "pep_id": mover,
        "trip": np.arange(len(mover)) - np.searchsorted(mover, mover),
        "departure_time": clock_times(run, group.ended[before]),
        "arrival_time": clock_times(run, group.began[before + 1]),
        **{end: pd.Categorical.from_codes(group.cell[stay], ids) for end, stay in ends.items()},
        "origin_lat": group.lat[before],
        "origin_lng": group.lng[before],
        "destination_lat": group.lat[before + 1],
        "destination_lng": group.lng[before + 1],
        "length_m": group.length_m[before],
        "travel_time_min": (group.began[before + 1] - group.ended[before]) / 60,
    }
    if run.has_residents:
        for end, stay in ends.items():
            table[f"{end}_activity"] = pd.Categorical.from_codes(group.activity[stay], activities)
    return pd.DataFrame({**table, "mode": pd.Categorical.from_codes(group.mode[before], pd.Index(MODES))})


def clock_times(run: Run, seconds: Ints) -> pd.DatetimeIndex:
    """Seconds from the run's start as times, in the run's zone if it has one."""
    return local_times(run.time, run.time.timeline.times[0] + seconds.astype("timedelta64[s]"))


def _activity_cells(run: Run) -> dict[int, Ints]:
    """For work and for home, each resident's cell, or -1 for none."""
    homes, ids = run.table("homes").sort_values("pep_id"), pd.Index(run.chain.cells)
    return {
        ACTIVITIES.index(name): ids.get_indexer(pd.Index(homes[name]))
        for name in ("work", "home")
        if name in homes
    }
