"""The checks after reading: each fault is named, and what real firms do is not."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskcore
from riskcore.data.checks import cross_checks
from riskcore.data.dataset import Suspect
from tests.samples import weekly_prices, with_balance_sheets

TABLES = with_balance_sheets(weekly_prices())
SOUND = riskcore.load(TABLES)


def serious(dataset):
    return [notice for notice in cross_checks(dataset) if notice.severity == "serious"]


def scaled(role, rows, factor, name="Far", dataset=SOUND):
    table = getattr(dataset, role).copy()
    table.iloc[rows, table.columns.get_loc(name)] *= factor
    return replace(dataset, **{role: table})


def test_sound_tables_get_no_notice():
    assert cross_checks(SOUND) == []
    assert cross_checks(riskcore.demo()) == []


@settings(max_examples=25)
@given(st.integers(2, 250), st.integers(1, 60), st.sampled_from([0.001, 0.01, 0.5, 2, 10, 1000]))
def test_a_passing_error_in_a_cap_is_named_with_its_dates(first, length, factor):
    (notice,) = serious(scaled("market_caps", slice(first, first + length), factor))
    dates = SOUND.market_caps.index
    span = dates[first].date(), dates[first + length - 1].date()
    assert notice.suspect == Suspect("market_caps", "Far", *span)
    assert "Far" in notice.message


@pytest.mark.parametrize("role", ["market_caps", "assets", "equity"])
@pytest.mark.parametrize("factor", [0.001, 0.1, 10, 1000])
def test_a_lasting_change_of_unit_is_named(role, factor):
    found = serious(scaled(role, slice(-10, None), factor, "Middle"))
    (suspect,) = [notice.suspect for notice in found if notice.suspect]
    assert (suspect.role, suspect.institution) == (role, "Middle")
    assert suspect.first == getattr(SOUND, role).index[-10].date()


def test_a_merger_and_a_rescue_are_not_errors():
    assert serious(scaled("market_caps", slice(100, None), 2)) == []
    prices = TABLES["prices"].copy()
    prices.iloc[100:, -1] *= 0.1
    rescued = riskcore.load(with_balance_sheets(prices))
    assert serious(scaled("market_caps", slice(130, None), 10, dataset=rescued)) == []


def test_a_split_that_the_cap_does_not_share_blames_the_price():
    returns = SOUND.returns.copy()
    returns.loc["2012-06-01", "Near"] += 100 * np.log(1 / 2)
    (notice,) = serious(replace(SOUND, returns=returns))
    assert notice.suspect == Suspect("prices", "Near", date(2012, 6, 1), date(2012, 6, 1))
    assert cross_checks(replace(SOUND, returns=returns), (notice,)) == []


def test_caps_of_other_dates_do_not_follow_the_prices():
    late = replace(SOUND, market_caps=SOUND.market_caps.shift(3))
    assert "do not rise and fall" in serious(late)[0].message


def test_balance_sheets_that_cannot_be():
    swapped = replace(SOUND, assets=SOUND.equity, equity=SOUND.assets)
    assert "larger than total assets for Hub, Near" in serious(swapped)[0].message
    in_billions = replace(SOUND, equity=SOUND.equity / 1000)
    assert "ratio, or in another unit" in serious(in_billions)[0].message
    unbalanced = replace(SOUND, liabilities=(SOUND.assets - SOUND.equity).assign(Hub=10_000.0))
    assert "do not add up to the assets of Hub" in serious(unbalanced)[0].message


def test_an_index_that_is_unrelated_or_a_period_off():
    sector = SOUND.returns.mean(axis=1).rename("Market")
    assert serious(replace(SOUND, index=sector)) == []
    assert "one period late" in serious(replace(SOUND, index=sector.shift()))[0].message
    other = weekly_prices(seed=2)["Hub"].pct_change().rename("Market")
    assert "another kind of series" in serious(replace(SOUND, index=other))[0].message


@pytest.mark.parametrize(
    ("freq", "shift", "words"), [("D", 0, "move on weekends"), ("B", 1, "a day late")]
)
def test_dates_on_weekends(freq, shift, words):
    def on(dates):
        return replace(
            riskcore.load(TABLES["prices"]),
            returns=SOUND.returns.set_axis(dates),
            frequency="daily",
        )

    dates = pd.date_range("2010-01-04", periods=len(SOUND.returns), freq=freq)
    assert words in serious(on(dates + pd.Timedelta(days=shift)))[0].message
    assert serious(on(pd.bdate_range("2010-01-04", periods=len(dates)))) == []


def test_the_reader_runs_the_checks():
    caps = TABLES["market_caps"].copy()
    caps.iloc[200:210, -1] *= 1000
    notices = riskcore.load(TABLES | {"market_caps": caps}).notices
    assert any(n.severity == "serious" and "Far's market cap" in n.message for n in notices)
