import numpy as np
import pytest

from mobility import MobilityError
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.timeline import parse_time

HOURS = np.arange(24) * 3600


def values(spec, **library):
    return ScheduleLibrary(library).resolve("key", spec).at(HOURS)


def test_the_papers_example():
    assert values("morning_peak") == pytest.approx(np.interp(range(24), [6, 11, 15, 20], [1, 5, 5, 1]))


def test_peak_sets_every_crest():
    assert values("double_peak", double_peak={"peak": 3})[[0, 9, 12, 18, 21]].tolist() == [1, 3, 1, 3, 1]


def test_a_number_is_flat():
    assert values(2.5).tolist() == [2.5] * 24


def test_a_schedule_need_not_end_where_it_began():
    assert values([["20:00", "24:00", 5]])[[0, 22, 23]].tolist() == [1, 3, 4]


def test_a_ramp_of_no_length_is_a_jump():
    assert values([["08:00", "08:00", 4]])[7:10].tolist() == [1, 4, 4]


def test_ramps_may_come_in_any_order():
    assert values([["15:00", "20:00", 1], ["6:00", "11:00", 5]]).tolist() == values("morning_peak").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "# café\nbase:\xa01\nramps:\n  - [6:00, 11:00, 5.5]\n  - [15:00, 20:00:00, 1]\n",
        "- [06:00, 11:00:00, 5.5]\r\n- ['15:00:00', '20:00', 1]\r\n",
        "Ramps:\n\t- Start: 6:00\n\t  End: 11:00\n\t  To: 5,5\n\t- {start: 3:00 PM, end: 20:00, to: Base}\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, text):
    path = tmp_path / "my schedule.YAML"
    path.write_bytes(text.encode(encoding))
    assert values(str(path)) == pytest.approx(np.interp(range(24), [6, 11, 15, 20], [1, 5.5, 5.5, 1]))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([["22:00", "02:00", 3]], "across midnight"),
        ([["06:00", "11:00", 3], ["10:00", "12:00", 1]], "06:00–11:00 and 10:00–12:00 overlap"),
        ([["06:00", "25:00", 3]], "time of day"),
        ([[600, 900, 3]], "time of day"),
        ([["06:00", "11:00"]], r"\[start, end, value\]"),
        ([["06:00", "11:00", "1,234"]], "finite number"),
        ({"base": 1, "rams": []}, "Did you mean ramps"),
        ([["06:00", "11:00", "peak"]], "peak, which is not set"),
        (None, "is empty"),
        ("absent.yaml", "no such file"),
    ],
)
def test_bad_schedules_are_refused(spec, message):
    with pytest.raises(MobilityError, match=message):
        values(spec)


@pytest.mark.parametrize(
    ("text", "hours"), [("6:00", 6), (6, 6), ("24:00", 24), ("12:30 am", 0.5), ("15:00:00", 15)]
)
def test_times_of_day(text, hours):
    assert parse_time("key", text) == hours * 3600
