import shlex

import pytest

from mobility.cli.commands.inspect import main
from mobility.errors import ConfigError, InputError

PLACES = "code,lat,lon\nA,48.10,11.50\nB,48.13,11.55\nC,48.16,11.50\n"
HOURLY = (
    "origin,destination,date,hour,trips\nA,B,2024-07-13,8,30\nB,A,2024-07-13,17,30\nA,C,2024-07-14,9,20\n"
    "C,A,2024-07-14,18,20\nA,Z,2024-07-14,9,3\nA,B,2024-07-14,late,2\n"
)


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    """Writes files and inspects the first. Gives what was printed, and the overrides of its command."""
    monkeypatch.chdir(tmp_path)

    def run(files, *overrides):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        main([next(iter(files)), *overrides])
        assert {path.name for path in tmp_path.iterdir()} == set(files)
        printed = capsys.readouterr().out
        return " ".join(printed.split()), shlex.split(printed.splitlines()[-1])[1:]

    return run


@pytest.mark.slow
def test_it_gives_an_account_and_a_command_that_runs(inspect, pipeline, tmp_path):
    files = {"Süd's trips, July.csv": HOURLY, "other.csv": "id,lat,lng\nA,1,1\n", "stops.csv": PLACES}
    printed, command = inspect(files, "time.zone=Europe/Berlin")
    for expected in (
        "trips, in bins of 60 minutes",
        "count=trips",
        "2, from 2024-07-13 to 2024-07-14, with 40 to 60 trips each",
        "Read 6 rows, 105 trips Used 4 rows, 100 trips",
        "(3 trips): unknown place",
        "(2 trips): bad time",
    ):
        assert expected in printed
    assert {"data.places=stops.csv", "grid=zones", "time.step_minutes=60", "time.zone=Europe/Berlin"} < set(
        command
    )
    run = pipeline(*command, "sampler.K=200", "measures=none").run(tmp_path / "run")
    assert (run.metrics["trips_read"], run.metrics["trips_used"]) == (105, 100)


def test_it_reads_on_without_places_kind_or_direction(inspect):
    printed, command = inspect({"matrix.csv": ",A,B\nA,0,5\nB,7,0\n"})
    assert "Read 2 rows, 12 trips" in printed
    for key in ("data.rows=origins", "data.places=PLACES", "data.kind=trips"):
        assert key in command
        assert f"Check {key.partition('=')[0]}:" in printed


@pytest.mark.slow
def test_coordinates_get_a_grid_that_suits_them(inspect, pipeline):
    rows = [
        f"{who},2024-07-13 {8 + at:02}:00,{48.1 + 0.03 * (at % 2)},11.5\n" for who in "ab" for at in range(5)
    ]
    printed, command = inspect({"tracks.csv": "uid,datetime,lat,lng\n" + "".join(rows)})
    assert "Kind tracks" in printed
    assert "Read 10 rows" in printed
    assert pipeline(*command, "dynamics.shrinkage=0").model().chain.size == 2


@pytest.mark.slow
def test_what_it_cannot_stand_in_for_names_its_key(inspect):
    with pytest.raises(InputError, match=r"data\.header"):
        inspect({"t.csv": HOURLY.partition("\n")[2]})
    with pytest.raises(ConfigError, match=r"Did you mean data\.sheet"):
        inspect({"t.csv": HOURLY}, "data.shet=1")


@pytest.mark.parametrize("given", [[], ["data.places=stops.csv"]])
def test_a_note_from_the_reading_is_printed_once(command, tmp_path, given):
    (tmp_path / "trips.csv").write_text("origin,destination,trips,town\nA,B,5,Köln\n", encoding="cp1252")
    (tmp_path / "stops.csv").write_text(PLACES)
    done = command("inspect", "trips.csv", *given)
    assert done.stdout.count("trips.csv is not Unicode") == 1
    assert not done.stderr
