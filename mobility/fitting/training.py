"""What every fit to trips starts from, and what it reports at the end."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.model import ChainModel
from mobility.fitting.commuting import cell_column
from mobility.fitting.moves import Moves
from mobility.fitting.prior.reach import prior_pairs
from mobility.fitting.prior.shrinkage import Margins
from mobility.fitting.scores import ExpectedTrips, assess
from mobility.space.cells import Cells
from mobility.trips.counting.observations import Observations, suppress

log = logging.getLogger(__name__)


class Training:
    """The training trips without the flows under `min_count`: by day as `counts`, and added up as `moves`."""

    def __init__(self, seen: Observations, cells: Cells, min_count: float, reach: tuple[int, float]) -> None:
        self.seen, self.cells, self._min_count, self._reach = seen, cells, min_count, reach
        self.counts, self.metrics = suppress(seen.train, min_count)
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
        log.info("The chain of these trips holds %s people.", f"{model.population:,.0f}")
        self._tell_of_center(model.network.cells)
        return replace(model, metrics={**self.metrics, **results.metrics, **model.metrics}, tables=tables)

    def _tell_of_center(self, cells: Cells) -> None:
        """The core and the direction inward depend on a centre that may be merely the middle of the map."""
        train = self.seen.train
        busiest = int(
            totals(train.destination, train.trips * (train.origin != train.destination), len(cells)).argmax()
        )
        if not cells.is_core[busiest]:
            log.info(
                "Most trips between cells end %.1f km from the centre, outside the core. For the core and the inward "
                "flows to be about that place, set 'region.center=[%.4f,%.4f]'.",
                *(cells.km_from_center[busiest], cells.lat[busiest], cells.lng[busiest]),
            )

    def _margins_of(self, moves: Moves) -> Margins:
        return Margins.of(prior_pairs(self.cells, moves, *self._reach), moves)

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


def _mean(group: Ints, values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Each group's weight, and its mean or NaN."""
    total = totals(group, weights, count)
    # Weights that sum to 1 return a lone entry's value to the last bit.
    return total, np.where(total > 0, totals(group, weights / total[group] * values, count), np.nan)
