import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from riskcore.outputs import formats
from riskcore.outputs.numbers import significant

NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "{=1+1}", "http://x.invalid", "Société <b>"]
TABLE = pd.DataFrame({"institution": NAMES, "value": [-0.1 - 0.2, np.nan, 1, 2, 3, 4, 5]})


def test_csv_keeps_names_text_and_numbers_numbers():
    lines = formats.to_csv(TABLE).decode().splitlines()
    assert lines[1:5] == ["'=1+1,-0.30000000000000004", "'+1,", "'-1,1.0", "'@SUM(A1),2.0"]


def test_a_workbook_holds_no_formula_and_no_link():
    content = formats.to_xlsx({"results": TABLE})
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet
    assert pd.read_excel(io.BytesIO(content), engine="calamine")["institution"].tolist() == NAMES


def test_json_is_exact():
    table = TABLE.assign(date=pd.Timestamp("2008-09-12"), moved=pd.array([None] * 7, "Int64"))
    first, second, *_ = json.loads(formats.to_json(table))
    assert first == {
        "institution": "=1+1",
        "value": -0.1 - 0.2,
        "date": "2008-09-12",
        "moved": None,
    }
    assert second["value"] is None


@pytest.mark.parametrize("rows", [0, 6, 7])
def test_a_table_written_in_pieces_is_the_same_table(monkeypatch, rows):
    table = TABLE.assign(date=pd.Timestamp("2008-09-12"), kept=True).head(rows)
    record = {"seed": 0, "settings": {}}

    def written():
        *texts, book = (
            b"".join(formats.pieces(table, kind, [], record)) for kind in ("csv", "json", "xlsx")
        )
        return *texts, pd.read_excel(io.BytesIO(book), engine="calamine").to_csv()

    whole = written()
    monkeypatch.setattr(formats, "_ROWS_AT_ONCE", 3)
    monkeypatch.setattr(formats, "_CELLS_IN_MEMORY", 1)
    assert written() == whole
    assert len(json.loads(whole[1])) == rows
    assert list(table) == ["institution", "value", "date", "kept"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12345.6, "12,300"),
        (9.996, "10.0"),
        (0.5, "0.500"),
        (-0.01234, "−0.0123"),
        (0, "0"),
        (np.nan, "–"),
    ],
)
def test_three_significant_digits(value, text):
    assert significant(value) == text


@pytest.mark.parametrize("name", ["Bank", "𝔅𝔞𝔫𝔨"])
def test_a_note_too_long_for_a_cell_loses_nothing(name):
    note = ", ".join(f"{name} of somewhere {number}" for number in range(1500)) + ": the message."
    file = io.BytesIO(formats.to_xlsx({"notes": pd.DataFrame({"note": [note]})}))
    sheets = pd.read_excel(file, sheet_name=None, engine="calamine")
    assert sheets["notes"]["note"][0].endswith(": the message.")
    assert "".join(sheets["long texts"]["piece"]) == note
