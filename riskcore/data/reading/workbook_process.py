"""Run as a script: a workbook or SAS file on standard input, its cells pickled to standard output.

The parser holds a sheet as a dense rectangle, so one stray cell far away, or one damaged byte,
can make it ask for terabytes and abort. In a process of its own that harms nobody.
"""

import io
import pickle
import re
import struct
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

#: A cell's row, its column and its error. #N/A is none: it is how a sheet says "missing".
Error = tuple[int, int, str]

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
# The parser gives an error cell as a blank. These edits to xlsx and ods make it give the text.
_AS_TEXT = {
    b't="e"': (rb'\bt="e"(?=[^<>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?(?!<f|<v>#N/A))', b't="str"'),
    b'value-type="error"': (rb' office:string-value=""| calcext:value-type="error"', b""),
}
_XLS_SHEET = b"\x09\x08\x10\0\0\x06\x10\0"
# The records BoolErr and Formula, where they hold an error.
_XLS_ERRORS = (
    re.compile(rb"\x05\x02\x08\0(.{4})..(.)\x01", re.DOTALL),
    re.compile(rb"\x06\0..(.{4})..\x02\0(.)...\xff\xff", re.DOTALL),
)
_XLSB_ERROR = re.compile(rb"[\x03\x0b].{1,2}..\0\0.{4}[\0\x07\x0f\x17\x1d\x24]", re.DOTALL)


def main(form: str, memory: int, most_cells: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # Refused where a tighter cap is in force already.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    content = sys.stdin.buffer.read()
    if form == "workbook":
        for sheet in _sheets(content, most_cells):
            pickle.dump(sheet, sys.stdout.buffer)
    else:
        pickle.dump(_sas_frame(content, form, most_cells), sys.stdout.buffer)


def _sheets(content: bytes, most_cells: int) -> Iterator[dict[str, Any]]:
    """The fields of each `workbooks.Sheet`."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    entries = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    errors = None
    for number, entry in enumerate(entries):
        sheet = book.get_sheet_by_name(entry.name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            sys.exit("memory")
        rows = sheet.to_python(skip_empty_area=False)
        found = []
        if any("" in row for row in rows):
            errors = errors or _Errors(content)
            found = [
                (n, at, text)
                for n, at, text in errors.of_sheet(number, entry.name, rows)
                if n < len(rows) and at < len(rows[n]) and rows[n][at] == ""
            ]
        hidden = entry.visible != SheetVisibleEnum.Visible
        yield {"name": entry.name, "hidden": hidden, "rows": rows, "errors": sorted(found)}


class _Errors:
    """The error cells of a workbook, which its parser does not tell from blanks."""

    def __init__(self, content: bytes) -> None:
        self.binary: list[Iterator[Error]] = []
        self.as_text: CalamineWorkbook | None = None
        if not content.startswith(b"PK"):
            self.binary = list(map(_xls_errors, content.split(_XLS_SHEET)[1:]))
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        sheets = [name for name in members if re.fullmatch(r"xl/worksheets/\w+\.bin", name)]
        self.binary = [_xlsb_errors(members[n]) for n in sorted(sheets, key=lambda n: (len(n), n))]
        edited = {
            name: changed
            for name, member in members.items()
            for sign, (pattern, text) in _AS_TEXT.items()
            if sign in member and (changed := re.sub(pattern, text, member)) != member
        }
        if edited:
            copy = io.BytesIO()
            with zipfile.ZipFile(copy, "w") as archive:
                for name, member in (members | edited).items():
                    archive.writestr(name, member)
            copy.seek(0)
            self.as_text = CalamineWorkbook.from_filelike(copy)

    def of_sheet(self, number: int, name: str, rows: list[Any]) -> Iterator[Error]:
        if number < len(self.binary):
            yield from self.binary[number]
        elif self.as_text:
            texts = self.as_text.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for n, (row, spelt) in enumerate(zip(rows, texts, strict=False)):
                for at, cell in enumerate(spelt if row != spelt else ()):
                    if isinstance(cell, str) and cell not in ("", "#N/A"):
                        yield n, at, cell


def _xls_errors(sheet: bytes) -> Iterator[Error]:
    for pattern in _XLS_ERRORS:
        for place, code in pattern.findall(sheet):
            if code[0] in _CODES:
                row, column = struct.unpack("<2H", place)
                yield row, column, _CODES[code[0]]


def _xlsb_errors(sheet: bytes) -> Iterator[Error]:
    """A record is its kind and its length, each in groups of seven bits, and then its body."""
    if not _XLSB_ERROR.search(sheet):
        return
    at = row = 0
    with suppress(IndexError):
        while at < len(sheet):
            head = [0, 0]
            for field in (0, 1):
                for shift in (0, 7, 14, 21):
                    head[field] |= (sheet[at] & 127) << shift
                    at += 1
                    if sheet[at - 1] < 128:
                        break
            kind, length = head
            if kind == 0:
                row = int.from_bytes(sheet[at : at + 4], "little")
            elif kind in (3, 11) and sheet[at + 8] in _CODES:
                yield row, int.from_bytes(sheet[at : at + 4], "little"), _CODES[sheet[at + 8]]
            at += length


def _sas_frame(content: bytes, form: Any, most_cells: int) -> Any:
    # Workbooks do without pandas, whose import would take longer than most of them do.
    import pandas as pd

    chunks = []
    with pd.read_sas(io.BytesIO(content), format=form, chunksize=1_000) as reader:
        for chunk in reader:
            chunks.append(chunk)
            most_cells -= chunk.size
            if most_cells < 0:
                sys.exit("memory")
    frame = pd.concat(chunks, ignore_index=True) if chunks else pd.DataFrame()
    for name, column in frame.items():
        if column.dtype == object:
            frame[name] = column.map(_decoded)
        elif column.dtype.kind == "f":
            # pandas reads a transport file's zero as 5e-79.
            frame[name] = column.mask(column.abs() < 1e-70, 0.0)
    return frame


def _decoded(cell: object) -> object:
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("windows-1252", "replace")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
