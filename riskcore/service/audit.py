"""The audit log: one JSON line for each change, export and refusal. It is only ever added to."""

import json
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock

from riskcore.service import config
from riskcore.service.config import private_folder

# Keeps a request from filling the disk with one line.
_LONGEST_VALUE = 2000


def path() -> Path:
    return config.home() / "audit.jsonl"


def opened() -> BinaryIO:
    """Opened anew for each line, so that an operator can move the file away at any time."""
    private_folder(path().parent)
    return open(path(), "a+b", 0, opener=lambda name, flags: os.open(name, flags, 0o600))


def append(**fields: str | None) -> None:
    """The line is on the disk when this returns."""
    entry = {"time": datetime.now(UTC).isoformat(timespec="milliseconds")}
    entry |= {name: value[:_LONGEST_VALUE] for name, value in fields.items() if value}
    line = f"{json.dumps(entry)}\n".encode()
    with opened() as log:
        # Appending is atomic on a local POSIX disk, but not on Windows or over a network.
        with FileLock(path().with_name(".audit.lock")):
            _write_whole(log, line)
        os.fsync(log.fileno())


def _write_whole(log: BinaryIO, line: bytes) -> None:
    """A full disk or a crash can cut a line short, and the next must not be glued to it."""
    if end := log.seek(0, os.SEEK_END):
        log.seek(end - 1)
        line = line if log.read(1) == b"\n" else b"\n" + line
    try:
        while line:
            line = line[log.write(line) :]
    except OSError:
        with suppress(OSError):  # An append-only file cannot be cut back.
            log.truncate(end)
        raise
