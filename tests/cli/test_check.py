"""`sifi check`, and the template that it must accept."""

import io
import json
import sys

import pandas as pd
import pytest

from riskcore.cli.main import main
from riskcore.data.reading import read
from riskcore.data.reading.reader import UNLOCKS
from riskcore.options.questions import CHECK
from riskcore.outputs import template
from riskcore.service.stored import store
from tests.samples import weekly_prices


@pytest.fixture
def check(monkeypatch, capsysbinary):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sifi", "check", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, errors = capsysbinary.readouterr()
        return stop.value.code, out, errors.decode()

    return run


@pytest.fixture
def prices(tmp_path):
    table = weekly_prices(["=1+1", "Halted", "Gone", "Split"], weeks=150).assign(Flat=1.0)
    table.iloc[40:50, 1] = table.iloc[130:, 2] = None
    table.iloc[75:, 3] /= 10
    (tmp_path / "banks").mkdir()
    table.to_csv(tmp_path / "banks/prices.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    return tmp_path / "banks"


def test_the_account_on_a_terminal(check, prices):
    status, out, _ = check(prices)
    lines = out.decode().splitlines()
    assert status == 0
    assert lines[0] == "banks has weekly returns for 4 institutions from 8 Jan 2010 to 9 Nov 2012."
    assert lines[2] == "Warnings"
    assert "Split has a jump" in lines[3]
    rows = lines[lines.index("Coverage") + 2 :][:4]
    timelines = {line.split()[0]: line.split()[-1] for line in rows}
    assert timelines["=1+1"] == "=" * 32
    assert timelines["Halted"] == "=" * 8 + "..." + "=" * 21
    assert timelines["Gone"] == "=" * 26 + "x"
    assert timelines["Split"] == "=" * 15 + "!" + "=" * 16
    for words in ("decimal: comma", "date-order: day-first", "Flat: It is", "Market caps: Weig"):
        assert words in out.decode()


def test_the_formats_hold_the_same_account(check, prices):
    rows = json.loads(check(prices, "--format", "json")[1])
    sheets = pd.read_excel(
        io.BytesIO(check(prices, "--format", "xlsx")[1]), None, engine="calamine"
    )
    listed = pd.read_csv(io.BytesIO(check(prices, "--format", "csv")[1]))
    record = dict(sheets.pop("provenance").to_numpy())
    assert rows[0]["provenance"]["data_hash"] == record["data_hash"]
    assert set(sheets) == set(CHECK.tables)
    assert [row["returns"] for row in rows] == [149, 139, 129, 149]
    assert listed["returns"].tolist() == [149, 139, 129, 149]
    assert (listed["institution"][0], sheets["institutions"]["institution"][0]) == ("'=1+1", "=1+1")
    left_out = json.loads(check(prices, "--format", "json", "--table", "left-out")[1])
    assert [row["name"] for row in left_out] == ["Flat"]


def test_files_that_make_no_data_set_are_still_accounted_for(check, tmp_path):
    weekly_prices(["One", "Two"], weeks=150).to_csv(tmp_path / "prices.csv")
    status, out, errors = check(tmp_path)
    assert status == 2 and "At least 3 institutions" in errors
    assert b"values: prices" in out
    (tmp_path / "caps.csv").write_text("date,One\n2010-01-01,5\n2010-01-08,oops\n")
    status, out, errors = check(tmp_path)
    assert status == 2 and "“oops”" in errors and b"caps.csv" in out and b"prices.csv" in out
    assert check(tmp_path / "nothing")[:2] == (2, b"")


def test_a_saved_data_set_is_checked_by_name(check, prices, tmp_path, monkeypatch):
    monkeypatch.setenv("SIFI_HOME", str(tmp_path / "home"))
    store.save("Our banks", read(prices), prices)
    assert check("our banks")[1] == check(prices)[1].replace(b"banks", b"Our banks", 1)


def test_the_template_has_every_table_and_opens_without_a_warning(tmp_path):
    (tmp_path / "template.xlsx").write_bytes(template.workbook())
    reading = read(tmp_path / "template.xlsx")
    roles = {table.sheet: table.roles for table in reading.tables}
    assert roles == {"Read me": ()} | {role: (role,) for role in template.SHAPES}
    assert set(UNLOCKS) <= set(template.SHAPES) and reading.unlocks == {}
    assert [notice for notice in reading.notices if notice.kind == "warning"] == []
