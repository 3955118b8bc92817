import numpy as np
import pytest
from scipy import stats

from tests.helpers import dense, product


@pytest.mark.slow
def test_the_days_figures_agree_with_the_movers(default_run):
    metrics, od, population = default_run.metrics, default_run.od, default_run.population
    core = default_run.nodes.query("is_center")["cell"].tolist()
    in_core = (
        population[population["cell"].isin(core)].groupby("time")[["expected", "realized"]].sum() / 120_000
    )
    peak = in_core["expected"].idxmax()
    assert metrics["peak_core_share"] == pytest.approx(in_core["realized"].max(), abs=0.005)
    assert metrics["peak_core_hour"] == peak.hour + peak.minute / 60
    assert metrics["morning_net_inflow"] == pytest.approx(
        in_core["expected"].iloc[24] - in_core["expected"].iloc[12]
    )
    sampled_km = (od["trip_count"] * od["mean_length_m"]).sum() / 120_000 / 1000
    assert metrics["mean_daily_distance_km"] == pytest.approx(sampled_km, rel=0.002)
    assert metrics["fixed_point_entropy"] == pytest.approx(stats.entropy(default_run.fixed_point["mass"]))


def test_the_forgetting_rate_is_how_fast_a_start_fades(default_run):
    daily, mass = product(dense(default_run.chain)), default_run.fixed_point["mass"].to_numpy()
    gaps = [np.abs(np.linalg.matrix_power(daily, days) - mass[:, None]).sum() for days in (14, 15)]
    assert default_run.metrics["forgetting_rate_per_day"] == pytest.approx(
        np.log(gaps[0] / gaps[1]), rel=0.03
    )
