"""Giving each stay a point. A mover keeps one point for each activity in each cell."""

import math

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.kernels import kernel
from mobility.itineraries.chance import Chance, quantile
from mobility.itineraries.rules import TripRules
from mobility.itineraries.spots import Spots
from mobility.movers.kernels.hashing import as_uniform, mixed
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import KM_PER_DEGREE
from mobility.trips.activities import HOME
from mobility.trips.counting.details import BANDS, band_km, band_of

# Points are tried until the trips to and from one are within this logarithm of their wanted distances.
_TRIES, _NEAR_ENOUGH = 200, 0.2
_MOST_IN_A_ROW = 63
# The share of the variance of how far a trip goes that belongs to the person.
_OWN_REACH = 0.5


def place_keys(is_first: Bools, cell: Ints, activity: Ints) -> tuple[Ints, Ints]:
    """A number for each stay's place, and one for the pair of it and the place before, in either order.

    A trip within a cell to the same activity goes to a further place, but there is only one home.
    """
    key, index = cell.astype(np.int64) * 8 + activity, np.arange(len(cell))
    is_new = is_first | (key != np.roll(key, 1)) | (activity == HOME)
    key = key * (_MOST_IN_A_ROW + 1) + (index - np.maximum.accumulate(index * is_new)) % (_MOST_IN_A_ROW + 1)
    return key, np.minimum(key, np.roll(key, 1)) << 32 | np.maximum(key, np.roll(key, 1))


def stay_points(
    rules: TripRules,
    cells: Cells,
    chance: Chance,
    mover: Ints,
    cell: Ints,
    keys: tuple[Ints, Ints],
    kind: Ints,
) -> tuple[Floats, Floats]:
    """Each stay's latitude and longitude, chosen to suit how far the data's trips go on its `kind` of tour."""
    (key, pair), before = keys, np.roll(cell, 1)
    is_first = np.append(True, mover[1:] != mover[:-1])
    _, first, same = np.unique((np.cumsum(is_first) << 32) + key, return_index=True, return_inverse=True)
    band = band_of(cells.distance_km(before, cell))
    uniform = chance.alike((_OWN_REACH, "reach", -1), (1 - _OWN_REACH, "reach", pair))
    wanted = band_km(quantile(rules.reach_shares.reshape(-1, BANDS), kind * BANDS + band, uniform))
    if len(rules.round_share):
        wanted[(before == cell) & (chance.uniform("round", pair) < rules.round_share[cell])] = 0
    spots = Spots(rules.spot_cell, rules.spot_corners, rules.spot_weight).covering(cells, np.unique(cell))
    starts = np.searchsorted(spots.cell, np.arange(len(cells) + 1))
    ends = np.cumsum(spots.weight / totals(spots.cell, spots.weight)[spots.cell])
    points, states = np.empty((len(cell), 2)), chance.states("point", key)[0]
    _choose(
        points, states, cell.astype(np.int64), is_first, first[same], wanted, (starts, ends, spots.corners)
    )
    return points[:, 1], np.where(np.abs(points[:, 0]) > 180, (points[:, 0] + 180) % 360 - 180, points[:, 0])


@kernel
def _point(state: np.uint64, cell: int, spots: tuple[Ints, Floats, Floats]) -> tuple[float, float]:
    """A point that is uniform in one of the cell's triangles, which is drawn by its weight."""
    starts, ends, corners = spots
    low, high = starts[cell], starts[cell + 1] - 1
    target = ends[high] - as_uniform(mixed(state, 0))
    while low < high:
        middle = (low + high) // 2
        if ends[middle] > target:
            high = middle
        else:
            low = middle + 1
    along, across = math.sqrt(as_uniform(mixed(state, 1))), as_uniform(mixed(state, 2))
    x, y = corners[low, 0, 0], corners[low, 0, 1]
    x += along * (corners[low, 1, 0] - x + across * (corners[low, 2, 0] - corners[low, 1, 0]))
    y += along * (corners[low, 1, 1] - y + across * (corners[low, 2, 1] - corners[low, 1, 1]))
    return x, y


@kernel
def _miss(x: float, y: float, other_x: float, other_y: float, wanted: float) -> float:
    """How far the distance between two points is from a `wanted` one, which may be NaN. One point twice is worst."""
    if x == other_x and y == other_y:
        return 0.0 if wanted == 0 else 1e3
    east = ((x - other_x + 180) % 360 - 180) * math.cos(math.radians(y))
    return abs(math.log(KM_PER_DEGREE * math.hypot(east, y - other_y) / wanted)) if wanted > 0 else 0.0


@kernel
def _choose(
    points: Floats,
    states: Ints,
    cell: Ints,
    is_first: Bools,
    first_visit: Ints,
    wanted: Floats,
    spots: tuple[Ints, Floats, Floats],
) -> None:
    """Fill in the `points` in order. A mover's first two are chosen together, as either may lie near a border."""
    for i in range(len(cell)):
        if is_first[i]:
            points[i, 0], points[i, 1] = _point(states[i], cell[i], spots)
        elif first_visit[i] < i or wanted[i] == 0:
            known = first_visit[i] if first_visit[i] < i else i - 1
            points[i, 0], points[i, 1] = points[known, 0], points[known, 1]
        else:
            onward = first_visit[i + 1] if i + 1 < len(cell) and not is_first[i + 1] else i
            least, from_x, from_y = math.inf, points[i - 1, 0], points[i - 1, 1]
            for attempt in range(_TRIES):
                if is_first[i - 1]:
                    from_x, from_y = _point(mixed(states[i - 1], 3 + attempt), cell[i - 1], spots)
                x, y = _point(mixed(states[i], 3 + attempt), cell[i], spots)
                miss = _miss(x, y, from_x, from_y, wanted[i])
                if onward < i and onward != first_visit[i - 1]:
                    miss = max(miss, _miss(x, y, points[onward, 0], points[onward, 1], wanted[i + 1]))
                if miss < least:
                    least, points[i, 0], points[i, 1] = miss, x, y
                    points[i - 1, 0], points[i - 1, 1] = from_x, from_y
                if miss < _NEAR_ENOUGH:
                    break
