"""Small chains with residents, and their hops, with no region and no run folder."""

import numpy as np
from scipy import stats

import mobility as m
from mobility.compute.threads import ThreadPool
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.movers.plan import Plan
from mobility.movers.residents.laws.fit import fit_weights
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.kinds import plain_preferences
from mobility.movers.samplers.hops import Movers
from tests.helpers import chain_of


def random_chain(cells, steps, seed=0):
    weights = np.random.default_rng(seed).random((steps, cells, cells)) + cells * np.eye(cells)
    weights[0, 1, 0] = 0
    return chain_of(weights / weights.sum(axis=1, keepdims=True))


def fitted_law(
    chain, first_slot=0, *, residents=None, chaining=0.05, travel_share=None, preferences=None, within=None
):
    if residents is None:
        residents = 1000 * chain.evolve(solve_fixed_point(chain).shares, range(first_slot))
    preferences = preferences or plain_preferences(
        chain.steps, chaining, recalls_leaving=travel_share is not None
    )
    with ThreadPool(1) as pool:
        fit = fit_weights(
            chain, first_slot, residents, preferences, pool, within=within, travel_share=travel_share
        )
    return FittedLaw(chain, first_slot, fit.weights.home, fit.weights.people, fit.weights, fit=fit)


def plan_of(chain, movers, *, time=None, start=None, seed=0, **more):
    return Plan(
        chain=chain,
        distance_km=np.ones(len(chain.origin)),
        diameter_km=1,
        speed=m.Speed(),
        timeline=(time or m.Time(step_minutes=1440 / chain.steps)).timeline,
        start=np.full(chain.size, 1 / chain.size) if start is None else start,
        movers=movers,
        seed=seed,
        **more,
    )


def paths_of(plan):
    """Each mover's cell at every step boundary."""
    with ThreadPool(1) as pool:
        movers = Movers(plan, range(plan.movers), pool)
        cells = [movers.cell.copy()]
        for step in range(len(plan.timeline)):
            edge = movers.advance(step, attributes=False).edge
            assert np.array_equal(plan.chain.origin[edge], cells[-1])
            assert np.array_equal(plan.chain.destination[edge], movers.cell)
            cells.append(movers.cell.copy())
    return np.array(cells, int)


def journeys_of(plan):
    summaries = m.LocalSampler(trajectories=False, threads=1).sample(plan, None)
    return list(summaries)[plan.window[-1]].journeys


def first_groups(plan, ids):
    movers = Movers(plan, ids, ThreadPool(1))
    movers.advance(0, groups := movers.new_groups())
    return groups


def assert_drawn_from(counts, expected):
    is_common = expected >= 5
    assert not counts[expected == 0].any()
    pooled = [np.append(values[is_common], values[~is_common].sum() + 1) for values in (counts, expected)]
    assert stats.chisquare(*pooled).pvalue > 0.01
