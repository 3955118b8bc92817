"""Residents as a Markov chain on (home, cell), whose weights were fitted to a chain's flows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.movers.kernels.philox import uniforms
from mobility.movers.law import Cohort, Hop
from mobility.movers.residents.laws import draws, products
from mobility.movers.residents.laws.fit import Fit
from mobility.movers.residents.laws.home import CELL, GROUP, HOLD, MEMORY, HomeLaw
from mobility.movers.residents.laws.products import LANES
from mobility.movers.residents.laws.weights import DayWeights, in_blocks

# Presence leaves out shares of a home's residents that are under this.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedLaw(HomeLaw):
    """A group is the residents of one cell. A mover remembers its row in the arrays of `products`."""

    fit: Fit

    @property
    def weights(self) -> DayWeights:
        return self.fit.weights

    def __getstate__(self) -> dict[str, object]:
        """A Dask worker works out the large arrays again, which is quicker than sending them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        state[GROUP] = group = self.groups(cohort.movers, range(first_mover, first_mover + state.shape[1]))
        draws.draw_rows(
            state[GROUP], uniforms(words), self._cumulative(int(self.places(cohort)[0])), state[MEMORY]
        )
        state[CELL] = np.where(state[MEMORY] == self.chain.size, self.home[group], state[MEMORY])

    def hop_at(self, place: int) -> Hop:
        step, (ahead, scale) = self.weights.steps[place], self._ahead
        block, lane = np.divmod(np.arange(len(self.home)), LANES)
        columns = np.ravel_multi_index((block, place, 0, lane), ahead.shape).astype(np.uint64)
        totals, pull = 1 / scale[block, place, lane], ahead[block, place + 1, :, lane]
        pull[np.arange(len(pull)), self.home] /= self.weights.chaining
        chaining = self.weights.chaining
        moves = self.home, step.first, step.destination, step.edge

        def hop(state: Ints, words: Ints, edge: Ints) -> None:
            rest = np.empty(len(edge))
            movers = state[CELL], state[GROUP], state[MEMORY], edge, rest
            draws.draw_stays(*movers, ahead.ravel(), columns, words, totals, self.stay_edges, step.stay)
            draws.draw_moves(np.flatnonzero(rest > 0), *movers, pull, *moves, step.weight, chaining)
            if place == self.chain.steps - 1:
                state[MEMORY, state[CELL] == self.home[state[GROUP]]] = self.chain.size

        return hop

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        places, movers = self.places(cohort), in_blocks(self.people) * (cohort.movers / self.people.sum())
        for shares in self._day(self._shares_at(int(places[0])), places.tolist()):
            rows = np.einsum("bjl,bl->j", shares[:, :-1], movers)
            yield rows + np.bincount(self._homes.ravel(), (shares[:, -1] * movers).ravel(), self.chain.size)

    def presence(self) -> Iterator[sparse.csr_array]:
        size = self.chain.size
        for shares in self._day(self._shares_at(0), range(self.chain.steps - 1)):
            by_home = self._by_cell(shares, self._homes)[: len(self.home)]
            people = sparse.csr_array(np.where(by_home > _NEGLIGIBLE, by_home * self.people[:, None], 0))
            first = people.indptr[np.searchsorted(self.home, np.arange(size + 1))]
            yield sparse.csr_array((people.data, people.indices, first), shape=(size, size))

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(state[GROUP].astype(np.int64) * (self.chain.size + 1) + state[MEMORY])

    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        assert cohort.window
        groups, rows = np.divmod(in_blocks(starts), self.chain.size + 1)
        shares: Floats = np.zeros((len(groups), self.chain.size + 1, LANES))
        np.put_along_axis(shares, rows[:, None], 1, axis=1)
        for place in self.places(cohort)[cohort.window].tolist():
            shares = self._advance(shares, place, groups)
        return sparse.csc_array(self._by_cell(shares, self.home[groups])[: len(starts)].T)

    @cached_property
    def _homes(self) -> Ints:
        return in_blocks(self.home)

    @cached_property
    def _ahead(self) -> tuple[Floats, Floats]:
        ahead, scale = self.weights.room(len(self._homes))
        for block in zip(self._homes, ahead, scale, strict=True):
            self.weights.look_ahead(*block)
        return ahead, scale

    @cached_property
    def _cumulatives(self) -> dict[int, Floats]:
        return {}

    def _cumulative(self, place: int) -> Floats:
        if place not in self._cumulatives:
            self._cumulatives[place] = np.cumsum(self._shares_at(place), axis=1)
        return self._cumulatives[place]

    def _shares_at(self, place: int) -> Floats:
        """The share of each home's residents in each row (blocks, N + 1, LANES), `place` steps into a day."""
        shares: Floats = np.zeros((len(self._homes), self.chain.size + 1, LANES))
        shares[:, -1] = 1
        for earlier in range(place):
            shares = self._advance(shares, earlier)
        return shares

    def _day(self, shares: Floats, places: Iterable[int]) -> Iterator[Floats]:
        yield shares
        for place in places:
            yield (shares := self._advance(shares, place))

    def _advance(self, shares: Floats, place: int, groups: Ints | None = None) -> Floats:
        """Shares after a step. Their columns are for these `groups` (blocks, LANES), or else for all in order."""
        if place == HOLD:
            return shares
        (ahead, scale), moves = self._ahead, self.weights.steps[place].arriving()
        result, lanes = np.empty_like(shares), np.arange(LANES)
        for block, later in enumerate(result):
            if groups is None:
                home, (now, then), factor = (
                    self._homes[block],
                    ahead[block, place : place + 2],
                    scale[block, place],
                )
            else:
                held, lane = np.divmod(groups[block], LANES)
                home, factor = self.home[groups[block]], scale[held, place, lane]
                now, then = ahead[held, place : place + 2, :, lane].transpose(1, 2, 0)
            products.step_forward(
                ratio(shares[block] * factor, now), later, home, *moves, self.weights.chaining
            )
            later *= then
            if place == self.chain.steps - 1:  # A new day, on which nobody has left yet.
                later[-1] += later[home, lanes]
                later[home, lanes] = 0
        return result

    @staticmethod
    def _by_cell(shares: Floats, homes: Ints) -> Floats:
        """A row (N) for each column of `shares`."""
        by_cell = shares[:, :-1].transpose(0, 2, 1).copy().reshape(homes.size, -1)
        by_cell[np.arange(homes.size), homes.ravel()] += shares[:, -1].ravel()
        return by_cell
