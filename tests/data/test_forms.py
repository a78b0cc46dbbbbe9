"""The same prices give the same returns in every form."""

import csv
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskcore.data.reading import load, read
from riskcore.options.reading import ReadOptions
from tests.data import books
from tests.data.samples import (
    NAMES,
    PRICES,
    SIMPLE,
    assert_returns_of,
    german,
    log_returns,
    long_rows,
    messages,
    prices,
    rows_of,
    write,
)

EXCEL_EPOCH = pd.Timestamp("1899-12-30")
GERMAN_MONTHS = ["Jan", "Feb", "März", "Apr", "Mai", "Juni", "Juli"]
DATES = {
    "iso": "{:%Y-%m-%d}".format,
    "slashes": "{:%Y/%m/%d}".format,
    "day-first": "{:%d/%m/%Y}".format,
    "month-first": "{:%m/%d/%Y}".format,
    "unpadded": lambda day: f"{day.month}/{day.day}/{day:%y}",
    "two-digit year": "{:%d.%m.%y}".format,
    "two-digit year first": "{:%y-%m-%d}".format,
    "month name": "{:%d-%b-%y}".format,
    "long month name": "{:%A, %B %d, %Y}".format,
    "stata": lambda day: f"{day:%d%b%Y}".lower(),
    "german month name": lambda day: f"{day.day}. {GERMAN_MONTHS[day.month - 1]} {day.year}",
    "japanese": lambda day: f"{day.year}年{day.month}月{day.day}日",
    "compact": "{:%Y%m%d}".format,
    "serial": lambda day: str((day - EXCEL_EPOCH).days),
    "time": "{:%m/%d/%Y} 4:00:00 PM".format,
    "offset": lambda day: day.tz_localize("Asia/Tokyo").isoformat(),
    "changing offset": lambda day: str(day.tz_localize("America/New_York")),
    "local midnight in UTC": lambda day: str(day.tz_localize("Europe/London").tz_convert("UTC")),
}
NUMBERS = {
    "plain": repr,
    "comma": lambda value: repr(value).replace(".", ","),
    "thousands": "{:,.2f}".format,
    "german": german,
    "french": lambda value: german(value).replace(".", "\xa0"),
    "swiss": lambda value: f"{value:,.2f}".replace(",", "’"),
    "exponent": "{:.8E}".format,
    "currency": "${:,.2f}".format,
    "padded": " {:.2f} ".format,
}
MISSING = ["", "NA", "#N/A", "#N/A N/A", "n.a.", "null", ".", "B", "C", "-", "#N/A Invalid Field"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
SEPARATORS = [",", ";", "\t", "|"]
DRESSINGS = {
    "titles": lambda rows: [["Share prices, daily; EUR"], ["Exported", "2024-01-05"], [], *rows],
    "dated title": lambda rows: [["2024-01-05"], *rows],
    "notes": lambda rows: [*rows, [], ["Source: a, b, c, d, e, f, g"], ["Contact", "Statistics"]],
    "empty rows": lambda rows: [rows[0], [], *rows[1:50], [""] * len(rows[0]), [], *rows[50:], []],
    "empty columns": lambda rows: [["", *row[:2], "", *row[2:], "", ""] for row in rows],
    "row numbers": lambda rows: [[str(n or ""), *row] for n, row in enumerate(rows)],
    "spaces": lambda rows: [[f" {cell} " for cell in row] for row in rows],
    "upper case": lambda rows: [[rows[0][0].upper(), *rows[0][1:]], *rows[1:]],
    "no date heading": lambda rows: [["", *rows[0][1:]], *rows[1:]],
    "newest first": lambda rows: [rows[0], *rows[:0:-1]],
    "unsorted": lambda rows: [rows[0], *rows[2::2], *rows[1::2]],
    "repeated header": lambda rows: [*rows[:60], rows[0], *rows[60:]],
}
HOLED = PRICES.copy()
HOLED.iloc[:3, 1] = np.nan


@pytest.mark.parametrize("form", DATES)
def test_dates(tmp_path, form):
    assert_returns_of(load(write(tmp_path / "x.csv", rows_of(date=DATES[form]))))


@pytest.mark.parametrize("form", NUMBERS)
def test_numbers(tmp_path, form):
    assert_returns_of(load(write(tmp_path / "x.csv", rows_of(number=NUMBERS[form]), ";")))


@pytest.mark.parametrize("missing", MISSING)
def test_missing(tmp_path, missing):
    assert_returns_of(load(write(tmp_path / "x.csv", rows_of(HOLED, missing=missing))), HOLED)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(tmp_path, encoding):
    assert_returns_of(load(write(tmp_path / "x.csv", rows_of(), encoding=encoding, newline="\r\n")))


@pytest.mark.parametrize("separator", SEPARATORS)
def test_separators_with_quoted_cells_and_old_line_ends(tmp_path, separator):
    rows = rows_of(number=german)
    path = write(tmp_path / "x.tsv", rows, separator, newline="\r", quoting=csv.QUOTE_ALL)
    assert_returns_of(load(path))


@pytest.mark.parametrize("dressing", DRESSINGS)
@pytest.mark.parametrize("shape", [list, long_rows])
def test_what_surrounds_the_table(tmp_path, dressing, shape):
    assert_returns_of(load(write(tmp_path / "x.csv", DRESSINGS[dressing](shape(rows_of())))))


@pytest.mark.parametrize("writer", [books.xlsx, books.xls, books.xlsb, books.ods])
def test_workbooks(tmp_path, writer):
    path = tmp_path / f"x.{writer.__name__}"
    assert_returns_of(load(writer(path, {"Sheet1": rows_of(number=float)})))


def test_a_workbook_with_true_dates_and_numbers_as_text(tmp_path):
    rows = rows_of(HOLED, date=pd.Timestamp.to_pydatetime, number=float, missing="n.a.")
    rows[9][1] = german(rows[9][1])
    sheets = {"About": [["Made by us"]], "Blank": [], "Kurse": DRESSINGS["titles"](rows)}
    assert_returns_of(load(books.xlsx(tmp_path / "x.xlsx", sheets)), HOLED)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    PRICES.to_parquet(tmp_path / "x.parquet")
    assert_returns_of(load(tmp_path / "x.parquet"))


@pytest.mark.parametrize(
    "frame",
    [
        PRICES,
        PRICES.reset_index(),
        PRICES.rename_axis(None).tz_localize("Asia/Tokyo"),
        PRICES.to_period("D"),
        PRICES.astype("Float64"),
        PRICES.stack().rename("price").rename_axis(["date", "ticker"]).to_frame(),
        pd.concat({"Close": PRICES, "Open": PRICES + 1, "Volume": PRICES * 0}, axis=1),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    assert_returns_of(load(frame))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("form", ["Q{q} {y}", "{y}Q{q}", "{y}-Q{q}", "{q}Q{y}", "{y}-{m:02}"])
def test_quarters_and_months_count_from_their_last_day(form):
    written = [form.format(y=2008, q=q, m=3 * q) for q in (1, 2)]
    assets = pd.DataFrame({"Quarter": written} | dict.fromkeys(NAMES, (10.0, 11.0)))
    found = load({"prices": PRICES, "assets": assets}).assets
    assert list(found.index.strftime("%F")) == ["2008-03-31", "2008-06-30"]


@pytest.mark.parametrize(("freq", "frequency"), [("W-FRI", "weekly"), ("MS", "monthly")])
@pytest.mark.parametrize("form", ["day-first", "month-first", "two-digit year"])
def test_lower_frequencies(tmp_path, freq, frequency, form):
    table = prices(freq=freq)
    dataset = load(write(tmp_path / "x.csv", rows_of(table, DATES[form])))
    assert_returns_of(dataset, table)
    assert dataset.frequency == frequency


def test_twelve_at_night_is_no_evening(tmp_path):
    table = prices(freq="W-SUN")
    rows = rows_of(table, "{:%m/%d/%Y} 12:00:00 AM".format)
    assert_returns_of(load(write(tmp_path / "x.csv", rows)), table)


def test_percent_signs_on_a_rate_say_nothing_of_the_returns():
    rate = [f"{3 + np.sin(n / 9):.2f}%" for n in range(len(SIMPLE))]
    assert_returns_of(load((100 * SIMPLE).assign(Euribor=rate)))


LOGS = log_returns(PRICES).iloc[1:]


@pytest.mark.parametrize(
    ("name", "table", "number", "values"),
    [
        ("x.csv", SIMPLE, repr, "auto"),
        ("x.csv", PRICES.pct_change(), repr, "auto"),
        ("x.csv", 100 * SIMPLE, repr, "auto"),
        ("x.csv", 100 * SIMPLE, "{!r}%".format, "auto"),
        ("x.csv", SIMPLE, lambda value: f"{value:.14f}".replace("-", "−"), "auto"),
        ("x.csv", LOGS, repr, "log-returns"),
        ("x.csv", LOGS / 100, repr, "log-returns"),
        ("Log Returns.csv", LOGS / 100, repr, "auto"),
    ],
)
def test_returns(tmp_path, name, table, number, values):
    dataset = load(
        write(tmp_path / name, rows_of(table, number=number)), ReadOptions(values=values)
    )
    assert_returns_of(dataset)
    assert ("simple is assumed" in messages(dataset)) == (values == "auto" and name == "x.csv")


def quotes(name):
    fields = {"Open": 1.0, "High": 9.0, "Low": 0.5, "Close": PRICES[name] + 100}
    return rows_of(pd.DataFrame(fields | {"Adj Close": PRICES[name], "Volume": 5.0}))


def test_one_file_per_ticker_in_a_folder_a_zip_or_a_list(tmp_path):
    paths = [write(tmp_path / "banks" / f"{name}.csv", quotes(name)) for name in NAMES]
    with zipfile.ZipFile(tmp_path / "banks.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/banks/._Alpha.csv", b"\0\5")
        archive.writestr("banks/read me.pdf", b"%PDF")
        for path in paths:
            archive.write(path, f"banks/{path.name}")
    for source in (tmp_path / "banks", tmp_path / "banks.zip", paths):
        dataset = load(source)
        assert_returns_of(dataset)
        assert dataset.name == "banks"


def test_a_ticker_file_is_a_firm_even_if_its_name_sounds_like_a_role(tmp_path):
    names = ["LOW", "Equity Bank", "Zeta Asset Management", "Crisis Re"]
    for name, own in zip(names, NAMES, strict=True):
        write(tmp_path / f"{name}.csv", quotes(own))
    assert_returns_of(load(tmp_path), PRICES.set_axis(names, axis=1))


def test_one_file_per_year(tmp_path):
    write(tmp_path / "a.csv", rows_of(PRICES.iloc[:70]))
    write(tmp_path / "b.csv", rows_of(PRICES.iloc[65:]))
    assert_returns_of(load(tmp_path))


@pytest.mark.parametrize("by_ticker", [False, True])
def test_yfinance(tmp_path, by_ticker):
    fields = {"Adj Close": PRICES, "Close": PRICES + 100, "High": PRICES * 2, "Volume": PRICES * 9}
    frame = pd.concat(fields, axis=1, names=["Price", "Ticker"]).rename_axis("Date")
    (frame.swaplevel(axis=1) if by_ticker else frame).to_csv(tmp_path / "x.csv")
    assert_returns_of(load(tmp_path / "x.csv"))


def test_bloomberg(tmp_path):
    table = PRICES.add_suffix(" US Equity")
    header, *body = rows_of(
        pd.concat([table, 1000 * table], axis=1).iloc[:, [0, 4, 1, 5, 2, 6, 3, 7]]
    )
    top = [
        ["Start Date", "1/2/2008"],
        ["End Date", "7/1/2008"],
        [],
        ["", *(name if at % 2 == 0 else "" for at, name in enumerate(header[1:]))],
        ["", *["Last Price", "Current Market Cap"] * 4],
        ["Dates", *["PX_LAST", "CUR_MKT_CAP"] * 4],
    ]
    dataset = load(write(tmp_path / "x.csv", top + body))
    assert_returns_of(dataset, table)
    np.testing.assert_allclose(dataset.market_caps, 1000 * table)


def test_bloomberg_with_dates_beside_each_security(tmp_path):
    blocks = [[[n, ""], ["Date", "PX_LAST"], *rows_of(HOLED[[n]].dropna())[1:]] for n in NAMES]
    blocks = [block + [["", ""]] * 3 for block in blocks]
    rows = [[cell for pair in row for cell in (*pair, "")] for row in zip(*blocks, strict=False)]
    assert_returns_of(load(write(tmp_path / "x.csv", rows)), HOLED)


def test_datastream(tmp_path):
    top = [
        ["Start", "02/01/2008"],
        ["End", "01/07/2008"],
        ["Frequency", "D"],
        ["Name", *(f"{name} - TOT RETURN IND" for name in NAMES), "#ERROR"],
        ["Code", *(f"90{n}(RI)" for n in range(4)), ""],
        ["CURRENCY", "E", "E", "E", "U$", ""],
    ]
    body = [[*row, ""] for row in rows_of(date=DATES["day-first"])[1:]]
    body[0][-1] = "$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"
    assert_returns_of(load(write(tmp_path / "x.csv", top + body)))


def test_a_sheet_per_field(tmp_path):
    fields = {
        "Open": PRICES + 1,
        "Close": PRICES + 100,
        "Adj Close": PRICES,
        "Market Cap": PRICES * 9,
    }
    sheets = {name: rows_of(table, number=float) for name, table in fields.items()}
    dataset = load(books.xlsx(tmp_path / "x.xlsx", sheets))
    assert_returns_of(dataset)
    np.testing.assert_allclose(dataset.market_caps, PRICES * 9)


def test_crsp(tmp_path):
    table = PRICES.set_axis(["10104", "10107", "59408", "80599"], axis=1)
    rows = [["PERMNO", "date", "TICKER", "COMNAM", "DLRET", "PRC", "RET", "SHROUT"]]
    for permno, name in zip(table, NAMES, strict=True):
        for (day, price), change in zip(
            table[permno].items(), table[permno].pct_change(), strict=True
        ):
            ret = "C" if np.isnan(change) else repr(change)
            rows.append([permno, f"{day:%Y%m%d}", "NA", name, "", repr(-price), ret, "2000"])
    rows[-1][4] = "-0.6"
    dataset = load(write(tmp_path / "x.csv", rows))
    np.testing.assert_allclose(dataset.market_caps, 2 * table)
    assert (dataset.currency, list(dataset.institutions["name"])) == ("USD m", NAMES)
    table.iloc[-1, -1] *= 0.4
    assert_returns_of(dataset, table)


def test_negative_prices_are_midpoints_but_codes_are_missing():
    signed = HOLED.fillna(-999)
    signed.iloc[::3, 0] *= -1
    assert_returns_of(load(signed), HOLED)


@pytest.mark.parametrize("shape", [list, long_rows])
def test_names_stay_text(tmp_path, shape):
    names = ["A<B & C>D", "<a href=…>", "=1+1", "../x", "NA", "007", "三菱銀行", 'Сбер, "A"; B']
    table = prices(names)
    assert_returns_of(load(write(tmp_path / "x.csv", shape(rows_of(table)))), table)


@settings(max_examples=120)
@given(
    date=st.sampled_from(sorted(DATES)),
    number=st.sampled_from(sorted(NUMBERS)),
    missing=st.sampled_from(MISSING),
    shape=st.sampled_from([list, long_rows]),
    dressings=st.sets(st.sampled_from(sorted(DRESSINGS)), max_size=4),
    separator=st.sampled_from(SEPARATORS),
    encoding=st.sampled_from(ENCODINGS),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_mix_of_forms(tmp_path_factory, date, number, missing, shape, dressings, **saving):
    rows = shape(rows_of(HOLED, DATES[date], NUMBERS[number], missing))
    inside_out = ["upper case", "no date heading", "newest first", "unsorted", "row numbers"]
    inside_out += ["repeated header", "empty columns", "empty rows", "spaces"]
    for dressing in [*inside_out, "titles", "dated title", "notes"]:
        rows = DRESSINGS[dressing](rows) if dressing in dressings else rows
    if (date, saving["encoding"]) == ("japanese", "cp1252"):
        saving["encoding"] = "utf-8"
    reading = read(write(tmp_path_factory.getbasetemp() / "mix.csv", rows, **saving))
    assert reading.refusal is None
    assert_returns_of(reading.dataset, HOLED)
