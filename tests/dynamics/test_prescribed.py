import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mobility as m
from mobility.dynamics.fixed_point import solve_fixed_point
from tests.helpers import dense, product


def at(hour, points, heights):
    return np.interp(hour, points, heights)


def by_the_book(network, hour, *, alpha=0.5, beta=1.8, off=""):
    """One matrix, entry by entry from the paper's formula and the table of schedules."""
    size, core, hub = len(network.cells), network.cells.is_core, network.is_hub
    weights = np.zeros((size, size))
    for e, (j, i) in enumerate(zip(network.origin, network.destination, strict=True)):
        factors = {
            "B": at(hour, [6, 11, 15, 20], [1, 20, 20, 1] if core[i] else [20, 1, 1, 20]) ** alpha,
            "D": at(hour, [6, 11, 15, 23], [1, 10, 10, 1]) ** alpha if hub[i] and not core[i] else 1,
            "E": at(hour, [6, 11, 20, 23], [1, 5, 5, 1]) if network.feeder[e] == 1 else 1,
            "F": at(hour, [5, 7, 21, 23], [1, 5, 5, 1]) if network.is_metro[e] else 1,
            "G": {1: at(hour, [6, 11, 15, 20], [1, 5, 5, 1]), -1: at(hour, [15, 20, 23], [1, 5, 1]), 0: 1}[
                network.direction[e]
            ],
        }
        weights[i, j] = np.prod([v for k, v in factors.items() if k != off]) / network.distance_km[e] ** beta
    stay = np.where(
        core, at(hour, [6, 11, 15, 21], [0.5, 0.9, 0.9, 0.5]), at(hour, [6, 11, 15, 21], [0.5, 0.4, 0.4, 0.8])
    )
    if off == "A":
        stay[:] = 0.5
    for j in np.flatnonzero(hub) if off != "C" else ():
        stay[j] = at(hour, [6, 11, 15, 23 if core[j] else 20], [stay[j], 0.1, 0.1, 0.5])
    return weights / weights.sum(axis=0) * (1 - stay) + np.diag(stay)


@pytest.mark.slow
@pytest.mark.parametrize("off", ["none", *"ABCDEFG"])
def test_matrices_follow_the_formula_with_each_module_off(pipeline, off):
    model = pipeline(
        f"+without={off}", "overlay.feeders=dual", "gravity.alpha=0.7", "gravity.beta=1.2"
    ).model()
    for step in (0, 13, 17, 25, 35, 43):
        expected = by_the_book(model.network, step / 2, alpha=0.7, beta=1.2, off=off)
        assert np.abs(dense(model.chain)[step] - expected).max() < 1e-14


def test_scale_mode_multiplies_module_a():
    modules = {
        "A": m.StayProbability(core=0.8, periphery=0.6),
        "C": m.HubStay(mode="scale", core=0.5, periphery=0.5),
    }
    model = m.Pipeline(modules=modules).model()
    expected = np.where(model.network.cells.is_core, 0.8, 0.6) * np.where(model.network.is_hub, 0.5, 1)
    assert np.diag(dense(model.chain)[20]) == pytest.approx(expected)
    with pytest.raises(m.MobilityError, match=r"within \[0, 1\]"):
        m.Pipeline(modules={"C": m.HubStay(mode="scale", periphery=3)}).model()


def test_an_edge_takes_the_largest_weight_of_its_roles():
    overlay = m.Corridors(local=True)
    weighted = m.FeederScaling(backbone_weight=3, feeder_weight=2, metro_weight=7, local_weight=0.5)
    plain, model = (
        m.Pipeline(overlay=overlay).model(),
        m.Pipeline(overlay=overlay, modules={"E": weighted}).model(),
    )
    net = model.network
    feeders = {
        frozenset(pair) for *pair, label in zip(net.origin, net.destination, net.feeder, strict=True) if label
    }
    omega = np.zeros((99, 99))
    for j, i, backbone, metro in zip(net.origin, net.destination, net.is_backbone, net.is_metro, strict=True):
        omega[i, j] = max(3 * backbone, 7 * metro, 2 * (frozenset((j, i)) in feeders)) or 0.5
    expected = dense(plain.chain)[0] * omega
    assert dense(model.chain)[0] == pytest.approx(0.5 * expected / expected.sum(axis=0) + 0.5 * np.eye(99))


