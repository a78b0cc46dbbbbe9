"""Tables as CSV, JSON and Excel, at full precision. No user's text becomes a formula.

Provenance goes where it disturbs no reader: in a last column's first row, or on a last sheet.
"""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from riskcore.errors import InputError
from riskcore.outputs.provenance import Provenance, as_rows, as_text

PROVENANCE = "provenance"
EXCEL_ROWS = 1_048_575
# A spreadsheet runs a CSV cell that starts like this; a leading apostrophe keeps it text.
_FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@]")
# A column's width, in letters, follows its first rows.
_ROWS_MEASURED, _NARROWEST, _WIDEST = 200, 11, 100
# A cell holds this many UTF-16 units, and so a piece of this many characters of any kind.
_CELL_UNITS, _PIECE = 32_767, 16_000
_LONG_TEXTS = "long texts"
_ROWS_AT_ONCE = 10_000
# A larger workbook passes through a temporary file, since a cell in memory takes some 200 bytes.
_CELLS_IN_MEMORY = 1_000_000


def to_csv(table: pd.DataFrame, record: Provenance | None = None) -> bytes:
    return b"".join(_csv_pieces(table, record))


def to_json(table: pd.DataFrame, record: Provenance | None = None) -> bytes:
    return b"".join(_json_pieces(table, record))


def pieces(
    table: pd.DataFrame, as_format: str, notes: list[str], record: Provenance
) -> Iterable[bytes]:
    """A file's content. CSV and JSON come piece by piece, so no long table's text is held whole."""
    if as_format == "xlsx":
        return [to_xlsx({"results": table, "notes": pd.DataFrame({"note": notes})}, record)]
    return (_csv_pieces if as_format == "csv" else _json_pieces)(table, record)


def size_notices(table: pd.DataFrame) -> list[str]:
    """For a file that would be cut short in a spreadsheet."""
    return [_too_long(table)] if len(table) > EXCEL_ROWS else []


def to_xlsx(sheets: dict[str, pd.DataFrame], record: Provenance | None = None) -> bytes:
    for table in sheets.values():
        if len(table) > EXCEL_ROWS:
            raise InputError(f"{_too_long(table)} Ask for fewer, or for CSV.", "format")
    if record:
        sheets = sheets | {PROVENANCE: pd.DataFrame(as_rows(record), columns=["item", "value"])}
    buffer = io.BytesIO()
    large = sum(table.size for table in sheets.values()) > _CELLS_IN_MEMORY
    options = {"constant_memory" if large else "in_memory": True}
    with xlsxwriter.Workbook(buffer, options | {"default_date_format": "yyyy-mm-dd"}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        long_texts: list[str] = []
        for name, table in sheets.items():
            _fill(book.add_worksheet(name), table, heading, long_texts)
        if long_texts:
            _fill(book.add_worksheet(_LONG_TEXTS), _in_pieces(long_texts), heading, [])
    return buffer.getvalue()


def _too_long(table: pd.DataFrame) -> str:
    return f"The table has {len(table):,} rows, and an Excel sheet holds only {EXCEL_ROWS:,}."


def _slices(table: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each with its first row's number. An empty table is one slice."""
    for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        yield start, table.iloc[start : start + _ROWS_AT_ONCE]


def _csv_pieces(table: pd.DataFrame, record: Provenance | None) -> Iterator[bytes]:
    for start, safe in _slices(table):
        for column in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
            safe[column] = safe[column].astype(object).map(_as_text)
        if record and len(safe):
            safe[PROVENANCE] = [None if start else as_text(record), *[None] * (len(safe) - 1)]
        elif record:  # A row for it alone would be counted as a result.
            safe[f"{PROVENANCE} {as_text(record)}"] = None
        named = safe.rename(columns=_as_text)
        yield named.to_csv(index=False, header=not start, lineterminator="\n").encode()


def _json_pieces(table: pd.DataFrame, record: Provenance | None) -> Iterator[bytes]:
    """A list of rows that all have the same keys. pandas' own writer would round to 15 digits."""
    keys = table.columns.tolist()
    for start, part in _slices(table):
        rows = [dict(zip(keys, row, strict=True)) for row in _rows(part, _json_value)]
        for row in rows if record else ():
            row[PROVENANCE] = None
        if record and rows and not start:
            rows[0][PROVENANCE] = record
        text = json.dumps(rows, ensure_ascii=False, allow_nan=False)[1:-1]
        yield f"{', ' if start else '['}{text}".encode()
    yield b"]\n"


def _rows(table: pd.DataFrame, convert: Callable[[Any], Any]) -> Iterator[tuple[Any, ...]]:
    """Plain Python values, with None for what is missing."""

    def cells(values: "pd.Series[Any]") -> list[Any]:
        each = zip(values.tolist(), pd.isna(values.array).tolist(), strict=True)
        return [None if is_missing else convert(value) for value, is_missing in each]

    return zip(*(cells(values) for _, values in table.items()), strict=True)


def _fill(sheet: Any, table: pd.DataFrame, heading: Any, long_texts: list[str]) -> None:
    """Each cell by its type: left to itself, the writer turns "=1", "{=1}" and URLs into code."""
    sheet.freeze_panes(1, 0)
    for column, (name, values) in enumerate(table.head(_ROWS_MEASURED).items()):
        sheet.write_string(0, column, str(name), heading)
        texts = [cell for cell in (name, *values) if isinstance(cell, str)]
        sheet.set_column(column, column, min(_WIDEST, max([_NARROWEST, *map(len, texts)]) + 2))
    for start, part in _slices(table):
        for row, cells in enumerate(_rows(part, _plain), start + 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write_number(row, column, cell)
                elif isinstance(cell, date):
                    sheet.write_datetime(row, column, cell)
                elif cell not in (None, ""):
                    sheet.write_string(row, column, _fitted(str(cell), long_texts))


def _fitted(text: str, long_texts: list[str]) -> str:
    """The writer would silently cut off a long text's end, where a note has its message."""
    if len(text) <= _PIECE or len(text.encode("utf-16-le", "replace")) <= 2 * _CELL_UNITS:
        return text
    long_texts.append(text)
    pointer = f"[… whole on the sheet {_LONG_TEXTS}, as text {len(long_texts)} …]"
    return f"{text[: _PIECE // 4]} {pointer} {text[-_PIECE // 4 :]}"


def _in_pieces(texts: list[str]) -> pd.DataFrame:
    pieces = [
        (number, text[start : start + _PIECE])
        for number, text in enumerate(texts, 1)
        for start in range(0, len(text), _PIECE)
    ]
    return pd.DataFrame(pieces, columns=["text", "piece"])


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _json_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return f"{value:%Y-%m-%d}" if isinstance(value, date) else _plain(value)
