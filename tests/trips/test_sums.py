"""Summing rows as they stream, and reading once."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.cache import Cache
from mobility.trips.entries import Entries
from mobility.trips.readers import reading, sums
from tests.trips.conftest import ABC, observed, rows_of


@pytest.fixture
def rides():
    """Single trips in no order over three days, with some lengths unknown and durations longer than a step."""
    generator, size = np.random.default_rng(3), 3000
    start = np.datetime64("2024-07-01") + generator.integers(0, 3 * 86_400, size).astype("timedelta64[s]")
    ends = {end: generator.choice(list("ABC"), size) for end in ("from", "to")}
    km = np.where(generator.random(size) < 0.3, np.nan, generator.uniform(5, 9, size))
    return pd.DataFrame(
        {**ends, "time": start, "length_km": km, "duration_min": generator.uniform(5, 200, size)}
    )


@pytest.fixture
def readings(monkeypatch):
    """Every reading that is made, of files that count as large after 100 rows."""
    made = []
    monkeypatch.setattr(sums, "UNSUMMED_ROWS", 100)
    read = partial(reading.read_files, piece_rows=500)
    monkeypatch.setattr(
        reading, "read_files", lambda *given, **more: made.append(read(*given, **more)) or made[-1]
    )
    return made


@pytest.mark.parametrize("ends", ["places", "coordinates"])
def test_streamed_sums_are_those_of_pandas(rides, readings, ends):
    points = ABC.set_index("id")
    located = {
        f"{end}_{axis}": rides[end].map(points[axis]) for end in ("from", "to") for axis in ("lat", "lng")
    }
    seen, _ = observed(rides.assign(**located), step=120, ends=ends, grid=mobility.H3Grid(resolution=7))
    rank = {
        name: mobility.H3Grid(resolution=7).locate(*point[:, None])[0]
        for name, point in zip("ABC", points.to_numpy(), strict=True)
    }
    keys = [rides["time"].dt.floor("2h"), rides["from"].map(rank), rides["to"].map(rank)]
    groups = rides.assign(duration_min=rides["duration_min"].clip(upper=120)).groupby(keys)
    assert seen.train.trips.tolist() == groups.size().tolist()
    assert seen.length_trips.tolist() == groups["length_km"].count().tolist()
    assert seen.length_m == pytest.approx(1000 * groups["length_km"].mean().to_numpy(), nan_ok=True)
    assert seen.duration_min == pytest.approx(groups["duration_min"].mean().to_numpy())
    assert seen.ledger.rows == {"used": 3000}
    assert sum(map(len, readings[0].trips.by_day.values())) <= 1.5 * groups.ngroups


def test_sums_hold_with_too_many_sites_for_one_key():
    far = np.array([2**31 - 1, 5, 2**31 - 1])
    entries = Entries(
        slot=np.array([9, 9, 9]), origin=far, destination=far, trips=np.array([1, 2, 0.1]), rows=far * 0 + 1
    )
    summed = entries.summed()
    assert (summed.origin.tolist(), summed.trips.tolist(), summed.rows.tolist()) == (
        [5, 2**31 - 1],
        [2, 1.1],
        [1, 2],
    )


def test_named_places_and_bare_coordinates_keep_their_sites_across_files(write, tmp_path):
    write("from,to,hour\nC,A,8\n", "1.csv")
    write("from_lat,from_lng,to_lat,to_lng,hour\n52.6,13.1,52.5,13.4,9\n", "2.csv")
    write("from,to,hour\nB,C,10\n", "3.csv")
    ends = [row[1:3] for row in rows_of(mobility.TripData(path=tmp_path, places=ABC).read())]
    assert ends == [
        ([52.5, 13.48], [52.5, 13.4]),
        ([52.6, 13.1], [52.5, 13.4]),
        ([52.55, 13.4], [52.5, 13.48]),
    ]


@pytest.mark.slow
def test_a_file_is_read_again_only_when_that_would_change_something(rides, readings, write, monkeypatch):
    path, read = write(rides[:600]), partial(observed, cache=Cache())
    whole = read(path)[0].train.trips.sum()
    first = read(path, train="2024-07-01", profile="flat")[0]
    assert len(readings) == 1
    assert first.ledger.trips["used"] + first.ledger.trips["on other days"] == whole == 600
    assert set(read(path, step=30)[1]["step"] % 2) == {0, 1}
    assert read(write(rides[:550]), step=30)[0].ledger.rows == {"used": 550}
    assert len(readings) == 3
    monkeypatch.setattr(reading, "MOST_ENTRIES_FOR_ALL_DAYS", 0)
    assert read(write(rides[:600]), train="2024-07-01")[0].ledger == first.ledger
    assert readings[-1].only_days is not None
    assert read(path)[0].ledger.rows == {"used": 600}


def test_each_run_logs_the_notes_once(readings, write, caplog):
    path = write("from,to,time\nA,B,2024-07-13T08:00Z\nA,X,2024-07-13T09:00Z\n")
    read = partial(observed, cache=Cache())
    for run in (1, 2):
        read(path)
        assert caplog.text.count("unknown place") == caplog.text.count("The times are in UTC") == run
    assert len(readings) == 1
