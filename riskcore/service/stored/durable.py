"""Writes that are on the disk when they return, and a sentence for when they fail."""

import errno
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from filelock import FileLock

from riskcore.errors import InputError
from riskcore.service.config import private_folder

_ABANDONED_AFTER_SECONDS = 24 * 3600


def write(path: Path, content: bytes) -> None:
    """Replace a file in one step: a reader finds the old content or the new, never a part."""
    partial = path.with_name(f".{token_hex(8)}")
    try:
        partial.write_bytes(content)
        sync(partial)
        move(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    source.replace(target)
    sync(target.parent)


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names. Windows cannot open a folder, and need not."""
    windows = sys.platform == "win32"
    if windows and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(folder: Path) -> None:
    for path in (*folder.rglob("*"), folder):
        sync(path)


def locked(folder: Path) -> FileLock:
    return FileLock(private_folder(folder) / ".lock")


def remove(folder: Path) -> None:
    """What cannot be removed now is tried again by the next sweep."""
    shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned(root: Path) -> None:
    """Remove the folders in `root` that nobody has changed for a day."""
    for folder in root.glob("*"):
        with suppress(FileNotFoundError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                remove(folder)


@contextmanager
def explained(outcome: str) -> Iterator[None]:
    """Turn a failure of the disk into a message that starts with `outcome`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else (error.strerror or "a file cannot be copied")
        raise InputError(
            f"{outcome}: {cause[0].lower()}{cause[1:]}. What was saved before is unharmed."
        ) from None
