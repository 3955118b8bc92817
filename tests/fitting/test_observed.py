import h3
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from mobility.fitting.balancing.rescaling import rescale
from mobility.fitting.prior.shrinkage import fit_gravity
from mobility.fitting.scores import radiation
from tests.fitting.helpers import all_pairs, expected_flows, expected_trips, mean_day
from tests.helpers import dense

THERE_AND_BACK = "origin,destination,hour,trips\n01001,1001,8,{}\n1001,01001,17,{}\n01001,01001,9,500\n"


@pytest.mark.parametrize(("population", "people"), [("null", 6), (60, 60)])
def test_the_stock_of_a_commute_by_hand(on_trips, population, people):
    # 9 go and 4 return, which balances at 6 each way. The 500 within a cell are not stays.
    model = on_trips(
        THERE_AND_BACK.format(9, 4),
        *("dynamics.shrinkage=0", "dynamics.max_rescaling=0.4", f"dynamics.population={population}"),
    ).model()
    home = int(model.network.cells.locate(np.array([52.5]), np.array([13.4]))[0])
    flows = np.zeros((24, 2, 2))
    flows[8, 1 - home, home] = flows[17, home, 1 - home] = 6
    assert model.population == pytest.approx(people)
    np.testing.assert_allclose(expected_flows(model), flows, atol=1e-9)
    assert model.metrics["imbalance_share"] == pytest.approx(5 / 13)
    assert model.metrics["balance_change"] == pytest.approx(5 / 13)
    assert model.tables["within_cells"].to_numpy().tolist() == [[9, model.chain.cells[home], 500]]


def test_a_key_overrides_the_reading_of_stays(on_trips):
    rows = "origin,destination,hour,trips\n01001,1001,8,1\n01001,01001,8,3\n1001,01001,9,1\n"
    model = on_trips(rows, "dynamics.shrinkage=0", "data.stays=counted").model()
    assert sorted(model.chain.probability[8]) == [0, 0.25, 0.75, 1]


def test_flows_are_the_data_rescaled_and_the_population_is_the_least(on_trips, commutes, stations):
    model = on_trips(commutes, "dynamics.shrinkage=0").model()
    flows, data = expected_flows(model), mean_day(commutes, model, stations)
    np.testing.assert_allclose(model.chain.evolve(model.fixed_point), model.fixed_point, atol=1e-11)
    u = np.append(1, flows.sum(axis=0)[0, 1:] / data.sum(axis=0)[0, 1:])
    np.testing.assert_allclose(flows, data * u / u[:, None], atol=1e-8)
    # Brute force: play the day, and bring in a person whenever a cell runs short.
    stock, needed = np.zeros(4), 0
    for step in flows:
        short = np.maximum(step.sum(axis=0) - stock, 0)
        stock, needed = stock + short - step.sum(axis=0) + step.sum(axis=1), needed + short.sum()
    assert model.population == np.ceil(needed)


