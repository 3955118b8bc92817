import numpy as np
import pytest

from experiments.real_data import recovery
from mobility.dynamics.prescribed_chain import build_chain
from mobility.errors import ConfigError
from mobility.fitting.calibrated.fitted_cells import FittedCells
from mobility.fitting.calibrated.likelihood import Likelihood, ModelFamily, StayCounts
from mobility.fitting.calibrated.maximize import maximize
from mobility.fitting.calibrated.parameters import choose_parameters
from mobility.notes import Notes

NAMES = ["gravity.alpha", "gravity.beta", "modules.A", "modules.B.core", "modules.C.periphery.ramp2"]
NAMES += ["modules.D.periphery", "schedules.primary_feeder.peak", "modules.F.core", "modules.G.inward.base"]


def problem(pipeline, names, *overrides):
    """The chain, the parameters' true values, and a function that gives the likelihood of counts on its edges."""
    scenario = pipeline("time.step_minutes=90", *overrides)._scenario()
    network = scenario.network()
    chain = build_chain(network, scenario.effects(network), scenario.gravity, scenario.time, Notes())
    family = ModelFamily(scenario, network, choose_parameters(names, scenario))

    def likelihood(counts):
        stayed = counts[:, chain.is_stay]
        left = np.add.reduceat(counts, chain.first_edge[:-1], axis=1) - stayed
        return Likelihood(family, counts[:, ~chain.is_stay], StayCounts(stayed, left))

    return chain, np.array([parameter.start for parameter in family.parameters]), likelihood


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["replace", "scale"])
def test_value_gradient_and_information_against_the_chain_and_finite_differences(pipeline, mode):
    chain, truth, likelihood_of = problem(pipeline, NAMES, f"modules.C.mode={mode}")
    counts = 200 * chain.probability
    likelihood, none = likelihood_of(counts), np.zeros((0, chain.size))
    assert likelihood.value_and_gradients(truth, none)[0] == pytest.approx(
        (counts * np.log(chain.probability)).sum()
    )

    generator, steps = np.random.default_rng(0), 1e-6 * np.eye(len(truth))
    values, attraction = truth * 0.9, generator.normal(size=(chain.steps, chain.size))
    _, gradient, pull = likelihood.value_and_gradients(values, attraction)

    def slope(part, at, change, base, nudge=0):
        up, down = (likelihood.value_and_gradients(at + s * change, base + s * nudge)[part] for s in (1, -1))
        return (up - down) / 2e-6

    np.testing.assert_allclose(
        gradient, [slope(0, values, h, attraction) for h in steps], rtol=1e-4, atol=1e-3
    )
    direction = generator.normal(size=attraction.shape)
    assert (pull * direction).sum() == pytest.approx(
        slope(0, values, 0, attraction, 1e-6 * direction), rel=1e-5
    )
    # At expected counts, the information is minus the second derivative.
    curvature = [slope(1, truth, h, none) for h in steps]
    np.testing.assert_allclose(
        likelihood.information(truth, none, 0), np.negative(curvature), rtol=1e-4, atol=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("mass_rows", [0, 1])
def test_standard_errors_are_the_spread_of_repeated_fits(pipeline, mass_rows):
    chain, truth, likelihood_of = problem(pipeline, ["gravity.beta", "modules.G.inward"], "grid.resolution=5")
    generator = np.random.default_rng(3)
    misses = []
    for _ in range(100):
        counts = generator.poisson(500 * chain.probability).astype(float)
        fit = maximize(likelihood_of(counts), np.zeros((mass_rows, chain.size)), Notes())
        misses.append((fit.values - truth) / fit.errors)
    assert np.abs(np.mean(misses, axis=0)).max() < 0.35
    np.testing.assert_allclose(np.std(misses, axis=0), 1, atol=0.25)


@pytest.mark.slow
def test_known_parameters_are_recovered_from_the_defaults(tmp_path):
    table = recovery(tmp_path / "run")
    assert table["start"].tolist() == [0.5, 1.8, 5]
    assert table["percent"].abs().max() < 2
    assert table["errors"].abs().max() < 3


def test_what_the_data_cannot_tell_apart_is_named_and_held(pipeline):
    names = ["modules.G.inward", "modules.G.outward", "modules.G.neutral", "modules.E.secondary_core"]
    flat = [f"modules.G.{key}=flat" for key in ("inward", "outward")]
    chain, _, likelihood_of = problem(pipeline, names, *flat)
    fit = maximize(likelihood_of(200 * chain.probability), np.zeros((0, chain.size)), Notes())
    assert fit.remarks == [
        "",
        "",
        "cannot be told apart from modules.G.inward.base, modules.G.outward.base",
        "has no effect on these trips",
    ]
    np.testing.assert_allclose(fit.values, 1, rtol=1e-4)
    assert np.isnan(fit.errors).tolist() == [False, False, True, True]


def test_trips_off_the_overlay_are_reported(on_trips, commutes, stations, caplog):
    model = on_trips(commutes, "overlay=grid", dynamics="calibrated").model()
    cell = dict(
        zip(stations["id"], model.network.cells.locate(stations["lat"], stations["lon"]), strict=True)
    )
    edges = set(zip(model.network.origin, model.network.destination, strict=True))
    moves = commutes[commutes["origin"] != commutes["destination"]]
    off = [
        (cell[a], cell[b]) not in edges for a, b in zip(moves["origin"], moves["destination"], strict=True)
    ]
    assert model.metrics["off_overlay_share"] == pytest.approx(np.average(off, weights=moves["trips"]))
    assert "The overlay cannot carry" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        ["dynamics.masses=cell"],
        ["dynamics.masses=cell_and_step", "gravity.alpha=0"],
        ["dynamics.fit=[]", "dynamics.masses=cell_and_step"],
    ],
)
def test_free_masses_bring_each_cell_its_trips(on_trips, commutes, overrides):
    model = on_trips(commutes, "overlay=complete", *overrides, dynamics="calibrated").model()
    totals = model.tables["flow_comparison"].groupby("destination")[["observed", "modelled"]].sum()
    # Balancing meets the arrivals and the departures half way.
    leaving = model.tables["flow_comparison"].groupby("origin")["observed"].sum()
    np.testing.assert_allclose(totals["modelled"], (totals["observed"] + leaving) / 2, rtol=0.04)


