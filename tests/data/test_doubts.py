"""Tables that can be read in several ways: the evidence settles it, or the reader asks."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import Overrides, load
from riskcore.options.reading import ReadOptions
from tests.data import books
from tests.data.samples import (
    NAMES,
    PRICES,
    SIMPLE,
    assert_returns_of,
    changed,
    log_returns,
    messages,
    prices,
    question,
    refusal,
    rows_of,
    write,
)


def test_dates_that_read_both_ways(tmp_path):
    days = pd.date_range("2008-01-01", "2008-12-31", unit="us")
    table = prices(periods=144).set_axis(days[days.day <= 12])
    path = write(
        tmp_path / "x.csv", rows_of(table.sample(frac=1, random_state=1), "{:%d/%m/%Y}".format)
    )
    error = question(path)
    assert (error.option, list(error.choices)) == ("date-order", ["day-first", "month-first"])
    assert "Set date-order to day-first or month-first" in str(error)
    assert_returns_of(load(path, ReadOptions(date_order="day-first")), table)
    settled = Overrides(tables={error.table: {"date_order": "day-first"}})
    assert_returns_of(load(path, settled), table)


def test_a_few_dates_follow_the_other_tables(tmp_path):
    write(tmp_path / "events.csv", [["name", "start"], ["Rescue", "03/04/2008"]])
    write(tmp_path / "prices.csv", rows_of())
    assert question(tmp_path).table == "events.csv"
    write(tmp_path / "prices.csv", rows_of(date="{:%d/%m/%Y}".format))
    assert load(tmp_path).events["start"][0] == pd.Timestamp("2008-04-03")


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    def mangled(day):
        return datetime(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"

    path = books.xlsx(tmp_path / "x.xlsx", {"Prices": rows_of(date=mangled, number=float)})
    assert "swapped day and month" in refusal(path)


@pytest.mark.parametrize(("mark", "decimal"), [(".", "point"), (",", "comma")])
def test_three_digits_after_the_only_mark(tmp_path, mark, decimal):
    table = (PRICES / 10).round(3)
    path = write(
        tmp_path / "x.csv", rows_of(table, number=lambda v: f"{v:.3f}".replace(".", mark)), ";"
    )
    assert question(path).option == "decimal"
    assert_returns_of(load(path, ReadOptions(decimal=decimal)), table)


def test_one_late_cell_settles_the_decimal_mark(tmp_path):
    table = PRICES.round() * 7
    table.iloc[-1, -1] = 1_234_567
    rows = rows_of(table, number=lambda value: f"{value:,.0f}".replace(",", "."))
    dataset = load({"prices": PRICES, "market_caps": pd.DataFrame(rows[1:], columns=rows[0])})
    np.testing.assert_array_equal(dataset.market_caps, table)


def test_units_that_could_be_either():
    error = question(SIMPLE * 10)
    assert (error.option, list(error.choices)) == ("units", ["decimal", "percent"])


def test_gross_returns_are_not_taken_for_prices():
    assert "1 + return" in str(question(1 + SIMPLE))


def test_the_numbers_outrank_the_name():
    for role, table in (("returns", PRICES), ("prices", SIMPLE)):
        dataset = load({role: table})
        assert_returns_of(dataset)
        assert f"named as {role}" in messages(dataset, "warning")


def test_an_option_that_the_numbers_belie_is_refused():
    assert "swing around zero" in refusal(SIMPLE, ReadOptions(values="prices"))
    assert "never negative" in refusal(PRICES, ReadOptions(values="returns"))
    assert "on 2008-" in refusal(100 * SIMPLE, ReadOptions(units="decimal", values="returns"))


def test_a_missing_code_does_not_turn_returns_into_logs():
    table = SIMPLE.copy()
    table.iloc[0, 0] = -99
    assert_returns_of(load(table), changed(0, np.nan))
    table.iloc[0, 0] = -45
    assert "Alpha has -45.0 on 2008-01-03" in refusal(table)


def test_other_levels_and_changes_are_not_taken_for_prices_or_returns():
    summed = log_returns(PRICES).cumsum()
    assert "summed returns" in str(question(summed - summed.median() + [0, 0, 100, 100]))
    assert "logarithms" in str(question({"log prices": np.log(PRICES)}))
    assert "basis points" in str(question(10_000 * SIMPLE))


def test_another_code_page_is_asked_for(tmp_path):
    table = PRICES.set_axis(["Сбербанк", *NAMES[2:], "ВТБ"], axis=1)
    path = write(tmp_path / "x.csv", rows_of(table), encoding="cp1251")
    assert question(path).option == "encoding"
    assert_returns_of(load(path, ReadOptions(encoding="windows-1251")), table)


def test_utf_8_with_a_bad_byte_is_not_read_as_another_code_page(tmp_path):
    path = write(tmp_path / "x.csv", rows_of())
    path.write_bytes(path.read_bytes() + b"\xa9 Us")
    assert question(path).option == "encoding"
