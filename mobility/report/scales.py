"""Colour scales, the same in the figures and on the page."""

from dataclasses import dataclass
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mobility.compute.arrays import Floats
from mobility.report.figures.style import number

# ColorBrewer ramps, safe for colour-blind readers. Darker is more; the palest end is cut off where a thin
# arrow would vanish against the map.
_RAMPS = {
    "amount": ("YlGnBu", 0.03, 1.0),
    "inward": ("Blues", 0.36, 1.0),
    "outward": ("Oranges", 0.3, 1.0),
    "balance": ("RdBu", 0.0, 1.0),
}
_MOST_DECADES = 5


@dataclass(frozen=True)
class Scale:
    """Maps values from `low` to `high` onto a ramp of colours. A `root` scale keeps the sign."""

    kind: Literal["linear", "root", "log"]
    low: float
    high: float
    ramp: str = "amount"
    has_floor: bool = False

    @classmethod
    def linear(cls, values: ArrayLike) -> "Scale":
        finite = _finite(values)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        return cls("linear", low, high) if high - low > 1e-9 * abs(high) else cls("linear", 0, high or 1)

    @classmethod
    def logarithmic(cls, values: ArrayLike, *, palest_share: float = 0) -> "Scale":
        """For amounts that crowd into a few cells. Amounts that vary little get a linear scale.

        The smallest `palest_share` of the amounts share a colour, which leaves more contrast for the rest.
        """
        finite = _finite(values)
        held = finite[finite > 0]
        if not len(held) or held.max() < 10 * held.min():
            return cls("linear", 0, float(held.max(initial=0)) or 1)
        high = float(held.max())
        low = float(np.clip(np.quantile(held, palest_share), high / 10**_MOST_DECADES, high / 10))
        return cls("log", low, high, has_floor=bool(low > held.min()))

    @classmethod
    def root(cls, values: ArrayLike, ramp: str) -> "Scale":
        """From zero, or evenly about zero for the signed ramps `net` and `balance`."""
        high = float(np.abs(_finite(values)).max(initial=0)) or 1
        return cls("root", -high if ramp in ("net", "balance") else 0, high, ramp)

    def position(self, values: ArrayLike) -> Floats:
        """Where each value lies along the ramp, from 0 to 1."""
        low, high = self._stretch(np.array([self.low, self.high]))
        return np.asarray((self._stretch(np.clip(values, self.low, self.high)) - low) / (high - low))

    def strength(self, values: ArrayLike) -> Floats:
        """How far each value is from zero, from 0 to 1."""
        position = self.position(values)
        return np.abs(2 * position - 1) if self.low < 0 else position

    def _stretch(self, values: Any) -> Any:
        if self.kind == "root":
            return np.sign(values) * np.sqrt(np.abs(values))
        return np.log(values) if self.kind == "log" else values

    @property
    def note(self) -> str:
        """What a legend adds to its label."""
        floor = f", palest up to {number(self.low)}" if self.has_floor else ""
        return {"linear": "", "root": " (square-root scale)", "log": f" (log scale{floor})"}[self.kind]

    @property
    def colormap(self) -> ListedColormap:
        if self.ramp == "net":
            return ListedColormap(np.vstack([_colors("outward", 128)[::-1], _colors("inward", 128)]))
        return ListedColormap(_colors(self.ramp, 255))

    @property
    def ticks(self) -> list[float]:
        """Round values, far enough apart to label."""
        if self.kind == "linear":
            even = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
            return [float(tick) for tick in even if self.low <= tick <= self.high]
        factors = (1,) if self.kind == "log" and self.high > 1000 * self.low else (5, 2, 1)
        top = int(np.floor(np.log10(self.high)))
        kept = [0.0] if self.kind == "root" else []
        ticks = [factor * 10.0**power for power in range(top, top - 7, -1) for factor in factors]
        for tick in [self.high // 10.0**top * 10.0**top, *ticks] if self.kind == "root" else ticks:
            apart = np.abs(self.position(kept) - self.position(tick)).min(initial=1) > 0.125
            if self.low <= tick <= self.high and apart:
                kept.append(tick)
        return sorted({*kept, *(-tick for tick in kept if tick and self.low < 0)})


def _finite(values: ArrayLike) -> Floats:
    flat = np.asarray(values, float).ravel()
    return np.asarray(flat[np.isfinite(flat)])


def _colors(ramp: str, count: int) -> Any:
    name, first, last = _RAMPS[ramp]
    return matplotlib.colormaps[name](np.linspace(first, last, count))
