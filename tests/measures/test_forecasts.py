import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from riskcore.errors import FitError
from riskcore.measures.covar import COLUMNS, PairMeasures
from riskcore.measures.methods import forecasts, paired, sample
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.methods.steps import InProcess, succeeded
from riskcore.measures.shortfall import forecast_beta
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas import COPULAS
from riskcore.models.margins import fit_margin
from riskcore.models.pair import fit_choice, fit_pair
from riskcore.options.settings import Settings
from tests.estimating import sample_of

DATES = pd.date_range("2001-01-05", periods=380, freq="W-FRI")


def simulated():
    """Two series with clustered volatility and a correlation that swings between 0.1 and 0.9."""
    rng = np.random.default_rng(3)
    rho = 0.5 + 0.4 * np.sin(np.arange(len(DATES)) / 20)
    x, noise = rng.standard_t(8, (2, len(DATES)))
    returns = np.column_stack([rho * x + np.sqrt(1 - rho**2) * noise, x])
    variance = np.full(2, 4.0)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.4 + 0.1 * row**2 + 0.78 * variance
    return (pd.Series(column, DATES) for column in returns.T)


OWN, SYSTEM = simulated()


def forecast(own=OWN, system=SYSTEM, method="copula", family="auto", margins="normal"):
    estimator = estimator_for(Settings(method=method, margins=margins, family=family))
    return succeeded(estimator.refit_all({"": sample_of(own, system)}, InProcess())[""])


def forecast_estimate(found, settings):
    paths = [forecasts.forecast_paths(span, settings) for span in found.spans]
    return forecasts.forecast_estimate(found, paths)


@pytest.fixture(scope="module")
def baseline():
    return forecast(margins="skewt")


@pytest.mark.parametrize(
    ("method", "family"), [("dcc", "student"), *(("copula", family) for family in COPULAS)]
)
def test_a_return_moves_no_forecast_up_to_its_own_date(method, family):
    """The changed dates are the last of one span, and the first and the middle of the next."""
    own, system = OWN[:350], SYSTEM[:350]
    before = forecast(own, system, method, family)
    paths = forecast_estimate(before, Settings()).paths
    assert paths.tau.nunique() > 20
    for position in (311, 312, 330) if family == "student" else (330,):
        date, crash = DATES[position], 60 * (np.arange(350) == position)
        after = forecast(own - crash, system + crash / 3, method, family)
        changed = forecast_estimate(after, Settings()).paths
        assert_frame_equal(changed[:date], paths[:date], check_exact=True)
        assert (changed.loc[DATES[position + 1]] != paths.loc[DATES[position + 1]]).iloc[:7].all()
        if method == "dcc":
            betas = (forecast_beta(each)[:date] for each in (before, after))
            assert_series_equal(*betas, check_exact=True)


def test_later_dates_move_nothing(baseline):
    shorter = forecast(OWN[:340], SYSTEM[:340], margins="skewt")
    whole, part = (forecast_estimate(each, Settings()).paths for each in (baseline, shorter))
    assert_frame_equal(part, whole[:80], rtol=1e-12, atol=1e-12)


def test_forecasts_start_after_260_periods_and_refit_yearly(baseline):
    estimate = forecast_estimate(pickle.loads(pickle.dumps(baseline)), Settings())
    assert [span.dates[0] for span in baseline.spans] == list(DATES[[260, 312, 364]])
    assert estimate.paths.index.equals(DATES[260:])
    assert tuple(estimate.paths.columns) == COLUMNS
    assert np.isfinite(estimate.paths).all(axis=None)
    assert len(pickle.dumps(baseline)) < 15_000


def test_a_margin_runs_forward_as_arch_forecasts_it(baseline):
    span, margin = baseline.spans[1], fit_margin(OWN[:312], "skewt")
    model = arch_model(OWN.to_numpy(), mean="AR", lags=1, o=1, dist="skewt", rescale=False)
    expected = model.fix(list(margin.estimates.values())).forecast(start=311)
    assert_allclose(span.own.mean, expected.mean["h.1"][:52], rtol=1e-9)
    assert_allclose(span.own.volatility**2, expected.variance["h.1"][:52], rtol=1e-6)


