import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from riskcore.models import garch
from riskcore.models.arch_models import Specification
from riskcore.models.gjr import COEFFICIENTS, run_forward
from riskcore.models.gjr_peak import Summit, climb
from riskcore.models.history import History
from riskcore.models.margins import fit_margin, refit_margin

RETURNS = np.random.default_rng(0).standard_t(5, 200)
DYNAMICS = [0.1, -0.1, 0.2, 0.12, 0.1, 0.7]
SHAPES = {"skewt": [6.0, -0.3], "t": [4.0], "normal": []}


def history(returns):
    return History.of(returns.index, {"return": returns.to_numpy()})


def both(distribution, dynamics):
    """Our likelihood, a point, and arch's result there."""
    point = np.array([*dynamics, *SHAPES[distribution]])
    model = arch_model(RETURNS, mean="AR", lags=1, p=1, o=1, q=1, dist=distribution)
    problem = Specification(RETURNS, distribution, 1, (1, 1, 1)).problem()
    return problem.likelihood, point, model.fix(point)


@pytest.mark.parametrize("dynamics", [DYNAMICS, [0, 0, 1e-8, 0, 0.1, 0]], ids=["usual", "floor"])
@pytest.mark.parametrize("distribution", SHAPES)
def test_the_likelihood_is_arch_s(distribution, dynamics):
    likelihood, point, peer = both(distribution, dynamics)
    assert likelihood(point) == pytest.approx(peer.loglikelihood, rel=1e-12)


@pytest.mark.parametrize("distribution", SHAPES)
def test_the_gradient_matches_finite_differences(distribution):
    likelihood, point, _ = both(distribution, DYNAMICS)
    steps = 1e-6 * np.eye(len(point))
    expected = [(likelihood(point + step) - likelihood(point - step)) / 2e-6 for step in steps]
    assert_allclose(likelihood.gradient(point), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("length", [30, 200])
def test_the_backcast_and_the_variance_s_bounds_are_arch_s(length):
    # A crash and then a long halt, so that every limit on the bounds holds somewhere.
    returns = np.concatenate([RETURNS[:length], [-500], np.zeros(length * 3)])
    ours = Specification(returns, "normal", 1, (1, 1, 1))
    peer = arch_model(returns, p=1, o=1, q=1).volatility
    assert_allclose(ours.mean, np.polyfit(returns[:-1], returns[1:], 1)[::-1], rtol=1e-10)
    assert ours.backcast == pytest.approx(peer.backcast(ours.residuals), rel=1e-12)
    assert_allclose(ours.variance_bounds, peer.variance_bounds(ours.residuals), rtol=1e-10)


def test_running_forward_from_any_date_gives_arch_s_path():
    peer = both("normal", DYNAMICS)[2]
    mean, volatility = RETURNS - peer.resid, peer.conditional_volatility
    estimates = dict(zip(COEFFICIENTS, DYNAMICS, strict=False))
    found = run_forward(estimates, RETURNS[51:], RETURNS[50], mean[50], volatility[50])
    assert_allclose(found, [mean[51:], volatility[51:]], rtol=1e-10)


@pytest.mark.parametrize("distribution", SHAPES)
def test_the_climb_starts_where_arch_would(distribution):
    model = arch_model(RETURNS, mean="AR", lags=1, p=1, o=1, q=1, dist=distribution)
    unmoved = model.fit(disp="off", tol=1e12).params
    assert_allclose(Specification(RETURNS, distribution, 1, (1, 1, 1)).own_start(), unmoved)


@pytest.mark.parametrize("orders", [(1, 1, 1), (1, 0, 1), None])
@pytest.mark.parametrize("distribution", ["t", "skewt"])
def test_arch_finds_nothing_left_to_climb(distribution, orders):
    specified = Specification(RETURNS, distribution, 1, orders)
    peak, reached, certain = climb(specified.problem(), specified.own_start())
    assert reached
    assert certain
    assert_allclose(specified.fit(peak, 1e-10).point, peak, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("distribution", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_a_refit_is_what_arch_s_optimiser_confirms(monkeypatch, distribution, seed):
    rng = np.random.default_rng(seed)
    returns = pd.Series(rng.standard_t(5, 260) * np.repeat(rng.uniform(1, 4, 13), 20))
    confirmed = fit_margin(returns, distribution)
    monkeypatch.setattr(Specification, "fit", None)
    refitted = refit_margin(history(returns), distribution, "garch")
    assert refitted.estimates == pytest.approx(confirmed.estimates, rel=1e-9)
    assert_allclose(refitted.volatility, confirmed.volatility, rtol=1e-9)
    assert_allclose(refitted.pit, confirmed.pit, rtol=1e-9)


def test_a_refit_in_doubt_is_left_to_arch(monkeypatch):
    returns = pd.Series(RETURNS * np.repeat([1, 3, 1, 2], 50))
    expected = fit_margin(returns, "t").loglik
    monkeypatch.setattr(garch, "climb", lambda _, start: Summit(start, False, False))
    assert refit_margin(history(returns), "t", "garch").loglik == pytest.approx(expected, abs=1e-3)


def test_a_variance_at_its_bound_is_not_accepted_without_arch():
    specified = Specification(RETURNS, "normal", 1, (1, 1, 1))
    assert specified.accept(np.array(DYNAMICS))
    assert specified.accept(np.array([0, 0, 1e-8, 0, 0.1, 0])) is None
