import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import Normal, SkewStudent, StudentsT
from arch.univariate.base import ARCHModel
from numpy.testing import assert_allclose
from scipy import stats

from riskcore.errors import FitError
from riskcore.models import arch_models, garch, gjr_peak
from riskcore.models.innovations import Innovations
from riskcore.models.margins import fit_margin
from riskcore.models.pair import fit_pair

DISTRIBUTIONS = {
    "skewt": (SkewStudent, (6.0, -0.2)),
    "t": (StudentsT, (5.0,)),
    "normal": (Normal, ()),
}
TRUTH = (0.1, -0.1, 0.3, 0.12, 0.1, 0.75)


def dated(values):
    return pd.Series(values, pd.bdate_range("2001-01-01", periods=len(values)))


def simulate(distribution, n, seed=1):
    model = arch_model(None, mean="AR", lags=1, p=1, o=1, q=1)
    model.distribution = DISTRIBUTIONS[distribution][0](seed=np.random.default_rng(seed))
    return dated(model.simulate([*TRUTH, *DISTRIBUTIONS[distribution][1]], n)["data"].to_numpy())


@pytest.fixture(scope="module")
def returns():
    return simulate("skewt", 700)


@pytest.fixture(scope="module")
def margin(returns):
    return fit_margin(returns, "skewt")


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_innovations_agree_with_arch(distribution):
    peer, shape = DISTRIBUTIONS[distribution][0](), DISTRIBUTIONS[distribution][1]
    ours, z = Innovations(distribution, shape), np.linspace(-9, 9, 12)
    p = np.array([1e-12, 0.0025, 0.3, 0.6, 0.61, 1 - 1e-6])
    assert_allclose(ours.cdf(z.reshape(3, 4)).ravel(), peer.cdf(z, shape), rtol=1e-10)
    assert_allclose(ours.ppf(p.reshape(2, 3)).ravel(), peer.ppf(p, shape), rtol=1e-10)
    assert_allclose(ours.logpdf(z), peer.loglikelihood(shape, z, np.ones(12), True), rtol=1e-10)
    assert ours.cdf(ours.ppf(0.05)) == pytest.approx(0.05)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_coefficients_are_recovered_with_arch_s_errors(distribution):
    returns = simulate(distribution, 5000)
    margin = fit_margin(returns, distribution)
    assert (margin.status, margin.note, margin.model) == ("ok", "", "AR(1)-GJR-GARCH(1,1)")
    table = margin.coefficients()
    assert (
        abs(table.estimate - [*TRUTH, *DISTRIBUTIONS[distribution][1]]) < 3 * table.std_error
    ).all()
    assert stats.kstest(margin.pit, "uniform").pvalue > 0.05
    peer = arch_model(returns, mean="AR", lags=1, p=1, o=1, q=1, dist=distribution).fit(disp="off")
    assert margin.loglik == pytest.approx(peer.loglikelihood, abs=0.01)
    assert_allclose(margin.volatility, peer.conditional_volatility.iloc[1:], rtol=2e-3)
    assert_allclose(table.std_error, peer.std_err, rtol=0.03)


@pytest.mark.parametrize("scale", [1e-5, 1e4])
def test_calm_and_wild_series_come_back_in_their_own_scale(returns, margin, scale):
    scaled = fit_margin(scale * returns, "skewt")
    assert scaled.status == "ok"
    assert_allclose(scaled.volatility, scale * margin.volatility, rtol=1e-3)
    assert_allclose(scaled.mean / scale, margin.mean, atol=1e-3)
    assert scaled.loglik == pytest.approx(margin.loglik - 699 * np.log(scale), abs=1e-3)
    units = scale ** np.array([1, 0, 2, 0, 0, 0, 0, 0])
    assert_allclose(scaled.coefficients().div(units, axis=0), margin.coefficients(), rtol=0.01)


def test_missing_dates_are_skipped_and_a_crash_is_clipped(returns):
    gappy = returns.copy()
    gappy.iloc[[0, 1, 300, 301]] = np.nan
    gappy.iloc[-1] = -60.0
    margin = fit_margin(gappy, "normal")
    assert margin.dates.equals(gappy.dropna().index[1:])
    assert margin.pit[-1] == 1e-10


def test_a_stored_margin_gives_its_errors_without_arch(margin, monkeypatch):
    monkeypatch.delattr(ARCHModel, "fit")
    assert (pickle.loads(pickle.dumps(margin)).coefficients().std_error > 0).all()


def test_a_coefficient_at_its_bound_has_no_error(margin):
    table = replace(margin, estimates=margin.estimates | {"alpha": 1e-12}).coefficients()
    assert list(table.index[table.std_error.isna()]) == ["Reaction to shocks α"]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("model", garch._MODELS)
