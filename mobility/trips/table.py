"""Trips as they were read, and the account of every row."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.config.clock import DAY

OTHER_DAYS = "on other days"


@dataclass
class Ledger:
    """Rows and trips by what became of them. A row whose count is unusable holds no trips."""

    rows: dict[str, int] = field(default_factory=dict)
    trips: dict[str, float] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    def enter(self, fate: str, which: Bools, count: Floats) -> None:
        if which.any():
            self.rows[fate] = self.rows.get(fate, 0) + int(which.sum())
            self.trips[fate] = self.trips.get(fate, 0) + float(np.fmax(count[which], 0).sum())

    def describe(self, fate: str) -> str:
        example = f", such as {self.examples[fate]}" if fate in self.examples else ""
        return f"{self.rows[fate]:,} rows ({self.trips[fate]:,.0f} trips): {fate}{example}"

    def metrics(self) -> dict[str, float]:
        metrics: dict[str, float] = {}
        for name, tally in (("rows", self.rows), ("trips", self.trips)):
            metrics[f"{name}_read"] = sum(tally.values())
            metrics[f"{name}_used"] = tally.get("used", 0)
            metrics[f"{name}_on_other_days"] = tally.get(OTHER_DAYS, 0)
            metrics[f"{name}_dropped"] = sum(
                n for fate, n in tally.items() if fate not in ("used", OTHER_DAYS)
            )
        return metrics

    def table(self) -> Any:
        import pandas as pd

        return pd.DataFrame(
            {"fate": list(self.rows), "rows": self.rows.values(), "trips": self.trips.values()}
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Trips:
    """The usable rows of the chosen days. `origin` and `destination` index the sites `lat` and `lng`.

    `time` is seconds since 1970 on the local clock, and `step_seconds` the length of the data's time bins.
    `site_km` is the diameter of the data's own cells, or 0. `ledger` holds the rows that are not here.
    """

    lat: Floats
    lng: Floats
    time: Ints
    origin: Ints
    destination: Ints
    count: Floats
    length_m: Floats | None
    duration_min: Floats | None
    step_seconds: int
    site_km: float
    has_counts: bool
    ledger: Ledger

    @property
    def day(self) -> Ints:
        return self.time // DAY

    @cached_property
    def seem_to_count_stays(self) -> bool:
        """If stays are counted, all who reach a site in one bin are in its rows of the next."""
        staying = self.count[self.origin == self.destination].sum() / self.count.sum()
        if not staying:
            return False
        bins, sites = self.time // self.step_seconds, len(self.lat)
        present = np.unique(bins)
        followed, preceded = np.isin(bins + 1, present), np.isin(bins - 1, present)
        if not followed.any():
            return False
        keys = np.concatenate(
            [((bins + 1) * sites + self.destination)[followed], (bins * sites + self.origin)[preceded]]
        )
        signed = np.concatenate([self.count[followed], -self.count[preceded]])
        gaps = np.bincount(np.unique(keys, return_inverse=True)[1], signed)
        # Panels of phones lose and gain people, but there most rows are stays.
        tolerance = 0.1 if self.has_counts and staying > 0.5 else 0.01
        return bool(np.abs(gaps).sum() <= tolerance * np.abs(signed).sum())
