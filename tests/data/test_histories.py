"""Exits, late listings, holidays, halts and jumps in an institution's prices."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import Halt, load, read
from tests.data.samples import (
    DAYS,
    PRICES,
    SIMPLE,
    assert_returns_of,
    changed,
    log_returns,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)


@pytest.mark.parametrize("afterwards", [0, np.nan, 7.0])
def test_an_exit_keeps_the_final_fall(afterwards):
    table = changed(slice(116, None), afterwards)
    table.iloc[115, 0] = 7.0
    dataset = load(table)
    returns = dataset.returns["Alpha"].dropna()
    assert returns.index[-1] == dataset.institutions.loc["Alpha", "exited"] == DAYS[115]
    assert returns.iloc[-1] == pytest.approx(100 * np.log(7 / table.iloc[114, 0]))
    assert dataset.institutions["exited"].count() == 1


def test_a_blank_last_day_is_a_holiday_but_a_zero_is_an_exit():
    assert load(changed(-1, np.nan)).institutions["exited"].isna().all()
    assert load(changed(-1, 0)).institutions.loc["Alpha", "exited"] == DAYS[-2]


def test_a_total_loss_is_an_exit_not_an_infinity():
    table = SIMPLE.copy()
    table.iloc[115:, 0] = [-1, *[0] * 13]
    dataset = load(table)
    assert dataset.institutions.loc["Alpha", "exited"] == DAYS[115]
    assert "loses exactly 100%" in messages(dataset, "warning")


def test_a_late_listing_costs_the_others_nothing():
    counts = load(changed(slice(20), np.nan)).returns.count()
    assert list(counts) == [109, 129, 129, 129]


def test_a_common_holiday_is_dropped_and_the_index_keeps_its_move():
    table = PRICES.assign(SP500=prices(["SP500"], seed=2)["SP500"])
    table.iloc[40, :4] = table.iloc[39, :4]
    dataset = load(table)
    assert_returns_of(dataset, PRICES.drop(DAYS[40]))
    np.testing.assert_allclose(dataset.index, log_returns(table["SP500"].drop(DAYS[40])))


@pytest.mark.parametrize("filler", [np.nan, PRICES.iloc[39, 0]])
def test_a_halt_invents_no_zeros(filler):
    reading = read(changed(slice(40, 45), filler))
    returns = reading.dataset.returns["Alpha"]
    assert returns.iloc[40:45].isna().all()
    assert returns.iloc[45] == pytest.approx(100 * np.log(PRICES.iloc[45, 0] / PRICES.iloc[39, 0]))
    assert reading.coverage[0].halts == (Halt(DAYS[40].date(), DAYS[44].date(), 5),)
    assert "Alpha has no new price" in messages(reading, "warning")


def test_four_equal_closes_are_true_zeros():
    returns = load(changed(slice(40, 44), PRICES.iloc[39, 0])).returns["Alpha"]
    assert list(returns.iloc[40:44]) == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "factor", "kind"), [(slice(50, 51), 10, "reversal"), (slice(50, None), 0.5, "split")]
)
def test_a_jump_is_kept_and_flagged(rows, factor, kind):
    table = changed(rows, PRICES.iloc[rows, 0] * factor)
    reading = read(table)
    assert_returns_of(reading.dataset, table)
    assert [(j.date, j.kind) for c in reading.coverage for j in c.jumps] == [
        (DAYS[50].date(), kind)
    ]


def test_tables_of_different_frequencies(tmp_path):
    write(tmp_path / "a prices.csv", rows_of())
    write(tmp_path / "b prices.csv", rows_of(prices(["X", "Y"], freq="ME")))
    assert "a prices.csv is daily, b prices.csv is monthly" in refusal(tmp_path)


def test_month_ends_that_differ_are_one_month():
    table = prices(freq="ME")
    early = table[["Alpha", "Delta"]].shift(-2, freq="D")
    dataset = load(pd.concat([table.drop(columns=early.columns), early], axis=1, sort=True))
    assert_returns_of(dataset, table)


def test_a_mistyped_year_is_noticed():
    table = PRICES.rename({DAYS[60]: pd.Timestamp(date(2018, 3, 26))})
    assert "missing or mistyped" in messages(load(table), "warning")
