"""A run records what it logs, and reads its trips once, whatever the user's logging is set to."""

import copy
import json
import logging
import pickle
from dataclasses import replace

import pandas as pd
import pytest

import mobility
from mobility.trips.readers.dataset import DataSet

PLACES = "id,lat,lng\nA,52.50,13.40\nB,52.55,13.40\nC,52.50,13.48\nC,52.51,13.48\n"
TRIPS = "person,from,to,time\n" + "".join(
    f"{person},A,{there},08:{person:02}\n{person},{there},A,17:{person:02}\n"
    for person, there in enumerate("BC" * 10 + "X")
)
# What must be noted, by the stage that notes it.
EXPECTED = {
    "places": "lists C more than once",
    "trips": "unknown place",
    "zones": "zones of",
    "weights": "blank value(s) of weight",
    "floor": "modules.B.weight_floor",
    "fit": "gravity.beta =",
    "homes": "as the homes of 30 people",
    "diaries": "The scores leave out 1 people",
}


@pytest.fixture
def town(tmp_path):
    for name, text in {"places": PLACES, "trips": TRIPS, "weights": "id,weight\nA,2\nB,\nC,1\n"}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    data = mobility.TripData(path=tmp_path / "trips.csv", places=tmp_path / "places.csv")
    return mobility.Pipeline(
        region=mobility.DataRegion(data=data),
        grid=mobility.ZoneGrid(path=tmp_path / "places.csv", data=data),
        overlay=mobility.CompleteOverlay(),
        modules={"B": mobility.NodeMass(weights=tmp_path / "weights.csv")},
        time=mobility.Time(step_minutes=180),
        dynamics=mobility.Calibrated(data=data, fit=["gravity.beta"]),
        movers=mobility.Residents(homes=pd.DataFrame({"person": range(30), "home": "A"})),
        sampler=mobility.LocalSampler(K=50),
        verification=None,
    )


@pytest.fixture
def passes(monkeypatch):
    """Grows by one each time that the files of trips are opened."""
    opened, start = [], DataSet.__init__
    monkeypatch.setattr(DataSet, "__init__", lambda *given: opened.append(1) or start(*given))
    return opened


@pytest.mark.slow
def test_a_run_records_what_it_logs_even_if_its_reading_and_fit_were_cached(town, passes, tmp_path, caplog):
    caplog.set_level(logging.INFO, "mobility")
    for seed in (1, 2):
        caplog.clear()
        notes = replace(town, seed=seed).run(tmp_path / str(seed)).record["notes"]
        assert set(notes) == {message.partition(" It reads: ")[0] for message in caplog.messages}
        assert [stage for stage, words in EXPECTED.items() if words not in " ".join(notes)] == []
    assert len(passes) == 1


@pytest.mark.slow
def test_the_notes_do_not_depend_on_logging(town, tmp_path, caplog):
    caplog.set_level(logging.CRITICAL, "mobility")
    notes = " ".join(town.run(tmp_path / "run").record["notes"])
    assert not caplog.messages
    assert [stage for stage, words in EXPECTED.items() if words not in notes] == []


def test_a_failed_run_keeps_the_notes_that_may_explain_it(town, tmp_path):
    with pytest.raises(mobility.MobilityError, match="suppresses every flow"):
        replace(town, dynamics=replace(town.dynamics, min_count=1000)).run(tmp_path / "run")
    notes = " ".join(json.loads((tmp_path / "run/run.json").read_text())["notes"])
    assert "unknown place" in notes
    assert "Read 42 rows" in notes


def test_trips_that_nothing_needs_are_not_read(town, passes):
    data = town.region.data
    assert mobility.ZoneGrid(column="id", data=data).ids == ["A", "B", "C"]
    circle, zones = mobility.CircleRegion(center=(52.5, 13.4)), mobility.ZoneGrid(path=data.places)
    assert (
        mobility.Pipeline(region=circle, grid=zones, overlay=town.overlay, data=data).model().chain.size == 3
    )
    assert not passes


def test_classes_of_the_user_share_the_reading_and_may_read_in_their_own_way(town, passes):
    class Asking(mobility.Observed):
        def build(self, scenario):
            assert self.data.read().count.sum() == 40
            return super().build(scenario)

    class OnlyToB(mobility.TripData):
        def read(self):
            return mobility.TripData(path=self.path, places=self.places, where={"to": ["A", "B"]}).read()

    data, plain = town.region.data, replace(town, movers=mobility.Memoryless())
    assert replace(plain, dynamics=Asking(data=data)).model().metrics["trips_used"] == 40
    assert len(passes) == 1
    fewer = mobility.Observed(data=OnlyToB(path=data.path, places=data.places))
    assert replace(plain, dynamics=fewer).model().metrics["trips_used"] == 30


def test_a_file_that_changes_during_a_fit_is_fitted_again(town, monkeypatch):
    town = replace(town, dynamics=mobility.Observed(data=town.region.data), movers=mobility.Memoryless())
    build = mobility.Observed.build

    def build_late(self, scenario):
        self.data.path.write_text(TRIPS + TRIPS.partition("\n")[2])
        return build(self, scenario)

    with monkeypatch.context() as patch:
        patch.setattr(mobility.Observed, "build", build_late)
        assert town.model().metrics["trips_used"] == 40
    assert town.model().metrics["trips_used"] == 80


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copied_pipeline_has_a_cache_of_its_own(town, passes, duplicate):
    first = town.model()
    assert town.model().population == first.population
    assert len(passes) == 1
    assert duplicate(town).model().population == first.population
    assert len(passes) == 2


def test_a_run_takes_the_model_of_a_subclass(tmp_path):
    class Coarser(mobility.Pipeline):
        def model(self):
            return mobility.Pipeline(grid=mobility.H3Grid(resolution=5), overlay=self.overlay).model()

    settings = {"overlay": mobility.GridOverlay(), "verification": None, "measures": None}
    assert Coarser(**settings).run(tmp_path / "run").metrics["cells"] < 30
