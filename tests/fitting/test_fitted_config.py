import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import mobility
from mobility.cli.config import build_pipeline, compose
from mobility.export import export
from mobility.fitting.calibrated.fitted_people import Fitted
from mobility.runs.run import load_run

AWKWARD = {"01001": "01001", "9e0123": 'St. "Paul" 2', "1001": "${oc.env:HOME}", "NA": "Süd # \\1"}


@pytest.fixture
def refit(tmp_path):
    """The pipeline that a model's fitted config gives."""

    def build(model, *overrides):
        for name, text in model.files.items():
            (tmp_path / "fit" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fit" / name).write_text(text, encoding="utf-8")
        found = f"hydra.searchpath=['file://{tmp_path / 'fit'}']"
        return build_pipeline(
            compose([found, "+experiment=fitted", "tracking=none", "report=none", *overrides])
        )

    return build


def calibrated(trips, places, **settings):
    data = mobility.TripData(path=trips, places=places)
    usual = {"region": mobility.DataRegion(data=data), "grid": mobility.H3Grid(resolution=7)}
    return mobility.Pipeline(
        **{**usual, **settings},
        overlay=mobility.CompleteOverlay(),
        time=mobility.Time(step_minutes=60),
        dynamics=mobility.Calibrated(data=data, fit=["gravity.beta"], masses="cell"),
    )


@pytest.mark.slow
def test_the_written_config_reruns_the_fit_without_the_data(on_trips, commutes, cli, tmp_path, refit):
    settings = "overlay=complete", "dynamics.masses=cell_and_step", "grid=square", "grid.size_km=3"
    pipeline = on_trips(commutes, *settings, "measures=none", dynamics="calibrated")
    fitted, model = pipeline.run(tmp_path / "run"), pipeline.model()
    remarks = fitted.table("parameters").set_index("parameter")["remark"]
    assert remarks["gravity.alpha"] == "cannot be told apart from the masses"
    (tmp_path / "trips.csv").unlink()
    assert len(refit(model, "overlay=grid").model().network.origin) < len(fitted.edges)
    command = "--config-dir", "run", "+experiment=fitted", "tracking=none", "report=none", "measures=none"
    cli(*command, "-m", f"gravity.beta={fitted.metrics['fit_gravity_beta']!r},4", "hydra.sweep.dir=what-if")
    again, steeper = (load_run(tmp_path / "what-if" / job) for job in "01")
    np.testing.assert_array_equal(again.chain.probability, fitted.chain.probability)
    assert again.movers == fitted.movers
    assert np.abs(steeper.chain.probability - fitted.chain.probability).max() > 0.01


def test_zones_and_names_in_memory_stay_as_they_were_given(commutes, stations, refit):
    trips = commutes.replace({"origin": AWKWARD, "destination": AWKWARD})
    places = stations.assign(id=stations["id"].map(AWKWARD))
    region = mobility.DataRegion(data=mobility.TripData(path=trips, places=places), name="${oc.env:HOME}")
    weights = mobility.NodeMass(weights=places[["id"]].assign(weight=[1, 2, 30, 4]))
    model = calibrated(trips, places, region=region, grid=mobility.ZoneGrid(), modules={"B": weights}).model()
    again = refit(model)
    assert again.region.name == "${oc.env:HOME}"
    assert set(again.model().chain.cells) == set(AWKWARD.values())
    np.testing.assert_allclose(again.model().chain.probability, model.chain.probability, atol=1e-8)
    assert "format_version: 1" in model.files["experiment/fitted.yaml"]


def test_a_region_in_memory_is_carried_and_a_password_is_not(commutes, stations, refit):
    outline = gpd.GeoDataFrame(geometry=[shapely.box(13.3, 52.43, 13.5, 52.57)], crs=4326)
    region = mobility.FileRegion(path=outline, name="https://ann:hunter2@example.org/town")
    model = calibrated(commutes, stations, region=region).model()
    np.testing.assert_array_equal(refit(model).model().chain.probability, model.chain.probability)
    assert not any("hunter2" in text for text in model.files.values())


@pytest.mark.slow
def test_a_fit_to_one_way_trips_closes_the_day_afresh_for_each_what_if(on_trips, commutes, refit):
    trips = commutes.query("origin == '01001' or origin == 'NA'")
    model = on_trips(trips, "overlay=grid", dynamics="calibrated").model()
    again, steeper = refit(model).model(), refit(model, "gravity.beta=40").model()
    np.testing.assert_array_equal(again.chain.probability, model.chain.probability)
    np.testing.assert_array_equal(again.chain.unobserved, model.chain.unobserved)
    assert again.movers == model.movers
    assert steeper.flows()["flow"].sum() == pytest.approx(model.flows()["flow"].sum())
    assert steeper.metrics["unobserved_share"] != model.metrics["unobserved_share"]


def listed(pipeline, folder):
    table = pd.read_csv(export(pipeline.run(folder), "od_list", periods="hours"))
    return table.set_index(["origin", "destination", "time"])["trips"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "origins", [["01001", "9e0123", "1001", "NA"], ["01001", "NA"]], ids=["back", "one way"]
)
def test_the_fitted_config_lists_the_same_trips_with_any_movers(on_trips, commutes, refit, tmp_path, origins):
    trips, quick = commutes[commutes["origin"].isin(origins)], ("measures=none", "verification=none")
    fit = on_trips(trips, "overlay=complete", "dynamics.masses=cell", *quick, dynamics="calibrated")
    first = listed(fit, tmp_path / "first")
    again = listed(refit(fit.model(), "sampler.K=7", *quick), tmp_path / "again")
    pd.testing.assert_series_equal(again, first, rtol=1e-6)
    assert again.sum() == pytest.approx(trips["trips"].sum() / 10, rel=0.02)


def test_a_fitted_model_that_lacks_the_population_says_so(commutes, stations, refit, tmp_path, caplog):
    model = calibrated(commutes, stations).model()
    listed(
        refit(model, "dynamics=prescribed", "sampler.K=7", "measures=none", "verification=none"),
        tmp_path / "run",
    )
    assert "the trips of its 7 people" in caplog.text


def test_trips_within_other_cells_are_left_out():
    model = mobility.Pipeline(dynamics=Fitted(population=10, within_cells="elsewhere 1 2")).model()
    assert "within_cells" not in model.tables
    assert any("no trips within a cell" in note.text for note in model.notes)
