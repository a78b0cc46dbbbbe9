"""Workbooks, Parquet files and DataFrames as grids of cells."""

import io
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskcore.data.reading import limits
from riskcore.data.reading.files import File, check_members, open_zip
from riskcore.data.reading.table import HEAD_ROWS, Cells, Grid, Table, head_of, label, letters
from riskcore.errors import InputError
from riskcore.wording import listed

ZIP_MARK, OLE_MARK, PARQUET_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
# What a workbook may use: a base, and an amount for each byte that it unpacks to.
_BASE_MEMORY, _MEMORY_PER_BYTE = 500_000_000, 20
_BASE_SECONDS, _BYTES_PER_SECOND = 60, 1_000_000
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
# The FilePass record, which follows the record that opens an xls workbook.
_XLS_LOCK = re.compile(rb"\x09\x08\x10\0\0\x06\x05\0.{12}(\x86\0\0\0)?\x2f\0", re.DOTALL)
# The first Date1904 record after that, and its counterpart in xlsx.
_XLS_EPOCH = re.compile(rb"\x09\x08\x10\0\0\x06\x05\0.{0,4000}?\x22\0\x02\0(.)\0", re.DOTALL)
_XLSX_1904 = re.compile(rb'date1904="(1|true)"')
# No cell with a value takes fewer bytes of XML.
_BYTES_PER_CELL = 15


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    rows: list[list[Any]]
    #: The row, column and text of each error such as #REF!. In `rows` it is a blank.
    errors: list[tuple[int, int, str]]
    from_1904: bool


def sheets_of(file: File) -> Iterator[Sheet]:
    content = file.read()
    size = _unpacked_size(file.name, content) if content.startswith(ZIP_MARK) else len(content)
    done = run_apart(file.name, "workbook", content, size, _BASE_MEMORY)
    if done.returncode:
        raise _refusal(file.name, content, done.stderr.lower())
    stream, from_1904 = io.BytesIO(done.stdout), _counts_from_1904(file.name, content)
    while stream.tell() < len(done.stdout):
        yield Sheet(**pickle.load(stream), from_1904=from_1904)


