"""The sums over a data set's trips from which ends, modes and durations are drawn. A run's folder keeps them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, ratio
from mobility.itineraries import typical
from mobility.itineraries.tours import TOUR_KINDS
from mobility.trips.activities import MODES
from mobility.trips.counting.details import BANDS, band_km

# The logarithm of a duration over the typical one is counted in bins of this width, with 0 in the middle.
PACES, PACE_BIN = 200, 0.05
# A band's counts lend this part of themselves to the next band, and the typical figures this many trips to each.
_NEXT_BAND, _TYPICAL_TRIPS = 0.03, 1e-6
_POOLED_TRIPS = 10


def _zeros(*shape: int, dtype: type = float) -> Callable[[], np.ndarray]:
    return partial(np.zeros, shape, dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class TripRules:
    """Counts of real trips, by the band of the straight line between their own ends. Typical figures fill the gaps.

    `reach` and `modes` are by the kind of tour, `reach` by the band between the cells too, and `paces` by mode.
    `detours` has the trips of known length, and their sum of log(length / straight line). `pair_paces` is the part of
    the pace that is peculiar to each of the `pairs` of cells, origin * N + destination.

    Trips end in triangles, which may be single points, with `spot_corners` (S, 3, 2) in order of `spot_cell`; in any
    other cell they end anywhere. `round_share` (N) is the share of trips within a cell that end where they began, and
    `within_rate` (T, N) the chance that a memoryless mover's stay is a trip within its cell. Both may be empty.
    With a calendar, the latter has T rows for each kind of day.
    """

    reach: Floats = field(default_factory=_zeros(math.prod(TOUR_KINDS), BANDS, BANDS))
    modes: Floats = field(default_factory=_zeros(math.prod(TOUR_KINDS), BANDS, len(MODES)))
    paces: Floats = field(default_factory=_zeros(len(MODES), BANDS, PACES))
    detours: Floats = field(default_factory=_zeros(len(MODES), BANDS, 2))
    pairs: Ints = field(default_factory=_zeros(0, dtype=np.int64))
    pair_paces: Floats = field(default_factory=_zeros(0))
    spot_cell: Ints = field(default_factory=_zeros(0, dtype=np.int64))
    spot_corners: Floats = field(default_factory=_zeros(0, 3, 2))
    spot_weight: Floats = field(default_factory=_zeros(0))
    round_share: Floats = field(default_factory=_zeros(0))
    within_rate: Floats = field(default_factory=_zeros(0, 0))

    @cached_property
    def mode_shares(self) -> Floats:
        """The shares (kinds of tour, bands, modes)."""
        if self.modes.any():
            lent = _lent(self.modes)
            return _by_kind(lent, lent.sum(axis=0) + 1e-200 * self.modes.sum(axis=(0, 1)))
        usual = typical.mode_shares(np.append(typical.ROUND_TRIP_KM, band_km(np.arange(1, BANDS) + 0.5)))
        return np.tile(usual, (len(self.modes) // len(usual), 1, 1))

    @cached_property
    def reach_shares(self) -> Floats:
        """The shares (kinds of tour, bands between cells, bands), which are 0 where the data has no such trip."""
        return _by_kind(self.reach, self.reach.sum(axis=0))

    @cached_property
    def pace_counts(self) -> Floats:
        pace = (np.arange(PACES) + 0.5 - PACES / 2) * PACE_BIN
        usual = np.exp(-((pace / typical.SPREAD) ** 2) / 2) * (np.abs(pace) < 2.5 * typical.SPREAD)
        return np.asarray(_lent(self.paces) + _TYPICAL_TRIPS * usual / usual.sum())

    @cached_property
    def detour(self) -> Floats:
        """A route's length over its straight line (modes, bands), which is at least 1."""
        trips, logs = np.moveaxis(_lent(self.detours), 2, 0)
        mean = ratio(logs + _TYPICAL_TRIPS * np.log(typical.DETOUR)[:, None], trips + _TYPICAL_TRIPS)
        return np.asarray(np.exp(np.maximum(mean, 0.001)))

    def pair_pace(self, pair: Ints) -> Floats:
        return np.asarray(np.append(self.pair_paces, 0)[positions(self.pairs, pair)])


def _by_kind(counts: Floats, pooled: Floats) -> Floats:
    """Shares along the last axis. A kind of tour with few trips leans on its purpose, and that on the `pooled` ones."""
    by_purpose = counts.reshape(-1, TOUR_KINDS[-1], *counts.shape[1:])
    shares = ratio(pooled, pooled.sum(axis=-1, keepdims=True))
    for level in (by_purpose.sum(axis=0), by_purpose):
        shares = ratio(leaning := level + _POOLED_TRIPS * shares, leaning.sum(axis=-1, keepdims=True))
    return shares.reshape(counts.shape)


def _lent(counts: Floats) -> Floats:
    """Counts (any, bands, any) with what other bands lend them. Round trips, in band 0, lend and borrow nothing."""
    band = np.arange(BANDS)
    lent = _NEXT_BAND ** np.abs(band - band[:, None]) * ((band == 0) == (band[:, None] == 0))
    return np.asarray(np.einsum("ab,ibj->iaj", lent, counts))
