"""How each metric of a sweep depends on each swept key."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mobility.report.text import MAIN_METRICS, number, one_line
from mobility.runs.sweep import Sweep, short_label

_ROUNDING = 1e-8


def short_key(key: str) -> str:
    """The key's last word, such as K for sampler.K, unless that word alone is unclear."""
    return short_label({key: ""}).removesuffix("=")


def setting_text(value: object) -> str:
    return number(value, digits=4) if isinstance(value, float) else one_line(value, 40)


@dataclass(frozen=True, eq=False)
class SweepResults:
    """A sweep's complete jobs. `table` has a row for each, with its swept keys and its metrics."""

    sweep: Sweep
    table: pd.DataFrame

    @cached_property
    def varied(self) -> list[str]:
        """The swept keys that take more than one value."""
        return [key for key in self.sweep.keys if key in self.table and self.table[key].nunique() > 1]

    @cached_property
    def settings(self) -> list[str]:
        """The varied keys except the seed, over which results are averaged."""
        return [key for key in self.varied if key != "seed"]

    @cached_property
    def metrics(self) -> dict[str, str]:
        """The objective and the main metrics that the jobs have, with their labels."""
        names = dict.fromkeys([*self.sweep.objective, *MAIN_METRICS])
        held = [name for name in names if name in self.table and self.table[name].notna().any()]
        return {name: MAIN_METRICS.get(name, name) for name in held}

    @cached_property
    def is_grid(self) -> bool:
        """Whether most combinations of the keys' values were run, as they are not in a search."""
        combinations = np.prod([float(self.table[key].nunique()) for key in self.settings])
        is_continuous = any(self.is_numeric(key) and self.table[key].is_unique for key in self.settings)
        return bool(2 * len(self.table) > combinations) and not (self.sweep.directions and is_continuous)

    @cached_property
    def best(self) -> pd.DataFrame:
        return self.table[self.table["job"].isin(self.sweep.best)]

    def is_numeric(self, key: str) -> bool:
        return pd.api.types.is_numeric_dtype(self.table[key])

    def values(self, key: str) -> list[object]:
        """The key's distinct values: sorted if they are numbers, or else in the order of the jobs."""
        found = self.table[key].dropna().unique().tolist()
        return sorted(found) if self.is_numeric(key) else list(found)

    def label(self, key: str, value: object) -> str:
        """A value of the key, without the folder that all its values share."""
        if not isinstance(value, str):
            return setting_text(value)
        shared = os.path.commonprefix([str(other) for other in self.values(key)])  # noqa: RUF071
        return setting_text(value[shared.rfind("/") + 1 :])

    def caption(self, settings: Mapping[str, object]) -> str:
        """A label for these values of keys, such as "K=30000 beta=2"."""
        return short_label({key: self.label(key, value) for key, value in settings.items()})

    def matters(self, key: str, metric: str) -> bool:
        """False if the metric is the same wherever jobs differ in this key alone."""
        others, table = [other for other in self.varied if other != key], self.table
        groups = table.groupby(others or np.zeros(len(table)), dropna=False)
        if groups[key].nunique().max() < 2:
            groups = table.groupby(np.zeros(len(table)))
        spread = (groups[metric].max() - groups[metric].min()).max()
        return bool(spread > _ROUNDING * table[metric].abs().max())

    def describe(self, key: str, metric: str) -> str:
        """The key's effect on the metric, in words: Spearman's correlation in a search, or else the extreme means."""
        if not self.matters(key, metric):
            return "No effect"
        if not self.is_grid and self.is_numeric(key):
            ranks = self.table[[key, metric]].dropna().rank()
            if len(ranks) < 3 or ranks.nunique().min() < 2:
                return "Too few jobs"
            trend = float(ranks[key].corr(ranks[metric]))
            is_clear = abs(trend) >= 2 / np.sqrt(len(ranks) + 2)  # About two standard errors.
            word = ("Rises" if trend > 0 else "Falls") if is_clear else "No clear trend"
            return f"{word} (rank correlation {number(round(trend, 2))})"
        means = self.table.groupby(key)[metric].mean().reindex(self.values(key)).dropna()
        ends = means[means.index.isin([means.idxmin(), means.idxmax()])]
        texts = [f"{number(mean, digits=4)} at {self.label(key, value)}" for value, mean in ends.items()]
        return " → ".join(texts)
