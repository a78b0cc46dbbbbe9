"""Which columns are institutions, and which an index, a macro series or a copy."""

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import Overrides, load, read
from tests.data.samples import (
    DAYS,
    NAMES,
    PRICES,
    SIMPLE,
    assert_returns_of,
    changed,
    log_returns,
    messages,
    prices,
)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (changed(slice(None), 5.0), "constant"),
        (changed(slice(None), np.nan), "empty"),
        (changed(slice(30), np.nan), "only 99 returns"),
    ],
)
def test_a_useless_column_is_left_out_and_the_rest_run(table, reason):
    reading = read(table)
    assert reason in reading.left_out["Alpha"]
    assert_returns_of(reading.dataset, PRICES.iloc[:, 1:])


OTHER = prices(["x"], seed=3)["x"]


SPREAD = pd.Series(np.sin(np.arange(130) / 6), DAYS)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *(
            (name, OTHER)
            for name in ["^GSPC", "S&P 500", "SX7P Index", "Market", "VIX", "Euribor 3M"]
        ),
        ("Series 9", SPREAD),
        ("Nr", np.arange(1.0, 131)),
        ("Month", DAYS.month),
    ],
)
def test_what_is_no_institution_is_set_aside(name, column):
    reading = read(PRICES.assign(**{name: column}))
    assert_returns_of(reading.dataset)
    assert f"{name} is not ranked" in messages(reading, "left-out")


def test_levels_among_returns_are_set_aside():
    dataset = load(SIMPLE.assign(**{"Series 9": SPREAD + 2, "FTSE 100": OTHER}))
    assert_returns_of(dataset)
    assert list(dataset.state_variables) == ["Series 9"]
    np.testing.assert_allclose(dataset.index.iloc[1:], log_returns(OTHER).iloc[2:])


def test_firms_that_sound_like_indices_stay():
    names = ["MSCI", "NDAQ", "S&P Global", "Nasdaq Inc", "Credit Suisse", "RF", "CAC", "LOW", "ID"]
    table = prices([*names, "MarketAxess", "State Street", "SPNT", "BANK", "TRY"])
    assert_returns_of(load(table), table)


def test_a_balance_sheet_or_the_user_can_vouch_for_a_firm():
    table = PRICES.rename(columns={"Alpha": "DAX"})
    assert_returns_of(load({"prices": table, "assets": table.iloc[::60] * 10}), table)
    assert_returns_of(load(table, Overrides(include=["dax"])), table)


def test_an_unnamed_average_is_an_index_but_a_calm_bank_only_earns_a_warning():
    returns = prices([f"B{n}" for n in range(9)]).pct_change().iloc[1:]
    average = returns.mean(axis=1)
    assert load(returns.assign(Z=average)).index.name == "Z"
    calm = load(returns.assign(Z=0.6 * average + 0.15 * OTHER.pct_change()))
    assert "Z" in calm.returns
    assert "as an index would" in messages(calm, "warning")


def test_a_series_that_moves_against_the_market_is_no_institution():
    table = prices([f"B{n}" for n in range(9)])
    assert_returns_of(load(table.assign(Fear=1e4 / table["B0"])), table)


def test_a_badly_scaled_index_is_used_only_if_named():
    table = SIMPLE.assign(SP500=SIMPLE["Alpha"] / 10)
    assert load(table).index is None
    assert load(table, Overrides(index="SP500")).index.name == "SP500"


def test_a_column_in_percent_among_decimals_does_not_turn_them_into_logs():
    reading = read(SIMPLE.assign(Epsilon=100 * OTHER.pct_change()))
    assert_returns_of(reading.dataset)
    assert "other units" in reading.left_out["Epsilon"]


def test_identical_columns_count_once():
    reading = read(PRICES.assign(Twin=PRICES["Delta"] * 2))
    assert_returns_of(reading.dataset)
    assert "same as those of Delta" in reading.left_out["Twin"]


def test_the_same_name_twice():
    agreeing = load(pd.concat([PRICES, PRICES["Delta"]], axis=1))
    assert_returns_of(agreeing)
    assert "two columns are named Delta" in messages(agreeing, "warning")
    differing = load(pd.concat([PRICES, OTHER.rename("DELTA")], axis=1))
    assert_returns_of(differing, PRICES.assign(**{"Delta (2)": OTHER}))


def test_a_column_of_remarks_is_no_institution_and_no_identifier(tmp_path):
    dataset = load(PRICES.assign(Checked="yes", Total=PRICES.sum(axis=1)))
    assert_returns_of(dataset)
    assert "columns of text are not used (Checked)" in messages(dataset, "warning")
    for name in NAMES:
        PRICES[name].to_frame("Close").assign(Currency="USD").to_csv(tmp_path / f"{name}.csv")
    assert_returns_of(load(tmp_path))
