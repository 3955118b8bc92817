"""The paper's law: a mover's next hop depends only on its cell and the time of day."""

from collections.abc import Iterator

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.movers import draws
from mobility.movers.law import Hop, Law
from mobility.movers.philox import uniforms
from mobility.movers.plan import Plan


class MemorylessLaw(Law):
    state_rows = 1
    stays_have_length = True

    def start(self, plan: Plan, state: Ints, words: Ints, first_mover: int) -> None:
        cumulative = np.cumsum(plan.start)
        draws.draw_cells(state[0], uniforms(words) * cumulative[-1], cumulative)

    def hop(self, plan: Plan, step: int) -> Hop:
        chain = plan.chain
        table = draws.alias_tables(chain.probability[plan.timeline.slots[step]], chain.first_edge)
        pattern = chain.first_edge.astype(np.uint32), chain.destination.astype(np.uint32)
        return lambda state, words, edge: draws.draw_edges(state[0], words, edge, *pattern, table)

    def expected_movers(self, plan: Plan) -> Iterator[Floats]:
        expected = plan.start * plan.movers
        yield expected
        for slot in plan.timeline.slots:
            expected = plan.chain.matrices[slot] @ expected
            yield expected

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(state[0]).copy()
