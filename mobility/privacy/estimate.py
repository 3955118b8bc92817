"""From noised margins to tables of trips, by empirical Bayes shrinkage and raking. It sees nothing private."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.privacy.domain import Domain
from mobility.privacy.release import Measurements
from mobility.space.geometry.geodesy import great_circle_km
from mobility.trips.counting.details import BANDS

_RAKINGS = 4
# The range of a gamma prior's squared coefficient of variation.
_LEAST_SPREAD, _MOST_SPREAD = 1e-3, 20


def shrunk(noisy: Floats, deviation: float, expected: Floats) -> Floats:
    """Counts between the `noisy` and the `expected` ones, with the total of the latter.

    Each has a gamma prior around its expected count, whose spread is estimated from how far all differ beyond noise.
    """
    y, mean, spread = noisy[expected > 0], expected[expected > 0], 1.0
    for _ in range(10 if len(y) else 0):
        weight = (mean / (deviation**2 + spread * mean**2)) ** 2
        excess = weight @ ((y - mean) ** 2 - deviation**2) / max(float(weight @ mean**2), 1e-300)
        spread = float(np.clip(excess, _LEAST_SPREAD, _MOST_SPREAD))
    pull = deviation**2 / spread
    b = y - pull / mean
    root, result = np.sqrt(b**2 + 4 * pull), np.zeros(expected.shape)
    # The two forms are equal, and each is precise where the other cancels.
    result[expected > 0] = np.where(b > 0, (b + root) / 2, 2 * pull / (root + np.abs(b)))
    return result * float(expected.sum() / max(result.sum(), 1e-300))


def denoised(noisy: Floats, deviation: float, expected: Floats, margins: Sequence[tuple[int, ...]]) -> Floats:
    """The table, shrunk toward `expected` once that is fitted to its sums by the axes of each of `margins`."""
    table = expected
    for kept in (*margins, tuple(range(noisy.ndim))):
        axes = tuple(axis for axis in range(noisy.ndim) if axis not in kept)
        possible = expected > 0
        sums, present, terms = (one.sum(axes, keepdims=True) for one in (noisy * possible, table, possible))
        typical = np.sqrt(terms[terms > 0].mean()) if terms.any() else 1
        table = table * ratio(shrunk(sums, deviation * typical, present), present)
    return table


@dataclass(frozen=True, eq=False)
class _Margin:
    """Sums of the flows (P, N, N), and how a factor for each sum spreads over them."""

    of: Callable[[Floats], Floats]
    spread: Callable[[Floats], Floats]


class Flows:
    """The trips of all the days of each kind: `by_period` (P, N, N), with those within a cell on the diagonal.

    `timing` (steps, bands) is each step's share of its period's trips in that band of distance.
    """

    def __init__(self, domain: Domain, measured: Measurements) -> None:
        self._domain, self._measured = domain, measured
        self._targets: list[tuple[_Margin, Floats]] = []
        km = great_circle_km(domain.lat[:, None], domain.lng[:, None], domain.lat, domain.lng)
        start = (domain.band > 0) / np.maximum(km, 0.025)
        by_band = totals(domain.band.ravel(), start.ravel(), BANDS)
        by_band[0] = by_band.sum() / 4 or 1
        noisy, deviation = self._counts("timing")
        by_kind = np.maximum(measured.sums["total"], 1)
        self.total = float(by_kind.sum())
        # People with many trips were weighed down, so the margins hold fewer trips than the total.
        held = np.clip(noisy[:, by_band > 0].sum(), self.total / 10, self.total)
        timing = denoised(
            noisy,
            deviation,
            np.tile(held * by_band / by_band.sum() / len(noisy), (len(noisy), 1)),
            [(1,), (0,)],
        )
        in_periods = np.add.reduceat(timing, np.flatnonzero(np.diff(domain.period, prepend=-1)))
        self.timing = ratio(timing, in_periods[domain.period])
        self.by_period = start * ratio(in_periods, np.broadcast_to(by_band, in_periods.shape))[:, domain.band]
        self._rake_to_all(in_periods * (np.arange(BANDS) > 0))
        ends, cell = self.by_period.sum(axis=(0, 1)) + 1e-9, np.arange(domain.size)
        within = shrunk(*self._counts("within"), ends * (in_periods[:, 0].sum() / ends.sum()))
        self.by_period[:, cell, cell] = np.outer(in_periods[:, 0], within / max(within.sum(), 1e-300))
        self._scale = ratio(by_kind, self.by_period.reshape(len(by_kind), -1).sum(axis=1))

    def at(self, step: int) -> Floats:
        """One step's trips (N, N)."""
        trips = self._modelled(step)
        if self._table is not None:
            trips = np.where(self._domain.band > 0, self._table[step], trips)
        return np.asarray(trips * self._scale[step // self._domain.steps_per_day])

    @cached_property
    def _table(self) -> Floats | None:
        """The trips between cells by step, where the whole table was measured."""
        if "table" not in self._measured.sums:
            return None
        expected = np.array([self._modelled(step) for step in range(len(self.timing))]) * (
            self._domain.band > 0
        )
        return shrunk(*self._counts("table"), expected)

    def _modelled(self, step: int) -> Floats:
        return np.asarray(self.by_period[self._domain.period[step]] * self.timing[step][self._domain.band])

    def _counts(self, name: str) -> tuple[Floats, float]:
        counts, deviation = self._measured.counts(name)
        return counts.reshape(self._domain.shapes[name]), deviation

    def _rake_to_all(self, by_band: Floats) -> None:
        """Take in the margins from the coarsest to the finest, each shrunk toward the flows so far."""
        band, size, pair = self._domain.band, self._domain.size, np.tril_indices(self._domain.size, -1)
        (origins, deviation), (destinations, _) = self._counts("origins"), self._counts("destinations")

        def symmetric(factor: Floats) -> Floats:
            square = np.zeros((size, size))
            square[pair] = factor
            return square + square.T

        bands = _Margin(
            lambda flows: np.array([totals(band.ravel(), one.ravel(), BANDS) for one in flows]),
            lambda factor: factor[:, band],
        )
        ends = _Margin(
            lambda flows: flows.sum(axis=(0, 1)) + flows.sum(axis=(0, 2)),
            lambda factor: np.sqrt(np.outer(factor, factor)),
        )
        pairs = _Margin(lambda flows: ((day := flows.sum(axis=0)) + day.T)[pair], symmetric)
        leaving = _Margin(lambda flows: flows.sum(axis=2), lambda factor: factor[:, :, None])
        arriving = _Margin(lambda flows: flows.sum(axis=1), lambda factor: factor[:, None])
        self._targets.append((bands, by_band))
        self._take_in(ends, (origins + destinations).sum(axis=0), deviation * np.sqrt(2 * len(origins)))
        self._take_in(leaving, origins, deviation)
        self._take_in(arriving, destinations, deviation)
        self._take_in(pairs, *self._counts("pairs"))

    def _take_in(self, margin: _Margin, noisy: Floats, deviation: float) -> None:
        self._targets.append((margin, shrunk(noisy, deviation, margin.of(self.by_period))))
        for own, target in self._targets * _RAKINGS:
            self.by_period *= own.spread(ratio(target, own.of(self.by_period)))


def drawn(generator: np.random.Generator, weights: Floats) -> Ints:
    """One column for each row of `weights`, in proportion to them."""
    ends = np.cumsum(weights + 1e-300, axis=1)
    return np.asarray((ends < generator.random(len(ends))[:, None] * ends[:, -1:]).sum(axis=1))
