import numpy as np
import pandas as pd
import pytest

from experiments.real_data import (
    CALIBRATED,
    bay_area,
    bengaluru,
    census_presence,
    cpc_by_day,
    green_taxis,
    jersey_city,
)

pytestmark = pytest.mark.slow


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


def test_taxis_keep_their_one_way_flows(pipeline, shared):
    metrics = pipeline("dynamics=observed", *green_taxis(shared)).model().metrics
    assert metrics["heldout_cpc"] >= 0.62
    assert metrics["unobserved_share"] == pytest.approx(0.36, abs=0.01)


def test_fultons_commuters_fill_its_business_district(pipeline, shared):
    folder = shared / "data/fulton_commuting"
    data = f"data.path={folder / 'od_main.csv.gz'}", f"data.places={folder / 'tracts.geojson'}"
    model = pipeline("dynamics=observed", "region=data", "grid=zones", "time.step_minutes=60", *data).model()
    assert (model.population, model.chain.size) == (229_762, 204)
    rows = pd.read_csv(folder / "od_main.csv.gz")
    at_night, at_noon = (rows["S000"][rows[end] == 13121001900].sum() for end in ("h_geocode", "w_geocode"))
    people = model.day_population[:, model.chain.cells.tolist().index("13121001900")] * model.population
    assert people[[3, 12]] == pytest.approx([at_night, at_noon])
    assert at_night < at_noon == 11_105


@pytest.mark.parametrize(("city", "least"), [("santiago", 0.47), ("nantes", 0.57)])
def test_a_census_puts_people_where_the_diaries_do_at_noon(shared, city, least):
    assert census_presence(shared, city) >= least


def test_porto_alegres_residents_and_jobs_are_conserved(pipeline, shared):
    census = f"dynamics.residents={shared / 'data/porto_alegre/poa_hexgrid.csv'}"
    model = pipeline("dynamics=census", "region=data", "grid.resolution=8", census).model()
    assert (model.movers, model.metrics["jobs"]) == (812_935, 337_921)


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