def test_stays_can_be_fitted_to_a_reconstructed_stock(on_trips, commutes):
    stay = (
        "modules.A.core=0.5",
        "modules.A.periphery=0.5",
        "dynamics.fit=[modules.A]",
        "dynamics.stay=modules",
    )
    model = on_trips(
        commutes, "overlay=complete", "dynamics.population=5000", *stay, dynamics="calibrated"
    ).model()
    table = model.tables["flow_comparison"]
    assert table["modelled"].sum() == pytest.approx(table["observed"].sum(), rel=0.1)


def test_fitted_tables_refuse_another_step_cell_or_release(pipeline):
    scenario = pipeline("grid.resolution=5")._scenario()
    network = scenario.network()
    module = FittedCells(stay="".join(f"{cell} 0.5 0.25\n" for cell in network.cells.ids))
    with pytest.raises(ConfigError, match="fitted at 720"):
        build_chain(network, list(module.effects(network, {})), scenario.gravity, scenario.time, Notes())
    with pytest.raises(ConfigError, match="has no line for"):
        list(FittedCells(masses="abc 1\n").effects(network, {}))
    with pytest.raises(ConfigError, match="later release"):
        FittedCells(format_version=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ("seed", "cannot be fitted"),
        ("modules.G.inwards", "Did you mean inward"),
        ("modules.G.inward.ramp3", "no such height"),
        ("modules.C.core.base", "inherited"),
        ("modules.G.inward,schedules.morning_peak.peak", "same value"),
        ("modules.A", "dynamics.stay=modules"),
    ],
)
def test_a_setting_that_cannot_be_fitted_is_refused(on_trips, commutes, fit, message):
    with pytest.raises(ConfigError, match=message):
        on_trips(commutes, "overlay=complete", f"dynamics.fit=[{fit}]", dynamics="calibrated").model()
