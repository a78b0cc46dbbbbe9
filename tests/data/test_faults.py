"""Faults in real files, and the readings that would be silently wrong."""

import zipfile
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import AmbiguousInput, Halt, Overrides, load, read
from riskcore.options.reading import ReadOptions
from tests.data import books
from tests.data.samples import (
    NAMES,
    PRICES,
    assert_returns_of,
    log_returns,
    long_rows,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)

DAYS = PRICES.index
SIMPLE = PRICES.pct_change().iloc[1:]


def changed(rows, value, name="Alpha"):
    table = PRICES.copy()
    table.iloc[rows, table.columns.get_loc(name)] = value
    return table


def question(source):
    with pytest.raises(AmbiguousInput) as caught:
        load(source)
    return caught.value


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


def test_a_missing_code_does_not_turn_returns_into_logs():
    table = SIMPLE.copy()
    table.iloc[0, 0] = -99
    assert_returns_of(load(table), changed(0, np.nan))
    table.iloc[0, 0] = -45
    assert "Alpha has -45.0 on 2008-01-03" in refusal(table)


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


@pytest.mark.parametrize("shape", [list, long_rows])
def test_a_repeated_date(tmp_path, shape):
    rows = shape(rows_of())
    assert_returns_of(load(write(tmp_path / "x.csv", [*rows, rows[3]])))
    message = refusal(write(tmp_path / "x.csv", [*rows, [*rows[3][:-1], "1.5"]]))
    assert "2008-01-04 appears more than once" in message
    assert f"rows 4, {len(rows) + 1}" in message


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


@pytest.mark.parametrize("text", ["oops", "12,5", "1.2.3", "inf", "TRUE", "0,123"])
@pytest.mark.parametrize("row", [1, 100])
def test_text_in_a_number_cell(tmp_path, text, row):
    rows = rows_of()
    rows[row][4] = text
    message = refusal(write(tmp_path / "x.csv", [["Title"], [], *rows]))
    assert f"x.csv, row {row + 3}, column E (Delta): “{text}”" in message


def test_text_in_a_workbook_names_the_sheet(tmp_path):
    rows = rows_of(number=float)
    rows[7][1] = "see note"
    message = refusal(books.xlsx(tmp_path / "x.xlsx", {"Prices": rows}))
    assert "x.xlsx, sheet Prices, row 8, column B (Alpha): “see note”" in message


@pytest.mark.parametrize("text", ["2008-02-30", "soon", ""])
@pytest.mark.parametrize("row", [1, 2, 100])
def test_a_faulty_date(tmp_path, text, row):
    rows = rows_of()
    rows[row][0] = text
    assert f"row {row + 1}, column A" in refusal(write(tmp_path / "x.csv", rows))


def test_rows_with_a_cell_too_many_or_too_few(tmp_path):
    rows = rows_of()
    rows[100].insert(1, "1")
    assert "row 101, column F" in refusal(write(tmp_path / "x.csv", rows))
    del rows[100][1:3]
    assert "first row 101" in messages(load(write(tmp_path / "x.csv", rows)), "warning")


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


def test_unusable_files(tmp_path):
    def file(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    text = write(tmp_path / "whole.csv", rows_of()).read_bytes()
    book = books.xlsx(tmp_path / "whole.xlsx", {"Prices": rows_of()}).read_bytes()
    with zipfile.ZipFile(tmp_path / "locked.zip", "w") as archive:
        archive.writestr("prices.csv", text)
        archive.infolist()[0].flag_bits |= 1
    (tmp_path / "folder").mkdir()
    cases = [
        (tmp_path / "absent.csv", "no file or folder"),
        (tmp_path / "folder", "holds no CSV"),
        (file("a.csv", b""), "empty"),
        (file("prices.csv", b"Date,A,B,C\n"), "no data"),
        (file("b.csv", text[:-20]), "cut off in row 131"),
        (file("c.csv", text.split(b"\n", 1)[1]), "names the columns"),
        (file("d.xlsx", book[: len(book) // 2]), "cut off"),
        (file("e.csv", b"%PDF-1.7"), "a PDF"),
        (file("f.xls", b"<html><body>"), "a web page"),
        (file("g.csv", bytes(range(128)) * 9), "not a table"),
        (file("h.zip", b"nothing"), "damaged"),
        (write(tmp_path / "i.csv", zip(*rows_of(), strict=True)), "across the top"),
        (write(tmp_path / "j.csv", rows_of(PRICES.iloc[:, :2])), "only 2 (Alpha and Société Bêta)"),
        (write(tmp_path / "k.csv", rows_of(PRICES.iloc[:50])), "only 49 returns"),
        (books.xls(tmp_path / "l.xls", {"Prices": rows_of()}, password=True), "password"),
        (tmp_path / "locked.zip", "password"),
        (prices(freq="QE"), "daily, weekly or monthly"),
        (pd.DataFrame(), "empty"),
        ({"trades": PRICES}, "not a table's role"),
        (7, "must be a path"),
    ]
    for source, cause in cases:
        assert cause in refusal(source)


def test_another_code_page_is_asked_for(tmp_path):
    table = PRICES.set_axis(["Сбербанк", *NAMES[2:], "ВТБ"], axis=1)
    path = write(tmp_path / "x.csv", rows_of(table), encoding="cp1251")
    assert question(path).option == "encoding"
    assert_returns_of(load(path, ReadOptions(encoding="windows-1251")), table)


def test_utf_8_with_a_bad_byte_is_not_read_as_another_code_page(tmp_path):
    path = write(tmp_path / "x.csv", rows_of())
    path.write_bytes(path.read_bytes() + b"\xa9 Us")
    assert question(path).option == "encoding"


def test_a_column_of_remarks_is_no_institution_and_no_identifier(tmp_path):
    dataset = load(PRICES.assign(Checked="yes", Total=PRICES.sum(axis=1)))
    assert_returns_of(dataset)
    assert "columns of text are not used (Checked)" in messages(dataset, "warning")
    for name in NAMES:
        PRICES[name].to_frame("Close").assign(Currency="USD").to_csv(tmp_path / f"{name}.csv")
    assert_returns_of(load(tmp_path))


def test_other_levels_and_changes_are_not_taken_for_prices_or_returns():
    summed = log_returns(PRICES).cumsum()
    assert "summed returns" in str(question(summed - summed.median() + [0, 0, 100, 100]))
    assert "logarithms" in str(question({"log prices": np.log(PRICES)}))
    assert "basis points" in str(question(10_000 * SIMPLE))
