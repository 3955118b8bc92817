"""A sampler's input, the `Plan`, and its output, a `StepSummary` for each step."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np

from mobility import movers
from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.movers.law import Cohort, Law

STATISTICS = tuple(
    f"{name}_{of}" for of in ("length_m", "travel_time_min") for name in ("mean", "median", "std")
)
_SPEED = defaults("sampler/local")["speed"]
_QUANTILES = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Speed:
    """The speed of a hop, which gives its travel time where the data has none.

    Parameters
    ----------
    distribution
        "uniform", or "normal" for a normal distribution that is truncated to the same range.
    min_kmh, max_kmh
        The least and the greatest speed, in km/h.
    mean_kmh, std_kmh
        The normal distribution's mean and standard deviation before it is truncated, in km/h.

    Examples
    --------
    >>> import mobility
    >>> walking = mobility.Speed(min_kmh=3, max_kmh=6)
    >>> walking.quantiles().tolist()
    [50.0, 100.0]
    """

    distribution: str = _SPEED["distribution"]
    min_kmh: float = _SPEED["min_kmh"]
    max_kmh: float = _SPEED["max_kmh"]
    mean_kmh: float = _SPEED["mean_kmh"]
    std_kmh: float = _SPEED["std_kmh"]

    def __post_init__(self) -> None:
        key = "sampler.speed"
        distribution = checks.choice(f"{key}.distribution", self.distribution, ("uniform", "normal"))
        checks.store(self, distribution=distribution)
        slowest = checks.number(f"{key}.min_kmh", self.min_kmh, above=0)
        checks.number(f"{key}.max_kmh", self.max_kmh, least=slowest)
        checks.number(f"{key}.std_kmh", self.std_kmh, above=0)
        checks.number(f"{key}.mean_kmh", self.mean_kmh)
        if self.distribution == "normal" and not self.min_kmh <= self.mean_kmh <= self.max_kmh:
            raise ConfigError(f"{key}.mean_kmh", self.mean_kmh, "give a value between min_kmh and max_kmh.")

    def quantiles(self) -> Floats:
        """Evenly spaced quantiles in metres a minute, between which the sampler interpolates."""
        kmh = [self.min_kmh, self.max_kmh]
        if self.distribution == "normal":
            normal = NormalDist(self.mean_kmh, self.std_kmh)
            levels = np.linspace(normal.cdf(self.min_kmh), normal.cdf(self.max_kmh), _QUANTILES + 1)
            kmh[1:1] = map(normal.inv_cdf, levels[1:-1])
        return np.array(kmh) * 1000 / 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Cohort):
    """All that a sampler needs: the cohort, its law, the seed, and what sets each hop's length and travel time.

    `distance_km` (E) is between the centres of each edge's cells. `diameter_km`, one number or (E), is the mean of
    their diameters.
    """

    distance_km: Floats
    diameter_km: float | Floats
    speed: Speed
    seed: int
    law: Law = field(default_factory=lambda: movers.MemorylessLaw())

    def expected_movers(self) -> Iterator[Floats]:
        """The expected movers (N) in each cell, at every boundary of the run's steps."""
        return self.law.expected_movers(self)

    @cached_property
    def speeds(self) -> Floats:
        return self.speed.quantiles()

    @cached_property
    def _envelope(self) -> Floats:
        """The bounds (E, 4) with no data: lengths in [max(d - D, 0), d + D], rounded inward to float32; NaN times."""
        exact = 1000 * np.maximum(self.distance_km[:, None] + self._diameters_km * [-1, 1], 0)
        rounded = exact.astype(np.float32)
        outside = (rounded - exact) * [-1, 1] > 0
        inward = np.nextafter(rounded, np.array([np.inf, 0], np.float32))
        lengths = np.where(outside, inward, rounded)
        return self._zero_for_stays(np.hstack([lengths, np.full_like(rounded, np.nan)]))

    @property
    def _diameters_km(self) -> Floats:
        return np.reshape(self.diameter_km, (-1, 1))

    def _zero_for_stays(self, by_edge: Floats) -> Floats:
        """Set the stays' rows of `by_edge` (E, ...) to 0 in place, if the law's stays have no length."""
        if not self.law.stays_have_length:
            by_edge[self.chain.is_stay] = 0
        return by_edge

    def bounds(self, step: int) -> Floats:
        """Each edge's (E, 4) least and greatest length in metres, and least and greatest duration in minutes.

        Where the chain has an observed mean, the range is centred on it. A NaN duration means length / speed.
        """
        chain, slot = self.chain_at(step), self.timeline.slots[step]
        if chain.length_m is None and chain.duration_min is None:
            return self._envelope
        bounds = self._envelope.copy()
        if chain.length_m is not None:
            mean = chain.length_m[slot, :, None]
            spread = np.minimum(mean, 1000 * self._diameters_km) * [-1, 1]
            bounds[:, :2] = np.where(np.isnan(mean), bounds[:, :2], mean + spread)
        if chain.duration_min is not None:
            mean = chain.duration_min[slot, :, None]
            bounds[:, 2:] = mean + np.clip(self.timeline.minutes[step] - mean, 0, mean / 2) * [-1, 1]
        return self._zero_for_stays(bounds)

    def mean_length_m(self) -> Floats:
        """The expected length of a hop, (1, E) or, with observed lengths, (T, E)."""
        shortest_km = np.maximum(self.distance_km - self.diameter_km, 0)
        modelled = 500 * (shortest_km + self.distance_km + self.diameter_km)
        observed = self.chain.length_m
        means = modelled[None] if observed is None else np.where(np.isnan(observed), modelled, observed)
        return self._zero_for_stays(means.T).T


@dataclass(frozen=True, eq=False)
class StepSummary:
    """One step's hops by edge: `counts` (E), and the STATISTICS (6, U) of the U edges that have any.

    At a window's last step, `journeys` (2, J) holds keys start * N + end and the movers who made each, where start
    is the law's `journey_starts`. `unobserved` (E) counts the hops that only close the day, if any can.
    """

    counts: Ints
    used_statistics: Floats
    journeys: Ints | None = None
    unobserved: Ints | None = None

    @property
    def statistics(self) -> Floats:
        """The statistics (6, E) of all edges, NaN for those with no hops."""
        statistics = np.full((len(STATISTICS), len(self.counts)), np.nan)
        statistics[:, self.counts > 0] = self.used_statistics
        return statistics
