from dataclasses import replace

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely
from scipy import stats

import mobility as m
from mobility.movers.samplers import trajectories
from mobility.movers.samplers.dask import partial
from tests.helpers import TABLES, dense
from tests.movers.tiny import first_groups, plan_of, random_chain

MOVERS = 20_000
ONLY_HOPS = ["verification=none", "measures=none"]
DIAMETER_M = 2 * h3.average_hexagon_edge_length(6, "m")


@pytest.fixture(scope="module")
def run(pipeline, tmp_path_factory):
    return pipeline(f"sampler.K={MOVERS}").run(tmp_path_factory.mktemp("hops") / "run")


def with_envelope(run):
    hops = run.trajectories()
    metres = np.zeros((99, 99))
    for j, i in zip(run.chain.origin, run.chain.destination, strict=True):
        ends = (h3.cell_to_latlng(run.chain.cells[k]) for k in (j, i))
        metres[j, i] = h3.great_circle_distance(*ends, "rads") * 6371e3
    for end in ("origin", "destination"):
        hops[end[0]] = np.searchsorted(run.chain.cells, hops[end].cat.categories.to_numpy(str))[
            hops[end].cat.codes
        ]
    direct = metres[hops["o"], hops["d"]]
    hops["low"], hops["high"] = np.maximum(direct - DIAMETER_M, 0), direct + DIAMETER_M
    hops["length_rank"] = (hops["length_m"] - hops["low"]) / (hops["high"] - hops["low"])
    hops["kmh"] = hops["length_m"] / hops["travel_time_min"] * 0.06
    return hops


@pytest.fixture(scope="module")
def hops(run):
    return with_envelope(run)


