import numpy as np
import pandas as pd
import pytest

# About 5 km apart, so each has a cell of its own at resolution 7.
STATIONS = pd.DataFrame(
    {
        "id": ["01001", "9e0123", "1001", "NA"],
        "name": ["Alte Brücke", "Bahnhof", "Café", "Dom"],
        "lat": [52.50, 52.55, 52.50, 52.45],
        "lon": [13.40, 13.40, 13.48, 13.33],
    }
)


@pytest.fixture
def stations():
    return STATIONS.copy()


@pytest.fixture
def write(tmp_path):
    """Saves a DataFrame as CSV, or text as it is, and returns the path."""

    def save(content, name="trips.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def places(write):
    return write(STATIONS, "places.csv")


@pytest.fixture
def commutes():
    """Ten days of hourly counts between the stations, which do not balance."""
    generator = np.random.default_rng(5)
    rate = generator.gamma(1.0, 2.0, (24, 4, 4)) * (np.arange(24) > 5)[:, None, None]
    counts = generator.poisson(rate, (10, 24, 4, 4))
    day, hour, origin, destination = np.nonzero(counts)
    ids = STATIONS["id"].to_numpy()
    return pd.DataFrame(
        {
            "date": (np.datetime64("2024-03-11") + day).astype(str),
            "hour": hour,
            "origin": ids[origin],
            "destination": ids[destination],
            "trips": counts[counts > 0],
        }
    )


@pytest.fixture
def on_trips(pipeline, write, places):
    """A pipeline on some trips between the stations, hourly and on their own cells."""

    def build(trips, *overrides, dynamics="observed"):
        data = f"data.path={write(trips)}", f"data.places={places}"
        grid = [] if "grid=square" in overrides else ["grid.resolution=7"]
        usual = "region=data", "time.step_minutes=60", *grid
        return pipeline(f"dynamics={dynamics}", *usual, *data, *overrides)

    return build
