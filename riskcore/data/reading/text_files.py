"""Delimited text: its encoding, its separator, and its size before it is parsed."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading import limits
from riskcore.data.reading.files import File
from riskcore.data.reading.numbers import COMMON_MISSING
from riskcore.data.reading.table import HEAD_ROWS, Cells, Grid, Table
from riskcore.options.reading import ReadOptions

# In order of preference: a comma may be a decimal mark, the others hardly.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}
# In characters.
_SNIFFED, _BLOCK, _LONGEST_LINE = 1 << 19, 1 << 19, 1 << 22
# From this length on, numpy counts a line's separators faster than Python does.
_LONG_LINE = 3_000
_CELLS_AT_ONCE = 5_000_000
_QUOTED = re.compile(r'"[^"\n]*"')
# Western names have an accent here and there. Other scripts, misread, are all accents; and
# UTF-8 with one bad byte shows each of its accents as Ã and a sign.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|Ã[\xa1-\xbf]")
_UNCLOSED = "a quotation mark is never closed, so the file is damaged or cut off."


@dataclass(frozen=True)
class _Text:
    file: File
    encoding: str
    separator: str
    #: The number of cells in each line; 0 where at most one of them is filled.
    widths: NDArray[np.int32]
    ends_in_newline: bool
    #: Some cell starts with a space. Skipping these costs the parser a sixth of its time.
    padded: bool


def text_grid(table: Table, file: File) -> Grid:
    for encoding, evidence in _encodings(table, file.read(4096)):
        try:
            with _open(file, encoding) as stream:
                start = stream.read(_SNIFFED).split("\n", HEAD_ROWS)[:HEAD_ROWS]
            separator = _SEPARATORS[table.told("separator") or _separator(table, start)]
            text = _measure(table, file, encoding, separator)
            with _open(file, encoding) as stream:
                rows = list(islice(_records(stream, separator), HEAD_ROWS))
        except UnicodeError:
            continue
        except csv.Error:
            raise table.refusal(_UNCLOSED) from None
        if not table.told("encoding"):
            if encoding == "windows-1252" and _GARBLED.search("\n".join(start)):
                break
            table.decide("encoding", encoding.removesuffix("-le").removesuffix("-be"), evidence)
        table.separator = separator
        width = max([int(text.widths.max(initial=0)), *map(len, rows)])
        limits.check(table.place, width, limits.MAX_COLUMNS, "columns")
        height = int(np.count_nonzero(text.widths))
        head = [[*map(str.strip, row), *[""] * (width - len(row))] for row in rows]
        missing = ["", *COMMON_MISSING.intersection(chain.from_iterable(head))]
        # A look for highs and lows may ask for the same cells as the reading that follows it.
        parse = lru_cache(maxsize=1)(partial(_parse, table, text, width, missing))
        return Grid(head, height, height * width, partial(_body, table, text, parse))
    choices = [name for name in ReadOptions.describe()["encoding"].choices if name != "auto"]
    raise table.question("encoding", choices, "the text is damaged or in another character set")


def _encodings(table: Table, start: bytes) -> list[tuple[str, str]]:
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return [("utf-16", "the file starts with its mark")]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if start.count(0) < 1.2 * high_bytes.count(0) > 0.6 * len(high_bytes):
            return [(encoding, "every other byte is zero")]
    if told := table.told("encoding"):
        return [(told, "")]
    return [("utf-8", "the text is valid as such"), ("windows-1252", "the text is not UTF-8")]


def _open(file: File, encoding: str) -> IO[str]:
    return io.TextIOWrapper(file.open(), "utf-8-sig" if encoding == "utf-8" else encoding)


def _records(stream: IO[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(stream, delimiter=separator, skipinitialspace=True)


def _separator(table: Table, lines: list[str]) -> str:
    bare = [_QUOTED.sub("", line) for line in lines]
    counts = {name: sum(mark in line for line in bare) for name, mark in _SEPARATORS.items()}
    name = next(name for name, count in counts.items() if count >= 0.7 * max(counts.values()))
    return table.decide("separator", name, f"{counts[name]} of the first lines have it")


def _measure(table: Table, file: File, encoding: str, separator: str) -> _Text:
    """Count the cells a block at a time, so that a file past a limit costs no memory."""
    blocks, rest, mark, blank = [], "", separator.encode(), f"{separator} \n".encode()
    lines_seen = widest = reach = 0
    padded = False
    with _open(file, encoding) as stream:
        while True:
            block = stream.read(_BLOCK)
            if "\0" in block:
                raise table.refusal("this is not a table of text or a workbook, or it is damaged.")
            whole, newline, rest = (rest + (block or "\n")).rpartition("\n")
            limits.check(table.place, len(rest), _LONGEST_LINE, "characters in one line")
            if not padded and " " in whole:
                padded = whole[0] == " " or f"{separator} " in whole or "\n " in whole
            bare = _QUOTED.sub("q", whole.replace('""', "")) if '"' in whole else whole
            # This finds the ends of lines several times as fast as `split` does.
            lines = io.BytesIO((bare + newline).encode()).readlines()
            count = _count_in_long if len(bare) > _LONG_LINE * len(lines) else bytes.count
            counts = [count(line, mark) + 1 if mark in line.strip(blank) else 0 for line in lines]
            blocks.append(np.array(counts, dtype=np.int32))
            if any(counts):
                reach = lines_seen + int(np.flatnonzero(blocks[-1])[-1]) + 1
            lines_seen, widest = lines_seen + len(lines), max([widest, *counts])
            limits.check(table.place, widest, limits.MAX_COLUMNS, "columns")
            limits.check(table.place, max(reach * widest, lines_seen), limits.MAX_CELLS, "cells")
            if not block:
                return _Text(file, encoding, separator, np.concatenate(blocks), not whole, padded)


def _count_in_long(line: bytes, mark: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(line, np.uint8) == mark[0]))


def _body(
    table: Table,
    text: _Text,
    parse: Callable[..., tuple[list[Cells], int]],
    first: int,
    as_text: Collection[int],
    mark: str | None,
) -> list[Cells]:
    columns, above = parse(first, frozenset(as_text), mark)
    _check_short_rows(table, text, text.widths[above:], above)
    return columns


def _parse(
    table: Table,
    text: _Text,
    width: int,
    missing: list[str],
    first: int,
    as_text: Collection[int],
    mark: str | None,
) -> tuple[list[Cells], int]:
    """The columns from row `first` down, and the number of lines above them."""
    numeric: dict[Any, list[str]] = {at: missing for at in range(width) if at not in as_text}
    # Both keep text as text, but pandas spends time on dtypes by column, on converters by cell.
    wide = width > 100 * len(as_text)
    with _open(text.file, text.encoding) as stream:
        skipped = csv.reader(stream, delimiter=text.separator, skipinitialspace=True)
        for _ in islice(skipped, first):
            pass
        widths = text.widths[skipped.line_num :]
        try:
            chunks = pd.read_csv(
                stream,
                sep=text.separator,
                names=range(width),
                index_col=False,
                dtype=None if wide else dict.fromkeys(as_text, object),
                converters=dict.fromkeys(as_text, str) if wide else None,
                # While the mark is in doubt only whole numbers are converted here.
                decimal={"point": ".", "comma": ",", None: "\x01"}[mark],
                keep_default_na=False,
                na_values=numeric,
                skip_blank_lines=False,
                skipinitialspace=text.padded,
                low_memory=False,
                chunksize=max(1, _CELLS_AT_ONCE // width),
                nrows=int(np.flatnonzero(widths).max(initial=0)) + 2,
            )
            pieces = [[_cells(column) for _, column in chunk.items()] for chunk in chunks]
        except pd.errors.ParserError as error:
            if "memory" in str(error):
                raise MemoryError from None
            uneven = "its rows differ in length, so it is damaged or not a table."
            raise table.refusal(_UNCLOSED if "EOF" in str(error) else uneven) from None
    columns = [np.concatenate(p) if len(p) > 1 else p[0] for p in zip(*pieces, strict=True)]
    return columns or [np.empty(0)] * width, skipped.line_num


def _cells(column: "pd.Series[Any]") -> Cells:
    return column.to_numpy(float if column.dtype.kind in "fiu" else object)


def _check_short_rows(table: Table, text: _Text, widths: NDArray[np.int32], above: int) -> None:
    """A row that lost a cell puts every later value under the wrong name."""
    rows = np.flatnonzero(widths)
    if len(rows) < 3:
        return
    usual = np.bincount(widths[rows]).argmax()
    short = rows[widths[rows] < usual]
    if len(short) == 1 and short[0] == len(widths) - 1 and not text.ends_in_newline:
        with _open(text.file, text.encoding) as stream:
            last = next(islice(stream, above + short[0], None))
        if last.lstrip('" ')[:1].isdigit():
            raise table.refusal(f"the file is cut off in row {above + short[0] + 1}.")
    short = short[short < rows[widths[rows] >= usual][-1]]
    if len(short):
        table.warn(
            f"{len(short):,} rows have fewer cells than the rest, first row "
            f"{above + short[0] + 1}. Their last cells count as missing; check that none shifted."
        )
