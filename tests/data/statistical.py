"""Writers of SAS's two formats and of SQLite, for tables of numbers."""

import math
import sqlite3
import struct
from contextlib import closing

import pandas as pd


def _numbered(table):
    return table.reset_index().assign(date=(table.index - pd.Timestamp("1960-01-01")).days)


def xpt(path, table):
    def header(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def padded(content):
        return content + b" " * (-len(content) % 80)

    def ibm(value):
        if not value:
            return bytes(8)
        power = math.floor(math.log2(abs(value)) / 4) + 1
        digits = int(abs(value) / 16.0**power * 2**56)
        return bytes([128 * (value < 0) + 64 + power]) + digits.to_bytes(7)

    frame, stamp = _numbered(table), b"01JAN20:00:00:00"
    variables = b"".join(
        struct.pack(">4h8s68xl52x", 1, 0, 8, n + 1, name.encode().ljust(8), 8 * n)
        for n, name in enumerate(frame)
    )
    path.write_bytes(
        header("LIBRARY")
        + b"SAS     SAS     SASLIB  9.4".ljust(64) + stamp + padded(stamp)
        + header("MEMBER", "000000000000000001600000000140") + header("DSCRPTR")
        + b"SAS     PRICES  SASDATA 9.4".ljust(64) + stamp + padded(stamp)
        + header("NAMESTR", f"{frame.shape[1]:010}".ljust(30, "0")) + padded(variables)
        + header("OBS") + padded(b"".join(map(ibm, frame.to_numpy(float).ravel())))
    )  # fmt: skip
    return path


def sas7bdat(path, table):
    """32 bits, little-endian: a header, a page that describes the columns, and a page of rows."""
    frame, size = _numbered(table), 8192
    height, width = frame.shape
    text = bytes(36) + b"".join(name.encode().ljust(8) for name in frame)
    names = b"".join(struct.pack("<3H2x", 0, 36 + 8 * n, len(c)) for n, c in enumerate(frame))
    places = b"".join(struct.pack("<2I2xBx", 8 * n, 8, 1) for n in range(width))
    parts = [
        (b"\xf7" * 4 + struct.pack("<16x2I8x2I", 8 * width, height, width, 0)).ljust(480, b"\0"),
        b"\xf6" * 4 + struct.pack("<I4x", width),
        b"\xfd\xff\xff\xff" + struct.pack("<H", len(text)) + text[2:],
        b"\xff" * 4 + bytes(8) + names + bytes(8),
        b"\xfc\xff\xff\xff" + bytes(8) + places + bytes(8),
        *[b"\xfe\xfb\xff\xff" + bytes(48)] * width,
    ]
    pointers, at = b"", 1024
    for part in parts:
        pointers += struct.pack("<2I4x", at, len(part))
        at += len(part)
    about = (struct.pack("<16x3H2x", 0, len(parts), len(parts)) + pointers).ljust(1024, b"\0")
    rows = struct.pack("<16x3H2x", 256, height, 0) + frame.to_numpy("<f8").tobytes()
    head = bytearray(1024)
    head[12:32] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    head[37], head[70] = 1, 20
    head[196:208] = struct.pack("<3I", 1024, size, 2)
    path.write_bytes(head + (about + b"".join(parts)).ljust(size, b"\0") + rows.ljust(size, b"\0"))
    return path


def sqlite(path, table, script=""):
    with closing(sqlite3.connect(path)) as database:
        table.to_sql("prices", database)
        database.executescript(script)
    return path


def stata(path, table, version=118, unit="td"):
    table.to_stata(path, convert_dates={"date": unit}, version=version)
    return path
