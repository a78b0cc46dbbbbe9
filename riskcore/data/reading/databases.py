"""The files of Stata, SAS and SQLite as frames. Each is read from a copy in memory."""

import io
import pickle
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import count

import pandas as pd

from riskcore.data.reading import limits
from riskcore.data.reading.files import File
from riskcore.data.reading.workbooks import run_apart
from riskcore.errors import InputError

STATA_MARK = b"<stata_dta>"
SAS_MARKS = {bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat", b"HEADER RECORD*******LIB": "xport"}
_CELLS_AT_ONCE = 1_000_000
# The address space that importing pandas takes.
_PANDAS_MEMORY = 2_000_000_000
_LONGEST_VALUE = 1_000_000
# SQLite's steps, in thousands, that a query may take beyond a few for each byte of the file.
_BASE_STEPS = 10_000


def stata_frame(file: File) -> pd.DataFrame:
    content = file.read()
    try:
        with warnings.catch_warnings(action="ignore"):
            return _stata_frame(file.name, content)
    except InputError:
        raise
    # On damaged bytes the parser fails in a dozen ways, none of them documented.
    except Exception:
        raise InputError(f"{file.name} is damaged, cut off or not a Stata file.") from None


def _stata_frame(name: str, content: bytes) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        rows = max(1, _CELLS_AT_ONCE // len(reader.variable_labels()))
    chunks = []
    with pd.read_stata(io.BytesIO(content), chunksize=rows) as reader:
        for chunk in reader:
            chunks.append(chunk)
            limits.check(name, sum(part.size for part in chunks), limits.MAX_CELLS, "cells")
    if not chunks:
        return pd.DataFrame()
    frame = pd.concat(chunks, ignore_index=True)
    with pd.read_stata(io.BytesIO(content), convert_dates=False, chunksize=rows) as reader:
        stored = next(reader)
    # pandas gives a month, quarter or year its first day. The stored count shows which it is.
    for column in frame.select_dtypes("datetime"):
        counts = stored[column].dropna()
        for period, zero in (("M", 120), ("Q", 40), ("Y", 1970)):
            periods = frame[column].dt.to_period(period)
            if len(counts) and (periods[counts.index].astype("int64") + zero == counts).all():
                frame[column] = periods
                break
    return frame


def sas_frame(file: File, form: str) -> pd.DataFrame:
    """The parser is compiled code that trusts the file, so it runs in a process of its own."""
    done = run_apart(file.name, form, file.read(), file.size, _PANDAS_MEMORY)
    if done.stderr.strip().endswith(b"memory"):
        limits.check(file.name, limits.MAX_CELLS + 1, limits.MAX_CELLS, "cells")
    if done.returncode:
        raise InputError(
            f"{file.name} is damaged, cut off or a kind of SAS file that is not read. "
            "Save it with PROC EXPORT, DBMS=CSV."
        )
    frame: pd.DataFrame = pickle.loads(done.stdout)
    return frame


def sqlite_frames(file: File) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Each table by name. Views and virtual tables are programs: they are not run, and are None."""
    content = bytearray(file.read())
    # A copy in memory cannot keep a write-ahead log, which these two bytes would ask for.
    content[18:20] = b"\x01\x01"
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
            steps, most = count(), _BASE_STEPS + len(content) // 100
            database.set_progress_handler(lambda: next(steps) > most, 1000)
            database.executescript(
                "PRAGMA trusted_schema = OFF; PRAGMA query_only = ON; PRAGMA cell_size_check = ON"
            )
            entries = database.execute(
                "SELECT CAST(name AS TEXT), rootpage FROM sqlite_master "
                "WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_'"
            ).fetchall()
            limits.check(file.name, len(entries), limits.MAX_FILES, "tables")
            for name, stored in entries:
                yield name, _sqlite_frame(database, file.name, name) if stored else None
    except (sqlite3.Error, UnicodeDecodeError):
        raise InputError(f"{file.name} is damaged, cut off or not an SQLite database.") from None


def _sqlite_frame(database: sqlite3.Connection, file: str, name: str) -> pd.DataFrame:
    table = '"' + name.replace('"', '""') + '"'
    (height,) = database.execute(f"SELECT count(*) FROM {table}").fetchone()
    rows = database.execute(f"SELECT * FROM {table}")
    titles = [column[0] for column in rows.description]
    limits.check(file, height * len(titles), limits.MAX_CELLS, "cells")
    chunks, size = [], 0
    # Computed columns can be far larger than the file, so the size is watched as it grows.
    while batch := rows.fetchmany(max(1, 2_000 // len(titles))):
        size += sum(len(cell) for row in batch for cell in row if isinstance(cell, str | bytes))
        limits.check(file, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        chunks += batch
    return pd.DataFrame(chunks, columns=titles)
