"""The setting `volatility-model`, from daily returns to each kind of result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import Scenario, Settings
from riskcore.data.realized import NO_DAYS
from tests.models.test_realized_volatility import simulate

MARKET = simulate(330).set_axis(pd.bdate_range("2001-01-01", periods=1650))
DAILY = pd.DataFrame(
    {name: MARKET + 0.7 * simulate(330, seed).to_numpy() for seed, name in enumerate("ABC", 1)}
)
GARCH = Settings(family="student", dynamics="static", system="index", measure="delta-covar")
REALIZED = GARCH.replace(volatility_model="realized")
NOW = {"jobs": 1}


@pytest.fixture(scope="module")
def data():
    prices = 100 * np.exp(DAILY.assign(SP500=MARKET).cumsum() / 100)
    return riskcore.load({"prices": prices})


def path(data, settings):
    return riskcore.series(data, settings, **NOW).query("institution == 'A'").set_index("date")


@pytest.mark.parametrize(
    ("method", "estimator"),
    [
        ("copula", lambda **given: riskcore.CopulaCoVaR(dynamics="static", **given)),
        ("dcc", riskcore.DccCoVaR),
    ],
)
def test_a_pair_by_hand_gives_the_panel_s_numbers_in_and_out_of_sample(data, method, estimator):
    own, system = map(riskcore.realized_returns, (data.returns["A"], data.index))
    model, settings = (
        estimator(family="student", volatility_model="realized"),
        REALIZED.replace(method=method),
    )
    fit = model.fit(own, system)
    assert fit.model.own.model == fit.model.system.model == "Realized volatility"
    np.testing.assert_allclose(fit.measures()["covar"], path(data, settings)["covar"])
    ahead = path(data, settings.replace(out_of_sample=True))["covar"]
    np.testing.assert_allclose(fit.out_of_sample()["covar"], ahead)
    early = model.fit(own[:260], system[:260])
    np.testing.assert_allclose(early.forecast(own, system)["covar"][:52], ahead[:52])
    with pytest.raises(riskcore.InputError, match="realized_returns"):
        early.forecast(own["return"], system)


def test_moving_a_loss_between_a_week_s_days_moves_only_later_forecasts(data):
    monday, returns = DAILY.index[5 * 290], data.returns.copy()
    returns.loc[monday : monday + pd.Timedelta(days=1), "B"] += [-20, 20]
    settings = REALIZED.replace(system="others", out_of_sample=True)
    before, after = (path(d, settings)["covar"] for d in (data, replace(data, returns=returns)))
    earlier = before.index < monday + pd.Timedelta(days=7)
    np.testing.assert_allclose(after[earlier], before[earlier], rtol=1e-9)
    assert after[~earlier].iloc[0] > 1.2 * before[~earlier].iloc[0]


def test_scenarios_and_intervals_start_from_the_realized_margins(data):
    ranked = riskcore.rank(data, REALIZED, intervals=True, **NOW).set_index("institution")
    assert (ranked["value_low"] < ranked["delta_covar"]).all()
    assert (ranked["delta_covar"] < ranked["value_high"]).all()
    scenario = Scenario(price_fall=0.3, to_margins="t")
    stressed = riskcore.stress(data, REALIZED, scenario=scenario, **NOW).set_index("institution")
    assert stressed["baseline"].to_dict() == pytest.approx(ranked["delta_covar"].to_dict())
    assert (stressed["stressed"] > 2 * stressed["baseline"]).all()
    garch, realized = (
        riskcore.system_stress(data, s.replace(system="others"), **NOW).select_dtypes(float)
        for s in (GARCH, REALIZED)
    )
    assert not garch.equals(realized)


def test_without_days_within_a_period_garch_stands_in_and_one_notice_says_so(data):
    garch, realized = (
        riskcore.rank(data, s.replace(frequency="daily"), **NOW) for s in (GARCH, REALIZED)
    )
    pd.testing.assert_frame_equal(garch, realized)
    assert realized.attrs["notices"].count(NO_DAYS) == 1
    assert NO_DAYS not in garch.attrs["notices"]
    daily = Settings(frequency="daily", dynamics="static", system="index")
    assert NO_DAYS not in riskcore.overview(data, daily, **NOW).attrs["notices"]
    asked = daily.replace(volatility_model="realized")
    assert NO_DAYS in riskcore.overview(data, asked, **NOW).attrs["notices"]


def test_a_method_without_margins_ignores_it(data):
    notices = riskcore.rank(data, Settings(method="empirical", volatility_model="realized"), **NOW)
    assert "volatility-model is ignored." in " ".join(notices.attrs["notices"])
    assert NO_DAYS not in notices.attrs["notices"]
