"""Trips made from public data, against what the data itself says."""

import pandas as pd
import pytest

from tests.itineraries.town import assert_possible, straight_km

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("city", ["Porto Alegre", "Fulton"])
def test_commutes_are_possible_and_take_a_usual_time(run_of, shared, city):
    census, table = shared / "data/porto_alegre/poa_hexgrid.csv", shared / "data/fulton_commuting"
    keys = {
        "Porto Alegre": ["dynamics=census", "grid.resolution=8", f"dynamics.residents={census}"],
        "Fulton": [
            "dynamics=observed",
            "grid=zones",
            f"data.path={table}/od_main.csv.gz",
            f"data.places={table}/tracts.geojson",
        ],
    }
    trips = run_of("movers=residents", "region=data", "sampler.K=10000", *keys[city]).trips()
    assert_possible(trips)
    assert 10 < trips["travel_time_min"].median() < 40


def test_jersey_citys_round_trips_and_long_rides_have_their_real_shares(run_of, shared):
    path = shared / "data/jersey_city_bikes/JC-201606-citibike-tripdata.csv"
    trips = run_of(
        "dynamics=observed", "region=data", "grid.resolution=9", f"data.path={path}", "sampler.K=3000"
    ).trips()
    real = pd.read_csv(path)
    is_round = real["Start Station ID"] == real["End Station ID"]
    assert (straight_km(trips) == 0).mean() == pytest.approx(is_round.mean(), abs=0.02)
    assert (trips["travel_time_min"] > 30).mean() == pytest.approx(
        (real["Trip Duration"] > 1800).mean(), abs=0.02
    )


def test_two_stray_rides_do_not_open_the_bay_to_bikes(run_of, shared):
    """Of two months' rides, one is of 37 km and one of 48 km, and all others are of 17 km at most."""
    folder = shared / "data/bay_area_bikes"
    data = f"data.path={folder}/trips.csv.gz", f"data.places={folder}/stations.csv"
    trips = run_of("dynamics=observed", "region=data", "grid.resolution=9", "time.days=30", *data).trips()
    assert len(trips) > 30_000
    assert (straight_km(trips) > 20).sum() < 10
