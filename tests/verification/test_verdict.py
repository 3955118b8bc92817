from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import jensenshannon

import mobility as m
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.errors import VerdictError
from mobility.movers.kernels import draws
from mobility.verification import comparison
from mobility.verification.verdict import METRICS
from tests.helpers import chain_of, dense, product
from tests.movers.tiny import journeys_of, plan_of

MORNING = np.arange(12, 18)


def paper_metrics(counts, expected):
    """The paper's appendix, on dense matrices."""
    size, movers = len(counts), counts.sum(axis=0)
    empirical = np.where(movers > 0, counts / np.maximum(movers, 1), np.eye(size))
    gap, weight = empirical - expected, movers / movers.sum()
    l1, js = np.abs(gap).sum(axis=0), jensenshannon(empirical, expected, axis=0) ** 2
    rmse, weighted_rmse = np.sqrt((gap**2).mean()), np.sqrt(weight @ (gap**2).mean(axis=0))
    return [l1.sum(), rmse, l1.mean(), js.mean(), weight @ l1, weighted_rmse, weight @ js]


def end_to_end(run):
    hops = run.trajectories()
    start, end = (
        hops.loc[hops["step"] == step, side].to_numpy(str)
        for step, side in ((12, "origin"), (17, "destination"))
    )
    counts = np.zeros((run.chain.size,) * 2)
    np.add.at(counts, (np.searchsorted(run.chain.cells, end), np.searchsorted(run.chain.cells, start)), 1)
    return counts


def journeys(chain, movers, seed):
    """Sample 06:00 to 09:00 from the chain's own periodic population."""
    time, start = m.Time(start="06:00", days=0.125), chain.evolve(solve_fixed_point(chain).shares, range(12))
    return journeys_of(plan_of(chain, movers, time=time, start=start, seed=seed, window=range(6)))


@pytest.mark.slow
@pytest.mark.parametrize("movers", [60, 20_000])
def test_metrics_and_their_noise_equal_a_dense_calculation(pipeline, tmp_path, movers):
    run = pipeline(f"sampler.K={movers}", "time.days=0.375", "measures=none").run(tmp_path / "run")
    counts, expected, metrics = end_to_end(run), product(dense(run.chain)[MORNING]), run.metrics
    assert [metrics[name] for name in METRICS] == pytest.approx(paper_metrics(counts, expected), rel=1e-10)
    generator = np.random.default_rng(0)
    draws = (generator.multinomial(counts.sum(axis=0).astype(int), expected.T).T for _ in range(1000))
    for name, noise in zip(
        METRICS, np.array([paper_metrics(draw, expected) for draw in draws]).T, strict=True
    ):
        assert metrics[f"{name}_expected"] == pytest.approx(noise.mean(), abs=0.16 * noise.std())
        band = [metrics[f"{name}_low"], metrics[f"{name}_high"]]
        assert band == pytest.approx(np.quantile(noise, [0.005, 0.995]), abs=0.8 * noise.std())


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["early", "late", "peak"])
@pytest.mark.parametrize("seed", range(3))
def test_hops_from_a_slightly_wrong_chain_are_flagged(default_run, fault, seed):
    chain = default_run.chain
    if fault == "peak":
        wrong = m.Pipeline(schedules={"morning_peak": {"peak": 4}}).model().chain
    else:
        wrong = replace(chain, probability=np.roll(chain.probability, 1 if fault == "late" else -1, axis=0))
    verdict = m.Verification().verify(chain, MORNING, journeys(wrong, 120_000, seed), seed=seed)
    assert verdict.p_value < 0.01
    assert not verdict.passed


@pytest.mark.slow
def test_p_values_of_correct_runs_are_uniform():
    chain = m.Pipeline(region=m.CircleRegion(center=(33.7, -84.4), radius_km=14)).model().chain
    test = m.Verification(replicates=199)
    p_values = [
        test.verify(chain, MORNING, journeys(chain, 3000, seed), seed=seed).p_value for seed in range(200)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.05


def test_one_impossible_journey_fails():
    chain = chain_of([[[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]])
    assert m.Verification().verify(chain, [0], np.array([[0, 1], [5000, 5000]]), seed=0).passed
    assert m.Verification().verify(chain, [0], np.array([[0, 1, 2], [5000, 5000, 1]]), seed=0).p_value == 0


@pytest.mark.slow
@pytest.mark.parametrize("strict", [False, True])
def test_only_under_strict_does_a_fail_raise_and_the_run_is_complete_either_way(
    pipeline, tmp_path, monkeypatch, strict
):
    settings = ["sampler.K=3000", "time.step_minutes=180", "measures=none", "verification.replicates=199"]
    checked = pipeline(*settings, f"verification.strict={strict}")
    assert checked.run(tmp_path / "right").metrics["verification_passed"]
    right = draws.alias_tables
    monkeypatch.setattr(draws, "alias_tables", lambda probability, first: right(probability**2, first))
    with pytest.raises(VerdictError, match="FAIL") if strict else nullcontext():
        checked.run(tmp_path / "wrong")
    assert not m.load_run(tmp_path / "wrong").metrics["verification_passed"]


def test_dense_products_give_the_same_verdict(default_run, monkeypatch):
    drawn, test = journeys(default_run.chain, 500, 0), m.Verification(replicates=199)
    usual = test.verify(default_run.chain, MORNING, drawn, seed=0)
    monkeypatch.setattr(comparison, "_DENSE_CELLS", 0)
    monkeypatch.setattr(comparison, "_DENSE_SHARE", 0)
    assert test.verify(default_run.chain, MORNING, drawn, seed=0).observed == pytest.approx(
        usual.observed, rel=1e-10
    )
