import numpy as np
import pandas as pd
import pytest

from mobility import MobilityError, Time


def test_a_run_may_start_at_any_step_and_cross_midnight():
    time = Time(start="2025-06-01 22:00", days=0.5, step_minutes=120)
    assert time.timeline.slots.tolist() == [11, 0, 1, 2, 3, 4]
    assert time.run_window("w", "22:00", "02:00") == range(2)
    assert time.run_window("w", "06:00", "10:00") == range(4, 6)


def test_a_start_between_boundaries_shifts_the_days_steps():
    time = Time(start="06:10", step_minutes=30)
    assert time.slot_seconds[:2].tolist() == [600, 2400]
    assert time.run_window("w", "06:10", "07:10") == range(2)
    with pytest.raises(MobilityError, match="05:40 or 06:10"):
        time.run_window("w", "06:00", "07:10")


def test_steps_need_not_be_whole_minutes():
    assert len(Time(step_minutes=7.5).timeline) == 192


def test_a_window_on_a_later_day():
    assert Time(days=3).run_window("w", "06:00", "09:00", 3) == range(108, 114)


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2025-03-30", "Europe/Berlin", [0, 1, *range(3, 24)]),
        ("2025-10-26", "Europe/Berlin", [0, 1, 2, *range(2, 24)]),
        ("2025-09-07", "America/Santiago", list(range(1, 24))),
        ("2025-09-06", "America/Santiago", list(range(24))),
        ("2025-06-01", "Asia/Kolkata", list(range(24))),
    ],
)
def test_steps_follow_the_local_clock_when_it_changes(day, zone, hours):
    timeline = Time(start=day, step_minutes=60, zone=zone).timeline
    assert timeline.slots.tolist() == hours
    assert pd.DatetimeIndex(timeline.times[:-1], tz="UTC").tz_convert(zone).hour.tolist() == hours
    assert set(np.diff(timeline.times).astype(int)) == {3600}


def test_a_step_cut_short_by_the_clock_caps_its_travel_time():
    timeline = Time(start="2025-03-30", step_minutes=240, zone="Europe/Berlin").timeline
    assert timeline.minutes.tolist() == [180, 240, 240, 240, 240, 240]


@pytest.mark.slow
def test_tables_carry_the_zone(pipeline, tmp_path):
    run = pipeline("time.start=2025-11-02", "time.zone=America/New_York", "sampler.K=50").run(
        tmp_path / "run"
    )
    times = run.trajectories([0])["time"]
    assert len(times) == 50
    assert times.iloc[0] == run.od["time"].iloc[0] == pd.Timestamp("2025-11-02", tz="America/New_York")
    assert run.population["time"].iloc[-1] == pd.Timestamp("2025-11-03", tz="America/New_York")
