import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskcore.errors import FitError
from riskcore.measures.methods.copula import CopulaCoVaR
from riskcore.measures.methods.dcc import DccCoVaR
from riskcore.measures.shortfall import market_beta
from riskcore.measures.validation.diagnostics import family_comparison, score_density
from riskcore.models.dcc import DccModel, fit_dcc
from riskcore.models.margins import MarginPath, fit_margin
from riskcore.models.pair import fit_pair
from riskcore.options.settings import Settings
from tests.measures.pairs import NORMAL


def simulate(periods, long_run, a, b, nu=None):
    """Engle's recursion in matrices: the two probability transforms, and each date's ρ."""
    rng = np.random.default_rng(4)
    distribution = stats.t(nu, scale=np.sqrt(1 - 2 / nu)) if nu else stats.norm
    shocks = rng.normal(size=(periods, 2))
    if nu:
        shocks *= np.sqrt((nu - 2) / rng.chisquare(nu, (periods, 1)))
    q = mean = np.array([[1, long_run], [long_run, 1]])
    rho = np.empty(periods)
    for t, x in enumerate(shocks):
        rho[t] = q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])
        x[1] = rho[t] * x[0] + np.sqrt(1 - rho[t] ** 2) * x[1]
        q = (1 - a - b) * mean + a * np.outer(x, x) + b * q
    return *distribution.cdf(shocks.T), rho


def known_margin(pit):
    dates = pd.date_range("1970-01-01", periods=len(pit))
    return MarginPath(dates, np.zeros(len(pit)), np.ones(len(pit)), pit, NORMAL)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("gaussian", (0.6, 0.05, 0.92)),
        ("gaussian", (-0.3, 0.15, 0.5)),
        ("student", (0.7, 0.04, 0.94, 5.0)),
    ],
)
def test_simulated_coefficients_are_recovered(family, truth):
    u, v, rho = simulate(8000, *truth)
    assert_allclose(DccModel(family, u, v).parameters(np.array(truth))[0], rho, atol=1e-5)
    fit = fit_dcc(known_margin(v), known_margin(u)).select("auto", "bic")
    table = fit.coefficients()
    assert (fit.family, fit.dynamic, fit.converged) == (family, True, True)
    assert (abs(table.estimate - np.array(truth)) < 3 * table.std_error).all()
    assert (table.std_error < 0.15 * np.abs(truth)).all()
    assert np.abs(fit.parameters[0] - rho).mean() < 0.02
    loglik = fit.copula.logpdf(u, v, *fit.parameters).sum()
    assert fit.aic == pytest.approx(2 * len(truth) - 2 * loglik, abs=0.01)


@pytest.fixture(scope="module")
def normal_margins():
    """Bivariate normal returns with ρ = 0.6, and volatilities of 3 and, for the system, 2."""
    draws = np.random.default_rng(2).multivariate_normal([0, 0], [[9, 3.6], [3.6, 4]], 10_000)
    dates = pd.date_range("1970-01-01", periods=len(draws))
    return [fit_margin(pd.Series(returns, dates), "normal") for returns in draws.T]


def test_dcc_and_the_gaussian_copula_approach_the_closed_forms(normal_margins):
    settings, z = Settings(conditioning="at", family="gaussian"), stats.norm.isf(0.05)
    dcc, static = fit_dcc(*normal_margins), fit_pair(*normal_margins, "static")
    cases = (DccCoVaR, dcc, "DCC, Gaussian"), (CopulaCoVaR, static, "Gaussian (fixed)")
    for estimator, pair, model in cases:
        estimate = estimator().with_settings(settings).evaluate_pair(pair)
        means = estimate.paths.mean()
        assert (estimate.model, estimate.family) == (model, "gaussian")
        assert means.delta_covar == pytest.approx(z * 0.6 * 2, rel=0.03)
        assert means.exposure_delta_covar == pytest.approx(z * 0.6 * 3, rel=0.03)
        assert means.mes == pytest.approx(stats.norm.pdf(z) / 0.05 * 0.6 * 3, rel=0.03)
    assert market_beta(dcc).mean() == pytest.approx(0.6 * 3 / 2, rel=0.03)
    for fit in dcc.candidates:
        assert fit.loglik >= static.select(fit.family, "aic").loglik - 1e-6


def test_normal_dcc_at_the_var_is_the_closed_form_on_every_date(normal_margins):
    u, v, _ = simulate(9999, 0.3, 0.06, 0.92)
    own, system = (
        replace(margin, pit=pit) for margin, pit in zip(normal_margins, (v, u), strict=True)
    )
    pair = fit_dcc(own, system)
    settings = Settings(method="dcc", family="gaussian", conditioning="at", alpha=0.01)
    (rho,) = pair.select("gaussian", "aic").parameters
    found = DccCoVaR().with_settings(settings).evaluate_pair(pair).paths.delta_covar
    assert np.ptp(rho) > 1
    assert_allclose(found, stats.norm.isf(0.01) * rho * system.volatility, atol=1e-5)


def test_a_dcc_fit_serves_wherever_a_copula_fit_does():
    u, v, _ = simulate(500, 0.6, 0.05, 0.9, 5)
    pair = fit_dcc(known_margin(v), known_margin(u))
    fit = pair.select("student", "aic")
    copy = pickle.loads(pickle.dumps(pair)).select("student", "aic")
    assert_allclose(copy.parameters[0], fit.parameters[0], rtol=0)
    table = family_comparison(pair, Settings(), pair.dates[0], pair.dates[-1])
    assert list(table.family) == ["student", "gaussian"]
    assert score_density(pair, fit).enclosed.max() == pytest.approx(1)
    with pytest.raises(FitError, match="Clayton copula could not be fitted"):
        pair.select("clayton", "aic")


@pytest.mark.parametrize("mirrored", [False, True])
def test_lockstep_stays_finite(mirrored):
    u = np.random.default_rng(0).random(300)
    for fit in fit_dcc(known_margin(1 - u if mirrored else u), known_margin(u)).candidates:
        assert_allclose(fit.copula.tau(*fit.parameters), -0.95 if mirrored else 0.95)
        assert np.isfinite([fit.loglik, *fit.coefficients().estimate]).all()


def test_too_few_shared_dates_are_refused():
    margin = known_margin(np.linspace(0.1, 0.9, 60))
    with pytest.raises(FitError, match="Only 60 dates"):
        fit_dcc(margin, margin)
