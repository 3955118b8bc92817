import numpy as np
import pytest

import mobility as m
from experiments.dense_elimination import stationary
from mobility.dynamics.fixed_point import second_eigenvalue, solve_fixed_point
from tests.helpers import chain_of, dense, product


def test_two_cells_have_the_closed_form():
    chain = chain_of([[[0.9, 0.3], [0.1, 0.7]]] * 2)
    mass = solve_fixed_point(chain).shares
    assert mass == pytest.approx([0.75, 0.25], abs=1e-15)
    assert second_eigenvalue(chain, mass) == pytest.approx(0.6**2)


@pytest.mark.parametrize("start", [None, np.arange(1.0, 122)])
def test_two_wells_that_barely_touch_keep_their_relative_accuracy(start):
    """The barrier is about 1e-45, so any split of mass between the wells has a residual of 0."""
    up, down = np.r_[np.full(60, 0.06), np.full(60, 0.35)], np.r_[np.full(60, 0.34), np.full(60, 0.06)]
    matrix = np.diag(up, -1) + np.diag(down, 1)
    matrix += np.diag(1 - matrix.sum(axis=0))
    exact = np.cumprod(np.r_[1, up / down])
    assert solve_fixed_point(chain_of([matrix] * 3), start=start).shares == pytest.approx(
        exact / exact.sum(), rel=1e-9, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", ["seed=0", "gravity.beta=50", "overlay=grid", "schedules.morning_peak.peak=100"]
)
def test_iteration_agrees_with_dense_elimination(pipeline, change):
    chain = pipeline("grid.resolution=7", change).model().chain
    daily = chain.evolve(np.eye(chain.size))
    solution = solve_fixed_point(chain)
    error = np.abs(solution.shares - stationary(daily)).sum()
    assert error < 1e-10
    assert error < 10 * solution.error + 1e-13
    slowest = np.sort(np.abs(np.linalg.eigvals(daily)))[-2]
    assert 1 - second_eigenvalue(chain, solution.shares) == pytest.approx(1 - slowest, rel=1e-3)


def test_the_yardstick_is_itself_right():
    matrix = np.random.default_rng(0).dirichlet(np.ones(150), 150).T
    assert stationary(matrix) == pytest.approx(np.linalg.matrix_power(matrix, 50)[:, 0], rel=1e-12)


@pytest.mark.slow
def test_starting_vectors_agree_on_33_000_cells():
    chain = m.Pipeline(grid=m.H3Grid(resolution=9)).model().chain
    corner = np.zeros(chain.size)
    corner[0] = 1
    first, second = (solve_fixed_point(chain, start=start).shares for start in (np.ones(chain.size), corner))
    assert np.abs(first - second).sum() < 1e-9
    assert min(first.min(), second.min()) > 0


def test_a_solver_that_has_not_converged_fails(monkeypatch):
    monkeypatch.setattr("mobility.dynamics.fixed_point.MOST_ROUNDS", 2)
    with pytest.raises(m.MobilityError, match="did not converge: residual"):
        solve_fixed_point(m.Pipeline(grid=m.H3Grid(resolution=7)).model().chain)


@pytest.mark.parametrize("start", [None, np.ones(3)])
def test_cells_that_empty_for_good_get_no_mass(start):
    chain = chain_of([[[0.5, 0, 0], [0.5, 0.5, 1], [0, 0.5, 0]], [[1, 0, 0], [0, 0.2, 0.5], [0, 0.8, 0.5]]])
    mass = solve_fixed_point(chain, start=start).shares
    assert mass[0] == 0
    assert product(dense(chain)) @ mass == pytest.approx(mass)


@pytest.mark.parametrize("matrices", [[np.eye(2)], [[[0, 1], [1, 0]]] * 2])
def test_several_closed_classes_are_named(matrices):
    with pytest.raises(m.MobilityError, match=r"no unique fixed point.*c00[01].*c00[01].*initial=uniform"):
        solve_fixed_point(chain_of(matrices))
