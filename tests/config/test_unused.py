"""A changed setting draws a warning if, and only if, it leaves the run as it was."""

import numpy as np
import pandas as pd
import pytest

import mobility as m

pytestmark = pytest.mark.slow
COARSE = m.Time(step_minutes=180)
CHANGES = [
    ("A", m.StayProbability, {"core": 0.1}),
    ("B", m.NodeMass, {"core": 9}),
    ("B", m.NodeMass, {"weight_floor": 0.5}),
    ("C", m.HubStay, {"periphery": 0.1}),
    ("D", m.HubMass, {"periphery": 9}),
    ("E", m.FeederScaling, {"metro_weight": 3}),
    ("E", m.FeederScaling, {"local_weight": 3}),
    ("E", m.FeederScaling, {"backbone_weight": 0}),
    ("E", m.FeederScaling, {"secondary_periphery": 3}),
    ("F", m.MetroScaling, {"enabled": False}),
    ("G", m.DirectionalBias, {"inward": [["12:00", "12:00", 4], ["15:00", "15:00", 1]]}),
]


def idle(model):
    """The keys that the model's notes name as having no effect."""
    named = (note.text.partition(" no effect on this run") for note in model.notes)
    return {key for keys, found, _ in named if found for key in keys.rpartition(" ")[0].split(", ")}


@pytest.mark.parametrize(
    "base",
    [
        {},
        {"overlay": m.CompleteOverlay()},
        {"overlay": m.Corridors(feeders="dual", local=True), "gravity": m.Gravity(alpha=0)},
    ],
)
def test_a_module_key_is_named_exactly_if_the_matrices_stay_the_same(base):
    usual, verdicts = m.Pipeline(time=COARSE, **base).model(), set()
    assert not idle(usual)
    for name, kind, change in CHANGES:
        model = m.Pipeline(time=COARSE, modules={name: kind(**change)}, **base).model()
        is_same = np.allclose(model.chain.probability, usual.chain.probability, rtol=0, atol=1e-13)
        assert idle(model) == {f"modules.{name}.{key}" for key in change if is_same}, change
        verdicts.add(is_same)
    assert verdicts == {True, False}


class Strike(m.Module):
    def effects(self, network, schedules):
        yield m.Effect("edge", network.is_metro, weights=np.zeros(len(network.origin)))


def test_a_module_of_your_own_is_judged_as_a_whole():
    for overlay, expected in ((m.Corridors(), set()), (m.GridOverlay(), {"modules.strike"})):
        assert idle(m.Pipeline(overlay=overlay, modules={"strike": Strike()}).model()) == expected


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("+experiment=paper modules.D.core=1 schedules.morning_peak.peak=8 modules.C.mode=scale", ""),
        (
            "+without=G modules.G.inward=3 schedules.double_peak.peak=8",
            "modules.G.inward schedules.double_peak",
        ),
        ("overlay=grid schedules.metro_service.peak=9", "schedules.metro_service"),
        (
            "+experiment=paper overlay.seed=4 dynamics.initial_column=x",
            "overlay.seed dynamics.initial_column",
        ),
        ("data.days=weekdays data.columns.count=n time.zone=Europe/Paris", "data.days data.columns.count"),
        ("dynamics=census data.profile=nantes data.rows=origins", "data.rows"),
        ("dynamics=census schedules.flat.base=2 overlay.seed=1", "schedules.flat overlay.seed"),
        ("dynamics=census movers=residents movers.chaining=1", "movers.chaining"),
        ("sampler.speed.mean_kmh=20", "sampler.speed.mean_kmh"),
        ("sampler.speed.mean_kmh=20 sampler.speed.distribution=normal", ""),
    ],
)
def test_other_keys(pipeline, settings, expected):
    assert idle(pipeline("time.step_minutes=180", *settings.split()).model()) == set(expected.split())


def test_with_trips_and_files(tmp_path):
    places = pd.DataFrame({"id": ["A", "B", "C"], "lat": [48.1, 48.3, 48.2], "lng": [11.5, 11.6, 11.8]})
    trips = pd.DataFrame({"origin": [*"ABAC"], "destination": [*"BACA"], "hour": [8, 17] * 2, "trips": 40})
    data = m.TripData(path=trips, places=places)
    weights = m.NodeMass(weights=places.assign(jobs=[1, 2, 3]), column="jobs")
    common = {"region": m.DataRegion(data=data), "grid": m.ZoneGrid(), "time": m.Time(step_minutes=60)}
    common |= {"overlay": m.CompleteOverlay(), "sampler": m.LocalSampler(K=50), "measures": None}
    common["modules"] = {"A": m.StayProbability(core=0.5), "B": weights, "F": m.MetroScaling(core=3)}
    calibrated = m.Pipeline(dynamics=m.Calibrated(data=data, fit=["gravity.beta"]), **common)
    assert idle(calibrated.model()) == {"modules.A.core", "modules.F.core"}
    observed = m.Pipeline(dynamics=m.Observed(data=data, shrinkage=0), **common)
    assert idle(observed.model()) >= {"overlay", "modules.A.core", "modules.B.weights"}
    run = m.Pipeline(gravity=m.Gravity(alpha=0), **common).run(tmp_path / "run")
    notes = " ".join(m.load_run(run.path).record["notes"])
    assert "modules.B.weights, modules.B.column have no effect on this run: gravity.alpha is 0." in notes
    census = m.Pipeline(dynamics=m.Census(data=data), time=COARSE)
    assert idle(census.model()) == {"data.path"}
