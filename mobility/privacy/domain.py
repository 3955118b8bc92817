"""All that a release takes as public, and the margins of the table of trips that it measures."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.space.geometry.geodesy import great_circle_km
from mobility.timeline import DAY
from mobility.trips.activities import ACTIVITIES, MODES
from mobility.trips.counting.details import BANDS, band_of

# Pairs of cells are noised one by one, at some 20,000 a second.
MOST_CELLS, MOST_IN_A_WHOLE_TABLE = 1200, 200_000
# One trip's contribution to all margins together has this length, so that whole numbers hold it closely.
UNIT = 1024
MINUTES = np.array([0.5, 4, 7.5, 12.5, 17.5, 25, 37.5, 52.5, 75, 105, 180, 360])
_PERIOD = 3 * 3600
# Three bands of distance make a class, and band 0 is a class of its own.
CLASSES = (BANDS + 1) // 3 + 1
# Shares of a trip's squared length. The flows have what the details leave, as for a sparse or a dense table.
_DETAILS = {
    "purpose": {"purposes": 0.05, "activities": 0.025},
    "purpose or mode": {"modes": 0.025},
    "duration": {"durations": 0.025},
    "stations": {"stations": 0.02, "round_trips": 0.005},
}
_SPARSE = {"timing": 0.1, "origins": 0.25, "destinations": 0.25, "pairs": 0.4}
_DENSE = {"timing": 0.04, "origins": 0.08, "destinations": 0.08, "pairs": 0.1, "table": 0.7}


@dataclass(frozen=True, eq=False, kw_only=True)
class Domain:
    """N cells with their middles at `lat`, `lng`, and the cell of each public place.

    `days` has the number of dates of each kind of day. Steps and three-hour periods run on through those kinds.
    `details` names what the file's layout has among purpose, mode, duration and stations.
    """

    lat: Floats
    lng: Floats
    place_cell: Ints
    step_seconds: int
    days: tuple[int, ...]
    details: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.lat)

    @property
    def steps_per_day(self) -> int:
        return DAY // self.step_seconds

    @cached_property
    def period(self) -> Ints:
        """The period of each step."""
        return self._every(_PERIOD)

    @cached_property
    def hour(self) -> Ints:
        """The hour of each step, or its own number if steps are longer."""
        return self._every(3600)

    @cached_property
    def band(self) -> Ints:
        """The band of distance (N, N) between cells, which is 0 only within one."""
        km = great_circle_km(self.lat[:, None], self.lng[:, None], self.lat, self.lng)
        return np.where(np.eye(self.size, dtype=bool), 0, np.maximum(band_of(km), 1)).astype(np.uint8)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Each margin's shape. That of `pairs` is over the pairs of a cell with an earlier one, in both directions."""
        steps, periods, cells, purposes = (
            len(self.period),
            int(self.period[-1]) + 1,
            self.size,
            len(ACTIVITIES),
        )
        return {
            "timing": (steps, BANDS),
            "origins": (periods, cells),
            "destinations": (periods, cells),
            "pairs": (cells * (cells - 1) // 2,),
            "table": (steps, cells, cells),
            "within": (cells,),
            "purposes": (int(self.hour[-1]) + 1, purposes),
            "activities": (cells, purposes),
            "modes": (CLASSES, purposes, len(MODES)),
            "durations": (CLASSES, len(MODES), len(MINUTES) - 1),
            "stations": (len(self.place_cell),),
            "round_trips": (1,),
        }

    def weights(self, *, is_dense: bool) -> dict[str, int]:
        """What one trip adds to its entry in each margin. Their squares, for any one trip, add up to at most UNIT²."""
        shares = {
            name: share
            for needs, margins in _DETAILS.items()
            if set(needs.split(" or ")) & set(self.details)
            for name, share in margins.items()
        }
        left, flows = 1 - sum(shares.values()), _DENSE if is_dense else _SPARSE
        # A trip within a cell is in none of the other margins of flows but the timing, so it has their part.
        flows = {**flows, "within": 1 - flows["timing"]}
        shares |= {name: left * share for name, share in flows.items()}
        return {name: math.floor(UNIT * math.sqrt(share)) for name, share in shares.items()}

    def entries(self, rows: Mapping[str, np.ndarray], names: Iterable[str]) -> Iterator[tuple[str, Ints]]:
        """For each named margin, the flat index of each trip's one entry in it, or -1 if it has none."""
        step, origin, destination = (
            rows[name].astype(np.int32) for name in ("step", "origin", "destination")
        )
        moves, band = origin != destination, self.band[origin, destination]
        purpose, mode = rows.get("purpose", 0 * band), rows.get("mode", 0 * band)
        for name in names:
            has: Bools | np.bool
            match name:
                case "timing":
                    index, has = [step, band], np.True_
                case "origins" | "destinations":
                    index, has = [self.period[step], origin if name == "origins" else destination], moves
                case "pairs":
                    later = np.maximum(origin, destination)
                    index, has = [later * (later - 1) // 2 + np.minimum(origin, destination)], moves
                case "table":
                    index, has = [step, origin, destination], moves
                case "within":
                    index, has = [origin], ~moves
                case "purposes":
                    index, has = [self.hour[step], purpose], np.True_
                case "activities":
                    index, has = [destination, purpose], np.True_
                case "modes":
                    index, has = [band_class(band), purpose, mode], mode >= 0
                case "durations":
                    minutes = rows["duration"]
                    index = [band_class(band), mode, np.searchsorted(MINUTES[1:-1], minutes)]
                    has = (mode >= 0) & (minutes > 0) & (minutes < 24 * 60)
                case "stations":
                    index, has = [rows["origin_place"]], np.True_
                case _:
                    index, has = [0 * band], ~moves & (rows["origin_place"] == rows["destination_place"])
            yield name, np.where(has, np.ravel_multi_index(index, self.shapes[name], mode="clip"), -1)

    def _every(self, seconds: int) -> Ints:
        start = np.arange(len(self.days) * self.steps_per_day) * self.step_seconds
        span = start // DAY * DAY + start % DAY // seconds
        return np.asarray(np.unique(span, return_inverse=True)[1], np.int32)


def band_class(band: Ints) -> Ints:
    return (band + 2) // 3
