"""Rows summed as they stream, so that memory goes with the table of counts and not with the file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mobility.compute.arrays import Ints
from mobility.compute.limits import require_memory
from mobility.config.clock import DAY
from mobility.dynamics.timeline import Time
from mobility.space.sites import Sites
from mobility.trips.entries import Entries

# So few rows are kept as they are, and then serve runs with any step.
UNSUMMED_ROWS = 1_000_000
_MOST_BINS = 288  # More times of day than this are moments, not bins, and rarely repeat.
# A day is summed again once it has grown by this share. Sooner saves memory, but only if its rows repeat.
_GROWTH, _GROWTH_WHEN_REPEATING = 1 / 2, 1 / 8
_COPIES = 6  # At the peak, while the entries are counted by cell and step.


class DailySums:
    """Entries by day. `steps` is the (length, offset) of the run's steps, once the sums depend on them."""

    def __init__(self, time: Time | None) -> None:
        self._time = time
        self._parts: dict[int, list[Entries]] = {}
        self._rows, self._growth = 0, _GROWTH
        self.slots_seen = np.zeros(DAY, bool)
        self.steps: tuple[int, int] | None = None

    def add(self, day: Ints, entries: Entries) -> None:
        self._rows += len(entries)
        for number, which in by_day(day):
            parts = self._parts.setdefault(number, [])
            parts.append(entries.take(which).narrowed())
            new, old = sum(map(len, parts[1:])), len(parts[0])
            if self._rows > UNSUMMED_ROWS and (not new or new > self._growth * old):
                parts[:] = [self._on_steps(Entries.joined(parts)).summed()]
                if new:
                    repeating = 2 * (len(parts[0]) - old) < new
                    self._growth = _GROWTH_WHEN_REPEATING if repeating else _GROWTH
        require_memory(
            _COPIES * sum(part.nbytes for parts in self._parts.values() for part in parts),
            f"The sums of the first {self._rows:,} rows of trips",
            "Choose fewer days with data.train, or fewer rows with data.where.",
        )

    def __len__(self) -> int:
        return sum(len(part) for parts in self._parts.values() for part in parts)

    def finish(self) -> dict[int, Entries]:
        return {day: Entries.joined(self._parts.pop(day)) for day in sorted(self._parts)}

    def _on_steps(self, entries: Entries) -> Entries:
        moments = np.count_nonzero(self.slots_seen) > _MOST_BINS
        if (time := self._time) is None or not (moments or "duration" in entries.means):
            return entries
        self.steps = step, offset = run_steps(time)
        if moments:
            slot = entries.slot.astype(np.int32)
            entries = replace(entries, slot=np.maximum(slot - (slot - offset) % step, 0))
        return entries.capped(time.step_minutes)


class SiteNumbers:
    """Gives a site the same number in every piece."""

    def __init__(self) -> None:
        self._parts: list[Sites] = []
        self._count = 0
        self._named: dict[tuple[str, float, float], int] = {}
        # Bare coordinates may be millions, so they are looked up in a sorted array.
        self._points, self._point_numbers = np.zeros(0, complex), np.zeros(0, np.int64)

    def __len__(self) -> int:
        return self._count

    def of(self, codes: Ints, sites: Sites) -> Ints:
        """The number of each row's site, where `codes` index the piece's own `sites`."""
        used = np.zeros(len(sites), bool)
        used[codes] = True
        numbers = np.zeros(len(sites), np.int32)
        if used.any():
            some = sites.take(np.flatnonzero(used))
            found = self._by_name(some) if some.ids[0] else self._by_point(some)
            numbers[used] = found
            new, first = np.unique(found, return_index=True)
            self._parts.append(some.take(first[new >= self._count]))
            self._count += len(self._parts[-1])
        return numbers[codes]

    def finish(self) -> tuple[Sites, Ints]:
        """The distinct sites, and the place among them of each number."""
        return Sites.merge(self._parts or [Sites.at(np.zeros(0), np.zeros(0))])

    def _by_name(self, sites: Sites) -> Ints:
        others = self._count - len(self._named)
        keys = zip(map(str, sites.ids), sites.lat.tolist(), sites.lng.tolist(), strict=True)
        return np.array([self._named.setdefault(key, others + len(self._named)) for key in keys])

    def _by_point(self, sites: Sites) -> Ints:
        points, place = np.unique(sites.lat + 1j * sites.lng, return_inverse=True)
        at = np.searchsorted(self._points, points)
        new = np.append(self._points, np.nan)[at] != points
        numbers = np.append(self._point_numbers, 0)[at]
        numbers[new] = self._count + np.arange(np.count_nonzero(new))
        self._points = np.insert(self._points, at[new], points[new])
        self._point_numbers = np.insert(self._point_numbers, at[new], numbers[new])
        return np.asarray(numbers[place])


def run_steps(time: Time | None) -> tuple[int, int]:
    """The length and the offset of a run's steps, in seconds; zeros outside a run."""
    return (time.step_seconds, time.offset_seconds) if time else (0, 0)


def by_day(day: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Each day with the positions of its rows."""
    if not len(day):
        return
    order = None
    if (day[1:] < day[:-1]).any():
        since = day - day.min()
        order = np.argsort(since.astype(np.min_scalar_type(int(since.max()))), kind="stable")
        day = day[order]
    bounds = [0, *(np.flatnonzero(day[1:] != day[:-1]) + 1).tolist(), len(day)]
    for start, end in pairwise(bounds):
        yield int(day[start]), slice(start, end) if order is None else order[start:end]
