"""The steps of the argument in docs/privacy.md, each against what OpenDP is really given."""

import gzip
import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mobility as m
from mobility.errors import InputError
from mobility.privacy.confidential import noise
from mobility.privacy.confidential.mechanism import measure
from mobility.privacy.publishing import PrivateSource
from tests.itineraries.town import town_zones
from tests.privacy.survey import DATES, files_of, private_town, survey


class Tape:
    """Notes what is measured. It answers with the true values, or with those of an earlier tape."""

    def __init__(self, monkeypatch, earlier=None):
        self.values, self.sensitivities, self.earlier = [], [], earlier
        real = noise.Budget.noised

        def noised(budget, values, sensitivity, share):
            self.sensitivities.append(sensitivity)
            return real(budget, values, sensitivity, share)

        monkeypatch.setattr(noise.Budget, "noised", noised)
        monkeypatch.setattr(noise, "draw", self.draw)

    def draw(self, gaussian, values):
        self.values.append(values)
        return (self.earlier or self).values[len(self.values) - 1]


def stranger(generator, trips):
    """One person's rows, which repeat a few values in each column or scatter over many."""

    def some(values):
        return generator.choice(generator.choice(values, generator.choice([1, 2, 50])), trips)

    zones = town_zones()["zone"]
    times = pd.date_range(DATES[0], periods=7 * 24, freq="h").strftime("%F %H:%M")
    columns = {"time": times, "origin": zones, "destination": zones, "duration_min": [1, 12, 45, 300]}
    columns |= {"purpose": ["home", "work", "shopping"], "mode": ["car", "walk", "bus"]}
    return pd.DataFrame({name: some(values) for name, values in columns.items()}).assign(person="stranger")


def taped(trips, privacy, earlier=None, **settings):
    source = PrivateSource.read(private_town(trips, **settings), privacy.unit)
    with pytest.MonkeyPatch.context() as patch:
        tape = Tape(patch, earlier)
        tape.measured = measure(source.domain, privacy, source.rows, source.homes)
    return tape


@pytest.mark.parametrize(("unit", "epsilon"), [("person", 0.5), ("person", 50), ("trip", 0.05), ("trip", 50)])
def test_one_more_unit_moves_no_vector_further_than_its_sensitivity(unit, epsilon):
    generator, (trips, _) = np.random.default_rng(1), survey(2000 if epsilon == 50 else 600)
    privacy, settings = m.Privacy(epsilon=epsilon, unit=unit), {"calendar": m.Week()} if epsilon < 1 else {}
    before, reached = taped(trips, privacy, **settings), []
    assert ("table" in before.measured.sums) == (epsilon == 50)
    added = [stranger(generator, size) for size in ([1, 2, 9, 80, 20_000] if unit == "person" else [1] * 4)]
    for rows in added + [pd.concat([added[0]] * 500)] * (unit == "person"):
        after = taped(pd.concat([rows, trips]), privacy, before, **settings)
        assert after.sensitivities == before.sensitivities
        moved = [np.linalg.norm(new - old) for new, old in zip(after.values, before.values, strict=True)]
        reached.append(np.divide(moved, before.sensitivities))
    assert np.max(reached) <= 1
    assert np.max(reached, axis=0).min() > 0.9  # Each bound is nearly reached, so the check can fail.


def test_the_folder_depends_on_the_file_only_through_the_measurements(tmp_path):
    privacy, tape = m.Privacy(epsilon=1), None
    for name, (trips, _) in {"one": survey(600), "other": survey(90, seed=5)}.items():
        trips.to_csv(tmp_path / f"{name}.csv", index=False)
        with pytest.MonkeyPatch.context() as patch:
            tape = Tape(patch, tape)
            m.privatize(private_town(tmp_path / f"{name}.csv"), privacy, tmp_path / name)
    assert files_of(tmp_path / "one") == files_of(tmp_path / "other")
    assert not np.array_equal(tape.values[-1], tape.earlier.values[-1])


@pytest.mark.parametrize(("epsilon", "delta"), [(0.01, 1e-15), (1, 1e-6), (4, 1e-6), (100, 1e-3)])
def test_the_budget_is_spent_and_not_exceeded(epsilon, delta):
    """Against the conversion of Canonne, Kamath and Steinke (2020), from rho = (sensitivity / scale)² / 2."""
    budget, shares = noise.Budget(m.Privacy(epsilon=epsilon, delta=delta)), {1: 0.1, 17: 0.2, 2000: 0.7}
    for sensitivity, share in shares.items():
        budget.noised(np.zeros(1, np.int64), sensitivity, share)
    rho = sum((bound / budget.deviation(bound, share)) ** 2 / 2 for bound, share in shares.items())

    def at_order(log_excess):
        order = 1 + math.exp(log_excess)
        return order * rho + math.log1p(-1 / order) - math.log(delta * order) / (order - 1)

    best = optimize.minimize_scalar(at_order, bounds=(-6, 14), method="bounded").fun
    assert best == pytest.approx(epsilon, rel=1e-4)
    assert best * (1 - 1e-6) <= budget.epsilon() <= epsilon


