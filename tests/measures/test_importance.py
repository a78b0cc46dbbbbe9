"""Importance is ΔCoVaR times the best size that the data has, as a share of the total."""

from dataclasses import replace

import pandas as pd
import pytest

import riskcore
from riskcore import Settings
from riskcore.measures.weighting import shares
from tests.samples import weekly_prices, with_balance_sheets

PRICES = weekly_prices()
ONE_DATE = Settings(measure="importance", window=1, method="empirical")
MEAN_CAPS = 10 * PRICES["2013-02-12":].mean()


@pytest.fixture(scope="module")
def data():
    return riskcore.load(with_balance_sheets(PRICES))


def assert_weighted_by(data, sizes, settings=ONE_DATE):
    table = riskcore.rank(data, settings).set_index("institution")
    weighted = table["delta_covar"] * sizes
    assert table["importance"].to_dict() == pytest.approx((weighted / weighted.sum()).to_dict())
    return table


def test_assets_count_once_they_are_reported(data):
    assets = data.assets.copy()
    assets.loc["2015-12-31", "Far"] *= 50
    data = replace(data, assets=assets)
    assert_weighted_by(data, assets.loc["2015-09-30"])
    assert_weighted_by(data, assets.loc["2015-12-31"], ONE_DATE.replace(reporting_lag=1))


def test_without_dated_assets_come_undated_ones_then_mean_caps_then_equal_sizes(data):
    bare, undated = replace(data, assets=None), pd.Series([1.0, 2, 30, 4], PRICES.columns)
    described = data.institutions.assign(total_assets=undated)
    assert_weighted_by(replace(bare, institutions=described), undated)
    assert_weighted_by(bare, MEAN_CAPS)
    assert_weighted_by(replace(bare, market_caps=None), 1)


def test_a_market_value_is_never_set_beside_assets_unscaled(data):
    assets = data.assets.drop(columns="Near")
    sizes = assets.iloc[-1].copy()
    sizes["Near"] = MEAN_CAPS["Near"] * (sizes / MEAN_CAPS).median()
    table = assert_weighted_by(replace(data, assets=assets), sizes)
    assert any("No total assets are known for Near" in text for text in table.attrs["notices"])
    assert_weighted_by(replace(data, assets=assets[["Hub"]]), MEAN_CAPS)


def test_a_given_size_wins(data):
    assert_weighted_by(data, PRICES.iloc[-1], ONE_DATE.replace(size="market-cap"))


def test_shares_add_up_over_those_that_still_trade():
    prices = PRICES.copy()
    prices.iloc[-20:, 0] = None
    table = riskcore.rank(riskcore.load({"prices": prices}), ONE_DATE.replace(window="year"))
    assert table["importance"].count() == 3
    assert table["importance"].sum() == pytest.approx(1)


def test_one_that_moves_against_the_system_has_no_share():
    assert shares(pd.DataFrame([[3, 1, -2], [-1, -1, 0]])).to_numpy().tolist() == [
        [0.75, 0.25, 0],
        [0, 0, 0],
    ]


def test_lehman_mattered_on_its_last_day(us20):
    table = riskcore.overview(us20, Settings(end="2008-09-12", dynamics="static")).set_index(
        "institution"
    )
    assert table["importance_rank"]["LEH"] <= 10
    assert table["importance"].sum() == pytest.approx(1)