@pytest.mark.slow
def test_the_od_table_is_a_group_by_of_the_trajectories(run, hops):
    groups = hops.astype({"length_m": float, "travel_time_min": float}).groupby(
        ["time", "origin", "destination"], observed=True
    )
    named = {
        f"{how}_{of}": (of, how)
        for of in ("length_m", "travel_time_min")
        for how in ("mean", "median", "std")
    }
    expected = groups.agg(trip_count=("pep_id", "size"), **named).reset_index()
    found = run.od
    for table in (expected, found):
        table[["origin", "destination"]] = table[["origin", "destination"]].astype(str)
    expected = expected.sort_values(["time", "origin", "destination"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-11, atol=1e-11)
    assert found["median_length_m"].equals(expected["median_length_m"])
    assert (
        pq.read_table(run.path / "od.parquet")["std_length_m"].null_count
        == (found["trip_count"] == 1).sum()
        > 0
    )


@pytest.mark.slow
def test_hops_are_stays_or_edges_and_join_up(run, hops):
    assert np.array_equal(hops["pep_id"], np.tile(np.arange(MOVERS), 48))
    assert np.array_equal(hops["step"], np.repeat(np.arange(48), MOVERS))
    assert (hops["time"] == pd.Timestamp("2025-06-01") + hops["step"] * pd.Timedelta("30min")).all()
    assert np.array_equal(hops["o"][MOVERS:], hops["d"][:-MOVERS])
    moves = hops.loc[hops["o"] != hops["d"], ["origin", "destination"]].drop_duplicates()
    assert set(map(tuple, moves.to_numpy())) == set(
        map(tuple, run.edges[["origin", "destination"]].to_numpy())
    )


def test_lengths_are_in_the_envelope_and_times_within_the_step(hops):
    assert hops["length_rank"].between(0, 1).all()
    assert hops["travel_time_min"].min() > 0
    assert hops["travel_time_min"].max() == 30


def test_lengths_speeds_and_destinations_are_uniform_and_independent(pipeline, tmp_path):
    # Long steps, so that no time is capped and every speed can be read back.
    run = pipeline("sampler.K=100000", "time.step_minutes=360", *ONLY_HOPS).run(tmp_path / "run")
    hops = with_envelope(run)
    assert hops["travel_time_min"].max() < 360
    speed_rank = ((hops["kmh"] - 10) / 80).clip(0, 1 - 1e-6)
    assert stats.kstest(hops["length_rank"], "uniform").pvalue > 0.01
    assert stats.kstest(speed_rank, "uniform").pvalue > 0.01
    length, speed, edge = (
        (hops["length_rank"] * 8).astype(int),
        (speed_rank * 8).astype(int),
        hops["o"] * 99 + hops["d"],
    )
    for first, second in [
        (length, speed),
        (length, edge),
        (speed, edge),
        (length[100000:], length[:-100000]),
    ]:
        assert stats.chi2_contingency(pd.crosstab(first.to_numpy(), second.to_numpy())).pvalue > 0.01


def test_speeds_may_be_a_truncated_normal(pipeline, tmp_path):
    settings = [
        "sampler.K=20000",
        "time.step_minutes=360",
        *ONLY_HOPS,
        "sampler.speed.distribution=normal",
    ]
    kmh = with_envelope(pipeline(*settings).run(tmp_path / "run"))["kmh"]
    assert stats.kstest(kmh, stats.truncnorm(-2, 50 / 15, 40, 15).cdf).pvalue > 0.01


def test_every_step_follows_its_matrix(default_run):
    od, matrices = default_run.od, dense(default_run.chain)
    counts = np.zeros_like(matrices)
    origin, destination = (
        np.searchsorted(default_run.chain.cells, od[end].to_numpy(str)) for end in ("origin", "destination")
    )
    counts[od["time"].dt.hour * 2 + od["time"].dt.minute // 30, destination, origin] = od["trip_count"]
    expected = matrices * counts.sum(axis=1, keepdims=True)
    possible = expected > 0
    freedom = possible.sum() - 48 * 99
    statistic = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    assert 0.005 < stats.chi2.sf(statistic, freedom) < 0.995


def test_the_population_table_follows_the_chain_and_the_movers(run, hops):
    expected, realized = (
        run.population[name].to_numpy().reshape(49, 99) for name in ("expected", "realized")
    )
    assert expected[0] == pytest.approx(MOVERS * run.fixed_point["mass"].to_numpy())
    assert expected[1:] == pytest.approx(np.einsum("tij,tj->ti", dense(run.chain), expected[:-1]))
    assert np.array_equal(realized[:-1], pd.crosstab(hops["step"], hops["o"]))
    assert np.array_equal(realized[-1], np.bincount(hops["d"][-MOVERS:], minlength=99))
    assert stats.chisquare(realized[0], expected[0]).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("threads", "rows"), [(1, 7001), (3, 50_000)])
def test_threads_and_part_sizes_change_nothing(pipeline, run, tmp_path, monkeypatch, threads, rows):
    monkeypatch.setattr(trajectories, "ROWS_PER_PART", rows)
    for name, value in {"_LEAST_CHUNK": 100, "_GOOD_CHUNK": rows // 20, "_MOVERS_PER_EDGE": 0}.items():
        monkeypatch.setattr(f"mobility.movers.samplers.hops.{name}", value)
    other = pipeline(f"sampler.K={MOVERS}", f"sampler.threads={threads}").run(tmp_path / "run")
    assert other.metrics == run.metrics
    pd.testing.assert_frame_equal(
        other.trajectories(), run.trajectories(), check_categorical=False, check_exact=True
    )
    for name in TABLES:
        assert other.table(name).equals(run.table(name))


def test_the_od_table_is_the_same_without_trajectories(pipeline, run, tmp_path):
    bare = pipeline(f"sampler.K={MOVERS}", "sampler.trajectories=false", *ONLY_HOPS).run(tmp_path / "run")
    assert bare.od.equals(run.table("od"))
    with pytest.raises(m.MobilityError, match="kept no trajectories"):
        bare.trajectories()


def test_a_mover_does_not_depend_on_how_many_there_are(pipeline, run, tmp_path):
    few = pipeline("sampler.K=3", *ONLY_HOPS).run(tmp_path / "run").trajectories()
    pd.testing.assert_frame_equal(few, run.trajectories(range(3)), check_categorical=False, check_exact=True)


@pytest.mark.slow
def test_each_seed_gives_its_own_movers_on_the_same_network(pipeline, tmp_path):
    runs = [
        pipeline("sampler.K=50", f"seed={seed}", "time.days=0.125", *ONLY_HOPS).run(tmp_path / str(seed))
        for seed in (0, 1, 2**32, 2**64 - 1)
    ]
    assert len({tuple(run.trajectories()["length_m"]) for run in runs}) == 4
    assert all(run.edges.equals(runs[0].edges) for run in runs)


def test_each_zone_has_its_own_size(tmp_path):
    boxes = [shapely.box(0, 0, 0.02, 0.02), shapely.box(0.02, 0, 0.12, 0.1), shapely.box(0, 0.02, 0.02, 0.1)]
    zones = gpd.GeoDataFrame({"zone": ["small", "large", "long"]}, geometry=boxes, crs=4326)
    run = m.Pipeline(
        region=m.FileRegion(path=zones),
        grid=m.ZoneGrid(),
        overlay=m.GridOverlay(),
        sampler=m.LocalSampler(K=2000),
        verification=None,
        measures=None,
    ).run(tmp_path / "run")
    lengths = run.trajectories().groupby(["origin", "destination"], observed=True)["length_m"].max()
    # The diameter of a circle of the same area, where a degree is 111 km.
    small, large = 2 * 111_000 * np.array([0.02, 0.1]) / np.sqrt(np.pi)
    assert [lengths["small", "small"], lengths["large", "large"]] == pytest.approx([small, large], rel=0.01)
    assert lengths["small", "large"] == pytest.approx(
        111_000 * np.hypot(0.06, 0.04) + (small + large) / 2, rel=0.01
    )


def test_hops_are_unobserved_with_their_edges_share_and_are_otherwise_the_same(tmp_path):
    chain = random_chain(3, 4)
    shares = np.tile(np.where(chain.is_stay, 0, np.linspace(-0.2, 1.2, 9).clip(0, 1)), (4, 1))
    plain, marked = plan_of(chain, 20_000), plan_of(replace(chain, unobserved=shares), 20_000)
    assert all(summary.unobserved is None for summary in m.LocalSampler().sample(plain, tmp_path / "plain"))
    summaries = list(m.LocalSampler().sample(marked, tmp_path / "marked"))
    hops = pd.read_parquet(tmp_path / "marked")
    assert hops.drop(columns="is_unobserved").equals(pd.read_parquet(tmp_path / "plain"))
    counts, unobserved = (sum(getattr(one, name) for one in summaries) for name in ("counts", "unobserved"))
    by_edge = hops.astype({"origin": str, "destination": str}).groupby(["origin", "destination"])[
        "is_unobserved"
    ]
    assert by_edge.sum().tolist() == unobserved.tolist()
    assert (
        np.abs(unobserved - counts * shares[0]) <= 4 * np.sqrt(counts * shares[0] * (1 - shares[0]))
    ).all()
    lengths = hops.query("origin == 'c001' and destination == 'c002'").groupby("is_unobserved")["length_m"]
    assert stats.ks_2samp(*(values for _, values in lengths)).pvalue > 0.01

    halves = range(7000), range(7000, 20_000)
    parts = [partial.partial_summary(marked, 0, first_groups(marked, half), 64) for half in halves]
    assert np.array_equal(partial.finish(marked, 0, parts, 64).unobserved, summaries[0].unobserved)