@pytest.mark.parametrize("conditioning", ["beyond", "at"])
def test_the_transforms_and_the_measures_belong_to_the_same_forecast(baseline, conditioning):
    settings = Settings(alpha=0.2, conditioning=conditioning)
    paths = forecast_estimate(baseline, settings).paths
    hits = -OWN[260:] > paths["var"]
    assert hits.sum() > 10
    assert hits.equals(baseline.pits.own < 0.2)
    tabulated = pd.concat(PairMeasures(span, span, settings).paths() for span in baseline.spans)
    slumps = -SYSTEM[260:] > paths["system_var"]
    assert slumps.any() and slumps.equals(baseline.pits.system < 0.05)
    assert_frame_equal(paths, tabulated, rtol=1e-4)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("family", ["auto", "archimedean"])
def test_a_refit_chooses_what_the_full_search_does(family, criterion):
    margins = [fit_margin(returns, "normal") for returns in (OWN, SYSTEM)]
    full = fit_pair(*margins, "patton").select(family, criterion)
    short = fit_choice(*margins, "patton", family, criterion).select(family, criterion)
    assert (short.family, short.dynamic, short.loglik) == (full.family, full.dynamic, full.loglik)


def test_a_late_listing_and_gaps_count_shared_dates():
    own, system = OWN.drop(DATES[:30]).drop(DATES[300]), SYSTEM.mask(DATES.isin(DATES[320:323]))
    forecasts = forecast(own, system, "dcc")
    dates = forecast_estimate(forecasts, Settings()).paths.index
    assert dates.equals(DATES[290:].drop(DATES[[300, 320, 321, 322]]))
    own_path = fit_margin(own[:260], "normal").forecast(own[260:]).on(forecasts.spans[0].dates)
    assert_allclose(forecasts.spans[0].own.volatility, own_path.volatility, rtol=1e-12)


def refusing(lengths):
    def fit(returns, *model):
        if len(returns) in lengths:
            raise FitError("No luck.")
        return fit_margin(returns, *model)

    return fit


def test_a_failed_refit_keeps_the_model_before_it(monkeypatch):
    monkeypatch.setattr(paired, "refit_margin", refusing([312]))
    kept = forecast_estimate(forecast(family="gaussian"), Settings())
    monkeypatch.setattr(sample, "forecast_spans", lambda *_: [slice(260, 364), slice(364, 380)])
    expected = forecast_estimate(forecast(family="gaussian"), Settings())
    assert_frame_equal(kept.paths, expected.paths, rtol=1e-12)
    assert kept.notes[-1] == (
        "The fit for 2006-12-29 failed, so the model before it was kept. Its own returns could not "
        "be modelled. No luck."
    )


def test_forecasts_wait_for_the_first_fit_that_succeeds(monkeypatch):
    monkeypatch.setattr(paired, "refit_margin", refusing([260, 312]))
    estimate = forecast_estimate(forecast(family="frank"), Settings())
    assert estimate.paths.index.equals(DATES[364:])
    assert sum("its dates have no forecast" in note for note in estimate.notes) == 2
    assert any(note.startswith("In 1 of 1 yearly") and "Frank" in note for note in estimate.notes)
    with pytest.raises(FitError, match="No luck"):
        forecast(OWN[:350])


def test_a_short_history_is_refused():
    with pytest.raises(FitError, match=r"Only 260 weekly returns .* after 260"):
        forecast(OWN[:260])


def test_a_path_cannot_run_away_after_its_sample():
    """Opposite moves tip this recursion from ρ near 0.9 into a second resting point near −1."""
    rng, gaussian = np.random.default_rng(0), COPULAS["gaussian"]
    sample, opposite = gaussian.sample(200, rng, 0.8), gaussian.sample(30, rng, -0.99)
    u, v = np.hstack([sample, opposite, sample])
    fit = CopulaFit(
        "gaussian", True, 0.0, True, np.array([0.8]), np.array([-1.3, 4.5, 0.7]), *sample
    )
    (inside,), (guarded,) = fit.parameters, fit.parameters_on(u, v)
    assert replace(fit, u=u, v=v).parameters[0][-1] < -0.9
    assert guarded.min() == inside.min() > 0.4
    assert guarded[-1] == pytest.approx(inside[-1])
