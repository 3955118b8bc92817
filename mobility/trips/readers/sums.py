"""Summing rows as they are read, so that memory grows with the table of counts and not with the file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mobility.compute.arrays import Ints, stable_order
from mobility.compute.limits import require_memory
from mobility.space.sites import Sites
from mobility.timeline import DAY, Time
from mobility.trips.entries import Entries

# Up to this many rows are kept unsummed, so that the reading serves runs with any step.
UNSUMMED_ROWS = 1_000_000
_MOST_BINS = 288  # More times of day than this are exact times, not bins, and rarely repeat.
# A day is summed again once it has grown by this share. Sooner saves memory, but only if its rows repeat.
_GROWTH, _GROWTH_WHEN_REPEATING = 1 / 2, 1 / 16
_BYTES_PER_POINT = 100
_COPIES = 6  # At the peak, while the entries are counted by cell and step.


class DailySums:
    """Accumulates entries by day, and sums them whenever a day has grown enough.

    `slot_occurs` (86,400) marks the slots that were met. `steps` is set once the sums depend on the run's steps.
    """

    def __init__(self, time: Time | None) -> None:
        self._time = time
        self._parts: dict[int, list[Entries]] = {}
        self._rows, self._growth = 0, _GROWTH
        self.slot_occurs = np.zeros(DAY, bool)
        self.steps: tuple[int, int] | None = None

    def add(self, day: Ints, entries: Entries) -> None:
        """Append entries, each to its `day`."""
        self._rows += len(entries)
        for number, which in group_by_day(day):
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
        """Each day's entries, in the order of days. This empties the accumulator."""
        return {day: Entries.joined(self._parts.pop(day)) for day in sorted(self._parts)}

    def _on_steps(self, entries: Entries) -> Entries:
        """Round exact times down to the run's steps and cap durations at a step, so that rows can be summed."""
        are_instants = np.count_nonzero(self.slot_occurs) > _MOST_BINS
        if (time := self._time) is None or not (are_instants or "duration" in entries.means):
            return entries
        self.steps = step, offset = run_steps(time)
        if are_instants:
            slot = entries.slot.astype(np.int32)
            entries = replace(entries, slot=np.maximum(slot - (slot - offset) % step, 0))
        return entries.capped(time.step_minutes)


class SiteNumbers:
    """Numbers the sites as they are met, so that a site has the same number in every piece of every file."""

    def __init__(self) -> None:
        self._named: dict[tuple[str, float, float], int] = {}
        self._named_sites: list[Sites] = []
        # Points without ids may be millions, so they are looked up in a sorted array.
        self._points, self._point_numbers = np.zeros(0, complex), np.zeros(0, np.int32)

    def __len__(self) -> int:
        return len(self._named) + len(self._points)

    def of(self, codes: Ints, sites: Sites) -> Ints:
        """The number of each row's site, where `codes` index the piece's own `sites`."""
        used = np.zeros(len(sites), bool)
        used[codes] = True
        numbers = np.zeros(len(sites), np.int32)
        if (named := used & (sites.ids != "")).any():
            numbers[named] = self._by_name(sites.take(named))
        if (unnamed := used & ~named).any():
            numbers[unnamed] = self._by_point(sites.lat[unnamed] + 1j * sites.lng[unnamed])
        return numbers[codes]

    def finish(self) -> tuple[Sites, Ints]:
        """The distinct sites, and the index among them of each site number."""
        sites, places = Sites.at(self._points.real, self._points.imag), np.empty(len(self), np.int32)
        if self._named:
            sites, merged = Sites.merge([sites, *self._named_sites])
            places[np.append(self._point_numbers, list(self._named.values()))] = merged
        else:
            places[self._point_numbers] = np.arange(len(self), dtype=np.int32)
        return sites, places

    def _by_name(self, sites: Sites) -> list[int]:
        """The numbers of sites that have ids. New sites get the next numbers."""
        numbers, new = [], []
        keys = zip(sites.ids.tolist(), sites.lat.tolist(), sites.lng.tolist(), strict=True)
        for place, key in enumerate(keys):
            if key not in self._named:
                self._named[key] = len(self)
                new.append(place)
            numbers.append(self._named[key])
        self._named_sites.append(sites.take(np.array(new, int)))
        return numbers

    def _by_point(self, points: NDArray[np.complexfloating]) -> Ints:
        """The numbers of points, given as lat + i·lng. New points get the next numbers."""
        points, place = np.unique(points, return_inverse=True)
        at = np.searchsorted(self._points, points)
        new = at == np.searchsorted(self._points, points, "right")
        numbers = np.empty(len(points), np.int32)
        numbers[~new] = self._point_numbers[at[~new]]
        numbers[new] = len(self) + np.arange(np.count_nonzero(new))
        require_memory(
            (len(self) + len(points)) * _BYTES_PER_POINT,
            f"The first {len(self) + len(points):,} different coordinates of the trips",
            "Choose fewer days with data.train, or give the ends as zones or H3 ids.",
        )
        self._points = np.insert(self._points, at[new], points[new])
        self._point_numbers = np.insert(self._point_numbers, at[new], numbers[new])
        return numbers[place]


def run_steps(time: Time | None) -> tuple[int, int]:
    """The length and the offset of a run's steps, in seconds; zeros outside a run."""
    return (time.step_seconds, time.offset_seconds) if time else (0, 0)


def group_by_day(day: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Each day with the positions of its rows."""
    if not len(day):
        return
    order = None
    if (day[1:] < day[:-1]).any():
        order = stable_order(day - day.min())
        day = day[order]
    bounds = [0, *(np.flatnonzero(day[1:] != day[:-1]) + 1).tolist(), len(day)]
    for start, end in pairwise(bounds):
        yield int(day[start]), slice(start, end) if order is None else order[start:end]
