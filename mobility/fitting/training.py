"""The training trips from which a fit starts, and the notes, metrics and scores that it reports."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.model import ChainModel
from mobility.fitting.balancing.rescaling import Rescaling
from mobility.fitting.moves import Moves
from mobility.fitting.prior.shrinkage import GravityPrior
from mobility.fitting.prior.support import prior_pairs
from mobility.fitting.scores import LEAST_CHANCE, ExpectedTrips, heldout_scores, score
from mobility.fitting.within import within_table
from mobility.notes import Notes
from mobility.results import Results
from mobility.space.cells import Cells
from mobility.trips.counting.observations import Observations, suppress


class Training:
    """The training trips without the flows under `min_count`: by day as `counts`, and summed over days as `moves`.

    It collects the fit's `notes` and `metrics`. `reach` is the prior's (edges, missed), as `prior_pairs` takes them.
    """

    def __init__(
        self,
        data: Observations,
        cells: Cells,
        min_count: float,
        reach: tuple[int, float],
        notes: Notes,
        lent: sparse.csr_array | None = None,
    ) -> None:
        self.lent = lent
        self.data, self.cells, self._min_count, self._reach = data, cells, min_count, reach
        self.notes, self.metrics = notes, dict[str, float]()
        self.counts, self._suppression = suppress(data.train, min_count, notes)
        self.moves = Moves.of(self.counts)

    @cached_property
    def prior(self) -> GravityPrior:
        """The gravity prior, fitted to `moves`."""
        return self._prior_of(self.moves)

    @cached_property
    def within(self) -> Floats | None:
        """The mean day's trips (T, N) that start and end in one cell, or None if the data's are stays."""
        if self.data.stays_counted or self.data.commuters is not None:
            return None
        within = self.moves.within
        return np.asarray(within * (within >= self._min_count) / self.moves.days[:, None])

    def record_balancing(self, surplus: float, rescaling: Rescaling | None) -> None:
        """Add the notes and metrics on a day with this `surplus_share`, and on its rescaling if it had one."""
        change = rescaling.change if rescaling else 0.0
        self.metrics |= {"imbalance_share": surplus, "balance_change": change, "unobserved_share": 0.0}
        if rescaling and (lost := rescaling.lost):
            self.notes.warn(f"{100 * lost:.2g}% of the trips have no way back, and balancing removes them.")
        if rescaling:
            self.notes.inform(
                f"Some cells gain people over the day and others lose them, by {surplus:.1%} of the trips. Making "
                f"each end as it began (balancing) changed the flows by {change:.1%}."
            )

    def with_observed_hops(self, chain: DailyChain) -> DailyChain:
        """The chain with the data's mean lengths and durations, where it has any."""
        data = self.data
        if data.length_m is None and data.duration_min is None:
            return chain
        return replace(
            chain,
            length_m=self._means(chain, data.length_m, data.length_trips),
            duration_min=self._means(chain, data.duration_min, data.duration_trips),
        )

    def scored(self, model: ChainModel, people: float) -> ChainModel:
        """The model with all metrics and tables of the fit, scored with this many `people` on its fixed point."""
        assert model.fixed_point is not None
        results = self.data.results() | self._scores(ExpectedTrips(model.chain, model.fixed_point * people))
        tables = {**results.tables, **model.tables}
        if self.within is not None:
            tables["within_cells"] = within_table(self.cells, self.within)
        if impossible := results.metrics.get("heldout_impossible_share"):
            self.notes.warn(
                f"{100 * impossible:.2g}% of the test trips are impossible in the model. The scores give each of them "
                f"a probability of {LEAST_CHANCE:g}."
            )
        self.notes.inform(
            f"The model's population is {model.population:,.0f} (dynamics.population), unless movers.homes gives one. "
            "Where the data gives none, it is the fewest people who could make these trips."
        )
        self._suggest_center(model.network.cells)
        metrics = {**self._suppression, **results.metrics, **self.metrics, **model.metrics}
        return replace(model, metrics=metrics, tables=tables)

    def _scores(self, expected: ExpectedTrips) -> Results:
        """The scores and the comparison of flows. Scores and baselines use all trips, suppressed ones included."""
        train = Moves.of(self.data.train) if self._min_count else self.moves
        test = Moves.of(self.data.test) if self.data.test else None
        results = Results(metrics={"training_cpc": score(train, expected.predict).cpc})
        if test is not None:
            prior = self._prior_of(train) if self._min_count else self.prior
            results |= heldout_scores(expected, prior, train, test)
        comparison = expected.comparison(test or train, self._min_count)
        return results | Results(tables={"flow_comparison": comparison})

    def _suggest_center(self, cells: Cells) -> None:
        """Suggest the busiest destination as `region.center` if it lies outside the core."""
        train = self.data.train
        between_cells = train.trips * (train.origin != train.destination)
        busiest = int(totals(train.destination, between_cells, len(cells)).argmax())
        if not cells.is_core[busiest]:
            self.notes.inform(
                f"The busiest destination is {cells.km_from_center[busiest]:.1f} km from the centre, outside the "
                "core. To measure the core and the inward flows from there, set "
                f"'region.center=[{cells.lat[busiest]:.4f},{cells.lng[busiest]:.4f}]'."
            )

    def _prior_of(self, moves: Moves) -> GravityPrior:
        return GravityPrior.of(prior_pairs(self.cells, moves, *self._reach, self.notes), moves, self.lent)

    def _means(self, chain: DailyChain, values: Floats | None, weights: Floats | None) -> Floats | None:
        """The weighted mean (T, E) of the training entries' `values` in each step, or else over the day, or NaN."""
        if values is None:
            return None
        train, numbers = self.data.train, chain.origin * chain.size + chain.destination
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
            entries = entries[used]
            weight, row[:] = _weighted_means(edge[used], values[entries], weights[entries], len(numbers))
            day_weight += weight
            day_sum += np.nan_to_num(row) * weight
        # Unless stays are counted, the length of a trip within a cell does not describe those who stay there.
        usable = ~chain.is_stay | self.data.stays_counted
        over_day = day_sum / np.where(day_weight > 0, day_weight, np.nan)
        for row, probability in zip(means, chain.probability, strict=True):
            row[:] = np.where(usable & (probability > 0), np.where(np.isnan(row), over_day, row), np.nan)
        return means


def _weighted_means(group: Ints, values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The total weight and the weighted mean, or NaN, of each of `count` groups."""
    total = totals(group, weights, count)
    # Weights that sum to 1 return a lone entry's value to the last bit.
    return total, np.where(total > 0, totals(group, weights / total[group] * values, count), np.nan)
