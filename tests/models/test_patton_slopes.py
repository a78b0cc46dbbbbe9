import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

from riskcore.models import likelihood
from riskcore.models.copulas import COPULAS
from riskcore.models.patton import PattonModel
from riskcore.models.recursion import recurse
from riskcore.models.static_copula import StaticModel


@pytest.mark.parametrize("carry_over", [0.5, 1.02], ids=["free", "penalised"])
@pytest.mark.parametrize("family", COPULAS)
def test_the_gradient_matches_finite_differences(family, carry_over):
    copula = COPULAS[family]
    estimate = np.array(copula.from_tau(0.4))
    u, v = copula.sample(40, np.random.default_rng(0), *estimate)
    model = PattonModel(StaticModel(copula, u, v), estimate)
    point = np.append(model._start(carry_over), model.constants) + 1e-3
    value, slopes = model._objective(point)
    assert (value < model.per_date(point).sum()) == (carry_over > 1)
    expected = [
        (model._objective(point + step)[0] - model._objective(point - step)[0]) / 2e-7
        for step in 1e-7 * np.eye(len(point))
    ]
    assert_allclose(slopes()[0], expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("family", "seed"), [("clayton", 80), ("clayton", 106), ("gumbel", 94)])
def test_a_climb_that_stops_on_a_ridge_is_taken_up_again(family, seed):
    u, v = COPULAS["student"].sample(300, np.random.default_rng(seed), 0.5, 5.0)
    static = StaticModel(COPULAS[family], u, v)
    model = PattonModel(static, static.fit(0.3).point)
    found = model.fit().point
    simplex = minimize(lambda point: -model._objective(point)[0], found, method="Nelder-Mead")
    assert model._objective(found)[0] > -simplex.fun - 0.06


@pytest.mark.parametrize("family", ["student", "gumbel", "bb7"])
def test_an_error_in_the_tenth_digit_does_not_steer_the_first_step(family, monkeypatch):
    monkeypatch.setattr(likelihood, "_EXPLORING_STEPS", 1)
    u, v = COPULAS["student"].sample(300, np.random.default_rng(1), 0.5, 5.0)
    static = StaticModel(COPULAS[family], u, v)
    model = PattonModel(static, static.fit(0.3).point)
    start = model._start(0.6)
    first, second = (likelihood.explore(model._objective, start + e).point for e in (0, 1e-10))
    assert np.abs(first - start).max() > 0.01
    assert_allclose(first, second, atol=1e-3)


def test_the_tabulated_logistic_function_is_good_to_ten_digits():
    x, unit = np.append(np.linspace(-50, 50, 10007), [1e300, -1e300]), np.array([[0.0, 1.0]])
    paths = np.zeros((1, len(x)))
    recurse(np.array([[0.0, 0.0, 1.0]]), unit, unit, x, paths)
    assert_allclose(paths[0], expit(x), rtol=2e-10, atol=1e-17)
