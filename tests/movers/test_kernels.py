import numpy as np
import pytest
from scipy import stats

from mobility import Speed
from mobility.movers.kernels import draws, philox, summaries
from mobility.movers.samplers.dask import partial
from tests.movers.tiny import first_groups, plan_of, random_chain


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, expected):
    words = philox.random_words(key[0] | key[1] << 32, counter[0] | counter[1] << 32, 1, *counter[2:])
    assert tuple(words[:, 0]) == expected


def test_alias_tables_imply_the_probabilities_and_never_a_zero():
    generator = np.random.default_rng(0)
    columns = [
        generator.dirichlet(np.full(n, 0.2)) * (generator.random(n) < 0.8)
        for n in generator.integers(5, 40, 200)
    ]
    columns = [column / column.sum() for column in [*columns, np.ones(1), np.ones(7)]]
    probability, degrees = np.concatenate(columns), np.array([len(column) for column in columns])
    table = draws.alias_tables(probability, np.r_[0, np.cumsum(degrees)])
    kept, degree = table[:, 0] / 2**32, np.repeat(degrees, degrees)
    implied = (kept + np.bincount(table[:, 1], 1 - kept, len(kept))) / degree
    assert np.abs(implied - probability).max() < 2**-31
    assert not implied[probability == 0].any()


@pytest.mark.parametrize(
    "make",
    [
        lambda g, n: g.random(n),
        lambda g, n: np.minimum(g.exponential(30, n), 30),
        lambda g, n: g.integers(0, 2, n),
        lambda g, n: np.full(n, 7.0),
        lambda g, n: g.lognormal(0, 9, n),
    ],
)
def test_medians_are_exact(make):
    generator = np.random.default_rng(0)
    groups = [make(generator, n).astype(np.float32) for n in [*range(2, 200), 5000, 50001]]
    starts = np.r_[0, np.cumsum([len(group) for group in groups])]
    pairs = np.concatenate(groups)[:, None].repeat(2, axis=1)
    statistics = summaries.summarize(
        pairs, starts[None], np.diff(starts), np.arange(len(groups)), medians=True
    )
    groups = [group.astype(float) for group in groups]
    assert statistics[1].tolist() == statistics[4].tolist() == [np.median(group) for group in groups]
    assert statistics[0] == pytest.approx([group.mean() for group in groups], rel=1e-12)
    assert statistics[2] == pytest.approx([group.std(ddof=1) for group in groups], rel=1e-12)


def test_speed_quantiles_are_those_of_a_truncated_normal():
    kmh = Speed(distribution="normal", mean_kmh=30, std_kmh=10).quantiles() * 0.06
    assert stats.truncnorm(-2, 6, 30, 10).cdf(kmh) == pytest.approx(np.linspace(0, 1, len(kmh)), abs=1e-9)


@pytest.mark.parametrize("bins", [16, 4096])
def test_merged_medians_are_within_half_a_bin(bins):
    """With few bins the large chunks keep flat histograms, and the small one a tally."""
    plan = plan_of(random_chain(3, 4), 5000)
    shares = range(2500), range(2500, 4990), range(4990, 5000)
    parts = [partial.partial_summary(plan, 0, first_groups(plan, share), bins) for share in shares]
    exact = first_groups(plan, range(5000)).summary()
    merged = partial.finish(plan, 0, parts, bins)
    half_bins = np.array([0, 1000, 0, 0, 180, 0])[:, None] / bins
    assert (np.abs(merged.statistics - exact.statistics) <= half_bins + 1e-9)[:, exact.counts > 0].all()
