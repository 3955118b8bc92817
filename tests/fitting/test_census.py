import numpy as np
import pytest

import mobility
from mobility.errors import ConfigError, LimitError
from mobility.fitting.census import working_day
from mobility.fitting.census.working_day import assign_workplaces
from mobility.fitting.commuting import commuting_model
from mobility.notes import Notes
from mobility.trips.counting.commuters import Commuters
from tests.fitting.helpers import all_pairs, cell_of, expected_flows


@pytest.fixture
def census(pipeline, write):
    def build(table, *overrides):
        usual = "dynamics=census", "region=data", "grid.resolution=7", "time.step_minutes=60"
        return pipeline(*usual, f"dynamics.residents={write(table, 'census.csv')}", *overrides).model()

    return build


def commuter_matrix(model):
    table, people = model.tables["commuters"], np.zeros((model.chain.size,) * 2)
    people[table["home"].cat.codes, table["work"].cat.codes] = table["people"]
    return people


def test_the_chain_of_commuters_against_following_each_of_them():
    cells, generator = all_pairs(1).cells, np.random.default_rng(0)
    people, timing = generator.gamma(1, 9, (7, 7)), generator.random((4, 4)) * (1 - np.eye(4))
    timing /= timing.sum()  # Half of them work through midnight.
    home, work = np.nonzero(people)
    commuters = Commuters(home=home, work=work, people=people.ravel(), timing=timing)
    homes = people.sum(axis=1) + np.arange(7)
    model = commuting_model(cells, commuters, homes, mobility.Time(step_minutes=360), "")
    stock, flows = np.tile(np.arange(7.0), (4, 1)), np.zeros((4, 7, 7))
    for h, w, out, back in np.ndindex(7, 7, 4, 4):
        some = people[h, w] * timing[out, back]
        flows[out, w, h] += some * (h != w)
        flows[back, h, w] += some * (h != w)
        for step in range(4):
            stock[step, w if 0 < (step - out) % 4 <= (back - out) % 4 else h] += some
    np.testing.assert_allclose(model.chain.day_from(model.fixed_point) * model.population, stock)
    np.testing.assert_allclose(expected_flows(model), flows)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [[5, 80, 0, 15], None])
def test_residents_go_to_work_by_the_gravity_law(census, stations, jobs, caplog):
    table = stations.assign(population=[400, 0, 300, 300], **({"jobs": jobs} if jobs else {}))
    model = census(table, "gravity.beta=1.2", "dynamics.commuter_share=0.5")
    cells, order = model.network.cells, list(cell_of(model, stations).values())
    km = cells.distance_km(np.array(order)[:, None], np.array(order))
    np.fill_diagonal(km, np.sqrt(5.16) / 2)  # The mean area at resolution 7.
    pull = np.array(jobs or table["population"]) * km**-1.2
    expected = 0.5 * table["population"].to_numpy()[:, None] * pull / pull.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(commuter_matrix(model)[np.ix_(order, order)], expected, rtol=0.01)
    np.testing.assert_allclose(model.fixed_point[order] * model.population, table["population"], atol=1e-9)
    assert (model.metrics["residents"], model.metrics.get("jobs")) == (1000, jobs and 100)
    assert ("No jobs are given" in caplog.text) == (not jobs)


def test_jobs_may_have_a_file_and_cells_of_their_own(census, stations, write):
    jobs = write(stations[3:].assign(staff=70), "jobs.csv")
    model = census(stations[:3].assign(residents=100), f"dynamics.jobs={jobs}", "dynamics.jobs_column=staff")
    noon = model.day_population[12] * model.population
    assert noon[list(cell_of(model, stations).values())] == pytest.approx([55, 55, 55, 135])
    assert model.network.cells.center == noon.argmax()


def test_with_no_file_densities_fall_from_the_centre_and_the_run_says_so(pipeline, caplog):
    near, far = (pipeline("dynamics=census", f"gravity.beta={beta}").model() for beta in (3, 1))
    cells, day = near.network.cells, near.day_population
    assert np.corrcoef(np.log(day[0]), cells.km_from_center)[0, 1] == pytest.approx(-1)
    assert day[24, cells.is_core].sum() > day[0, cells.is_core].sum()
    assert near.metrics["mean_commute_km"] < far.metrics["mean_commute_km"] / 2
    assert near.movers == 120_000
    assert "residents and jobs are assumed" in caplog.text


def test_gathering_flows_keeps_homes_jobs_and_distances():
    cells, generator = all_pairs(9).cells, np.random.default_rng(0)
    workers, jobs = generator.gamma(2, 50, (2, len(cells)))
    whole, few = (assign_workplaces(cells, workers, jobs, 1.8, most, Notes()) for most in (10**6, 10_000))
    assert len(few[0]) <= 10_000 < len(whole[0]) / 7
    np.testing.assert_allclose(np.bincount(few[0], few[2]), workers)
    arrivals, km = zip(
        *((np.bincount(w, n), cells.distance_km(h, w) @ n) for h, w, n in (whole, few)), strict=True
    )
    assert np.abs(arrivals[0] - arrivals[1]).sum() < 0.12 * workers.sum()
    assert km[1] == pytest.approx(km[0], rel=0.01)


@pytest.mark.slow
def test_too_many_cells_are_refused_at_once(pipeline, monkeypatch):
    monkeypatch.setattr(working_day, "MOST_CANDIDATES", 9000)
    with pytest.raises(LimitError, match="Use larger cells"):
        pipeline("dynamics=census").model()


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting", ["commuter_share=1.5", "jobs_column=staff", "residents=none.csv", "profile=x"]
)
def test_bad_settings_are_named(pipeline, setting):
    with pytest.raises(ConfigError, match=f"dynamics.{setting}"):
        pipeline("dynamics=census", f"dynamics.{setting}")
