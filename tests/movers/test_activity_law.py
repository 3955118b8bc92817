"""The residents' law with activities, trips within cells and night shifts, against a list of all possible days."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mobility as m
from mobility.compute.threads import ThreadPool
from mobility.movers.residents.diary_kinds import diary_turns
from mobility.movers.residents.laws import products
from mobility.movers.residents.laws.kinds import ActivityTargets, NightShifts, Preferences, plain_preferences
from mobility.movers.residents.laws.storage import law_arrays, stored_law
from mobility.movers.samplers.hops import Movers
from mobility.movers.samplers.trajectories import hop_table
from mobility.trips.activities import ACTIVITIES, HOME, OTHER, WORK
from tests.movers.tiny import assert_drawn_from, fitted_law, plan_of, random_chain

CELLS, STEPS = 3, 4
CHAIN = random_chain(CELLS, STEPS)
WITHIN = np.full((STEPS, CELLS), 12.0)
NIGHTS = NightShifts(np.array([0, 1]), np.array([2, 1]), np.array([9.0, 5]))


def with_activities():
    return replace(plain_preferences(STEPS, 0.3, (OTHER, WORK)), nights=NIGHTS)


def from_diaries():
    """Kinds that recall how long a stay has lasted and what the day holds, tuned to where each activity is."""
    days = [
        [(0, WORK), (2, HOME)],
        [(1, OTHER), (2, HOME)],
        [(0, WORK), (2, OTHER), (3, HOME)],
        [(2, OTHER), (3, HOME)],
    ]
    rows = pd.DataFrame(
        [(number, step * 21_600, purpose) for number, day in enumerate(days) for step, purpose in day],
        columns=["diary", "second", "purpose"],
    ).assign(trips=100.0, origin_purpose=HOME)
    kinds, shares = diary_turns(rows, STEPS, 1000, detail=2)
    by_cell, by_band = np.zeros((len(ACTIVITIES), CELLS)), np.zeros((len(ACTIVITIES), 2))
    by_cell[[OTHER, WORK]], by_band[[OTHER, WORK]] = (
        [[0.8, 0.5, 0.2], [0.2, 0.5, 0.8]],
        [[0.7, 0.4], [0.3, 0.6]],
    )
    band = (~CHAIN.is_stay).astype(np.uint8)
    targets = ActivityTargets(np.arange(len(kinds.state)), kinds.state, shares, by_cell, by_band, band)
    return Preferences(kinds, shares, targets)


@pytest.fixture(scope="module", params=[with_activities, from_diaries])
def law(request):
    return fitted_law(CHAIN, preferences=request.param(), within=WITHIN)


def next_states(weights, phase, home, cell, state):
    """Each cell and state that a step may lead to, whether by a trip, and its weight by the definition."""
    kinds, step = weights.kinds, weights.steps[phase]
    trips = [
        (edge, weight)
        for edge, weight in zip(step.edge, step.weight.tolist(), strict=True)
        if CHAIN.origin[edge] == cell
    ]
    for option, turn in zip(
        kinds.option[kinds.state == state], step.turn[kinds.state == state].tolist(), strict=True
    ):
        if option < kinds.size:
            yield cell, state // kinds.size * kinds.size + option, False, turn * float(step.stay[cell])
            continue
        for edge, weight in trips:
            there = CHAIN.destination[edge]
            if option < kinds.size + kinds.channels:
                activity = kinds.activity[0, option - kinds.size]
                band = weights.band[edge]
                pull = weights.by_cell[activity, there] * weights.by_band[activity, band]
                yield there, option - kinds.size, True, turn * weight * pull
            elif there == home:
                yield there, option - kinds.channels, True, turn * weight


def enumerated(law):
    """The expected people on each day: its home, and the cell, activity and whether by a trip at each boundary."""
    weights, found = law.weights, Counter()
    kinds, nights = weights.kinds, weights.nights
    shifts = list(zip(nights.home, nights.work, nights.people, weights.night_weight, strict=True))
    for home, people in zip(law.home, law.people, strict=True):
        starts = {(work, kinds.night_shift): count for own, work, count, _ in shifts if own == home}
        starts[home, kinds.size] = people - sum(starts.values())
        ends = {(cell, kinds.night_shift): 0.1 for cell in range(CELLS) if shifts}
        ends |= {(work, kinds.night_shift): weight for own, work, _, weight in shifts if own == home}
        for (cell, state), count in starts.items():
            days = [([(cell, state, False)], 1.0)]
            for phase in range(STEPS):
                days = [
                    ([*day, tuple(then)], weight * factor)
                    for day, weight in days
                    for *then, factor in next_states(weights, phase, home, *day[-1][:2])
                ]
            days = [
                (day, weight * (day[-1][1] >= kinds.size or ends.get(day[-1][:2], 1e-4)))
                for day, weight in days
            ]
            total = sum(weight for _, weight in days)
            for day, weight in days:
                seen = tuple((cell, kinds.activity.flat[state], is_trip) for cell, state, is_trip in day)
                found[home, seen] += count * weight / total
    return found


def test_trips_by_activity_and_presence_are_those_of_all_days(law):
    trips, presence = np.zeros((len(ACTIVITIES), STEPS, CELLS, CELLS)), np.zeros((STEPS, CELLS, CELLS))
    for (home, day), people in enumerated(law).items():
        for phase, (there, activity, is_trip) in enumerate(day[1:]):
            trips[activity, phase, day[phase][0], there] += people * is_trip
            presence[phase, home, day[phase][0]] += people
    assert law.trips_by_activity() == pytest.approx(trips[:, :, CHAIN.origin, CHAIN.destination], abs=2e-3)
    assert np.array([one.toarray() for one in law.presence()]) == pytest.approx(presence, abs=2e-3)
    assert np.einsum("atjj->tj", trips) == pytest.approx(WITHIN, rel=0.03)


def test_the_trips_are_the_chains(law):
    stock = np.array([one.sum(axis=0) for one in law.presence()])
    wanted = (stock[:, CHAIN.origin] * CHAIN.probability)[:, ~CHAIN.is_stay]
    assert (
        np.abs(law.trips_by_activity().sum(axis=0)[:, ~CHAIN.is_stay] - wanted).sum() < 0.005 * wanted.sum()
    )


def test_whole_days_are_drawn_with_their_probabilities(law):
    plan, days = plan_of(CHAIN, 200_000, law=law, time=m.Time(step_minutes=360)), enumerated(law)
    movers = Movers(plan, range(plan.movers), ThreadPool(1))
    hops = hop_table(plan, [movers.advance(step, attributes=False) for step in range(STEPS)]).to_pandas()

    def by_step(name):
        column = hops[name] if name == "is_trip" else hops[name].cat.codes
        return column.to_numpy().reshape(STEPS, -1)

    first = [by_step("origin")[0], by_step("origin_activity")[0], np.zeros(plan.movers)]
    later = np.stack([by_step(name) for name in ("destination", "destination_activity", "is_trip")], axis=1)
    rows = np.vstack([law.groups(plan.movers, range(plan.movers)), *first, *later]).T.astype(int)
    drawn = Counter(map(tuple, rows.tolist()))
    counts = np.array([drawn[home, *np.ravel(day).tolist()] for home, day in days])
    assert counts.sum() == plan.movers
    assert_drawn_from(counts, 200 * np.array(list(days.values())))


def test_as_many_end_the_day_on_a_night_shift_as_began_it():
    ending = Counter()
    for (home, day), people in enumerated(
        fitted_law(CHAIN, preferences=with_activities(), within=WITHIN)
    ).items():
        ending[home, *day[-1][:2]] += people
    assert [ending[0, 2, WORK], ending[1, 1, WORK]] == pytest.approx(NIGHTS.people, rel=0.05)


def test_sparse_and_dense_products_give_the_same_law(monkeypatch):
    dense = fitted_law(CHAIN, preferences=from_diaries(), within=WITHIN)
    monkeypatch.setattr(products, "_DENSE_FROM", 2)
    sparse = fitted_law(CHAIN, preferences=from_diaries(), within=WITHIN)
    assert type(dense.weights.steps[0].products) is not type(sparse.weights.steps[0].products)
    assert sparse.trips_by_activity() == pytest.approx(dense.trips_by_activity(), abs=0.01)


def test_a_stored_law_gives_the_same_trips(law):
    stored = stored_law(CHAIN, law_arrays(law))
    assert stored.trips_by_activity() == pytest.approx(law.trips_by_activity(), rel=2e-3, abs=1e-6)
