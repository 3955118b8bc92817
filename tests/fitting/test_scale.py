"""What keeps large fits affordable must not change what they find."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.cache import Cache
from mobility.fitting import moves
from mobility.fitting.calibrated import calibration
from mobility.fitting.moves import Moves
from mobility.fitting.observed import estimation
from mobility.fitting.prior import cross_validation, support
from mobility.fitting.prior.cross_validation import choose_strengths
from mobility.fitting.prior.shrinkage import GravityPrior, shrunk_flows
from mobility.notes import Notes
from mobility.trips.counting.observations import Counts
from tests.fitting.helpers import all_pairs


def draw(pairs, weight, trips, days, seed=0):
    """Counts in which each trip falls on a step and pair by its `weight` (T, E)."""
    drawn = np.random.default_rng(seed).poisson(trips * weight / weight.sum(), (days, *weight.shape))
    day, step, edge = np.nonzero(drawn)
    return Counts(
        size=len(pairs.cells),
        days=np.full(len(weight), float(days)),
        day=day,
        step=step,
        origin=pairs.origin[edge],
        destination=pairs.destination[edge],
        trips=drawn[day, step, edge].astype(float),
    )


def habits(pairs, steps):
    generator = np.random.default_rng(1)
    return (
        generator.gamma(2, 1, (steps, len(pairs))) * generator.gamma(3, 1, len(pairs)) / pairs.distance_km**2
    )


def test_pieces_add_up_as_pandas_does(monkeypatch):
    pairs = all_pairs(1)
    counts = draw(pairs, habits(pairs, 4), 200, 3)
    monkeypatch.setattr(moves, "_ENTRIES_AT_ONCE", 50)
    rows = pd.DataFrame(
        {"step": counts.step, "pair": counts.origin * 7 + counts.destination, "n": counts.trips}
    )
    table = rows.pivot_table("n", "step", "pair", "sum", fill_value=0).reindex(
        columns=pairs.numbers, fill_value=0
    )
    np.testing.assert_array_equal(Moves.of(counts).on(pairs), table)


def test_the_chosen_strengths_predict_held_out_days_best():
    pairs = all_pairs(1)
    counts = draw(pairs, habits(pairs, 4), 300, 2)
    best = choose_strengths(pairs, counts, Moves.of(counts), None, Notes())
    days = [Moves.of(counts, counts.day == day) for day in (0, 1)]

    def likelihood(**change):
        strengths = type(best)(**{**vars(best), **change})
        shares = [
            shrunk_flows(GravityPrior.of(pairs, day), day, strengths, np.ones((4, 7)), pairs) for day in days
        ]
        return sum(
            (day.on(pairs) * np.log(share)).sum() for day, share in zip(days[::-1], shares, strict=True)
        )

    others = [{"destinations": best.destinations * factor} for factor in (0.9, 1.1)]
    others += [{"neighbors": weight} for weight in (0, 0.1, 0.25, 0.5, 1)]
    others += [{"arrivals": strength} for strength in (0.1, 1, 10, 100)]
    assert likelihood() == max(likelihood(**change) for change in others)


def test_some_districts_choose_as_the_whole_region_does(monkeypatch):
    pairs = all_pairs(4)
    counts = draw(pairs, habits(pairs, 4), 30_000, 2)
    whole = choose_strengths(pairs, counts, Moves.of(counts), None, Notes())
    monkeypatch.setattr(cross_validation, "_MOST_EDGES", 1500)
    monkeypatch.setattr(cross_validation, "_SAMPLE_EDGES", 1500)
    sampled = choose_strengths(pairs, counts, Moves.of(counts), None, Notes())
    assert sampled.destinations != whole.destinations
    assert sampled.destinations == pytest.approx(whole.destinations, rel=0.3)


def test_the_prior_reaches_as_far_as_the_trips_call_for(monkeypatch, caplog):
    pairs = all_pairs(9)
    weight = pairs.distance_km[None] ** -3.5
    train = Moves.of(draw(pairs, weight, 8000, 1))

    def missed(allowed):
        reached = np.isin(
            pairs.numbers, support.prior_pairs(pairs.cells, train, 2000, allowed, Notes()).numbers
        )
        return weight[0, ~reached].sum() / weight.sum(), reached.mean()

    assert missed(1)[0] > 0.05
    share, of_all_pairs = missed(0.005)
    assert share < 0.01
    assert of_all_pairs < 0.6
    monkeypatch.setattr(support, "_MOST_BYTES", 12_000 * support.BYTES_PER_STEP_AND_EDGE)
    share, of_all_pairs = missed(0.005)
    assert of_all_pairs * len(pairs) <= 12_000
    assert float(caplog.text.split("About ")[1].split("%")[0]) == pytest.approx(100 * share, rel=0.25)


@pytest.fixture
def fits(monkeypatch):
    """Grows by one for each fit."""
    made, observe = [], estimation.observe
    for module in (estimation, calibration):
        monkeypatch.setattr(
            module, "observe", lambda *given, **more: made.append(1) or observe(*given, **more)
        )
    return made


@pytest.fixture
def job(pipeline, write, commutes, places):
    data = "region=data", f"data.path={write(commutes)}", f"data.places={places}"
    settings, cache = (*data, "grid.resolution=7", "time.step_minutes=60"), Cache()
    return lambda *changes: replace(pipeline(*settings, *changes), cache=cache).model()


@pytest.mark.slow
def test_a_sweep_fits_once_for_each_setting_and_logs_the_notes_again(job, fits, caplog):
    caplog.set_level(logging.INFO, "mobility")
    first, other = (
        job("dynamics=observed", "dynamics.shrinkage=0"),
        job("dynamics=observed", "dynamics.shrinkage=5"),
    )
    first.metrics["population"], population = 0, first.metrics["population"]
    caplog.clear()
    again = job(
        "dynamics=observed", "dynamics.shrinkage=0", "seed=3", "sampler.K=9", "time.days=2", "gravity.beta=3"
    )
    assert len(fits) == 2
    assert again.chain is first.chain is not other.chain
    assert (again.movers, again.metrics["population"]) == (9, population)
    assert caplog.text.count("(balancing) changed") == 1


@pytest.mark.slow
def test_a_changed_file_or_module_is_fitted_again(job, fits, write, commutes):
    cells = job("dynamics=observed", "dynamics.shrinkage=0").chain.cells
    weights = pd.DataFrame({"cell": cells, "weight": [1, 2, 3, 4]})
    settings = "dynamics=calibrated", "overlay=complete", f"modules.B.weights={write(weights, 'weights.csv')}"
    first = job(*settings)
    assert job(*settings, "seed=1").chain is first.chain
    write(weights.assign(weight=[40, 3, 2, 1]), "weights.csv")
    assert job(*settings).metrics["fit_gravity_alpha"] != first.metrics["fit_gravity_alpha"]
    job(*settings, "modules.F.enabled=false")
    write(commutes.assign(trips=commutes["trips"] * 10))
    assert job("dynamics=observed", "dynamics.shrinkage=0").population > 5 * first.population
    assert len(fits) == 5


def test_a_fit_with_a_module_of_the_users_is_never_reused(write, commutes, places, fits):
    class Unrecorded(mobility.Module):
        def effects(self, network, schedules):
            return []

    data = mobility.TripData(path=write(commutes), places=places)
    pipeline = mobility.Pipeline(
        region=mobility.DataRegion(data=data),
        grid=mobility.H3Grid(resolution=7),
        overlay=mobility.CompleteOverlay(),
        modules={"own": Unrecorded()},
        time=mobility.Time(step_minutes=60),
        dynamics=mobility.Calibrated(data=data, fit=["gravity.beta"]),
    )
    assert pipeline.model().chain is not pipeline.model().chain
    assert len(fits) == 2
