"""What every fit to trips starts from, and what it reports at the end."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mobility.cache import cache_key
from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.fitting.commuting import cell_column
from mobility.fitting.moves import Moves
from mobility.fitting.prior.reach import prior_pairs
from mobility.fitting.prior.shrinkage import Margins
from mobility.fitting.scores import LEAST_CHANCE, ExpectedTrips, assess
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.trips.counting.observations import Observations, suppress
from mobility.trips.readers.opening import data_files
from mobility.trips.trips import Trips


class Training:
    """The training trips without the flows under `min_count`: by day as `counts`, and added up as `moves`."""

    def __init__(
        self, seen: Observations, cells: Cells, min_count: float, reach: tuple[int, float], notes: Notes
    ) -> None:
        self.notes = notes
        self.seen, self.cells, self._min_count, self._reach = seen, cells, min_count, reach
        self.counts, self.metrics = suppress(seen.train, min_count, notes)
        self.moves = Moves.of(self.counts)

    @cached_property
    def margins(self) -> Margins:
        """The totals and the gravity law on the pairs that the prior reaches."""
        return self._margins_of(self.moves)

    def with_observed_hops(self, chain: DailyChain) -> DailyChain:
        """The chain with the data's mean lengths and durations, where it has any."""
        seen = self.seen
        if seen.length_m is None and seen.duration_min is None:
            return chain
        return replace(
            chain,
            length_m=self._means(chain, seen.length_m, seen.length_trips),
            duration_min=self._means(chain, seen.duration_min, seen.duration_trips),
        )

    def assessed(self, model: ChainModel, people: float) -> ChainModel:
        """The model with its scores if this many people are on its fixed point, and the account of the rows."""
        assert model.fixed_point is not None
        seen = self.seen
        # Scores and baselines stand for the real trips, of which none is suppressed.
        train = Moves.of(seen.train) if self._min_count else self.moves
        results = seen.results() | assess(
            ExpectedTrips(model.chain, model.fixed_point * people),
            train,
            Moves.of(seen.test) if seen.test else None,
            lambda: self._margins_of(train) if self._min_count else self.margins,
            self._min_count,
        )
        tables = {**results.tables, **model.tables}
        if not seen.stays_counted and seen.commuters is None:
            tables["within_cells"] = self._within_cells()
        if impossible := results.metrics.get("heldout_impossible_share"):
            self.notes.warn(
                f"The chain gives no chance to {100 * impossible:.2g}% of the test trips. The scores count each as "
                f"if its chance were {LEAST_CHANCE:g}."
            )
        self.notes.inform(f"The chain that makes these trips has a population of {model.population:,.0f}.")
        self._question_center(model.network.cells)
        return replace(model, metrics={**self.metrics, **results.metrics, **model.metrics}, tables=tables)

    def _question_center(self, cells: Cells) -> None:
        """The core and the direction inward depend on a centre that may be merely the middle of the map."""
        train = self.seen.train
        busiest = int(
            totals(train.destination, train.trips * (train.origin != train.destination), len(cells)).argmax()
        )
        if not cells.is_core[busiest]:
            self.notes.inform(
                f"Most trips between cells end {cells.km_from_center[busiest]:.1f} km from the centre, outside the "
                "core. For the core and the inward flows to be about that place, set "
                f"'region.center=[{cells.lat[busiest]:.4f},{cells.lng[busiest]:.4f}]'."
            )

    def _margins_of(self, moves: Moves) -> Margins:
        return Margins.of(prior_pairs(self.cells, moves, *self._reach, self.notes), moves)

    def _within_cells(self) -> pd.DataFrame:
        within = self.moves.within
        step, cell = np.nonzero((within > 0) & (within >= self._min_count))
        trips = within[step, cell] / self.moves.days[step]
        return pd.DataFrame({"step": step, "cell": cell_column(self.cells, cell), "trips": trips})

    def _means(self, chain: DailyChain, values: Floats | None, weights: Floats | None) -> Floats | None:
        """The mean (T, E) of the training entries' `values`: at that step, or else over the day, or else NaN."""
        if values is None:
            return None
        train, numbers = self.seen.train, chain.origin * chain.size + chain.destination
        weights = train.trips if weights is None else weights
        known = np.isfinite(values) & (weights > 0)
        means, day_weight, day_sum = np.empty(chain.probability.shape), *np.zeros((2, len(numbers)))
        for step, row in enumerate(means):
            entries = np.flatnonzero(known & (train.step == step))
            pair = train.origin[entries].astype(np.int64) * chain.size + train.destination[entries]
            edge = positions(numbers, pair)
            used = edge >= 0
            if self._min_count:
                used &= chain.is_stay[edge] | (positions(self.moves.at(step)[0], pair) >= 0)
            weight, row[:] = _mean(edge[used], values[entries[used]], weights[entries[used]], len(numbers))
            day_weight += weight
            day_sum += np.nan_to_num(row) * weight
        # Trips within a cell say nothing of the many who merely stay there.
        usable = ~chain.is_stay | self.seen.stays_counted
        over_day = day_sum / np.where(day_weight > 0, day_weight, np.nan)
        for row, probability in zip(means, chain.probability, strict=True):
            row[:] = np.where(usable & (probability > 0), np.where(np.isnan(row), over_day, row), np.nan)
        return means


def fit_once(
    fit: Callable[[Notes], ChainModel],
    settings: Dynamics,
    trips: Trips,
    cells: Cells,
    scenario: Scenario,
    *others: object,
) -> ChainModel:
    """The result of `fit`, from the scenario's cache if it was made before. `others` is all else that it depends on."""
    own = {name: value for name, value in vars(settings).items() if not name.startswith("initial")}
    time, notes = scenario.time, Notes()
    places = cells.ids, cells.lat, cells.lng, np.array([cells.center, time.step_seconds, time.offset_seconds])
    key = cache_key(own, time.zone, *places, scenario.grid, *others, files=data_files(trips.settings))
    model = scenario.cache.reuse("fits", key, fit, notes)
    # Each run gets its own cells, and its own copy of whatever a caller could change.
    tables = {
        name: one.copy(deep=False) if isinstance(one, pd.DataFrame) else one
        for name, one in model.tables.items()
    }
    return replace(
        model,
        network=replace(model.network, cells=cells),
        fixed_point=None if model.fixed_point is None else model.fixed_point.copy(),
        metrics=dict(model.metrics),
        tables=tables,
        files=dict(model.files),
        notes=notes,
    )


def _mean(group: Ints, values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Each group's weight, and its mean or NaN."""
    total = totals(group, weights, count)
    # Weights that sum to 1 return a lone entry's value to the last bit.
    return total, np.where(total > 0, totals(group, weights / total[group] * values, count), np.nan)
