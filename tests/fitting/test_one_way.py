import numpy as np
import pytest
from scipy import optimize, sparse

from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import closing_moves
from mobility.fitting.balancing.stock import least_stock
from tests.fitting.helpers import all_pairs, cell_of, expected_flows, expected_trips, mean_day


@pytest.fixture
def taxis(commutes):
    """Most rides start at one station."""
    return commutes.assign(trips=commutes["trips"] * np.where(commutes["origin"] == "01001", 8, 1))


def random_day(cells, steps, seed):
    generator = np.random.default_rng(seed)
    return generator.gamma(1, 5, (2, steps, cells)) * generator.gamma(1, 1, (2, 1, cells))


def test_one_way_trips_by_hand(on_trips, stations):
    # Five cars can make all ten rides, if they are back in time.
    model = on_trips(
        "origin,destination,hour,trips\n01001,1001,8,5\n01001,1001,12,5\n", "dynamics.shrinkage=0"
    ).model()
    rank, far = (cell_of(model, stations)[name] for name in ("01001", "1001"))
    trips, moves = expected_trips(model), expected_flows(model)
    np.testing.assert_allclose(trips[[8, 12], far, rank], 5)
    assert (trips.sum(), moves[:, rank, far].sum()) == pytest.approx((10, 10))
    assert model.population == 5
    assert (model.metrics["unobserved_share"], model.metrics["training_cpc"]) == pytest.approx((0.5, 1))


def test_flows_are_kept_and_scored_without_the_added_moves(on_trips, taxis, stations):
    model = on_trips(taxis, "dynamics.shrinkage=0", "data.test=[2024-03-18,2024-03-20]").model()
    train, metrics = mean_day(taxis[taxis["date"] < "2024-03-18"], model, stations), model.metrics
    np.testing.assert_allclose(expected_trips(model), train, atol=1e-9)
    np.testing.assert_allclose(model.chain.evolve(model.fixed_point), model.fixed_point, atol=1e-12)
    assert metrics["unobserved_share"] == pytest.approx(1 - train.sum() / expected_flows(model).sum())
    assert metrics["unobserved_share"] > 0.2
    assert metrics["balance_change"] == 0
    for score in ("cpc", "log_likelihood", "impossible_share"):
        assert metrics[f"heldout_{score}"] == pytest.approx(metrics[f"baseline_training_mean_{score}"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("back", "limit", "rescaled"), [(70, "auto", True), (63, "auto", False), (99, 0, False)]
)
def test_a_fifth_is_the_most_that_rescaling_may_change(on_trips, back, limit, rescaled):
    rows = f"origin,destination,hour,trips\n01001,1001,8,100\n1001,01001,17,{back}\n"
    model = on_trips(rows, "dynamics.shrinkage=0", f"dynamics.max_rescaling={limit}").model()
    assert (model.chain.unobserved is None) == rescaled
    assert expected_trips(model)[8].sum() == pytest.approx((100 * back) ** 0.5 if rescaled else 100)


def test_no_closing_moves_are_shorter():
    pairs = all_pairs(5)
    leaving, arriving = random_day(91, 3, 0)
    arriving *= leaving.sum() / arriving.sum()
    used, moves = closing_moves(pairs.cells, leaving, arriving)
    net = (arriving - leaving).sum(axis=0)
    np.testing.assert_allclose((used.leaving(moves) - used.arriving(moves)).sum(axis=0), net, atol=1e-9)
    cell = np.arange(91)[:, None]
    outflow = sparse.csr_array((cell == pairs.origin) * 1.0 - (cell == pairs.destination))
    best = optimize.linprog(pairs.distance_km, A_eq=outflow[1:], b_eq=net[1:])
    assert moves.sum(axis=0) @ used.distance_km == pytest.approx(best.fun)


@pytest.mark.parametrize("seed", range(3))
def test_closing_moves_need_few_more_people_than_the_best_timing(seed):
    steps, cells = 12, all_pairs(2).cells
    leaving, arriving = random_day(19, steps, seed)
    arriving *= leaving.sum(axis=1, keepdims=True) / arriving.sum(axis=1, keepdims=True)
    used, moves = closing_moves(cells, leaving, arriving)
    people = least_stock(leaving + used.leaving(moves), arriving + used.arriving(moves))[0].sum()
    # A linear program in the people at midnight and the moves of each step, on the same routes.
    out, into = ((np.arange(19)[:, None] == end) * 1.0 for end in (used.origin, used.destination))
    so_far, before = np.tri(steps), np.tri(steps, k=-1)
    best = optimize.linprog(
        np.append(np.ones(19), np.zeros(moves.size)),
        A_ub=np.hstack([-np.tile(np.eye(19), (steps, 1)), np.kron(so_far, out) - np.kron(before, into)]),
        b_ub=(before @ arriving - so_far @ leaving).ravel(),
        A_eq=np.hstack([np.zeros((len(used), 19)), np.tile(np.eye(len(used)), steps)]),
        b_eq=moves.sum(axis=0),
    )
    assert best.fun * (1 - 1e-9) <= people < 1.15 * best.fun


@pytest.mark.slow
def test_a_calibrated_model_keeps_one_way_departures(on_trips, taxis, stations):
    model = on_trips(taxis, "overlay=complete", "dynamics.masses=cell", dynamics="calibrated").model()
    data = mean_day(taxis, model, stations)
    np.testing.assert_allclose(expected_trips(model).sum(axis=(0, 1)), data.sum(axis=(0, 1)))
    np.testing.assert_allclose(model.chain.evolve(model.fixed_point), model.fixed_point, atol=1e-12)
    assert model.metrics["unobserved_share"] > 0.2
    with pytest.raises(ConfigError, match="too few"):
        on_trips(taxis, "overlay=complete", "dynamics.population=2", dynamics="calibrated").model()