def test_arch_s_paths_start_at_the_second_return_and_follow_our_recursion(
    returns, monkeypatch, model, distribution
):
    """Constant volatility with normal shocks takes a closed-form route of its own in arch."""
    monkeypatch.setattr(garch, "_attempts", lambda distribution: [(model, distribution, None)])
    margin = fit_margin(returns, distribution)
    ours = margin.path_at(margin.estimates)
    assert (margin.model, margin.dates[0]) == (model, returns.index[1])
    assert_allclose(ours.mean, margin.mean, atol=1e-10)
    assert_allclose(ours.volatility, margin.volatility, rtol=1e-10)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_each_constraint_left_out_follows_from_arch_s_bounds(returns, distribution):
    ours = arch_models.Specification(returns.to_numpy(), distribution, 1, (1, 1, 1))
    whole = arch_model(returns, p=1, o=1, q=1, dist=distribution)
    for part in ("volatility", "distribution"):
        kept = getattr(ours, f"_{part}").constraints()[0].tolist()
        bounds = np.array(getattr(ours, f"_{part}").bounds(returns.to_numpy()))
        for row, limit in zip(*getattr(whole, part).constraints(), strict=True):
            assert row.tolist() in kept or (row[:, None] * bounds).min(axis=1).sum() >= limit


@pytest.mark.filterwarnings("error::arch.utility.exceptions.StartingValueWarning")
@pytest.mark.parametrize("start", garch._STARTS)
def test_arch_accepts_our_starts_even_after_a_crash(returns, start):
    """It swaps a start outside its limits for its own, which would only repeat the first fit."""
    crashed = np.append(returns[:150], -3000.0)
    for values in (returns[:150].to_numpy(), crashed):
        scaled = values / np.abs(values - values.mean()).mean()
        garch.estimate(scaled, "AR(1)-GJR-GARCH(1,1)", "skewt", start)


def cut_short(monkeypatch, runs):
    """Make both optimisers really stop early in their first runs."""
    fit, climb, left = ARCHModel.fit, garch.climb, iter(range(runs))

    def idle(problem, start):
        stuck = gjr_peak.Summit(start, reached=False, certain=False)
        return climb(problem, start) if next(left, None) is None else stuck

    def hasty(self, **arguments):
        return fit(self, **arguments, options={"maxiter": 1})

    monkeypatch.setattr(garch, "climb", idle)
    monkeypatch.setattr(ARCHModel, "fit", hasty)


@pytest.mark.parametrize(
    ("failures", "status", "model", "distribution"),
    [
        (1, "retried", "AR(1)-GJR-GARCH(1,1)", "skewt"),
        (2, "retried", "AR(1)-GJR-GARCH(1,1)", "skewt"),
        (3, "retried", "AR(1)-GJR-GARCH(1,1)", "skewt"),
        (4, "simplified", "GARCH(1,1)", "skewt"),
        (5, "simplified", "GARCH(1,1)", "t"),
        (6, "simplified", "Constant volatility", "t"),
    ],
)
def test_retries_then_simpler_models(
    returns, margin, monkeypatch, failures, status, model, distribution
):
    cut_short(monkeypatch, failures)
    found = fit_margin(returns, "skewt")
    assert (found.status, found.model, found.innovations.distribution) == (
        status,
        model,
        distribution,
    )
    assert "did not converge" in found.note
    assert found.dates.equals(margin.dates)
    assert (found.coefficients().std_error > 0).all()
    assert (found.loglik == pytest.approx(margin.loglik, abs=0.01)) == (status == "retried")


def test_when_every_attempt_fails_the_cause_is_named(returns, monkeypatch):
    cut_short(monkeypatch, 7)
    with pytest.raises(FitError, match="did not converge, and no simpler model"):
        fit_margin(returns, "skewt")


def test_success_reported_at_an_absurd_point_is_retried(returns, margin, monkeypatch):
    fit, starts = ARCHModel.fit, [[3.0, 0.5, 5.0, 0.1, 0.1, 0.8, 50.0, 0.0]]

    def complacent(self, **arguments):
        if starts:
            arguments |= {"starting_values": np.array(starts.pop()), "tol": 1e12}
        return fit(self, **arguments)

    monkeypatch.setattr(ARCHModel, "fit", complacent)
    found = fit_margin(returns, "skewt")
    assert "worse fit than constant volatility" in found.note
    assert found.loglik == pytest.approx(margin.loglik, abs=0.01)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_success_reported_on_a_slope_is_climbed_to_the_peak(returns, monkeypatch, distribution):
    model = arch_model(returns, mean="AR", lags=1, p=1, o=1, q=1, dist=distribution)
    peer = model.fit(disp="off", tol=1e-10)
    monkeypatch.setattr(gjr_peak, "_ROUGH", 1.0)
    found = fit_margin(returns, distribution)
    assert found.status == "ok"
    assert found.loglik == pytest.approx(peer.loglikelihood, abs=1e-4)
    assert_allclose(list(found.estimates.values()), peer.params, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("distribution", "bound"), [("t", 500), ("skewt", 300)])
