"""The exact measures of the default run against counts from its sampled trajectories."""

import numpy as np
import pyarrow.dataset as ds
import pytest
from scipy import stats

from mobility import measures

FIRST, LAST = 12, 18  # 06:00 to 09:00


@pytest.fixture(scope="module")
def journeys(default_run):
    """Each mover's cells (K, 7) and hop lengths (K, 6) in the window."""
    window = (ds.field("step") >= FIRST) & (ds.field("step") < LAST)
    hops = (
        default_run.trajectory_dataset().to_table(filter=window).to_pandas().sort_values(["pep_id", "step"])
    )
    origin, destination = (index(default_run, hops[end]).reshape(-1, 6) for end in ("origin", "destination"))
    return np.column_stack([origin[:, 0], destination]), hops["length_m"].to_numpy(float).reshape(-1, 6)


def index(run, column):
    return np.searchsorted(run.chain.cells, np.array(column.cat.categories, str))[column.cat.codes]


def matrix(run, table, column):
    values = np.zeros((run.chain.size,) * 2)
    values[index(run, table["origin"]), index(run, table["destination"])] = table[column]
    return values


def assert_binomial(counts, trials, probability):
    """No count is too rare among so many, and together they scatter as binomials do."""
    tails = np.minimum(
        stats.binom.cdf(counts, trials, probability), stats.binom.sf(counts - 1, trials, probability)
    )
    assert tails.min() > 0.001 / counts.size
    variance = trials * probability * (1 - probability)
    squares = (counts - trials * probability)[variance > 10] ** 2 / variance[variance > 10]
    assert squares.mean() == pytest.approx(1, abs=6 * np.sqrt(2 / len(squares)))


def test_elapsed_flows_and_accumulation(default_run, journeys):
    run, (cells, _) = default_run, journeys
    counts, table = np.zeros((99, 99)), measures.elapsed_flows(run)
    np.add.at(counts, (cells[:, 0], cells[:, -1]), 1)
    flow = matrix(run, table, "flow")
    assert_binomial(counts, run.movers, flow / run.movers)
    assert matrix(run, table, "net_flow") == pytest.approx(flow - flow.T)
    gains, moved = measures.elapsed_accumulation(run), counts * (1 - np.eye(99))
    assert_binomial(moved.sum(axis=0), run.movers, gains["inflow"].to_numpy() / run.movers)
    assert_binomial(moved.sum(axis=1), run.movers, gains["outflow"].to_numpy() / run.movers)
    expected = run.population["expected"].to_numpy().reshape(-1, 99)
    assert gains["accumulation"].to_numpy() == pytest.approx(expected[LAST] - expected[FIRST])


def test_first_arrival_and_return(default_run, journeys):
    run, (cells, lengths) = default_run, journeys
    table = measures.first_arrival(run)
    mean = matrix(run, table, "mean_length_m")
    counts, errors, squares = np.zeros((3, 99, 99))
    away = cells[:, 1] != cells[:, 0]
    for step in range(1, 7):
        new = away & (cells[:, 1:step] != cells[:, step, None]).all(axis=1)
        pair = cells[new, 0], cells[new, step]
        error = lengths[new, :step].sum(axis=1) - mean[pair]
        for total, amount in ((counts, 1), (errors, error), (squares, error**2)):
            np.add.at(total, pair, amount)
        away &= cells[:, step] != cells[:, 0]
    starters = np.bincount(cells[:, 0], minlength=99)
    assert_binomial(counts, starters[:, None], matrix(run, table, "probability"))
    scores = errors[counts > 50] / np.sqrt(squares[counts > 50])
    assert len(scores) > 500 and np.abs(scores).max() < 5
    assert scores.std() == pytest.approx(1, abs=0.15)
    returns = measures.return_to_origin(run)
    assert_binomial(counts.diagonal(), starters, returns["probability"].to_numpy())
    assert returns["mean_length_m"].to_numpy() == pytest.approx(mean.diagonal())


def test_paths(default_run, journeys):
    run, (cells, _) = default_run, journeys
    arrivals = measures.first_arrival(run).query("~is_single_hop and origin != destination")
    arriving = np.bincount(cells[:, 0])[index(run, arrivals["origin"])] * arrivals["probability"]
    pair = arrivals.loc[arriving.idxmax()]
    table = measures.paths(run, pair["origin"], pair["destination"], count=30)
    paths = [np.searchsorted(run.chain.cells, path.astype(str)) for path in table["path"]]
    counts = np.array([(cells[:, : len(path)] == path).all(axis=1).sum() for path in paths])
    assert_binomial(counts, (cells[:, 0] == paths[0][0]).sum(), table["probability"].to_numpy())
    assert table["share"].to_numpy() == pytest.approx(table["probability"].to_numpy() / pair["probability"])
    assert table["rank"].tolist() == list(range(1, 31))


def test_flows_by_step(default_run):
    run, od = default_run, default_run.od
    counts = np.zeros((48, 99, 99))
    step = (od["time"].dt.hour * 2 + od["time"].dt.minute // 30).to_numpy()
    counts[step, index(run, od["origin"]), index(run, od["destination"])] = od["trip_count"]
    counts *= 1 - np.eye(99)
    links, cells, core = measures.edge_flows(run), measures.accumulation(run), measures.core_flows(run)
    outer, inner, is_core = (
        index(run, links["origin"]),
        index(run, links["destination"]),
        run.network.cells.is_core,
    )
    for counted, expected in (
        (counts[links["step"], outer, inner], links["inward"]),
        (counts[links["step"], inner, outer], links["outward"]),
        (counts.sum(axis=1).ravel(), cells["inflow"]),
        (counts.sum(axis=2).ravel(), cells["outflow"]),
        (counts[:, ~is_core][:, :, is_core].sum(axis=(1, 2)), core["inflow"]),
        (counts[:, is_core][:, :, ~is_core].sum(axis=(1, 2)), core["outflow"]),
    ):
        assert_binomial(counted, run.movers, expected.to_numpy() / run.movers)
    assert (run.network.potential[outer] > run.network.potential[inner]).all()
    assert len(links) == 48 * (run.edges["direction"] > 0).sum()
    assert (links["net"] == links["inward"] - links["outward"]).all()
    change = np.diff(run.population["expected"].to_numpy().reshape(-1, 99), axis=0)
    assert cells["accumulation"].to_numpy() == pytest.approx(change.ravel(), abs=1e-6)