def test_the_noise_has_its_scale_and_never_repeats():
    budget, zeros = noise.Budget(m.Privacy(epsilon=1)), np.zeros(21_000, np.int64)
    np.random.seed(0)  # noqa: NPY002
    first = budget.noised(zeros, 1, 1)
    np.random.seed(0)  # noqa: NPY002
    assert (first[:200] != budget.noised(zeros[:200], 1, 1)).mean() > 0.5
    assert (first[:1000] != first[20_000:]).mean() > 0.5
    assert first.std() == pytest.approx(4.53, rel=0.05)  # Ten standard errors.


def plain_text(name, content):
    if name.endswith(".parquet"):
        return pd.read_parquet(io.BytesIO(content)).to_csv()
    return (gzip.decompress(content) if name.endswith(".gz") else content).decode("latin-1")


@pytest.mark.slow
def test_a_canary_is_in_no_release_run_or_store(cli, tmp_path):
    trips, _ = survey(600)
    canary = {"person": "Quetzalina", "time": "2024-03-05 04:17", "origin": "z1", "destination": "z35"}
    canary |= {"purpose": "falconry", "mode": "zeppelin", "duration_min": 77.125}
    odd = [{}, {"origin": "Xanadu"}, {"time": "1987-11-23 04:17"}, {"time": "whenever"}]
    pd.concat([pd.DataFrame([canary | one for one in odd]), trips]).to_csv(
        tmp_path / "secretive.csv", index=False
    )
    town_zones().to_csv(tmp_path / "zones.csv", index=False)
    keys = ["data.places=zones.csv", "region=data", "grid=zones", "data.train=[{},{}]".format(*DATES)]
    said = cli("privatize", "secretive.csv", *keys, "privacy.epsilon=2", "--to", "public")
    assert "ε = 2 and δ = 1e-06" in said.stdout
    for name in ("secretive.csv", "zones.csv"):
        (tmp_path / name).unlink()
    cli(
        "--config-dir",
        "public",
        "+experiment=private",
        "movers=residents",
        "sampler.K=500",
        "hydra.run.dir=run",
    )
    cli("export", "run", "source")

    found = {name: plain_text(name, content) for name, content in files_of(tmp_path).items()}
    words = ["Quetzalina", "falconry", "zeppelin", "Xanadu", "1987-11", "whenever", "secretive"]
    assert not [(name, word) for name, text in found.items() for word in words if word in text]
    statement = "This release has differential privacy with"
    (store,) = (name for name in found if name.endswith("mlflow.db"))
    assert all(statement in found[name] for name in ("public/STATEMENT.txt", "run/report.html", store))
    assert json.loads(found["public/release.json"])["format_version"] == 1
    assert not any(str(tmp_path) in text for name, text in found.items() if name.startswith("public"))


def read(rows, unit="person", **settings):
    return PrivateSource.read(private_town(rows, **settings), unit)


def commutes(people, **columns):
    usual = {"person_id": people, "time": f"{DATES[0]} 08:10", "origin": "z0", "destination": "z1"}
    return pd.DataFrame(usual | columns)


def test_the_number_of_people_does_not_decide_what_a_row_counts_for():
    assert [read(commutes(np.arange(400) % people, trips=10)).rows["trips"].sum() for people in (19, 20)] == [
        400,
        400,
    ]


def test_one_tract_does_not_stop_blocks_from_rolling_up():
    tracts = town_zones()[:2].assign(zone=["13121000100", "13121000200"])
    blocks = commutes(range(50), origin="131210001001001", destination="131210002001001")
    more = commutes(["x"], origin="13121000100", destination="13121000200")
    assert len(read(pd.concat([blocks, more]), data={"places": tracts}).rows) == 51


def test_files_are_not_chosen_by_what_they_hold(tmp_path):
    for name in "ab":
        commutes(range(50)).to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(InputError, match="holds the same trips"):
        read(tmp_path)


def test_a_person_has_one_home_from_one_column():
    homes = pd.DataFrame({"household_id": range(30), "person_id": 7, "home_zone": "z0"})
    assert len(read(commutes([7]), movers=m.Residents(homes=homes)).homes) == 1
    homes = pd.DataFrame({"person_id": range(30), "zone": "z0", "work_zone": "z1"})
    with pytest.raises(InputError, match="home_zone"):
        read(commutes(range(30)), movers=m.Residents(homes=homes))


def test_only_the_ids_and_names_of_places_are_published():
    places = town_zones().assign(
        name=lambda zones: "At " + zones["zone"], number_of_trips=7, n_valid=3, jobs=9
    )
    assert set(read(commutes(range(30)), data={"places": places}).places) == {"zone", "name", "lat", "lng"}


def test_durations_that_cannot_be_read_are_named(caplog):
    assert not read(commutes(range(30), duration_min="a while")).domain.details
    assert "duration_min holds no plain numbers" in caplog.text
