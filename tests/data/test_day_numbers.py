"""Dates written as bare numbers."""

import random

import pandas as pd
import pytest

from riskcore.data.reading import AmbiguousInput, Overrides, load, read
from riskcore.options.reading import ReadOptions
from tests.data import books
from tests.data.samples import (
    BANKS,
    assert_returns_of,
    dated,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)


def since(epoch, unit="1D"):
    return lambda day: (day - pd.Timestamp(epoch)) // pd.Timedelta(unit)


SPELLINGS = [
    ("excel", since("1899-12-30")),
    ("excel-1904", since("1904-01-01")),
    ("stata", since("1960-01-01")),
    ("unix-days", since("1970-01-01")),
    ("matlab", lambda day: day.toordinal() + 366),
    ("julian", lambda day: int(day.to_julian_date() + 0.5)),
    *(("unix-time", since("1970-01-01", unit)) for unit in ("1s", "1ms", "1ns")),
    *(("stata-time", since("1960-01-01", unit)) for unit in ("1s", "1ms")),
    ("yymmdd", "{:%y%m%d}".format),
    ("yymmdd", lambda day: int(f"{day:%y%m%d}")),
    ("ddmmyy", "{:%d%m%y}".format),
    ("ddmmyy", "{:%d%m%Y}".format),
    ("mmddyy", "{:%m%d%y}".format),
]


def choice(reading, option):
    return next(d.choice for t in reading.tables for d in t.decisions if d.option == option)


@pytest.mark.parametrize(("system", "spell"), SPELLINGS)
def test_daily_day_numbers_are_read_in_the_system_that_avoids_weekends(tmp_path, system, spell):
    rows = rows_of(BANKS, spell)
    rows[0][0] = "t"
    reading = read(write(tmp_path / "prices.csv", rows))
    assert_returns_of(reading.dataset, BANKS)
    assert choice(reading, "day_numbers") == system
    assert "dates are written as" in messages(reading, "decision")


def test_day_numbers_of_any_frequency_are_read_rightly_or_asked_about(tmp_path):
    rng, asked = random.Random(0), 0
    for system, spell in SPELLINGS * 2:
        freq = rng.choice(["B", "W-FRI", "W-WED", "W-SUN", "ME", "BME", "MS"])
        if system == "excel-1904" and freq in ("W-WED", "W-SUN", "MS"):
            # These make as good a calendar in Excel's usual system, which is then taken.
            continue
        table = dated(pd.Timestamp("1995-01-01") + pd.Timedelta(days=rng.randrange(7000)), freq)
        path = write(tmp_path / "prices.csv", rows_of(table[:: rng.choice([1, -1])], spell))
        try:
            data = load(path)
        except AmbiguousInput as question:
            assert freq != "B" and system in question.choices
            data, asked = load(path, ReadOptions(day_numbers=system)), asked + 1
        assert_returns_of(data, table)
    assert 0 < asked < 12


def test_weekly_day_numbers_are_settled_by_the_user_or_by_a_daily_table(tmp_path):
    table, spell = dated("2008-01-04", "W-FRI"), since("1960-01-01")
    write(tmp_path / "prices.csv", rows_of(table, spell))
    assert "stata: 2008-01-04 to 2010-06-25; unix-days: 2018-01-04" in refusal(tmp_path)
    assert "are no dates when read as matlab" in refusal(
        tmp_path, ReadOptions(day_numbers="matlab")
    )
    assert_returns_of(load(tmp_path, Overrides.from_toml('day-numbers = "stata"')), table)
    write(tmp_path / "state_variables.csv", rows_of(prices(["VIX"], seed=2), spell))
    assert_returns_of(load(tmp_path), table)


@pytest.mark.parametrize("freq", ["W-MON", "W-WED", "W-FRI"])
def test_weeks_counted_from_1904_never_pass_unremarked(tmp_path, freq):
    table = dated("2008-01-04", freq)
    mac = write(tmp_path / "mac.csv", rows_of(table, since("1904-01-01")))
    try:
        notices = [notice for notice in load(mac).notices if "excel-1904" in notice.message]
        assert [notice.severity for notice in notices] == ["serious"]
    except AmbiguousInput as question:
        assert "excel-1904" in question.choices
    usual = load(write(tmp_path / "usual.csv", rows_of(table, since("1899-12-30"))))
    assert not messages(usual, "warning")


def test_a_count_of_months_is_never_guessed(tmp_path):
    table = dated("2005-01-31", "ME")
    path = write(tmp_path / "p.csv", rows_of(table, lambda d: 12 * (d.year - 1960) + d.month - 1))
    assert "stata-months: 2005-01-31" in refusal(path)
    assert_returns_of(load(path, ReadOptions(day_numbers="stata-months")), table)


@pytest.mark.parametrize("freq", ["MS", "W-WED"])
def test_where_both_of_excels_systems_fit_the_other_tables_decide(tmp_path, freq):
    table = dated("2008-01-01", freq)
    for epoch in ("1904-01-01", "1899-12-30"):
        write(tmp_path / "prices.csv", rows_of(table, since(epoch)))
        write(tmp_path / "state_variables.csv", rows_of(prices(["VIX"], seed=2), since(epoch)))
        assert_returns_of(load(tmp_path), table)


@pytest.mark.parametrize("writer", [books.xlsx, books.xls])
@pytest.mark.parametrize("epoch", ["1904-01-01", "1899-12-30"])
def test_a_workbook_says_which_system_it_counts_in(tmp_path, writer, epoch):
    table = dated("2008-01-01", "MS")
    sheets = {"Prices": rows_of(table, since(epoch), float)}
    path = writer(tmp_path / f"x.{writer.__name__}", sheets, from_1904=epoch == "1904-01-01")
    assert_returns_of(load(path), table)
