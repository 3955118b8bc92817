"""One row a trip, as `Run.trips` gives them."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mobility.export import rows
from mobility.export.formats import Format
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import expected_trips, stays, trips_of
from mobility.runs.run import Run


def write_trips(run: Run, path: Path, movers: MoverIds) -> None:
    cells = rows.CellColumns(run)

    def pieces() -> Iterator[rows.Columns]:
        for group in stays(run, movers):
            trips = trips_of(run, group)
            degrees = dict.fromkeys(trips.filter(regex="_(lat|lng)$"), rows.DEGREE_DECIMALS)
            trips = trips.astype({"length_m": float}).round({**degrees, "length_m": 1, "travel_time_min": 4})
            columns: dict[str, object] = {name: trips[name].to_numpy() for name in trips.columns}
            for end, time in (("origin", "departure_time"), ("destination", "arrival_time")):
                columns[end] = cells.inert_ids.take(trips[end].cat.codes.to_numpy())
                columns[time] = rows.time_text(pd.DatetimeIndex(trips[time]))
            yield columns

    rows.require_room(path, expected_trips(run, movers), 160)
    rows.write_csv(run, path, pieces())


FORMATS = {"trips": Format("trips.csv", "one row a trip, with times and points", write_trips)}
