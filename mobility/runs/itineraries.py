"""Hops as itineraries: trips between points at clock times, and the stays in between.

Points are spread evenly within cells, from random numbers that depend only on the seed, the mover and the cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.limits import require_memory
from mobility.compute.progress import track
from mobility.files.output.parquet import indices_of
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, local_times, read_hops
from mobility.space.cells import Cells

if TYPE_CHECKING:
    from mobility.runs.run import Run

ACTIVITIES = ("other", "home", "work")
_HOPS_AT_ONCE, _BYTES_PER_TRIP = 5_000_000, 250
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Stays:
    """The stays of some movers, in order of mover and time. `began` and `ended` are seconds from the run's start.

    A mover has one more stay than moves. `length_m` and `is_unobserved` are of the move that ends a stay.
    """

    mover: Ints
    number: Ints
    cell: Ints
    activity: Ints
    lat: Floats
    lng: Floats
    began: Ints
    ended: Ints
    length_m: Floats
    is_unobserved: Bools

    @property
    def before_trips(self) -> Ints:
        """Each stay i that ends in a move to stay i + 1, without the unobserved moves, which only close the day."""
        return np.flatnonzero((self.number[1:] > 0) & ~self.is_unobserved[:-1])


def stays(run: Run, movers: MoverIds) -> Iterator[Stays]:
    """The movers' stays, a group of movers at a time, so that memory does not grow with their number."""
    chosen, scatter = chosen_movers(run, movers), CellPoints(run.network.cells, run.config["seed"])
    activity_cells = _activity_cells(run)
    groups = np.array_split(chosen, min(len(chosen), -(-hop_count(run, chosen) // _HOPS_AT_ONCE)))
    for group in track(groups, "Reading trips", len(groups)):
        yield _stays(run, group, scatter, activity_cells)


def expected_trips(run: Run, movers: MoverIds) -> float:
    """About how many trips these movers make in the run."""
    return hop_count(run, chosen_movers(run, movers)) * float(run.table("day")["moving_share"].mean())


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
    return pd.DataFrame(table)


def clock_times(run: Run, seconds: Ints) -> pd.DatetimeIndex:
    """Seconds from the run's start as times, in the run's zone if it has one."""
    return local_times(run.time, run.time.timeline.times[0] + seconds.astype("timedelta64[s]"))


def _activity_cells(run: Run) -> dict[str, Ints]:
    """For work and for home, each resident's cell, or -1 for none. Empty for memoryless movers."""
    if not run.has_residents:
        return {}
    homes, ids = run.table("homes").sort_values("pep_id"), pd.Index(run.chain.cells)
    return {name: ids.get_indexer(pd.Index(homes[name])) for name in ("work", "home") if name in homes}


def _stays(run: Run, group: Ints, scatter: CellPoints, activity_cells: dict[str, Ints]) -> Stays:
    """The stays of the movers in `group`. Each move departs at a uniform random time that lets it end in its step."""
    timeline, moves = run.time.timeline, _moves(run, group)
    mover, step, cell = (moves[name].to_numpy() for name in ("pep_id", "step", "cell"))
    boundaries, is_first = (timeline.times - timeline.times[0]).astype(np.int64), step < 0
    allowed = np.round(60 * timeline.minutes[step]).astype(np.int64)
    seconds = np.clip(np.round(60 * moves["travel_time_min"].to_numpy()), 1, allowed).astype(np.int64)
    wait = uniform(run.config["seed"], 0, mover, step) * (allowed - seconds)
    departure, is_last = boundaries[step] + wait.astype(np.int64), np.roll(is_first, -1)
    activity = np.zeros(len(mover), np.int8)
    for name, cells in activity_cells.items():
        activity[cells[mover] == cell] = ACTIVITIES.index(name)
    lat, lng = scatter.points(mover, cell)
    return Stays(
        mover=mover,
        number=np.arange(len(mover)) - np.searchsorted(mover, mover),
        cell=cell,
        activity=activity,
        lat=lat,
        lng=lng,
        began=np.where(is_first, 0, departure + seconds),
        ended=np.where(is_last, boundaries[-1], np.roll(departure, -1)),
        length_m=np.roll(moves["length_m"].to_numpy(), -1),
        is_unobserved=np.roll(moves["is_unobserved"].to_numpy(), -1),
    )


def _moves(run: Run, group: Ints) -> pd.DataFrame:
    """Each arrival in a cell, in order of mover and step. Where a mover starts is an arrival in step -1."""
    ids, pieces = pa.array(run.chain.cells), []
    for hops in read_hops(run, group):
        origin, destination = (indices_of(hops[end], ids) for end in ("origin", "destination"))
        kept = ("pep_id", "step", "length_m", "travel_time_min", "is_unobserved")
        rows = hops.select([name for name in kept if name in hops.schema.names]).to_pandas()
        rows = rows if "is_unobserved" in rows else rows.assign(is_unobserved=False)
        pieces.append(rows.assign(cell=origin, step=-1)[rows["step"] == 0])
        pieces.append(rows.assign(cell=destination)[origin != destination])
    return pd.concat(pieces).sort_values(["pep_id", "step"], ignore_index=True)


def uniform(seed: int, stream: int, mover: Ints, key: Ints) -> Floats:
    """A counter-based uniform number in (0, 1) for each mover and key, hashed by SplitMix64's mixing function."""
    state = np.full(len(mover), seed, np.uint64)
    for word in (np.full(len(mover), stream), mover, key):
        state = state + (word.astype(np.uint64) + np.uint64(1)) * _GOLDEN
        for shift, multiplier in _ROUNDS:
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52


class CellPoints:
    """Gives each mover one point of their own in each cell, so that home is the same place every day."""

    def __init__(self, cells: Cells, seed: int) -> None:
        self._cells, self._seed = cells, seed
        pieces = shapely.constrained_delaunay_triangles(shapely.make_valid(cells.outlines))
        triangles, cell = shapely.get_parts(pieces, return_index=True)
        self._corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        area = shapely.area(triangles) * np.cos(np.radians(self._corners[:, :, 1].mean(axis=1)))
        total = np.bincount(cell, area, len(cells))
        self._has_area, self._first = total > 0, np.searchsorted(cell, np.arange(len(cells) + 1))
        self._cumulative = np.append(0, np.cumsum(area / np.where(self._has_area, total, 1)[cell]))

    def points(self, mover: Ints, cell: Ints) -> tuple[Floats, Floats]:
        """The latitude and longitude of each mover in its cell: uniform in a triangle that is drawn by its area."""
        lat, lng, spread = self._cells.lat[cell], self._cells.lng[cell], self._has_area[cell]
        mover, cell = mover[spread], cell[spread]
        which, along, across = (uniform(self._seed, stream, mover, cell) for stream in (1, 2, 3))
        first, last = self._first[cell], self._first[cell + 1] - 1
        triangle = np.searchsorted(self._cumulative, self._cumulative[first] + which) - 1
        a, b, c = self._corners[np.clip(triangle, first, last)].transpose(1, 0, 2)
        x, y = (a + np.sqrt(along)[:, None] * (b - a + across[:, None] * (c - b))).T
        lat[spread], lng[spread] = y, (x + 180) % 360 - 180
        return lat, lng
