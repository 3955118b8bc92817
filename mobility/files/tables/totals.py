"""Telling from the numbers which categories of a column are totals of the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, permutations

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.files.vocabulary import names_a_total

_ROUNDING = 0.01  # Published totals are rounded apart from their parts.
_MOST_CATEGORIES, _MOST_FOR_SUBSETS, _MOST_SUBSETS = 60, 14, 200
# A sum may hold by chance in a few groups, and a rule such as "never less than" in a few more.
_FEW_GROUPS, _MANY_GROUPS = 3, 10


def adds_up(total: Floats | float, parts: Floats | float) -> bool:
    """Whether `total` equals `parts`, entry by entry, to within 1% of its sum."""
    return bool(np.any(total) and np.abs(total - parts).sum() <= _ROUNDING * np.abs(total).sum())


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One column's categories: `counts` (G, L) for each group of rows that would be added, and each of the `labels`.

    The labels are in falling order of their totals. Beyond the first 60 they are lumped into one.
    """

    labels: list[str]
    counts: Floats

    @classmethod
    def of(cls, column: "pd.Series[str]", group: Ints, counts: Floats) -> "Breakdown":
        """From each row's label, the number of its group and its count."""
        codes, labels = pd.factorize(column)
        order = np.argsort(-totals(codes, counts, len(labels)), kind="stable")
        width = min(len(labels), _MOST_CATEGORIES + 1)
        place = np.minimum(np.argsort(order), width - 1)[codes]
        table = totals(group * width + place, counts, (int(group.max(initial=0)) + 1) * width)
        return cls(labels[order[:width]].tolist(), table.reshape(-1, width))

    @cached_property
    def is_added_over(self) -> bool:
        """Whether any group has counts under several labels."""
        return bool((np.count_nonzero(self.counts, axis=1) > 1).any())

    def totals(self) -> list[str]:
        """The labels of a total and of any subtotals, provided that the total is the sum of all the rest."""
        found = self._sums
        rest = np.delete(self.counts, found, axis=1).sum(axis=1)
        stands = self.counts[:, found].max(axis=1, initial=0)
        is_whole = found and adds_up(stands[stands > 0], rest[stands > 0])
        return [self.labels[at] for at in found] if is_whole else []

    def possible_total(self) -> str | None:
        """A label that seems to count the same trips or people as others do, though it is not just their sum."""
        few = range(min(len(self.labels), _MOST_FOR_SUBSETS))
        first, rest = self.counts[:, 0], self.counts[:, 1:].sum(axis=1)
        several_parts = len(self.labels) > 2
        if _includes(first, rest, 2 if several_parts else _MANY_GROUPS) or (
            several_parts and _differs_by_rounding(first, rest)
        ):
            return self.labels[0]
        suspects = chain(
            (at for at in few if names_a_total(self.labels[at]) and self._bounds(at)),
            self._sums,
            (
                a
                for a, b in permutations(few, 2)
                if _includes(self.counts[:, a], self.counts[:, b], _MANY_GROUPS)
            ),
            self._one_of_two_breakdowns(),
        )
        return next((self.labels[at] for at in suspects), None)

    def is_always_largest(self) -> bool:
        """Whether the first label has the largest count in every group, as a total has beside some of its parts."""
        return self._bounds(0)

    def are_alike(self) -> bool:
        """Whether the counts differ from group to group but hardly from label to label, as those of years do."""
        mean = self.counts.mean(axis=1, keepdims=True)
        close = (np.abs(self.counts - mean).sum(axis=0) <= 0.05 * mean.sum()).all()
        return bool(close and len(np.unique(mean)) >= _FEW_GROUPS and mean.std() > 0.3 * mean.mean())

    def _bounds(self, at: int) -> bool:
        """Whether a label's count is at least each of the others' in every group."""
        return bool((self.counts.max(axis=1) <= self.counts[:, at] * (1 + _ROUNDING)).all())

    @cached_property
    def _sums(self) -> list[int]:
        return list(filter(self._is_total, range(min(len(self.labels), _MOST_FOR_SUBSETS))))

    def _one_of_two_breakdowns(self) -> Iterator[int]:
        """Yield a label of some that add up to as many as all the others, as women and men do to young and old."""
        half = self.counts.sum(axis=1) / 2
        is_varied = len(self.labels) > 3 and len(np.unique(half)) >= _FEW_GROUPS
        for side in _subsets_near(self.counts.sum(axis=0), half.sum()) if is_varied else ():
            if adds_up(half, self.counts[:, side].sum(axis=1)):
                yield int(side.argmax())

    def _is_total(self, at: int) -> bool:
        """Whether the label is the sum of some others, in enough groups for that to be no accident."""
        stands = self.counts[:, at] > 0
        own, others = self.counts[stands, at], np.delete(self.counts[stands], at, axis=1)
        others = others[:, others.any(axis=0)]
        is_usual = 2 * stands.sum() >= np.count_nonzero(self.counts.any(axis=1))
        for parts in _subsets_near(others.sum(axis=0), own.sum()):
            if adds_up(own, others[:, parts].sum(axis=1)):
                sums = own[np.count_nonzero(others[:, parts], axis=1) > 1]
                needed = (1, _FEW_GROUPS, _MANY_GROUPS)[(not is_usual) + (not parts.all())]
                if len(np.unique(sums)) >= needed or (
                    len(own) and parts.all() and names_a_total(self.labels[at])
                ):
                    return True
        return False


def _subsets_near(amounts: Floats, wanted: float) -> Iterator[Bools]:
    """Masks of the amounts that add up to `wanted`: all of them, and if they are few, the nearest subsets too."""
    yield np.ones(len(amounts), bool)
    if len(amounts) <= _MOST_FOR_SUBSETS:
        subsets = (np.arange(1, 2 ** len(amounts))[:, None] >> np.arange(len(amounts))) % 2 > 0
        gaps = np.abs(subsets @ amounts - wanted)
        nearest = np.argsort(gaps)[:_MOST_SUBSETS]
        yield from subsets[nearest[gaps[nearest] <= _ROUNDING * wanted]]


def _includes(whole: Floats, part: Floats, least_groups: int) -> bool:
    """Whether `part` looks like most of `whole` over again: never more, and often the very same."""
    groups, same = np.count_nonzero(part), part[(part > 0) & (part == whole)]
    is_varied = len(np.unique(same)) >= min(least_groups, _FEW_GROUPS)
    is_evident = (
        is_varied and len(same) >= 0.3 * groups and groups >= (0 if len(same) == groups else least_groups)
    )
    return bool(is_evident and (part <= whole).all() and 2 * part.sum() >= whole.sum())


def _differs_by_rounding(one: Floats, other: Floats) -> bool:
    """Whether two sets of whole numbers agree far better than separate counts could, by Pearson's chi-square."""
    both = one + other
    if np.count_nonzero(both) < 2 * _MANY_GROUPS or (both % 1).any() or len(np.unique(both)) < _MANY_GROUPS:
        return False
    return bool(np.mean((one - other)[both > 0] ** 2 / both[both > 0]) < 0.2)