def test_no_balanced_flows_are_closer_in_relative_entropy():
    pairs = all_pairs(1)
    flows = np.random.default_rng(0).gamma(2, 1, len(pairs.numbers))
    net = (np.arange(7)[:, None] == pairs.origin) * 1.0 - (np.arange(7)[:, None] == pairs.destination)
    best = optimize.minimize(
        lambda x: (x * np.log(x / flows) - x).sum(),
        flows,
        jac=lambda x: np.log(x / flows),
        method="SLSQP",
        bounds=[(1e-9, None)] * len(flows),
        constraints=optimize.LinearConstraint(net[1:], 0, 0),
        tol=1e-14,
    )
    np.testing.assert_allclose(flows * rescale(pairs, flows).factor, best.x, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("balanced", ["true", "false"])
def test_separate_towns_keep_their_own_people(on_trips, balanced):
    rows = THERE_AND_BACK.format(6, 6) + "9e0123,NA,7,2\nNA,9e0123,18,2\n"
    model = on_trips(rows, "dynamics.shrinkage=0", f"dynamics.balance={balanced}").model()
    np.testing.assert_allclose(np.sort(model.fixed_point), [0, 0, 0.25, 0.75], atol=1e-12)


def test_trips_with_no_way_back_are_removed_aloud(on_trips, caplog):
    model = on_trips(THERE_AND_BACK.format(6, 6) + "01001,NA,7,2\n", "dynamics.shrinkage=0").model()
    assert expected_flows(model).sum() == pytest.approx(12)
    assert "14% of the trips have no way back" in caplog.text


def test_one_trip_is_enough_for_a_chain(on_trips):
    model = on_trips("origin,destination,hour\n01001,1001,8\n").model()
    assert expected_trips(model).sum(axis=(1, 2)).argmax() == 8
    np.testing.assert_allclose(model.chain.evolve(model.fixed_point), model.fixed_point, atol=1e-11)


@pytest.mark.slow
def test_scores_against_dense_arithmetic(on_trips, commutes, stations):
    model = on_trips(commutes, "data.test=[2024-03-18,2024-03-20]").model()
    late = commutes["date"] >= "2024-03-18"
    train, test = mean_day(commutes[~late], model, stations), mean_day(commutes[late], model, stations)
    flows, metrics = expected_flows(model), model.metrics

    def cpc(predicted):
        return 2 * np.minimum(predicted, test).sum() / (predicted.sum() + test.sum())

    shares = (flows / flows.sum(axis=1, keepdims=True))[test > 0]
    assert metrics["heldout_cpc"] == pytest.approx(cpc(flows))
    assert metrics["heldout_log_likelihood"] == pytest.approx(
        np.average(np.log(shares), weights=test[test > 0])
    )
    assert metrics["baseline_training_mean_cpc"] == pytest.approx(cpc(train))
    assert metrics["baseline_training_mean_impossible_share"] == pytest.approx(
        test[train == 0].sum() / test.sum()
    )
    assert metrics["baseline_uniform_cpc"] == pytest.approx(
        cpc(train.sum(axis=1, keepdims=True) / 3 * (1 - np.eye(4)))
    )
    assert metrics["baseline_uniform_log_likelihood"] == pytest.approx(-np.log(3))
    table = model.tables["flow_comparison"]
    where = table["step"], table["destination"].cat.codes, table["origin"].cat.codes
    np.testing.assert_allclose(table[["observed", "modelled"]].T, [test[where], flows[where]])
    assert table["observed"].sum() == pytest.approx(test.sum())


@pytest.mark.slow
def test_the_test_days_do_not_shape_the_chain(on_trips, commutes):
    changed = commutes.assign(trips=commutes["trips"].where(commutes["date"] < "2024-03-18", 50))
    first, second = (
        on_trips(rows, "data.test=[2024-03-18,2024-03-20]").model() for rows in (commutes, changed)
    )
    np.testing.assert_array_equal(first.chain.probability, second.chain.probability)
    assert first.metrics["heldout_cpc"] > second.metrics["heldout_cpc"]


def test_gravity_is_recovered_and_radiation_is_its_formula(monkeypatch):
    monkeypatch.setattr("mobility.fitting.prior.shrinkage._EDGES_AT_ONCE", 100)
    pairs, generator = all_pairs(2), np.random.default_rng(1)
    truth = pairs.shares(generator.gamma(2, 1, 19)[pairs.destination] * pairs.distance_km**-1.4)
    shares, beta = fit_gravity(pairs, truth * 1e6)
    assert beta == pytest.approx(1.4, abs=1e-3)
    np.testing.assert_allclose(shares, truth, rtol=2e-3)

    trips = generator.gamma(2, 1, len(truth))
    ends = np.bincount(pairs.origin, trips) + np.bincount(pairs.destination, trips)
    weights = []
    for j, i, km in zip(pairs.origin, pairs.destination, pairs.distance_km, strict=True):
        within = ends[pairs.cells.distance_km(j, np.arange(19)) < km].sum()
        weights.append(ends[i] / (within * (within + ends[i])))
    np.testing.assert_allclose(radiation(pairs, trips), pairs.shares(np.array(weights)))


def gravity_trips(rings, days, each_day):
    pairs, generator = all_pairs(rings), np.random.default_rng(2)
    weight = pairs.distance_km**-3
    edge = generator.choice(len(weight), days * each_day, p=weight / weight.sum())
    time = np.datetime64("2024-03-11") + generator.integers(0, days * 86_400, len(edge)).astype(
        "timedelta64[s]"
    )
    ids = pairs.cells.ids
    return pd.DataFrame(
        {"origin": ids[pairs.origin[edge]], "destination": ids[pairs.destination[edge]], "time": time}
    )


@pytest.mark.slow
@pytest.mark.parametrize("first_day", ["2024-03-11", "2024-03-14"])
def test_shrinkage_rescues_sparse_counts(pipeline, write, first_day):
    data = f"data.path={write(gravity_trips(2, 6, 600))}", f"data.train=[{first_day},2024-03-14]"
    settings = "dynamics=observed", "region=data", "grid.resolution=7", "data.test=[2024-03-15,2024-03-16]"
    metrics = pipeline(*settings, *data).model().metrics
    assert metrics["baseline_training_mean_impossible_share"] > 0.5
    assert metrics["heldout_impossible_share"] == 0
    # The trips follow a static gravity law, so cross-validation should all but settle on it.
    assert metrics["heldout_log_likelihood"] > metrics["baseline_gravity_log_likelihood"] - 0.03
    assert metrics["prior_beta"] == pytest.approx(3, abs=0.3)


@pytest.mark.slow
def test_a_large_grid_stays_sparse(pipeline, write):
    data = f"data.path={write(gravity_trips(12, 2, 3000))}", "time.step_minutes=180"
    model = pipeline(
        "dynamics=observed", "region=data", "grid.resolution=7", "dynamics.prior_edges=4000", *data
    ).model()
    assert model.chain.size > 450
    assert len(model.chain.origin) < 20 * model.chain.size
    np.testing.assert_allclose(model.chain.evolve(model.fixed_point), model.fixed_point, atol=1e-11)


@pytest.mark.slow
def test_suppressed_flows_leave_no_trace(on_trips):
    rows = (
        "origin,destination,hour,trips,distance_km\n01001,1001,8,9,5\n1001,01001,17,9,6\n01001,1001,3,{},{}\n"
    )
    first, second = (
        on_trips(rows.format(*rare), "dynamics.min_count=5").model() for rare in ((1, 50), (4, 70))
    )
    np.testing.assert_array_equal(first.chain.probability, second.chain.probability)
    np.testing.assert_array_equal(first.chain.length_m, second.chain.length_m)
    named = [model.tables["flow_comparison"].dropna(subset="origin") for model in (first, second)]
    pd.testing.assert_frame_equal(*named)
    assert set(named[0]["observed"].dropna()) == {9}
    assert second.metrics["suppressed_share"] == pytest.approx(4 / 22)


def test_suppression_leaves_the_test_days_whole_and_is_warned_of(on_trips, commutes, tmp_path):
    days = "data.train=[2024-03-11,2024-03-18]", "data.test=[2024-03-19,2024-03-20]"
    quick = "measures=none", "verification=none"
    run = on_trips(commutes, *days, *quick, "dynamics.min_count=10").run(tmp_path / "run")
    moves = commutes.query("origin != destination")
    truth = moves.query("date >= '2024-03-19'").groupby("hour")["trips"].sum() / 2
    table = run.table("flow_comparison")
    assert table.groupby("step")["observed"].sum()[truth.index].tolist() == pytest.approx(truth.tolist())
    assert table.dropna()["observed"].min() == 10 / 2
    flows = moves.query("date < '2024-03-19'").groupby(["hour", "origin", "destination"])["trips"].sum()
    assert f"suppressed {flows[flows < 10].sum() / flows.sum():.0%} of" in " ".join(run.warnings)


def test_a_run_samples_the_population_with_the_observed_lengths_and_durations(on_trips, tmp_path):
    rows = "origin,destination,hour,trips,distance_km,duration_min\n"
    rows += "01001,1001,8,3000,7,20\n01001,1001,8,1000,11,28\n1001,01001,17,4000,6,30\n"
    run = on_trips(rows, "dynamics.shrinkage=0").run(tmp_path / "run")
    moves = run.od[run.od["origin"] != run.od["destination"]]
    assert run.movers == 4000
    assert moves["trip_count"].tolist() == [4000, 4000]
    np.testing.assert_allclose(
        moves[["mean_length_m", "mean_travel_time_min"]], [[8000, 22], [6000, 30]], rtol=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("grid", [["grid=h3"], ["grid=geohash"], ["grid=square", "time.zone=Asia/Tokyo"]])
def test_our_own_od_table_is_read_as_counts_of_everyone(pipeline, tmp_path, grid):
    settings = "region=circle", "region.center=[52.5,13.4]", "region.radius_km=9", "overlay=grid", *grid
    od = pipeline(*settings, "sampler.K=3000", "sampler.trajectories=false").run(tmp_path / "run").od
    data = "dynamics=observed", f"data.path={tmp_path / 'run/od.parquet'}", "dynamics.shrinkage=0"
    model = pipeline(*settings, *data).model()
    step = od["time"].dt.hour * 2 + od["time"].dt.minute // 30
    ends = (model.network.cells.find(od[end].tolist()) for end in ("destination", "origin"))
    shares = od["trip_count"] / od.groupby(["time", "origin"])["trip_count"].transform("sum")
    np.testing.assert_array_equal(dense(model.chain)[step, *ends], shares)
    assert model.population == 3000


@pytest.mark.slow
def test_the_region_is_the_touched_cells_with_any_buffer(on_trips, commutes, stations):
    touched = {h3.latlng_to_cell(lat, lng, 7) for lat, lng in stations[["lat", "lon"]].to_numpy()}
    assert set(on_trips(commutes, dynamics="prescribed").model().chain.cells) == touched
    buffered = on_trips(commutes, "region.buffer_km=1.5").model()
    assert set(buffered.chain.cells) == {near for cell in touched for near in h3.grid_disk(cell, 1)}
    assert set(buffered.chain.cells[buffered.fixed_point > 0]) == touched


@pytest.mark.slow
def test_a_sweep_shows_each_jobs_scores(cli, commutes, write, places, tmp_path):
    data = f"data.path={write(commutes)}", f"data.places={places}", "data.test=2024-03-20"
    usual = "dynamics=observed", "region=data", "grid.resolution=7", "time.step_minutes=60"
    quick = "report=none", "tracking=none", "hydra.sweep.dir=sweep"
    printed = cli("-m", *usual, *data, *quick, "dynamics.shrinkage=0,100").stdout
    scores = pd.read_parquet(tmp_path / "sweep/summary.parquet")["heldout_cpc"]
    assert scores.nunique() == 2
    assert all(f" {score:.4g} " in printed for score in scores)
