"""What a sampler is asked to draw, and what it hands back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.timeline import Timeline
from mobility.errors import ConfigError

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

STATISTICS = tuple(
    f"{name}_{of}" for of in ("length_m", "travel_time_min") for name in ("mean", "median", "std")
)
_SPEED = defaults("sampler/local")["speed"]
_QUANTILES = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Speed:
    """A hop's speed: uniform, or normal and truncated, between `min_kmh` and `max_kmh`."""

    distribution: str = _SPEED["distribution"]
    min_kmh: float = _SPEED["min_kmh"]
    max_kmh: float = _SPEED["max_kmh"]
    mean_kmh: float = _SPEED["mean_kmh"]
    std_kmh: float = _SPEED["std_kmh"]

    def __post_init__(self) -> None:
        key = "sampler.speed"
        checks.store(
            self, distribution=checks.choice(f"{key}.distribution", self.distribution, ("uniform", "normal"))
        )
        checks.number(
            f"{key}.max_kmh", self.max_kmh, least=checks.number(f"{key}.min_kmh", self.min_kmh, above=0)
        )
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
class Plan:
    """`movers` start from the shares `start` (N). `distance_km` (E) is between the centres of each edge's cells.

    With a `window` of steps, the sampler also counts movers by where they were at its start and end.
    """

    chain: DailyChain
    distance_km: Floats
    diameter_km: float
    speed: Speed
    timeline: Timeline
    start: Floats
    movers: int
    seed: int
    window: range | None = None

    @cached_property
    def speeds(self) -> Floats:
        return self.speed.quantiles()

    @cached_property
    def _envelope(self) -> Floats:
        """The paper's bounds on a hop's length, rounded inward to the precision in which lengths are stored."""
        exact = 1000 * np.maximum(self.distance_km[:, None] + [-self.diameter_km, self.diameter_km], 0)
        rounded = exact.astype(np.float32)
        outside = (rounded - exact) * [-1, 1] > 0
        inward = np.nextafter(rounded, np.array([np.inf, 0], np.float32))
        return np.hstack([np.where(outside, inward, rounded), np.full_like(rounded, np.nan)])

    def bounds(self, step: int) -> Floats:
        """Least and greatest length, then duration, of each edge (E, 4); even around any observed mean."""
        chain, slot = self.chain, self.timeline.slots[step]
        if chain.length_m is None and chain.duration_min is None:
            return self._envelope
        bounds = self._envelope.copy()
        if chain.length_m is not None:
            mean = chain.length_m[slot, :, None]
            spread = np.minimum(mean, 1000 * self.diameter_km) * [-1, 1]
            bounds[:, :2] = np.where(np.isnan(mean), bounds[:, :2], mean + spread)
        if chain.duration_min is not None:
            mean = chain.duration_min[slot, :, None]
            bounds[:, 2:] = mean + np.clip(self.timeline.minutes[step] - mean, 0, mean / 2) * [-1, 1]
        return bounds

    def mean_length_m(self) -> Floats:
        """The expected length of a hop, (1, E) or, with observed lengths, (T, E)."""
        modelled = 500 * (
            np.maximum(self.distance_km - self.diameter_km, 0) + self.distance_km + self.diameter_km
        )
        observed = self.chain.length_m
        return modelled[None] if observed is None else np.where(np.isnan(observed), modelled, observed)


@dataclass(frozen=True, eq=False)
class StepSummary:
    """One step's `counts` (E) and `statistics` (6, E), the latter in the order of STATISTICS.

    At a window's last step, `journeys` (2, J) holds start * N + end, and the number of movers who made each.
    `unobserved` (E) is how many of the counts only close the day, if the chain has such moves.
    """

    counts: Ints
    statistics: Floats
    journeys: Ints | None = None
    unobserved: Ints | None = None
