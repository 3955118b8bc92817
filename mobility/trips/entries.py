"""A sparse OD table for one day, as columns of numbers, and its group-by sum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints, lasting_copy, ratio, totals


class Mean(NamedTuple):
    """Each entry's mean of a quantity, NaN if unknown, and the number of trips that the mean is over."""

    value: Floats
    trips: Floats


@dataclass(frozen=True, eq=False)
class Entries:
    """`trips` from `origin` to `destination` in a `slot` of the day, which stand for `rows` rows of a file.

    A slot is a second of the day, a period's number or a step. `means` may hold "length" in metres and
    "duration" in minutes. The columns have the narrowest types that hold them, so cast before calculating.
    """

    slot: Ints
    origin: Ints
    destination: Ints
    trips: Floats
    rows: Ints
    means: Mapping[str, Mean] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.trips)

    @property
    def total(self) -> float:
        return float(self.trips.sum(dtype=float))

    @property
    def _keys(self) -> tuple[Ints, Ints, Ints]:
        return self.slot, self.origin, self.destination

    @property
    def nbytes(self) -> int:
        columns = (*self._keys, self.trips, self.rows)
        return sum(column.nbytes for column in columns) + 16 * len(self) * len(self.means)

    def take(self, which: Ints | Bools | slice, part: Floats | float | None = None) -> "Entries":
        """The selected entries, with their trips multiplied by `part` if it is given."""

        def share(trips: Floats) -> Floats:
            return trips[which] if part is None else np.multiply(trips[which], part, dtype=float)

        slot, origin, destination = (key[which] for key in self._keys)
        means = {name: Mean(mean.value[which], share(mean.trips)) for name, mean in self.means.items()}
        return Entries(slot, origin, destination, share(self.trips), self.rows[which], means)

    def narrowed(self) -> "Entries":
        """A copy with the smallest dtypes that hold its values exactly."""
        with np.errstate(over="ignore"):
            short = self.trips.astype(np.float32)
        slot, origin, destination = map(_narrow, self._keys)
        trips = lasting_copy(short if np.array_equal(short, self.trips) else self.trips)
        means = {name: Mean(*map(lasting_copy, mean)) for name, mean in self.means.items()}
        return Entries(slot, origin, destination, trips, _narrow(self.rows), means)

    def renumbered(self, numbers: Ints) -> "Entries":
        """The entries with each origin and destination i replaced by `numbers[i]`."""
        numbers = numbers.astype(np.min_scalar_type(len(numbers)))
        return replace(self, origin=numbers[self.origin], destination=numbers[self.destination])

    def capped(self, minutes: float) -> "Entries":
        """Clip durations at `minutes`: a hop takes at most a step, and outliers would swamp the mean."""
        if "duration" not in self.means:
            return self
        value, trips = self.means["duration"]
        return replace(self, means={**self.means, "duration": Mean(np.minimum(value, minutes), trips)})

    def summed(self) -> "Entries":
        """Group by (slot, origin, destination), sorted. Trips and rows are added, and means weighted by trips."""
        if not len(self):
            return self
        order, is_first = _grouped(*self._keys)
        starts = np.flatnonzero(is_first)
        if len(starts) == len(self):
            return self.take(order).narrowed()
        group = np.cumsum(is_first) - 1
        means = {}
        for name, mean in self.means.items():
            trips = mean.trips[order]
            known = totals(group, trips)
            # Weights that sum to 1 return a lone row's value to the last bit.
            value = totals(group, ratio(trips, known[group]) * np.nan_to_num(mean.value[order]))
            means[name] = Mean(np.where(known > 0, value, np.nan), known)
        first = order[starts]
        slot, origin, destination = (key[first] for key in self._keys)
        rows = np.bincount(group, self.rows[order]).astype(np.int64)
        return Entries(slot, origin, destination, totals(group, self.trips[order]), rows, means).narrowed()

    @staticmethod
    def joined(parts: Sequence["Entries"]) -> "Entries":
        """Concatenate tables. A mean that one of them lacks is unknown for its entries."""
        if len(parts) == 1:
            return parts[0]
        means = {}
        for name in {name: None for part in parts for name in part.means}:
            each = [part._mean(name) for part in parts]
            means[name] = Mean(*map(np.concatenate, zip(*each, strict=True)))
        names = ("slot", "origin", "destination", "trips", "rows")
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return Entries(**columns, means=means)

    def _mean(self, name: str) -> Mean:
        return self.means.get(name) or Mean(np.full(len(self), np.nan), np.zeros(len(self)))


def _narrow(whole: Ints) -> Ints:
    return lasting_copy(whole.astype(np.min_scalar_type(int(whole.max(initial=0))), copy=False))


def _grouped(slot: Ints, origin: Ints, destination: Ints) -> tuple[Ints, Bools]:
    """The stable sort order by (slot, origin, destination), and a mask of each group's first entry in that order."""
    present = np.zeros(int(slot.max()) + 1, bool)
    present[slot] = True
    ends, bits = int(max(origin.max(), destination.max())) + 1, len(slot).bit_length()
    is_first = np.ones(len(slot), bool)
    if (int(present.sum()) * ends * ends) << bits >= 2**63:
        order = np.lexsort((destination, origin, slot))
        is_first[1:] = np.any([np.diff(column[order]) != 0 for column in (slot, origin, destination)], axis=0)
        return order, is_first
    # Sorting numbers that carry their own position is several times faster than argsort or a hash table.
    key = ((np.cumsum(present) - 1) * ends * ends)[slot]
    key += np.multiply(origin, ends, dtype=np.int64)
    key += destination
    key <<= bits
    key |= np.arange(len(key))
    key.sort()
    order = key & ((1 << bits) - 1)
    key >>= bits
    np.not_equal(key[1:], key[:-1], out=is_first[1:])
    return order, is_first
