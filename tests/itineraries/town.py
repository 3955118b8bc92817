"""A made-up survey whose rules are known, and checks that all trips must pass."""

import numpy as np
import pandas as pd
import pyproj

SIDE, KM = 6, 1.1
KMH = {"walk": 4.5, "bike": 14, "car": 25, "transit": 16}
TOP_KMH = {"walk": 6.5, "bike": 28, "car": 110, "transit": 110, "other": 110}


def town_zones():
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    return pd.DataFrame(
        {"zone": [f"z{zone}" for zone in range(SIDE**2)], "lat": row / 100, "lng": 30 + column / 100}
    )


def town_diaries(generator, people):
    """Four in ten drive to work for eight hours, and one in ten for a night shift. Three in ten walk to a shop."""
    trips, homes = [], generator.integers(SIDE**2, size=people)
    for person, home in enumerate(homes.tolist()):
        work, early = int(generator.integers(SIDE**2 // 2, SIDE**2)), generator.random()
        if person % 10 < 4:
            legs = [(7 + 2 * early, home, work, "work", "car"), (15.3 + 2 * early, work, home, "home", "car")]
        elif person % 10 == 4:
            legs = [(6 + early, work, home, "home", "car"), (21 + early, home, work, "work", "car")]
        elif person % 10 < 8:
            legs = [
                (9 + 8 * early, home, home, "shopping", "walk"),
                (10 + 8 * early, home, home, "home", "walk"),
            ]
        else:
            legs = []
        for hour, origin, destination, purpose, mode in legs:
            km = max(KM * np.hypot(*np.subtract(divmod(origin, SIDE), divmod(destination, SIDE))), 0.5)
            time, minutes = f"{int(hour):02}:{int(hour % 1 * 60):02}", round(2 + 78 * km / KMH[mode])
            trips.append((f"p{person}", time, f"z{origin}", f"z{destination}", purpose, mode, minutes))
    columns = ["person", "time", "origin", "destination", "purpose", "mode", "duration_min"]
    persons = {
        "person": [f"p{person}" for person in range(people)],
        "home_zone": [f"z{home}" for home in homes],
    }
    return pd.DataFrame(trips, columns=columns), pd.DataFrame(persons)


def straight_km(trips):
    ends = trips[["origin_lng", "origin_lat", "destination_lng", "destination_lat"]].to_numpy().T
    return pyproj.Geod(ellps="WGS84").inv(*ends)[2] / 1000


def assert_possible(trips):
    """No trip is shorter than its straight line or faster than its mode, and nobody is in two places."""
    minutes = (trips["arrival_time"] - trips["departure_time"]).dt.total_seconds() / 60
    assert len(trips)
    assert np.allclose(minutes, trips["travel_time_min"])
    assert (trips["length_m"] >= 1000 * straight_km(trips)).all()
    assert (0.06 * trips["length_m"] / minutes <= trips["mode"].astype(str).map(TOP_KMH) + 1e-9).all()
    before = trips.groupby("pep_id").shift().dropna(subset="trip")
    after = trips.loc[before.index]
    assert (after["departure_time"] > before["arrival_time"]).all()
    assert (after["origin_lat"] == before["destination_lat"]).all()