def test_a_bare_list_of_ramps_starts_from_the_modules_own_base():
    model = m.Pipeline(
        modules={"A": m.StayProbability(core=[["06:00", "07:00", 0.7]]), "C": m.HubStay(enabled=False)}
    ).model()
    center = model.network.cells.center
    assert dense(model.chain)[[0, 13, 14], center, center] == pytest.approx([0.5, 0.6, 0.7])


def test_a_cell_with_no_weighted_exit_keeps_its_movers(caplog):
    model = m.Pipeline(modules={"G": m.DirectionalBias(outward=0)}).model()
    center = model.network.cells.center
    assert dense(model.chain)[:, center, center].tolist() == [1] * 48
    assert "so movers stay there" in caplog.text


@pytest.mark.parametrize(("resolution", "minutes", "warns"), [(6, 30, False), (7, 120, True), (5, 5, True)])
def test_cells_that_do_not_fit_the_step_are_noted(caplog, resolution, minutes, warns):
    m.Pipeline(
        grid=m.H3Grid(resolution=resolution), time=m.Time(step_minutes=minutes), verification=None
    ).model()
    assert ("do not fit" in caplog.text) == warns


def schedules(low, high):
    hours = st.lists(st.integers(0, 24), min_size=4, max_size=4, unique=True).map(sorted)
    height = st.floats(low, high)
    return st.builds(
        lambda h, a, b, c: {"base": a, "ramps": [[*h[:2], b], [*h[2:], c]]}, hours, height, height, height
    )


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    region=st.builds(
        m.CircleRegion, center=st.tuples(st.floats(-70, 70), st.floats(-180, 180)), radius_km=st.floats(6, 25)
    ),
    grid=st.sampled_from([m.H3Grid(), m.GeohashGrid(), m.SquareGrid(), m.H3Grid(containment="overlap")]),
    overlay=st.builds(
        m.Corridors,
        feeders=st.sampled_from(["single", "dual"]),
        potential=st.sampled_from(["base", "overlay", "geometric"]),
        local=st.booleans(),
        seed=st.integers(0, 99),
    )
    | st.sampled_from([m.GridOverlay(), m.CompleteOverlay()]),
    gravity=st.builds(m.Gravity, alpha=st.floats(0, 3), beta=st.floats(0, 50)),
    stay=st.builds(m.StayProbability, core=schedules(0.01, 0.99), periphery=schedules(0.01, 0.99)),
    bias=st.builds(m.DirectionalBias, inward=schedules(0.01, 100), outward=schedules(0.01, 100)),
    minutes=st.sampled_from([20, 45, 180, 1440]),
)
def test_any_model_is_a_proper_chain_with_a_fixed_point(region, grid, overlay, gravity, stay, bias, minutes):
    model = m.Pipeline(
        region=region,
        grid=grid,
        overlay=overlay,
        gravity=gravity,
        modules={"A": stay, "G": bias},
        time=m.Time(step_minutes=minutes),
        verification=None,
    ).model()
    matrices, size = dense(model.chain), model.chain.size
    assert matrices.min() >= 0
    assert np.abs(matrices.sum(axis=1) - 1).max() < 1e-12
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_edges_from(zip(model.network.origin.tolist(), model.network.destination.tolist(), strict=True))
    assert set(graph.edges) == set(graph.reverse().edges)
    assert nx.is_strongly_connected(graph)
    mass = solve_fixed_point(model.chain).shares
    assert mass.min() >= 0
    assert model.chain.day_from(mass).sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert np.abs(product(matrices) @ mass - mass).sum() < 1e-12
