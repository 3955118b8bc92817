import numpy as np
import pandas as pd
import pytest

from tests.itineraries.town import town_diaries, town_zones

QUIET = ("verification=none", "measures=none")


@pytest.fixture(scope="session")
def run_of(pipeline, tmp_path_factory):
    return lambda *overrides: pipeline(*QUIET, *overrides).run(tmp_path_factory.mktemp("trips") / "run")


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A folder with a small survey: trips.csv, persons.csv and zones.csv."""
    folder = tmp_path_factory.mktemp("town")
    trips, persons = town_diaries(np.random.default_rng(0), 3000)
    for name, table in {"trips": trips, "persons": persons, "zones": town_zones()}.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture(scope="session")
def surveyed(run_of, town):
    """Makes a run of the town's residents. Later overrides win."""
    keys = "dynamics=observed movers=residents region=data grid=square grid.size_km=2 time.start=03:00"
    files = f"data.path={town}/trips.csv", f"data.places={town}/zones.csv", f"movers.homes={town}/persons.csv"
    return lambda *overrides: run_of(*keys.split(), *files, *overrides)


@pytest.fixture(scope="session")
def town_run(surveyed):
    return surveyed("sampler.K=6000")
