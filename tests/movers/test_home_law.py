"""The residents' laws on tiny chains, against enumeration of all paths."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import mobility as m
from mobility.movers.residents.laws import fit as fitting
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.home import HOLD, NO_WORK, day_phases
from mobility.movers.residents.tables import stranded_rows
from tests.helpers import chain_of, dense
from tests.movers.tiny import assert_drawn_from, fitted_law, journeys_of, paths_of, plan_of, random_chain

CELLS, STEPS = 3, 4
FROM_SIX = m.Time(start="06:00", step_minutes=360)


@pytest.fixture(scope="module", params=[None, 0.3, 0.36])
def law(request):
    return fitted_law(random_chain(CELLS, STEPS), 1, chaining=0.3, travel_share=request.param)


def enumerated(law):
    """Every path, and its expected people by the definition."""
    weight = np.zeros((STEPS, CELLS, CELLS))
    for phase, step in enumerate(law.weights.steps):
        weight[phase, law.chain.origin[step.edge], law.chain.destination[step.edge]] = step.weight
        np.fill_diagonal(weight[phase], step.stay)
    paths = np.array(list(itertools.product(range(CELLS), repeat=STEPS + 1)))
    home, here, there = paths[:, :1], paths[:, :-1], paths[:, 1:]
    people = weight[np.arange(STEPS), here, there].prod(axis=1)
    people *= 0.3 ** ((here != there) & (here != home) & (there != home)).sum(axis=1)
    people *= np.where(paths[:, -1] == paths[:, 0], 1, 1e-4)
    people *= np.where((paths == home).all(axis=1), law.weights.staying_in, 1)
    return paths, people * (law.people / np.bincount(paths[:, 0], people))[paths[:, 0]]


def travelling(law):
    paths, people = enumerated(law)
    return people[np.ptp(paths, axis=1) > 0].sum() / people.sum()


def by_pair(first, second, people):
    return np.bincount(first * CELLS + second, people, CELLS**2).reshape(CELLS, CELLS)


def test_flows_presence_and_the_stranded_are_those_of_all_paths(law):
    (paths, people), chain = enumerated(law), law.chain
    is_stranded, stock, gap, trips = paths[:, -1] != paths[:, 0], law.people, 0, 0
    for phase, (step, presence) in enumerate(zip(law.weights.steps, law.presence(), strict=True)):
        ends, edges = paths[:, phase : phase + 2].T, (chain.origin[step.edge], chain.destination[step.edge])
        flows, wanted = by_pair(*ends, people), (dense(chain)[(phase + 1) % STEPS] * stock).T
        assert law.fit.flows[phase] == pytest.approx(flows[edges], rel=1e-4)
        assert law.fit.stranded[phase] == pytest.approx(by_pair(*ends, people * is_stranded)[edges], rel=1e-4)
        assert presence.toarray() == pytest.approx(by_pair(paths[:, 0], ends[0], people), rel=1e-4)
        is_trip, stock = ~np.eye(CELLS, dtype=bool), wanted.sum(axis=0)
        gap, trips = gap + np.abs(flows - wanted)[is_trip].sum(), trips + wanted[is_trip].sum()
    assert law.fit.gap == pytest.approx(gap / trips, abs=1e-5)
    assert law.fit.gap < 0.005
    assert law.fit.travel_share in (None, pytest.approx(travelling(law), rel=1e-4))


@pytest.mark.parametrize("share", [0.3, 0.36])
def test_a_wanted_share_of_travellers_is_met(share):
    law = fitted_law(random_chain(CELLS, STEPS), 1, chaining=0.3, travel_share=share)
    assert travelling(law) == pytest.approx(share, abs=0.004)


def test_with_no_wanted_share_staying_at_home_gets_no_weight_of_its_own():
    assert fitted_law(random_chain(CELLS, STEPS), 1, chaining=0.3).weights.staying_in == 1


def test_whole_days_are_drawn_with_their_probabilities(law):
    drawn = paths_of(plan_of(law.chain, 200_000, time=FROM_SIX, law=law))
    counts = np.bincount(np.ravel_multi_index(drawn, (CELLS,) * (STEPS + 1)), minlength=CELLS ** (STEPS + 1))
    assert_drawn_from(counts, 200 * enumerated(law)[1])


def test_a_run_may_start_within_the_day(law):
    paths, people = enumerated(law)
    plan = plan_of(law.chain, 100_000, time=m.Time(start="18:00", step_minutes=360, days=0.5), law=law)
    drawn, shape = [law.groups(100_000, range(100_000)), *paths_of(plan)], (CELLS,) * 4
    expected = np.bincount(np.ravel_multi_index(paths[:, [0, 2, 3, 4]].T, shape), 100 * people)
    assert_drawn_from(np.bincount(np.ravel_multi_index(drawn, shape), minlength=len(expected)), expected)


def test_a_journeys_probabilities_are_those_of_all_paths(law):
    paths, people = enumerated(law)
    # Residents of cell 0 who are in cell 2 after one step, and those of cell 1 who have not left.
    ends = law.journey_ends(
        plan_of(law.chain, 1, time=FROM_SIX, law=law, window=range(1, 3)), np.array([2, 7])
    )
    for column, start in zip(ends.toarray().T, ([0, 2], [1, 1]), strict=True):
        those = people * (paths[:, :2] == start).all(axis=1)
        assert column == pytest.approx(np.bincount(paths[:, 3], those) / those.sum(), rel=1e-4)


def test_every_day_of_a_long_run_is_like_the_first(law):
    plan = plan_of(law.chain, 30_000, time=replace(FROM_SIX, days=5), law=pickle.loads(pickle.dumps(law)))
    paths = paths_of(plan)
    assert (paths[::STEPS] == paths[0]).mean(axis=1).min() > 0.99
    assert (np.ptp(paths[-STEPS - 1 :], axis=0) > 0).mean() == pytest.approx(travelling(law), abs=0.012)
    for cells, expected in zip(paths, plan.expected_movers(), strict=True):
        assert np.abs(np.bincount(cells) - expected).max() < 4 * np.sqrt(30_000 / 4)


def test_flows_that_bring_nobody_back_are_carried_and_reported():
    """Half of each cell moves on round a ring once a day, so no traveller can get home."""
    chain = chain_of([(np.eye(3) + np.roll(np.eye(3), 1, axis=0)) / 2, np.eye(3)])
    law = fitted_law(chain, residents=np.full(3, 100.0))
    table, share = pa.concat_tables(stranded_rows(law, law.fit, 300)).to_pandas(), law.fit.stranded_share
    assert law.fit.gap < 0.005
    assert law.fit.sweeps < fitting.MOST_SWEEPS
    assert share == pytest.approx(1)
    assert table["stranded"].tolist() == pytest.approx([50] * 3, rel=0.005)


def test_each_home_gets_its_share_of_movers_and_any_first_ones_are_a_fair_sample(law):
    homes = law.groups(1000, range(1000))
    assert np.abs(np.bincount(homes) - law.people).max() < 1
    assert np.abs(np.bincount(homes[:50]) - law.people / 20).max() < 2.5
    assert np.array_equal(law.groups(1000, range(400, 700)), homes[400:700])


@pytest.mark.parametrize(
    ("start", "first_slot", "expected"),
    [
        ("2025-06-01", 3, [21, 22, 23, 0, 1, 2]),
        ("2025-03-09", 3, [21, 22, 23, 1, 2]),  # 02:00 is skipped, and is made up at 03:00.
        ("2025-03-09", 0, [0, 1, 3, 4, 5]),
        ("2025-11-02", 3, [21, 22, HOLD, 23, 0, 1, 2]),  # 01:00 comes twice.
    ],
)
def test_a_day_is_played_once_and_to_its_end_whatever_the_clocks_do(start, first_slot, expected):
    time = m.Time(start=start, days=0.25, step_minutes=60, zone="America/New_York")
    assert day_phases(time.timeline.slots, first_slot, 24).tolist() == expected


def commuter_law():
    timing = np.zeros((STEPS, STEPS))
    timing[1, 2], timing[1, 3], timing[3, 0], timing[0, 1] = 0.4, 0.3, 0.2, 0.1
    home, work = np.array([0, 0, 1, 2]), np.array([NO_WORK, 2, 2, 2])
    people = np.array([1.0, 2, 3, 4])
    return CommuterLaw(
        chain=random_chain(3, STEPS), first_slot=0, home=home, work=work, people=people, timing=timing
    )


def test_commuters_keep_their_workplace_and_hours_even_on_a_night_shift():
    law = commuter_law()
    plan = plan_of(law.chain, 50_000, time=m.Time(step_minutes=360, days=3), law=law)
    paths, group = paths_of(plan), law.groups(50_000, range(50_000))
    assert np.array_equal(paths[STEPS:], paths[:-STEPS])
    assert ((paths == law.home[group]) | (paths == law.work[group])).all()
    at_work = [0.2, 0.1, 0.7, 0.3]
    assert (paths[:STEPS, group == 2] == 2).mean(axis=1) == pytest.approx(at_work, abs=0.012)
    assert [presence[1, 2] for presence in law.presence()] == pytest.approx(3 * np.array(at_work))
    assert [movers[2] for movers in plan.expected_movers()][:4] == pytest.approx(
        20_000 + 25_000 * np.array(at_work)
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fitted", "commuters"])
def test_p_values_of_correct_runs_are_uniform(kind):
    law = commuter_law() if kind == "commuters" else fitted_law(random_chain(3, STEPS), travel_share=0.3)
    plan = plan_of(law.chain, 3000, time=m.Time(step_minutes=360, days=1.5), law=law, window=range(2, 5))
    p_values = []
    for seeded in (replace(plan, seed=seed) for seed in range(80)):
        results = m.Verification(replicates=199).results(seeded, journeys_of(seeded), threads=1)
        p_values.append(results.metrics["verification_p_value"])
    assert stats.kstest(p_values, "uniform").pvalue > 0.02


@pytest.mark.parametrize("wrong", ["memoryless", "chaining"])
def test_movers_with_the_same_flows_but_another_law_fail_the_verdict(wrong):
    law = fitted_law(random_chain(5, 8))
    plan = plan_of(law.chain, 50_000, start=law.people / 1000, law=law, window=range(2, 4))
    other = plan_of(law.chain, 50_000, start=plan.start)
    if wrong == "chaining":
        other = replace(other, law=fitted_law(law.chain, chaining=0.1))

    def passes(paths):
        row = np.where(paths[2] != paths[0], paths[2], 5)
        journeys = np.stack(np.unique((paths[0] * 6 + row) * 5 + paths[4], return_counts=True))
        return m.Verification().results(plan, journeys).metrics["verification_passed"]

    assert passes(paths_of(plan))
    assert not passes(paths_of(other))
