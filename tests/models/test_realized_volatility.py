from functools import partial

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import riskcore
from riskcore.data.realized import realized_returns
from riskcore.errors import InputError
from riskcore.models import likelihood
from riskcore.models.margins import fit_margin
from riskcore.models.resampling import _margin_moves, block_counts
from riskcore.models.volatility import MODELS

TRUTH = {"mu": 0.2, "omega": 0.6, "a": 0.1, "g": 0.25, "b": 0.7, "eta": 8.0, "skew": -0.12}


def simulate(weeks, seed=0, shocks=None):
    """Daily returns: each week's is drawn from the model, and spread over its days by a bridge."""
    mu, omega, a, g, b, *shape = TRUTH.values()
    rng, variance = np.random.default_rng(seed), 8.0
    shocks = SkewStudent().ppf(rng.random(weeks), shape) if shocks is None else shocks
    days = rng.normal(size=(weeks, 5))
    for week, shock in zip(days, shocks, strict=True):
        sigma = np.sqrt(variance)
        week[:] = (week - week.mean()) * sigma / np.sqrt(5) + (mu + sigma * shock) / 5
        variance = omega + a * (week @ week) + g * np.sum(week[week < 0] ** 2) + b * variance
    return pd.Series(days.ravel(), pd.bdate_range("1900-01-01", periods=5 * weeks))


DAILY = simulate(400)
WEEKLY = realized_returns(DAILY)


@pytest.fixture(scope="module")
def margin():
    return fit_margin(WEEKLY, "skewt", "realized")


def test_simulated_coefficients_are_recovered():
    found = fit_margin(realized_returns(simulate(12_000)), "skewt", "realized")
    table, truth = found.coefficients(), np.array(list(TRUTH.values()))
    assert (found.status, found.model, list(found.estimates)) == (
        "ok",
        "Realized volatility",
        list(TRUTH),
    )
    assert (abs(table.estimate - truth) < 3 * table.std_error).all()
    assert (table.std_error < abs(truth) / 4).all()


@pytest.mark.parametrize("shape", [[], [0.2], [0.15, -0.3]], ids=["normal", "t", "skewt"])
def test_the_gradient_matches_finite_differences(shape):
    objective = partial(MODELS["realized"].log_posterior, WEEKLY.to_numpy().T, 2.5)
    point = np.array([0.1, 0.5, 0.15, 0.3, 0.6, *shape])
    steps = 1e-6 * np.eye(len(point))
    expected = [(objective(point + h)[0] - objective(point - h)[0]) / 2e-6 for h in steps]
    assert_allclose(objective(point)[1]()[0], expected, rtol=1e-6, atol=1e-6)


def test_the_fit_is_the_mode_of_the_posterior_written_out(margin):
    returns, rv, rv_down = WEEKLY.to_numpy().T

    def loss(point):
        mu, omega, a, g, b, tail, skew = point
        variance = [np.average(rv[:75], weights=0.94 ** np.arange(75))]
        for news in omega + a * rv[:-1] + g * rv_down[:-1]:
            variance.append(news + b * variance[-1])
        loglik = SkewStudent().loglikelihood(
            [1 / tail, skew], returns[1:] - mu, np.array(variance[1:])
        )
        return -loglik - stats.norm.logpdf([tail, skew], [0.10, -0.05], [0.03, 0.08]).sum()

    ours = list((margin.estimates | {"eta": 1 / margin.estimates["eta"]}).values())
    bounds = [(-1, 1), (0.01, 5), (0, 1), (0, 1), (0, 0.99), (0.01, 0.4), (-0.5, 0.5)]
    best = optimize.minimize(loss, [0, 1, 0.1, 0.1, 0.7, 0.1, 0], bounds=bounds)
    assert loss(ours) == pytest.approx(best.fun, abs=1e-4)


def test_calm_years_keep_fat_tails_and_the_prior_bounds_their_error():
    calm = realized_returns(simulate(260, shocks=np.random.default_rng(1).normal(size=260)))
    found = fit_margin(calm, "skewt", "realized")
    eta = found.estimates["eta"]
    assert 8 < eta < 16
    assert 7 < found.with_distribution("t").innovations.shape[0] < 16
    # So few weeks say little on the tail: the error of 1/η is not far below the prior's 0.03.
    paths = found.finite_difference_paths(1e-6)
    drawn = _margin_moves(found, paths, block_counts(259, 400, 0)).drawn()[2, :, 0]
    assert 0.018 < drawn.std() < 0.031
    assert 0.018 < found.coefficients().std_error["Degrees of freedom η"] / eta**2 < 0.031


@pytest.mark.parametrize("model", MODELS)
def test_a_daily_return_moves_the_forecasts_after_its_week_and_no_other(model):
    fitted, changed = fit_margin(WEEKLY[:300], "skewt", model), DAILY.copy()
    changed.iloc[5 * 350 + 2] -= 15
    before, after = (fitted.forecast(realized_returns(each)[300:]) for each in (DAILY, changed))
    assert_array_equal(after.mean[:51], before.mean[:51])
    assert_array_equal(after.volatility[:51], before.volatility[:51])
    assert after.volatility[51] > 1.2 * before.volatility[51]


@pytest.mark.parametrize("distribution", ["skewt", "t", "normal"])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_s_recursion_gives_its_fit_in_any_unit(model, distribution):
    fitted = fit_margin(WEEKLY, distribution, model)
    path = fitted.path_at(fitted.estimates)
    assert_allclose([path.mean, path.volatility], [fitted.mean, fitted.volatility], atol=1e-9)
    scaled = fit_margin(realized_returns(DAILY / 100), distribution, model)
    assert_allclose(100 * scaled.volatility, fitted.volatility, rtol=1e-3)


def test_a_fall_acts_as_a_week_shaped_like_the_worst_ones(margin):
    worst = WEEKLY[1:].nsmallest(20, "return")
    fallen = 100 * np.log(0.8)
    week = worst.sum() * fallen**2 / np.sum(worst["return"] ** 2)
    ahead = margin.run_forward(pd.DataFrame([week, week], WEEKLY.index[:2]))
    found = margin.after_fall(0.2, ahead.mean[:1], ahead.volatility[:1])
    assert_allclose(found, [ahead.mean[1:], ahead.volatility[1:]])


def test_garch_stands_in_without_days_or_after_a_failure_and_says_so(monkeypatch):
    garch, dayless = fit_margin(WEEKLY["return"]), fit_margin(WEEKLY["return"], "skewt", "realized")
    assert (dayless.estimates, dayless.status) == (garch.estimates, "ok")
    assert "No daily returns" in dayless.note
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 1)
    failed = fit_margin(WEEKLY, "skewt", "realized")
    assert (failed.model, failed.status) == (garch.model, "simplified")
    assert "did not converge. This series uses GARCH" in failed.note


def test_wrong_names_variances_and_forecasts_without_days_are_refused(margin):
    with pytest.raises(InputError, match="garch, realized"):
        riskcore.fit_margin(WEEKLY, "skewt", "egarch")
    with pytest.raises(InputError, match="skewt, t, normal"):
        riskcore.fit_margin(WEEKLY, "student")
    with pytest.raises(InputError, match="0 ≤ rv_down ≤ rv"):
        riskcore.fit_margin(WEEKLY.assign(rv=0.0), "skewt", "realized")
    with pytest.raises(InputError, match="no column rv or rv_down"):
        margin.forecast(WEEKLY["return"].shift(1, freq="7D"))
