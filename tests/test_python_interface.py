"""The library as a notebook meets it."""

import subprocess
import sys

import numpy as np
import pytest

import mobility as m


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: m.Pipeline(region="Berlin"), "PlaceRegion"),
        (lambda: m.Pipeline(grid=m.H3Grid), "H3Grid"),
        (lambda: m.Pipeline(grid=7), "grid=7"),
        (lambda: m.Pipeline(time=None), "time=null"),
        (lambda: m.Pipeline(movers="residents"), r"Residents\(\)"),
        (lambda: m.Pipeline(report=True), r"Report\(\)"),
        (lambda: m.Pipeline(modules=[m.DirectionalBias()]), "by name"),
        (lambda: m.Pipeline(schedules="flat"), "by name"),
        (lambda: m.Pipeline(modules={"g": m.DirectionalBias()}), "Write G"),
        (lambda: m.Effect("edges", np.ones(3, bool)), "Did you mean edge"),
        (lambda: m.Time(days=1e308), "time.days"),
        (lambda: m.Time(days=10**400), "time.days"),
        (lambda: m.Time(step_minutes=1e308), "time.step_minutes"),
        (lambda: m.Time(start="9999-12-31T24:00"), "time.start"),
        (lambda: m.Time(start="9999-12-31", days=3, zone="UTC"), "time.start"),
        (lambda: m.Time(zone="Mars"), "no such time zone"),
    ],
)
def test_a_mistake_is_refused_by_name(build, message):
    with pytest.raises(m.MobilityError, match=message):
        build()


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        (lambda network: m.Effect("edge", network.is_hub), "each of the 244 edges"),
        (lambda network: m.Effect("mass", network.is_hub, weights=-np.ones(99)), "not negative"),
        (lambda network: m.Effect("mass", network.is_hub, weights=np.ones(5)), "each of the 99 cells"),
    ],
)
def test_an_effect_that_does_not_fit_the_network_names_its_module(effect, message):
    class Mine(m.Module):
        def effects(self, network, schedules):
            yield effect(network)

    with pytest.raises(m.MobilityError, match=f"modules.mine.*{message}"):
        m.Pipeline(modules={"mine": Mine()}).model()


def test_a_model_knows_what_the_run_will_expect_and_writes_nothing(default_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = m.Pipeline().model()
    assert (model.fixed_point == default_run.fixed_point["mass"]).all()
    both = model.flows().merge(default_run.od.assign(step=default_run.od["time"].factorize()[0]))
    assert len(both) > 11_000
    noise = (both["trip_count"] - both["flow"]) / np.sqrt(both["flow"])
    assert noise.std() == pytest.approx(1, abs=0.05)
    assert model.first_arrival().equals(m.measures.first_arrival(default_run))
    assert model.cells().equals(default_run.cells())
    assert not list(tmp_path.iterdir())


def test_a_run_needs_no_folder_and_shows_users_text_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipeline = m.Pipeline(name="<b>mine</b>", sampler=m.LocalSampler(K=50))
    run = pipeline.run()
    assert run.path.parents[1] == tmp_path / "outputs"
    assert "&lt;b&gt;mine&lt;/b&gt;" in run._repr_html_() and "50 memoryless movers" in run._repr_html_()
    assert "244" in pipeline.model()._repr_html_()
    cells = run.cells()
    assert cells.crs == 4326 and cells["mean_population"].sum() == pytest.approx(50)


def test_checking_settings_loads_no_heavy_library():
    heavy = "pandas scipy numba pyarrow shapely pyproj h3 matplotlib mlflow hydra networkx geopandas"
    code = f"import sys, mobility; mobility.Pipeline(); print(*set({heavy.split()}) & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.slow
def test_kernels_compile_where_nothing_can_be_cached():
    # Source that is in no file has nowhere to cache either, and that holds for root too.
    code = (
        "from mobility.compute.kernels import kernel\n@kernel\ndef twice(x): return 2 * x\nprint(twice(21))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "42", done.stderr
