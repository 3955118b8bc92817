import numpy as np
import pytest

from mobility.dynamics.fixed_point import separate_parts
from mobility.runs.display import run_warnings
from tests.helpers import chain_of

READ = {"trips_read": 1000, "trips_on_other_days": 900, "rows_read": 500}


@pytest.mark.parametrize(
    ("metrics", "words"),
    [
        ({**READ, "trips_dropped": 95}, "95% of the trips were dropped"),
        ({**READ, "rows_dropped": 250}, "50% of the rows were dropped"),
        ({"balance_change": 0.18}, "changed the flows by 18%"),
        ({"unobserved_share": 0.4}, "40% of all moves were added"),
        (
            {"heldout_cpc": 0.3, "baseline_gravity_cpc": 0.4, "baseline_training_mean_cpc": 0.6},
            "0.600 of a simple",
        ),
        ({"separate_parts": 2}, "2 separate parts"),
        ({"hop_speed_kmh": 0.25}, "0.25 km/h"),
        ({"residents": 100, "residents_added": 20}, "20% of the residents were added"),
        ({"ends_home": 0.6}, "Only 60%"),
    ],
)
def test_each_doubt_is_reported(metrics, words):
    (warning,) = run_warnings(metrics)
    assert words in warning


def test_a_sound_run_has_none(default_run):
    assert default_run.warnings == []
    assert not list(run_warnings({**READ, "trips_dropped": 90, "trips_filtered": 90}))
    assert not list(
        run_warnings({**READ, "trips_dropped": 1, "heldout_cpc": 0.7, "baseline_gravity_cpc": 0.6})
    )


def test_a_run_at_walking_pace_on_small_cells_is_warned_of(pipeline, tmp_path):
    tiny = (
        "region=circle",
        "region.center=[45,5]",
        "region.radius_km=0.3",
        "grid.resolution=10",
        "overlay=grid",
    )
    (warning,) = pipeline(*tiny, "sampler.K=10", "verification=none").run(tmp_path).warnings
    assert "km/h" in warning


def test_parts_are_groups_with_travel_and_not_lone_cells():
    pair, lone = np.full((2, 2), 0.5), np.eye(1)
    matrix = np.zeros((5, 5))
    matrix[:2, :2], matrix[2:4, 2:4], matrix[4:, 4:] = pair, pair, lone
    assert separate_parts(chain_of([matrix]), np.ones(5, bool)) == 2
    assert separate_parts(chain_of([matrix]), np.array([1, 1, 0, 0, 1], bool)) == 1


def test_residents_whose_days_are_not_believable_are_warned_of():
    one_way, restless = {"unobserved_share": 0.5}, {"trips_per_person": 15.9}
    assert "data.kind=commuting" in " ".join(run_warnings({"residents": 9, **one_way}))
    assert "15.9 trips a day" in " ".join(run_warnings({"residents": 9, **restless}))
    assert "residents" not in " ".join(run_warnings(one_way))
    assert not list(run_warnings({"residents": 9, "trips_per_person": 2.4}))
