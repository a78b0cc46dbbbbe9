"""The quantile-regression and empirical methods, which work on the losses directly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from riskcore.data.dataset import Dataset
from riskcore.data.panel import build_panel, system_returns
from riskcore.errors import FitError
from riskcore.measures.empirical import shortfalls
from riskcore.measures.methods.empirical import tail_figures
from riskcore.measures.methods.quantile import regressions
from riskcore.measures.methods.states import state_variables
from riskcore.measures.network.links import build_network
from riskcore.options.network import NetworkOptions
from riskcore.options.settings import Settings, in_effect
from tests.estimating import empirical_estimate, quantile_estimate

QUANTILE = in_effect(Settings(method="quantile"))
RHO, OWN_SD, SYSTEM_SD, ALPHA, BETA = 0.6, 3.0, 2.0, 0.1, 0.05
LEVELS = Settings(alpha=ALPHA, beta=BETA)
Z_ALPHA, Z_BETA = stats.norm.isf([ALPHA, BETA])
REST = np.sqrt(1 - RHO**2)


def normal_pair(n, seed=0):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return pd.Series(OWN_SD * x), pd.Series(SYSTEM_SD * (RHO * x + REST * noise))


def constant_quantile(own, system, frequency, settings):
    return quantile_estimate(own, system, pd.DataFrame(index=own.index), frequency, settings)


@pytest.fixture(scope="module")
def dataset():
    rng = np.random.default_rng(1)
    dates = pd.DatetimeIndex(np.datetime64("2000-01-07") + 7 * np.arange(420), name="date")
    names = ["a", "b", "c"]
    returns = pd.DataFrame(rng.standard_t(4, (420, 3)) + rng.normal(size=(420, 1)), dates, names)
    states = pd.DataFrame(rng.normal(size=(420, 2)), dates, ["vix", "spread"])
    firms = pd.DataFrame({"name": names}, names)
    return Dataset("test", returns, "weekly", firms, state_variables=states)


def estimate_of(dataset, settings):
    panel = build_panel(dataset, settings)
    pair = panel.returns["a"], system_returns(panel, settings)["a"]
    if settings.method == "empirical":
        return empirical_estimate(*pair, "weekly", settings)
    states, _ = state_variables(dataset, panel, settings)
    return quantile_estimate(*pair, states, "weekly", settings)


def states_of(dataset, settings=QUANTILE):
    states, notices = state_variables(dataset, build_panel(dataset, settings), settings)
    return states, " ".join(notices)


def test_us20_matches_r_quantreg(us20, shared):
    reference = pd.read_csv(shared / "reference/us20_weekly_quantile.csv", index_col=0)
    settings = QUANTILE.replace(weights="equal", frequency="weekly")
    panel = build_panel(us20, settings)
    systems = system_returns(panel, settings)
    states, notices = state_variables(us20, panel, settings)
    assert (states.shape[1], notices, len(reference)) == (9, (), 20)
    for name, expected in reference.iterrows():
        pair = panel.returns[name], systems[name]
        paths = quantile_estimate(*pair, states, "weekly", settings).paths
        table = regressions(*pair, states, settings).set_index("regressor")
        slope = table.estimate["Institution's loss"]
        found = [len(paths), slope, paths["var"].mean(), paths.delta_covar.mean()]
        assert found == pytest.approx(expected.tolist(), rel=1e-3), name


def test_quantile_regression_approaches_the_normal_closed_form():
    found = constant_quantile(*normal_pair(100_000), "daily", LEVELS).paths
    delta = RHO * SYSTEM_SD * Z_ALPHA
    expected = {
        "var": OWN_SD * Z_ALPHA,
        "covar": delta + SYSTEM_SD * REST * Z_BETA,
        "delta_covar": delta,
        "coes": delta + SYSTEM_SD * REST * stats.norm.pdf(Z_BETA) / BETA,
        "delta_coes": delta,
        "exposure_delta_covar": RHO * OWN_SD * Z_ALPHA,
        "stress_delta_covar": delta,
        "tau": 2 / np.pi * np.arcsin(RHO),
    }
    assert (found.nunique() == 1).all()
    assert found.iloc[0].to_dict() == pytest.approx(expected, rel=0.025)


def test_delta_covar_follows_a_planted_volatility():
    volatility = pd.Series(np.random.default_rng(9).uniform(1, 3, 40_000))
    own, system = (series * volatility for series in normal_pair(40_000))
    found = quantile_estimate(own, system, volatility.to_frame("v"), "daily", LEVELS).paths
    per_unit = RHO * SYSTEM_SD * Z_ALPHA
    np.testing.assert_allclose(found.delta_covar, per_unit * volatility, rtol=0.05)
    stressed = volatility.shift(-1)[system.nsmallest(400).index].mean()
    np.testing.assert_allclose(found.stress_delta_covar, per_unit * stressed, rtol=0.05)
    assert (found.coes >= found.covar).all()


def test_the_empirical_method_approaches_the_normal_integrals():
    def density(y):
        """Of the system's standardised loss, given the institution's beyond its VaR."""
        return stats.norm.pdf(y) * stats.norm.sf((Z_ALPHA - RHO * y) / REST) / ALPHA

    def beyond(y):
        return integrate.quad(density, y, 9)[0]

    covar = optimize.brentq(lambda y: beyond(y) - BETA, 1, 4, xtol=1e-4)
    coes = integrate.quad(lambda y: y * density(y), covar, 9)[0] / BETA
    es, ceiling = stats.norm.pdf(Z_BETA) / BETA, stats.norm.isf(ALPHA * BETA) - Z_BETA
    expected = {
        "var": OWN_SD * Z_ALPHA,
        "covar": SYSTEM_SD * covar,
        "delta_covar": SYSTEM_SD * (covar - Z_BETA),
        "coes": SYSTEM_SD * coes,
        "delta_coes": SYSTEM_SD * (coes - es),
        "exposure_delta_covar": OWN_SD * (covar - Z_BETA),
        "mes": OWN_SD * RHO * es,
        "ceiling": SYSTEM_SD * ceiling,
        "ceiling_share": (covar - Z_BETA) / ceiling,
        "distress_probability": beyond(Z_BETA),
        "system_var": SYSTEM_SD * Z_BETA,
        "tau": 2 / np.pi * np.arcsin(RHO),
    }
    found = empirical_estimate(*normal_pair(400_000), "daily", LEVELS)
    assert found.paths.iloc[0].to_dict() == pytest.approx(expected, rel=0.025)
    assert found.notes == ()


def test_empirical_coes_is_the_integral_and_not_the_mean_beyond_omega():
    """For ρ = 0.5 and t(3) margins the mean beyond ω is 7.8% below the integral."""
    x, noise = np.random.default_rng(2).normal(size=(2, 100_000))
    ranks = stats.rankdata(0.5 * x + np.sqrt(0.75) * noise)
    y = np.zeros(len(x))
    tail = ranks > 0.9 * len(x)
    y[tail] = stats.t.ppf((ranks[tail] - 0.5) / len(x), 3)
    y[~tail] = ranks[~tail] / len(x)
    coes, es = shortfalls(x, y, 0.05, 0.05)
    figures = tail_figures(pd.Series(-x), pd.Series(-y), Settings())
    assert es == pytest.approx(np.sort(y)[-5000:].mean())
    assert (es + figures["delta_es"]) / coes == pytest.approx(0.922, abs=0.025)


def test_a_short_empirical_sample_says_what_it_rests_on():
    own, _ = normal_pair(500)
    found = empirical_estimate(own, own, "weekly", Settings())
    assert found.model == "Empirical, 2 losses beyond ω"
    assert "Only 500 returns" in found.notes[0] and "only 2 losses" in found.notes[1]


@pytest.mark.parametrize("choice", [{"method": "empirical"}, {}, {"states": "market"}])
@pytest.mark.parametrize("position", [260, 311, 340])
@pytest.mark.parametrize("value", [-1e3, np.nan])
def test_no_forecast_looks_ahead(dataset, choice, position, value):
    settings = QUANTILE.replace(out_of_sample=True, **choice)
    states = dataset.state_variables.assign(flat=1.0, twice=2 * dataset.state_variables.vix)
    before = estimate_of(replace(dataset, state_variables=states), settings).paths
    returns, date = dataset.returns.copy(), dataset.returns.index[position]
    returns.loc[date, ["a", "b"]] = -50
    states.loc[date:] = value
    after = estimate_of(replace(dataset, returns=returns, state_variables=states), settings).paths
    assert before.index.equals(dataset.returns.index[260:])
    pd.testing.assert_frame_equal(after[:date], before[:date], check_exact=True)
    assert not after.equals(before)


@pytest.mark.parametrize("estimate", [constant_quantile, empirical_estimate])
def test_what_cannot_be_estimated_says_why(estimate):
    own, system = normal_pair(400)
    forecasts = Settings(out_of_sample=True)
    for first, second, settings, reason in [
        (own, system.where(system.index < 99), LEVELS, "Only 99 returns"),
        (own.where(own.index < 200, 0), system, LEVELS, "50% of its returns are zero"),
        (own, system * 0 + 1, LEVELS, "the system's returns are the same"),
        (own.where(own.index > 0, -np.inf), system, LEVELS, "infinite"),
        (own[:260], system, forecasts, "start after 260"),
    ]:
        with pytest.raises(FitError, match=reason):
            estimate(first, second, "weekly", settings)
    dates = pd.date_range("2000-01-07", periods=400, freq="W-FRI")
    own, system = own.where(own.index >= 110, 0).set_axis(dates), system.set_axis(dates)
    late = estimate(own, system, "weekly", forecasts)
    assert late.paths.index[0] == dates[312]
    assert "No forecast on 52 of its dates" in late.notes[0]


def test_crossings_and_thin_tails_are_noted():
    own, system = normal_pair(150)
    states = pd.DataFrame(np.random.default_rng(3).standard_t(2, (150, 9)))
    found = quantile_estimate(own, system, states, "weekly", Settings(alpha=0.4))
    assert f"On {(found.paths.delta_covar < -1e-9).sum()} of 150 dates its" in found.notes[0]
    assert "about 7.5 tail losses for 11 coefficients" in found.notes[-1]


def test_states_are_those_of_the_period_before(dataset):
    states, notices = states_of(dataset)
    pd.testing.assert_frame_equal(states, dataset.state_variables.shift())
    assert notices == ""
    market, _ = states_of(dataset, QUANTILE.replace(states="market"))
    whole = 100 * np.log(np.exp(dataset.returns / 100).mean(axis=1)).to_numpy()
    assert market.iloc[50].tolist() == pytest.approx([whole[49], np.mean(whole[37:50] ** 2) ** 0.5])


def test_without_states_the_notice_offers_the_stand_ins(dataset):
    states, notices = states_of(replace(dataset, state_variables=None))
    assert states.shape == (420, 0) and "to market" in notices
    states, notices = states_of(dataset, QUANTILE.replace(states="none"))
    assert (states.shape, notices) == ((420, 0), "")


def test_useless_states_are_named_and_change_nothing(dataset):
    table = dataset.state_variables
    padded = table.assign(flat=2.0, both=table.vix - table.spread, empty=np.nan)
    padded["recent"] = table.vix[-60:] ** 2
    padded = replace(dataset, state_variables=padded)
    states, notices = states_of(padded)
    assert list(states) == ["vix", "spread", "recent"]
    for phrase in ("dates: empty.", "others: flat and both.", "recent: known on only 14%"):
        assert phrase in notices
    found = estimate_of(padded, QUANTILE)
    pd.testing.assert_frame_equal(found.paths, estimate_of(dataset, QUANTILE).paths)
    assert found.notes[-1].endswith(": recent.")


def test_dates_after_a_state_variable_ends_keep_a_figure(dataset):
    table = dataset.state_variables
    ended = replace(dataset, state_variables=table.assign(spread=table.spread[:300]))
    assert f"no value after {table.index[299]:%Y-%m-%d}" in states_of(ended)[1]
    found = estimate_of(ended, QUANTILE).paths
    without = estimate_of(replace(dataset, state_variables=table[["vix"]]), QUANTILE).paths
    assert found.index.equals(table.index[1:])
    pd.testing.assert_frame_equal(found[-50:], without[-50:])
    assert (found["var"][:300] != without["var"][:300]).any()


def test_quantile_links_are_the_pairwise_estimates_scaled_to_the_correlation(dataset):
    own, system = normal_pair(20_001)
    returns = pd.DataFrame({"a": own, "b": system, "wild": 50 * system, "still": 0.0})
    returns.loc[:999, "b"] = np.nan
    returns.index = pd.bdate_range("1940-01-01", periods=len(returns))
    settings = QUANTILE.replace(alpha=ALPHA)
    daily = replace(dataset, returns=returns, frequency="daily")
    network = build_network(daily, settings, NetworkOptions())
    pair = constant_quantile(returns.a, returns.b, "daily", settings).paths.iloc[0]
    assert network.weight.loc["a", "b"] == pytest.approx(pair.delta_covar)
    assert network.weight.loc["b", "a"] == pytest.approx(pair.exposure_delta_covar)
    assert network.strength.loc["a", ["b", "wild"]].tolist() == pytest.approx([RHO] * 2, abs=0.04)
    assert network.strength.loc["b", "wild"] == pytest.approx(1)
    assert network.strength["still"].isna().all() and network.strength.loc["still"].isna().all()