def run_apart(
    name: str, form: str, content: bytes, size: int, base_memory: int
) -> subprocess.CompletedProcess[bytes]:
    """Parse the content in a process whose memory and time are in step with its unpacked size."""
    script = Path(__file__).with_name("workbook_process.py")
    allowance = [str(base_memory + _MEMORY_PER_BYTE * size), str(limits.MAX_CELLS)]
    try:
        return subprocess.run(
            # -P keeps the script's neighbours from hiding modules of the standard library.
            [sys.executable, "-P", str(script), form, *allowance],
            input=content,
            capture_output=True,
            # Each thread would reserve memory of its own.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=_BASE_SECONDS + size / _BYTES_PER_SECOND,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{name} takes too long to open. Save its tables as CSV.") from None


def _unpacked_size(name: str, content: bytes) -> int:
    with open_zip(io.BytesIO(content), name) as archive:
        members = archive.infolist()
        check_members(name, members)
        size = sum(member.file_size for member in members)
        limits.check(name, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        for member in members:
            if member.file_size > limits.MAX_CELLS and member.filename.startswith("xl/worksheets/"):
                with archive.open(member) as sheet:
                    found = _DIMENSION.search(sheet.read(4096))
                if found:
                    width = sum((c - 64) * 26**at for at, c in enumerate(reversed(found[1])))
                    # Formatting alone stretches the declared range, so the size must bear it out.
                    cells = min(width * int(found[2]), member.file_size // _BYTES_PER_CELL)
                    limits.check(name, cells, limits.MAX_CELLS, "cells")
    return size


def _refusal(name: str, content: bytes, complaint: bytes) -> InputError:
    if _is_encrypted(name, content):
        return InputError(f"{name} is protected by a password. Save it without one.")
    if b"memory" in complaint or b"limit" in complaint:
        return limits.TooLarge(
            f"{name} spans too many cells (the limit is {limits.MAX_CELLS:,}), or is damaged. "
            "Delete any stray cell far from the table, or save the table as CSV."
        )
    return InputError(f"{name} is damaged, cut off or not a workbook.")


def _is_encrypted(name: str, content: bytes) -> bool:
    if content.startswith(OLE_MARK):
        return "EncryptedPackage".encode("utf-16-le") in content or bool(_XLS_LOCK.search(content))
    return b"encryption-data" in _start_of(name, content, "META-INF/manifest.xml")


def _counts_from_1904(name: str, content: bytes) -> bool:
    """The parser heeds this in cells that are formatted as dates, but a bare number is not."""
    if content.startswith(OLE_MARK):
        return bool((found := _XLS_EPOCH.search(content)) and found[1] == b"\1")
    return bool(_XLSX_1904.search(_start_of(name, content, "xl/workbook.xml")))


def _start_of(name: str, content: bytes, member: str) -> bytes:
    with open_zip(io.BytesIO(content), name) as archive:
        if member not in archive.namelist():
            return b""
        with archive.open(member) as stream:
            return stream.read(100_000)


def sheet_grid(table: Table, sheet: Sheet) -> Grid:
    rows = sheet.rows
    width = len(rows[0]) if rows else 0
    height = sum("" not in row[:2] or width - row.count("") > 1 for row in rows) if width > 1 else 0

    def body(first: int, _text: Collection[int], _mark: str | None) -> list[Cells]:
        _name_errors(table, sheet, first)
        cells = np.array(rows[first:], dtype=object).reshape(-1, width)
        cells[cells == ""] = np.nan
        return [_floats_if_all_are(column) for column in cells.T]

    return Grid(head_of(rows[:HEAD_ROWS], width), height, height * width, body)


def _name_errors(table: Table, sheet: Sheet, first: int) -> None:
    """A broken formula would otherwise pass for a halt or an exit."""
    columns: dict[int, list[tuple[int, str]]] = {}
    for row, at, text in sheet.errors:
        columns.setdefault(at, []).append((row + 1, text))
    places = []
    for at, cells in columns.items():
        above = (label(row[at]) for row in reversed(sheet.rows[:first]))
        heading = next(filter(None, above), "")
        span = ":".join(dict.fromkeys(f"{letters(at)}{cells[n][0]}" for n in (0, -1)))
        kinds = " or ".join(dict.fromkeys(text for _, text in cells))
        places.append(f"{heading} ({len(cells):,} × {kinds} in {span})".lstrip())
    if places:
        table.warn(f"cells with errors count as missing: {listed(places)}. Mend their formulas.")


def _floats_if_all_are(cells: Cells) -> Cells:
    kind = pd.api.types.infer_dtype(cells, skipna=False)
    return cells.astype(float) if kind in ("floating", "mixed-integer-float") else cells


def parquet_grid(file: File) -> Grid:
    try:
        from pyarrow import ArrowException, parquet  # type: ignore[import-untyped]
    except ImportError:
        raise InputError(
            f"{file.name} is a Parquet file, which needs: pip install 'sifi-monitor[parquet]'"
        ) from None
    with file.open() as stream:
        try:
            stored = parquet.ParquetFile(stream)
            about = stored.metadata
            limits.check(file.name, about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            limits.check(file.name, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
            frame = stored.read().to_pandas()
        except (ArrowException, OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{file.name} is damaged, cut off or not a Parquet file.") from None
    return frame_grid(file.name, frame)


def counts_rows(index: pd.Index) -> bool:
    """Larger numbers are dates, such as 20080915."""
    return index.names == [None] and index.dtype.kind == "i" and not (index > 1e7).any()


def frame_grid(name: str, frame: pd.DataFrame) -> Grid:
    """The frame as it would be saved: a header row for each level, and the index in front."""
    limits.check(name, frame.size, limits.MAX_CELLS, "cells")
    limits.check(name, frame.shape[1], limits.MAX_COLUMNS, "columns")
    index = frame.index
    keys = [] if counts_rows(index) else [index.get_level_values(n) for n in range(index.nlevels)]
    columns = [_cells(name, pd.Series(key)) for key in keys]
    columns += [_cells(name, column) for _, column in frame.items()]
    header = [
        [""] * len(keys) + frame.columns.get_level_values(level).tolist()
        for level in range(frame.columns.nlevels)
    ]
    header[-1][: len(keys)] = [key.name for key in keys]
    rows = header + list(map(list, zip(*(c[:HEAD_ROWS].tolist() for c in columns), strict=True)))

    def body(first: int, _text: Collection[int], _mark: str | None) -> list[Cells]:
        if first >= len(header):
            return [column[first - len(header) :] for column in columns]
        above = np.array(header[first:], dtype=object).T
        return [np.concatenate(pair) for pair in zip(above, columns, strict=True)]

    return Grid(head_of(rows, len(columns)), len(frame) + len(header), frame.size, body)


def _cells(name: str, column: "pd.Series[Any]") -> Cells:
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time.dt.normalize()
    try:
        # Boxing each distinct value once keeps a long column of dates cheap.
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise InputError(f"{name}: column {column.name} holds lists, not single values.") from None
    return np.append(distinct.to_numpy(object), np.nan)[codes]
