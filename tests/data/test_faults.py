"""Faulty cells, rows and files are refused with their place and cause."""

import zipfile

import pandas as pd
import pytest

from riskcore.data.reading import load
from tests.data import books
from tests.data.samples import (
    PRICES,
    assert_returns_of,
    long_rows,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)


@pytest.mark.parametrize("shape", [list, long_rows])
def test_a_repeated_date(tmp_path, shape):
    rows = shape(rows_of())
    assert_returns_of(load(write(tmp_path / "x.csv", [*rows, rows[3]])))
    message = refusal(write(tmp_path / "x.csv", [*rows, [*rows[3][:-1], "1.5"]]))
    assert "2008-01-04 appears more than once" in message
    assert f"rows 4, {len(rows) + 1}" in message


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
