"""Noise and its accounting, both from OpenDP. The budget is the rho of zero-concentrated privacy, which adds up."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Ints
from mobility.compute.limits import optional_library
from mobility.compute.threads import ThreadPool
from mobility.privacy.settings import Privacy

if TYPE_CHECKING:
    from opendp.mod import Measurement

_AT_ONCE = 20_000
# What is held back from rho, so that rounding cannot take the sum over the budget.
_SPARE = 1e-6


class Budget:
    """Adds noise for a share of the budget at a time, and keeps the rho that OpenDP gives for each."""

    def __init__(self, privacy: Privacy) -> None:
        self._dp = optional_library(
            "opendp.prelude", "A release needs OpenDP. Add it with: pip install opendp"
        )
        self._dp.enable_features("contrib")
        self._delta, self.spent = privacy.delta, list[float]()
        scale = self._dp.binary_search(lambda scale: self._epsilon(scale) <= privacy.epsilon, (0.05, 1e6))
        self._rho = (1 - _SPARE) * _cost(self._gaussian(scale), 1)

    def deviation(self, sensitivity: int, share: float) -> float:
        """The scale of the noise that costs this share of the budget."""
        return sensitivity / math.sqrt(2 * self._rho * share)

    def noised(self, values: Ints, sensitivity: int, share: float) -> Ints:
        """The whole numbers `values`, whose L2 `sensitivity` is given, with discrete Gaussian noise on each."""
        gaussian = self._gaussian(self.deviation(sensitivity, share))
        self.spent.append(_cost(gaussian, sensitivity))
        return draw(gaussian, values)

    def epsilon(self) -> float:
        """The ε of all that has been spent, which is that of one Gaussian with the sum of their rho."""
        return self._epsilon((1 - _SPARE / 100) / math.sqrt(2 * math.fsum(self.spent)))

    def _gaussian(self, scale: float) -> "Measurement":
        space = self._dp.vector_domain(self._dp.atom_domain(T="i64")), self._dp.l2_distance(T="f64")
        measurement: Measurement = self._dp.m.make_gaussian(*space, scale=float(scale))
        return measurement

    def _epsilon(self, scale: float) -> float:
        return float(self._dp.c.make_zCDP_to_approxDP(self._gaussian(scale)).map(1.0).epsilon(self._delta))


def _cost(gaussian: "Measurement", sensitivity: int) -> float:
    return float(gaussian.map(float(sensitivity)))  # type: ignore[no-untyped-call]


def draw(gaussian: "Measurement", values: Ints) -> Ints:
    """Apply the measurement. Each entry's noise is independent, so pieces on several threads give the same law."""
    pieces = [values[first : first + _AT_ONCE].tolist() for first in range(0, len(values), _AT_ONCE)]
    with ThreadPool() as pool:
        return np.concatenate(pool.run(gaussian, pieces)).astype(np.int64)
