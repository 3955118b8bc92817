"""The expected days of two runs on common steps and cells, and their differences."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, Strings, positions, totals
from mobility.report.data.flows import SpiderNetwork, is_tangled
from mobility.report.data.geometry import CellGeometry
from mobility.runs.run import Run
from mobility.space.geometry.geodesy import great_circle_km
from mobility.timeline import DAY, Time, format_time

# Less than this share of the movers is the solver's rounding, and no change.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ExpectedDay:
    """A run's first 24 hours: `people` (steps, cells), and `trips` (steps, pairs) between `pairs` of cells."""

    time: Time
    people: Floats
    pairs: Ints
    trips: Floats
    geometry: CellGeometry
    is_tangled: bool

    @classmethod
    def of(cls, run: Run, size: float) -> "ExpectedDay":
        """The run's expected day, scaled to `size` people."""
        with run.reading():
            chain, people, network = run.chain, size * run.day_population, run.network
            pairs = np.column_stack([chain.origin, chain.destination]).astype(np.int64)
            geometry = CellGeometry.of(network.cells)
            return cls(run.time, people, pairs, chain.trips(people), geometry, is_tangled(network))

    def people_at(self, seconds: Ints) -> Floats:
        """The population (times, cells) at these seconds of the day, interpolated linearly between steps."""
        step, part = np.divmod((seconds - self.time.offset_seconds) / self.time.step_seconds, 1)
        before, after = (self.people[(step.astype(int) + later) % len(self.people)] for later in (0, 1))
        return np.asarray(before + part[:, None] * (after - before))

    def trips_within(self, start: int, seconds: int) -> Floats:
        """Trips (pairs,) in the `seconds` from `start`, taking each step's trips as spread evenly over it."""
        begins = (self.time.slot_seconds - start) % DAY + np.array([[0], [-DAY]])
        overlap = np.minimum(begins + self.time.step_seconds, seconds) - np.maximum(begins, 0)
        return np.asarray(overlap.clip(0).sum(axis=0) / self.time.step_seconds @ self.trips)


Days = tuple[ExpectedDay, ExpectedDay]  # Of run A and of run B.


def joined_geometry(a: CellGeometry, b: CellGeometry) -> CellGeometry | None:
    """The union of two runs' cells, with A's centre and core. None if they share no id, or one id names two places."""
    _, in_a, in_b = np.intersect1d(a.ids, b.ids, return_indices=True)
    apart = great_circle_km(a.lat[in_a], a.lng[in_a], b.lat[in_b], b.lng[in_b])
    if not len(in_a) or (apart > a.widths_km[in_a] / 10).any():
        return None
    ids, kept, place = np.unique(np.concatenate([a.ids, b.ids]), return_index=True, return_inverse=True)
    return replace(
        a,
        ids=ids,
        lat=np.concatenate([a.lat, b.lat])[kept],
        lng=np.concatenate([a.lng, b.lng])[kept],
        outlines=np.concatenate([a.outlines, b.outlines])[kept],
        adjacent=np.unique(place[np.concatenate([a.adjacent, len(a) + b.adjacent])], axis=0),
        center=int(place[a.center]),
        is_core=np.isin(ids, a.ids[a.is_core]),
    )


@dataclass(frozen=True, eq=False)
class Changes:
    """The differences between two days on the cells of both. Arrays have A and then B along their first axis."""

    days: Days
    geometry: CellGeometry

    @property
    def time(self) -> Time:
        """The clock of the run with the longer steps."""
        return max((day.time for day in self.days), key=lambda time: time.step_seconds)

    @cached_property
    def _positions(self) -> list[Ints]:
        """For each day, the index of each of its cells in the joined geometry."""
        return [np.searchsorted(self.geometry.ids, day.geometry.ids) for day in self.days]

    @cached_property
    def people(self) -> Floats:
        """Movers (2, steps, cells) at the start of each step."""
        people = np.zeros((2, self.time.steps_per_day, len(self.geometry)))
        for side, day, places in zip(people, self.days, self._positions, strict=True):
            side[:, places] = day.people_at(self.time.slot_seconds)
        return people

    @cached_property
    def gain(self) -> Floats:
        """B's movers less A's (steps, cells)."""
        return self._difference(self.people)

    @cached_property
    def displaced(self) -> Floats:
        """The total variation distance (steps,) between A's and B's shares of people in each cell: ½ Σ |b − a|."""
        shares = self.people / self.people.sum(axis=2, keepdims=True)
        moved = np.abs(shares[1] - shares[0]).sum(axis=1) / 2
        return np.where(moved > ROUNDING * len(self.geometry), moved, 0)

    @cached_property
    def _keys(self) -> list[Ints]:
        """For each day, origin · N + destination of each of its pairs, in the joined geometry's N cells."""
        factors = np.array([len(self.geometry), 1])
        return [places[day.pairs] @ factors for day, places in zip(self.days, self._positions, strict=True)]

    @cached_property
    def _all_keys(self) -> Ints:
        return np.union1d(*self._keys)

    @cached_property
    def pairs(self) -> Ints:
        """The pairs of cells (P, 2) that either run has."""
        return np.column_stack(np.divmod(self._all_keys, len(self.geometry)))

    def trips(self, start: int = 0, seconds: int = DAY) -> Floats:
        """Trips (2, pairs) in a period of the day."""
        return np.stack([
            totals(positions(self._all_keys, keys), day.trips_within(start, seconds), len(self._all_keys))
            for day, keys in zip(self.days, self._keys, strict=True)
        ])  # fmt: skip

    @cached_property
    def spider(self) -> SpiderNetwork | None:
        """The spider network on which flows are drawn, if either run's own edges are tangled."""
        if not any(day.is_tangled for day in self.days):
            return None
        return SpiderNetwork(self.geometry, self.pairs, self.trips().sum(axis=0))

    def flow_gain(self, start: int, seconds: int) -> tuple[Ints, Floats]:
        """The pairs of cells (L, 2) to draw, and B's trips less A's on each, in a period of the day."""
        trips = self.trips(start, seconds)
        if self.spider:
            return self.spider.legs, self._difference(np.stack([self.spider.loads(side) for side in trips]))
        return self.pairs, self._difference(trips)

    def _difference(self, both: Floats) -> Floats:
        """B less A, with rounding errors set to 0."""
        change = both[1] - both[0]
        return np.where(np.abs(change) > ROUNDING * self.people[0, 0].sum(), change, 0)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables `population_change` and `flow_change`."""
        ids, clock = self.geometry.ids, [format_time(second) for second in self.time.slot_seconds]
        people, trips = self.people.reshape(2, -1), self.trips()
        population = {"time_of_day": np.repeat(clock, len(ids)), "cell": np.tile(ids, len(clock))}
        used = trips.any(axis=0)
        flows = {"origin": ids[self.pairs[used, 0]], "destination": ids[self.pairs[used, 1]]}

        def table(keys: dict[str, Strings], both: Floats) -> pd.DataFrame:
            return pd.DataFrame({**keys, "a": both[0], "b": both[1], "change": self._difference(both)})

        return {"population_change": table(population, people), "flow_change": table(flows, trips[:, used])}
