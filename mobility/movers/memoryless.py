"""The paper's law: a mover's next hop depends only on its cell and the time of day."""

from collections.abc import Iterator

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.movers.kernels import draws
from mobility.movers.kernels.philox import uniforms
from mobility.movers.law import Cohort, Hop, Law


class MemorylessLaw(Law):
    """The chain itself. The first cell is drawn by inverse-CDF sampling, and each hop by alias sampling."""

    state_rows = 1
    stays_have_length = True

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        cumulative = np.cumsum(cohort.start)
        draws.draw_cells(state[0], uniforms(words) * cumulative[-1], cumulative)

    def hop(self, cohort: Cohort, step: int) -> Hop:
        chain = cohort.chain_at(step)
        probability = chain.probability[cohort.timeline.slots[step]]
        # Fewer movers than cells need only the tables of the cells that they are in.
        shared = draws.alias_tables(probability, chain.first_edge) if cohort.movers >= chain.size else None

        def hop(state: Ints, words: Ints, edge: Ints) -> None:
            table = shared
            if table is None:
                table = draws.alias_tables(probability, chain.first_edge, np.unique(state[0]))
            draws.draw_edges(state[0], words, edge, *cohort.pattern, table)

        return hop

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        expected = cohort.start * cohort.movers
        yield expected
        for step, slot in enumerate(cohort.timeline.slots):
            expected = cohort.chain_at(step).matrices[slot] @ expected
            yield expected

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(state[0]).copy()
