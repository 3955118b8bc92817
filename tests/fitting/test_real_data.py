import numpy as np
import pandas as pd
import pytest

from experiments.real_data import CALIBRATED, bay_area, bengaluru, cpc_by_day, jersey_city


def test_bengaluru_scores_verifies_and_does_not_drift(pipeline, shared, tmp_path):
    month = "time.days=30", "sampler.trajectories=false", "measures=none"
    run = pipeline("dynamics=observed", *bengaluru(shared), *month).run(tmp_path / "run")
    metrics, daily = run.metrics, cpc_by_day(run)
    assert metrics["heldout_cpc"] >= 0.855
    assert metrics["heldout_log_likelihood"] >= -3.16
    assert metrics["baseline_gravity_cpc"] == pytest.approx(0.675, abs=0.002)
    assert metrics["baseline_training_mean_cpc"] == pytest.approx(0.861, abs=0.001)
    assert metrics["verification_passed"]
    assert metrics["fixed_point_residual"] < 1e-10
    assert (metrics["cells"], metrics["trips_dropped"], run.movers) == (46, 0, metrics["population"])
    assert daily[1] > 0.83
    assert daily[30] == pytest.approx(daily[1], abs=0.004)


def test_bengaluru_calibrated(pipeline, shared):
    metrics = pipeline(*CALIBRATED, *bengaluru(shared)).model().metrics
    assert metrics["heldout_cpc"] >= 0.71
    assert metrics["heldout_log_likelihood"] >= -3.34


def test_bay_area(pipeline, shared):
    metrics = pipeline("dynamics=observed", *bay_area(shared)).model().metrics
    assert metrics["heldout_cpc"] >= 0.66
    assert metrics["heldout_log_likelihood"] >= -2.80
    assert metrics["baseline_gravity_log_likelihood"] == pytest.approx(-3.19, abs=0.01)
    assert (metrics["trips_read"], metrics["trips_dropped"]) == (65_902, 0)


def test_jersey_city_needs_no_places(pipeline, shared):
    model = pipeline("dynamics=observed", *jersey_city(shared)).model()
    assert (model.metrics["trips_used"], model.metrics["trips_dropped"]) == (23_947, 0)
    assert 3 < np.nanmedian(model.chain.duration_min) < 30


def test_the_authors_od_file_gives_exactly_its_normalised_columns(pipeline, shared):
    path = shared / "reference/single/pep_od.csv.gz"
    raw = "dynamics.shrinkage=0", "dynamics.balance=false"
    model = pipeline("dynamics=observed", "region=data", f"data.path={path}", *raw).model()
    od, chain = pd.read_csv(path), model.chain
    edges = pd.MultiIndex.from_arrays([chain.cells[chain.origin], chain.cells[chain.destination]])
    where = (
        pd.to_timedelta(od["time"]).dt.seconds // 1800,
        edges.get_indexer(list(zip(od["start_h3"], od["end_h3"], strict=True))),
    )
    shares = od["trip_count"] / od.groupby(["time", "start_h3"])["trip_count"].transform("sum")
    np.testing.assert_array_equal(chain.probability[where], shares)
    np.testing.assert_array_equal(chain.length_m[where], od["mean_length_m"])
    assert model.population == 120_000
