"""Hidden sheets and error cells, folders, statistical files, and matrices."""

import random
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing

import pytest
import xlsxwriter

from riskcore.data.reading import Overrides, limits, load
from tests.data import books, statistical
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
from tests.data.test_limits import fuzz


def test_a_hidden_sheet_is_listed_and_can_be_asked_for(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, table in {"prices": BANKS, "old prices": prices(["Elm"], seed=2)}.items():
            sheet = book.add_worksheet(name)
            for n, row in enumerate(rows_of(table, number=float)):
                sheet.write_row(n, 0, row)
        sheet.hide()
    assert_returns_of(load(path), BANKS)
    assert "sheet old prices is not used. It is hidden" in messages(load(path))
    assert "Elm" in load(path, Overrides(tables={"old prices": {"role": "prices"}})).returns


def rewritten(path, old, new):
    if not zipfile.is_zipfile(path):
        path.write_bytes(path.read_bytes().replace(old, new))
        return
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, content in members.items():
            book.writestr(name, content.replace(old, new))


# Birch's cell in row 51, holding 7, and the same cell holding #REF!.
_XLS_PLACE, _XLSB_PLACE, _SEVEN = (
    struct.pack("<3H", 50, 2, 0),
    struct.pack("<2I", 2, 0),
    struct.pack("<d", 7),
)
BROKEN = {
    books.xlsx: (b'"C51"><v>7</v>', b'"C51" t="e"><f>X1</f><v>#REF!</v>'),
    books.ods: (
        b'"float" office:value="7.0" table:number-columns-repeated="1"/>',
        b'"string" office:string-value="" calcext:value-type="error"><text:p>#REF!</text:p>'
        b"</table:table-cell>",
    ),
    books.xls: (
        b"\x03\x02\x0e\0" + _XLS_PLACE + _SEVEN,
        b"\x05\x02\x08\0" + _XLS_PLACE + b"\x17\x01" + b"\x0c\0\x02\0\0\0",
    ),
    books.xlsb: (b"\x05\x10" + _XLSB_PLACE + _SEVEN, b"\x03\x09" + _XLSB_PLACE + b"\x17"),
}


@pytest.mark.parametrize("writer", BROKEN)
def test_error_cells_are_named(tmp_path, writer):
    rows = rows_of(BANKS, number=float)
    rows[50][2] = 7.0
    path = writer(tmp_path / f"book.{writer.__name__}", {"Prices": rows})
    rewritten(path, *BROKEN[writer])
    data = load(path)
    assert "Birch (1 × #REF! in C51)" in messages(data, "warning")
    assert data.returns["Birch"].isna().sum() == data.returns["Alder"].isna().sum() + 1


@pytest.mark.parametrize(
    "pattern", ["{}/prices.csv", "{}/export.csv", "{}/2008/data.csv", "prices/{}.csv", "{}.xlsx"]
)
def test_a_folder_or_a_workbook_names_its_bank(tmp_path, pattern):
    table = BANKS.rename(columns={"Alder": "Equity Bank"} if "{}/p" in pattern else {})
    for name in table:
        rows = rows_of(table[[name]].set_axis(["Close"], axis=1))
        path = write(tmp_path / "data" / pattern.format(name), rows)
        if path.suffix == ".xlsx":
            books.xlsx(path, {"Prices": rows})
    assert_returns_of(load(shutil.make_archive(tmp_path / "all", "zip", tmp_path / "data")), table)


def statistical_files(folder):
    return [
        statistical.stata(folder / "new.dta", BANKS),
        statistical.stata(folder / "old.dta", BANKS, 114),
        statistical.sqlite(folder / "banks.db", BANKS),
        statistical.xpt(folder / "transport.xpt", BANKS),
        statistical.sas7bdat(folder / "native.sas7bdat", BANKS),
    ]


def test_stata_sas_and_sqlite_files_are_read_from_a_zip(tmp_path):
    for path in statistical_files(tmp_path):
        with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
            archive.write(path, path.name)
        assert_returns_of(load(tmp_path / "data.zip"), BANKS)


def test_they_keep_to_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    for path in statistical_files(tmp_path)[1:4]:
        assert "more than 100 cells" in refusal(path)


def test_a_stata_month_counts_from_its_last_day(tmp_path):
    table = dated("2005-01-31", "ME")
    assert_returns_of(load(statistical.stata(tmp_path / "p.dta", table, unit="tm")), table)


def test_an_export_is_read_in_place_of_its_original(tmp_path):
    statistical.stata(tmp_path / "prices.dta", BANKS[::2] + 1)
    write(tmp_path / "prices.csv", rows_of(BANKS))
    assert_returns_of(load(tmp_path), BANKS)
    assert "prices.csv is read in its place" in messages(load(tmp_path))


def test_a_database_is_left_as_it_is_and_its_views_are_not_run(tmp_path):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
    script = f"CREATE VIEW returns AS {endless}; PRAGMA journal_mode = WAL"
    path = statistical.sqlite(tmp_path / "banks.sqlite", BANKS, script)
    before = path.read_bytes()
    assert "returns is not used. It is a view" in messages(load(path))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("UPDATE prices SET Alder = 1")
        assert "still in banks.sqlite-wal" in refusal(path)


@pytest.mark.parametrize(
    ("name", "start", "advice"),
    [("p.rds", b"\x1f\x8b", "write.csv()"), ("p.mat", b"MATLAB 5.0 MAT-file", "writetable()")],
)
def test_r_and_matlab_files_are_named(tmp_path, name, start, advice):
    (tmp_path / name).write_bytes(start + bytes(100))
    assert advice in refusal(tmp_path / name)
    assert advice in refusal(tmp_path)
    write(tmp_path / "prices.csv", rows_of())
    assert advice in messages(load(tmp_path), "left-out")


@pytest.mark.filterwarnings("error")
def test_damaged_statistical_files_are_read_or_refused(tmp_path):
    beside = write(tmp_path / "prices.csv", rows_of())
    assert fuzz(statistical_files(tmp_path)[:3], beside, 60, random.Random(1))["refused"] > 10


def test_a_workbook_that_lost_its_middle_is_refused(tmp_path):
    path = books.ods(tmp_path / "book.ods", {"Prices": rows_of(number=float)})
    content = path.read_bytes()
    path.write_bytes(content[:100] + content[500:])
    assert "damaged" in refusal(path)


def lending(folder, corner, lent=None, told="auto"):
    """The first row has 40 under Birch. `lent` is what the totals say that each bank lends."""
    names = ["Alder", "Birch", "Cedar"]
    write(
        folder / "exposures.csv",
        [[corner, *names], *([n, 0, 40 * (n == "Alder"), 0] for n in names)],
    )
    banks = [[name, 900, 50, lent[at] if lent else ""] for at, name in enumerate(names)]
    write(
        folder / "institutions.csv",
        [["institution", "assets", "equity", "interbank_assets"], *banks],
    )
    data = load(folder, Overrides(tables={"exposures.csv": {"matrix_rows": told}}))
    return data.exposures["lender"].item(), messages(data)


@pytest.mark.parametrize(
    ("corner", "lender"),
    [
        ("", "Alder"),
        ("Total", "Alder"),
        ("lender \\ borrower", "Alder"),
        ("borrower \\ lender", "Birch"),
        ("To/From", "Birch"),
        ("Schuldner", "Birch"),
        ("lenders in columns", "Birch"),
        ("Debtor → / Creditor ↓", "Alder"),
    ],
)
def test_the_corner_gives_the_direction_of_a_matrix(tmp_path, corner, lender):
    found, said = lending(tmp_path, corner)
    assert found == lender
    assert ("each row lends" if lender == "Alder" else "each row borrows") in said


def test_totals_settle_or_contradict_the_direction(tmp_path):
    assert lending(tmp_path, "", [0, 40, 0])[0] == "Birch"
    assert lending(tmp_path, "", [40, 0, 0])[0] == "Alder"
    assert lending(tmp_path, "borrower", told="lenders")[0] == "Alder"
    lender, said = lending(tmp_path, "lender", [0, 40, 0])
    assert lender == "Alder" and "set matrix-rows to borrowers" in said
