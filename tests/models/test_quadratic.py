import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from riskcore.models.quadratic import best_step, newton_step, update_curvature


def problem(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 8))
    return rng, root @ root.T, 5 * rng.normal(size=5)


@pytest.mark.parametrize("seed", range(30))
def test_the_best_step_meets_the_karush_kuhn_tucker_conditions(seed):
    rng, curvature, gradient = problem(seed)
    loadings, slack = rng.normal(size=(9, 5)), np.append([0, 0], rng.random(7))
    step = np.empty(5)
    assert best_step(curvature, gradient, loadings, slack, step)
    room = slack + loadings @ step
    assert room.min() > -1e-10
    binding = loadings * (room < 1e-10)[:, None]
    assert nnls(binding.T, curvature @ step - gradient)[1] < 1e-8


def test_newton_s_step_leaves_a_coefficient_at_the_bound_that_holds_it():
    _, curvature, gradient = problem(0)
    gradient[0], low, step = -1, np.append(0, np.full(4, -np.inf)), np.empty(5)
    slope = newton_step(curvature, gradient, np.zeros(5), low, np.full(5, np.inf), step)
    assert_allclose(step, [0, *np.linalg.solve(curvature[1:, 1:], gradient[1:])], rtol=1e-7)
    assert slope == pytest.approx(gradient @ step)


def test_the_update_meets_the_secant_equation_and_stays_positive():
    _, curvature, step = problem(1)
    change = 2 * curvature @ step + 0.1
    update_curvature(curvature, step, change.copy())
    assert_allclose(curvature @ step, change)
    update_curvature(curvature, step, -change)
    assert np.linalg.eigvalsh(curvature).min() > 0
