"""Every method through the public functions."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.catalogue import METHODS, SIGNAL_MEASURES
from riskcore.measures.results import available_measures
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(with_balance_sheets(weekly_prices()))


@pytest.mark.parametrize("method", METHODS)
def test_a_method_gives_every_measure_that_it_offers(dataset, method):
    offered = available_measures(dataset, method)
    table = riskcore.rank(dataset, Settings(method=method, measure="srisk")).set_index(
        "institution"
    )
    for measure in offered:
        found = table
        if measure.name in ("importance", *SIGNAL_MEASURES):  # These come only when asked for.
            found = riskcore.rank(dataset, Settings(method=method, measure=measure.name))
        assert np.isfinite(found[measure.column]).sum() == 4, measure.name
    assert table.loc["Hub", "delta_covar"] > table.loc["Far", "delta_covar"]


@pytest.mark.parametrize("method", ["quantile", "dcc", "copula"])
def test_on_normal_data_the_methods_approach_the_closed_form(method):
    """ΔCoVaR = Φ⁻¹(1 − α)·ρ·σ, with the index as the system."""
    rng, correlations = np.random.default_rng(3), np.array([0.8, 0.6, 0.4])
    market, own = rng.standard_normal((6000, 1)), rng.standard_normal((6000, 3))
    returns = np.hstack(
        [market, 1.5 * (correlations * market + np.sqrt(1 - correlations**2) * own)]
    )
    dates = pd.bdate_range("1995-01-02", periods=6000, name="date")
    table = pd.DataFrame(returns / 100, dates, ["S&P 500", "A", "B", "C"])
    settings = Settings(
        method=method, family="gaussian", margins="normal", dynamics="static", conditioning="at",
        system="index", frequency="daily", window="all",
    )  # fmt: skip
    data = riskcore.load(table, values="log-returns")
    found = riskcore.rank(data, settings).set_index("institution")["delta_covar"]
    # About three standard errors of the quantile regression, the least precise of the three.
    np.testing.assert_allclose(found[["A", "B", "C"]], norm.ppf(0.95) * correlations, atol=0.13)


@pytest.mark.parametrize("method", METHODS)
def test_later_data_moves_no_forecast(method):
    tables = with_balance_sheets(weekly_prices(("Hub", "Near", "Far"), weeks=330))
    date = tables["prices"].index[-30]
    changed = {role: table.copy() for role, table in tables.items()}
    for table in changed.values():
        table.loc[date:, "Hub"] *= 0.6
    settings = Settings(method=method, out_of_sample=True, measure="srisk")
    before, after = (riskcore.series(riskcore.load(t), settings) for t in (tables, changed))
    assert before["date"].min() == tables["prices"].index[261]
    known = before["date"] <= date
    pd.testing.assert_frame_equal(before[known], after[known], check_exact=True)
    assert not before[~known].equals(after[~known])


def test_srisk_follows_its_formula_and_totals_count_only_shortfalls(dataset):
    settings = Settings(measure="srisk", window=1, market_fall=0.3, capital_ratio=0.1)
    table = riskcore.rank(dataset, settings).set_index("institution")
    cap = dataset.market_caps.iloc[-1][table.index]
    debt = (dataset.assets - dataset.equity).iloc[0][table.index]
    expected = 0.1 * debt - 0.9 * cap * 0.7 ** table["beta"]
    np.testing.assert_allclose(table["srisk"], expected)
    assert expected.min() < 0 < expected.max()
    np.testing.assert_allclose(table["srisk_share"], expected.clip(0) / expected.clip(0).sum())


def test_a_setting_that_a_method_lacks_is_reported(dataset):
    table = riskcore.rank(dataset, Settings(method="quantile", conditioning="beyond"))
    assert "conditioning is ignored" in table.attrs["notices"][0]
    pd.testing.assert_frame_equal(table, riskcore.rank(dataset, Settings(method="quantile")))


def test_what_cannot_be_done_is_explained(dataset):
    with pytest.raises(InputError, match="add tables of market_caps, assets and equity"):
        riskcore.rank(riskcore.load(weekly_prices()), Settings(measure="srisk"))
    with pytest.raises(InputError, match="quantile has none"):
        riskcore.stress(dataset, Settings(method="quantile"), scenario=Scenario(tau=0.5))
    with pytest.raises(InputError, match="gives no MES"):
        Settings(method="quantile", measure="mes")
    with pytest.raises(InputError, match="260"):
        riskcore.rank(dataset, Settings(out_of_sample=True, end="2014-01-01"))
