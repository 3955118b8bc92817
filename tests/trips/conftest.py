import numpy as np

from tests.fitting.conftest import commutes, on_trips, places, stations, write  # noqa: F401


def rows_of(trips):
    """(local time, origin's point, destination's point, count) for each entry."""
    point = np.round(np.column_stack([trips.lat, trips.lng]), 3).tolist()
    return [
        (str(np.datetime64(day * 86_400 + int(second), "s")), point[origin], point[destination], count)
        for day, part in trips.by_day.items()
        for second, origin, destination, count in zip(
            part.slot, part.origin, part.destination, part.trips, strict=True
        )
    ]