@pytest.mark.parametrize("seed", range(2))
def test_thin_tails_take_the_degrees_of_freedom_to_their_bound(distribution, bound, seed):
    """Triangular shocks are more likely with every rise in η, but ever more slightly."""
    margin = fit_margin(dated(np.random.default_rng(seed).triangular(-1, 0, 1, 300)), distribution)
    assert margin.estimates["eta"] == pytest.approx(bound, rel=0.01)


def test_one_sided_returns_fall_back_to_symmetric_shocks():
    margin = fit_margin(dated(np.random.default_rng(2).exponential(size=300) - 1), "skewt")
    assert (margin.status, margin.innovations.distribution) == ("simplified", "t")
    assert "symmetric shocks" in margin.note


def test_a_series_that_hardly_trades_is_refused(returns):
    with pytest.raises(FitError, match="did not move in 75%"):
        fit_margin(returns.where(np.arange(700) % 4 == 0, 0), "skewt")


def test_a_distribution_that_misses_the_returns_is_not_passed_as_ok(returns):
    barely_moving = returns.where(np.arange(700) % 4 == 0, returns / 1000)[:200]
    with pytest.raises(FitError, match="missed the distribution"):
        fit_margin(barely_moving, "normal")


def test_a_final_collapse_is_kept(returns, margin):
    failed = returns.copy()
    failed.iloc[-1] = 100 * np.log(0.004)
    found = fit_margin(failed, "skewt")
    assert found.status == "ok"
    assert found.pit[-1] < 1e-6
    assert np.corrcoef(found.pit, margin.pit)[0, 1] > 0.99


def test_absurd_estimates_are_faults(returns):
    fit = garch.estimate(returns.to_numpy(), "AR(1)-GJR-GARCH(1,1)", "t", None)
    assert garch.fault(fit, returns.to_numpy()) is None
    explosive = replace(fit, estimates=fit.estimates | {"phi": 1.01})
    assert garch.fault(explosive, returns.to_numpy()) == "made returns explosive"
    spike = np.arange(699) == np.abs(fit.shocks).argmin()
    collapsed = replace(fit, volatility=np.where(spike, 1e-4, fit.volatility))
    assert garch.fault(collapsed, returns.to_numpy()) == "let volatility collapse to nothing"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([0.0] * 200, "never vary"),
        ([0.3] * 200, "never vary"),
        ([np.nan] * 200, "Only 0 returns"),
        ([1.0, -1.0] * 100 + [-np.inf], "infinite"),
    ],
)
def test_unusable_series(values, cause):
    with pytest.raises(FitError, match=cause):
        fit_margin(dated(values), "skewt")


def test_a_pair_uses_common_dates_and_needs_a_hundred_returns(returns, margin):
    own = fit_margin((returns + simulate("t", 700, seed=2))[500:600], "t")
    pair = fit_pair(own, margin, "static")
    assert pair.dates.equals(returns.index[501:600])
    assert_allclose(pair.u, margin.pit[500:599])
    assert_allclose(pair.v, own.pit)
    with pytest.raises(FitError, match="Only 98 dates"):
        fit_pair(own, fit_margin(returns[:599], "t"), "static")


def test_selection(returns, margin):
    pair = fit_pair(fit_margin(returns + simulate("t", 700, seed=2), "t"), margin, "patton")
    # AIC charges 4 for Gumbel's two further coefficients, BIC 13.1, against a gain of 2 × 3.
    logliks = {("gumbel", False): 900, ("gumbel", True): 903, ("gaussian", False): 950}
    logliks["clayton", True] = 999  # A family competes on its static fit alone.
    fits = [replace(f, loglik=logliks.get((f.family, f.dynamic), 0)) for f in pair.candidates]
    pair = replace(pair, candidates=tuple(fit for fit in fits if fit.family != "frank"))
    assert pair.select("auto", "aic").family == "gaussian"
    assert pair.select("archimedean", "aic").family == "gumbel"
    assert pair.select("gumbel", "aic").dynamic
    assert not pair.select("gumbel", "bic").dynamic
    with pytest.raises(FitError, match="Frank"):
        pair.select("frank", "aic")
