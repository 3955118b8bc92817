"""The colours and colour scales of the figures and the pages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mobility.compute.arrays import Floats
from mobility.report.text import number

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, LAND, BORDER = "#1B1F24", "#6A737D", "#F1F2F4", "#D3D7DC"
COLORS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)


# ColorBrewer ramps, safe for colour-blind readers. Darker is more; the palest end is cut off where a thin
# arrow would vanish against the map.
_RAMPS = {
    "amount": ("YlGnBu", 0.03, 1.0),
    "inward": ("Blues", 0.45, 1.0),
    "outward": ("Oranges", 0.38, 1.0),
    "loss": ("Reds", 0.25, 0.95),
    "gain": ("Blues", 0.3, 1.0),
    "balance": ("RdBu", 0.0, 1.0),
}
_TWO_SIDED = {"net": ("outward", "inward"), "change": ("loss", "gain")}
_MOST_DECADES, _EVEN_WITHIN = 5, 8
_LETTERS_ON_A_BAR, _LETTERS_BETWEEN_LABELS = 44, 3


@dataclass(frozen=True)
class Scale:
    """Maps values from `low` to `high` onto a colour ramp. With `has_floor`, some values lie below `low`."""

    kind: Literal["linear", "root", "log"]
    low: float
    high: float
    ramp: str = "amount"
    has_floor: bool = False

    @classmethod
    def linear(cls, values: ArrayLike, ramp: str = "amount") -> "Scale":
        """A scale from the least value to the greatest, or from 0 if they are all equal."""
        finite = _finite(values)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        if high - low <= 1e-9 * abs(high):
            low, high = 0, high or 1
        return cls("linear", low, high, ramp)

    @classmethod
    def logarithmic(cls, values: ArrayLike, *, palest_share: float = 0) -> "Scale":
        """A log scale, or a linear one if the positive values span less than a factor of 10.

        The smallest `palest_share` of the values share a colour, which leaves more contrast for the rest.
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
        """A signed square-root scale: from zero, or symmetric about zero for the ramps net, change and balance."""
        high = float(np.abs(_finite(values)).max(initial=0)) or 1
        return cls("root", -high if ramp in (*_TWO_SIDED, "balance") else 0, high, ramp)

    @classmethod
    def of_flows(cls, values: ArrayLike, ramp: str, *, summed: bool) -> "Scale":
        """A square-root scale, or a linear one for flows `summed` on a spider network that are nearly even."""
        root, sizes = cls.root(values, ramp), np.abs(_finite(values))
        is_even = sizes.any() and root.high < _EVEN_WITHIN * np.quantile(sizes[sizes > 0], 0.9)
        return replace(root, kind="linear") if summed and is_even else root

    def position(self, values: ArrayLike) -> Floats:
        """Where each value lies along the ramp, from 0 to 1."""
        clipped = np.clip(np.asarray(values, float), self.low, self.high)
        low, high = self._transform(np.array([self.low, self.high]))
        return np.asarray((self._transform(clipped) - low) / (high - low))

    def strength(self, values: ArrayLike) -> Floats:
        """How far each value is from zero, from 0 to 1."""
        position = self.position(values)
        return np.abs(2 * position - 1) if self.low < 0 else position

    def _transform(self, values: Floats) -> Floats:
        if self.kind == "root":
            return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))
        return np.log(values) if self.kind == "log" else values

    @property
    def note(self) -> str:
        """What a legend adds to its label, such as " (log scale)"."""
        floor = f", palest up to {number(self.low)}" if self.has_floor else ""
        return {"linear": "", "root": " (square-root scale)", "log": f" (log scale{floor})"}[self.kind]

    @cached_property
    def colormap(self) -> ListedColormap:
        if self.ramp in _TWO_SIDED:
            below, above = (_colors(ramp, 128) for ramp in _TWO_SIDED[self.ramp])
            return ListedColormap(np.vstack([below[::-1], above]))
        return ListedColormap(_colors(self.ramp, 255))

    @property
    def ticks(self) -> list[float]:
        """Round values whose labels do not overlap on a horizontal colour bar."""
        if self.kind == "linear":
            for most in (6, 4, 2):
                ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
                inside = [float(tick) for tick in ticks if self.low <= tick <= self.high]
                if len(inside) > 1 and self._labels_fit(inside):
                    return inside
            return [self.low, self.high]
        top = 10.0 ** np.floor(np.log10(self.high))
        decades = [float(top / 10**power) for power in range(7)]
        between = [factor * decade for decade in decades for factor in (5, 2, 1)]
        kept = [0.0] if self.kind == "root" else []
        if self.kind == "root":
            candidates = [float(self.high // top * top), *between]
        else:
            candidates = decades if self.high > 200 * self.low else [*decades, *between]
        for tick in candidates:
            wider = sorted({*kept, tick, *([-tick] if self.low < 0 else [])})
            if self.low <= tick <= self.high and self._labels_fit(wider):
                kept = wider
        return kept

    def _labels_fit(self, ticks: list[float]) -> bool:
        letters = np.array([len(number(tick)) for tick in ticks])
        needed = (letters[1:] + letters[:-1]) / 2 + _LETTERS_BETWEEN_LABELS
        return bool((np.diff(self.position(ticks)) * _LETTERS_ON_A_BAR >= np.maximum(needed, 5)).all())


def _finite(values: ArrayLike) -> Floats:
    flat = np.asarray(values, float).ravel()
    return np.asarray(flat[np.isfinite(flat)])


def _colors(ramp: str, count: int) -> Floats:
    name, first, last = _RAMPS[ramp]
    return np.asarray(matplotlib.colormaps[name](np.linspace(first, last, count)))
