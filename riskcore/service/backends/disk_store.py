"""Results, progress and locks in files, for the processes of one machine."""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import IO, Any

from cachelib.serializers import FileSystemSerializer
from filelock import FileLock, Timeout
from flask_caching.backends import FileSystemCache

from riskcore.errors import Unavailable
from riskcore.paging import SPARED_BYTES
from riskcore.service.backends.stores import NOTES_BYTES, BoundedStore, Release, Shared, Stock

logger = logging.getLogger(__name__)

# cachelib names the file of an entry by the hash of its key.
_ENTRY = re.compile(r"[0-9a-f]{64}")


def on_disk(home: Path, most_bytes: int) -> Shared:
    return Shared(
        DiskStore(home / "cache", most_bytes, SPARED_BYTES),
        DiskStore(home / "locks/progress", NOTES_BYTES),
        partial(lock_file, home / "locks"),
    )


def lock_file(folder: Path, name: str, seconds: float) -> Release | None:
    """The system frees the lock when its process dies."""
    lock = FileLock(folder / name, thread_local=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire(timeout=seconds)
    except Timeout:
        return None
    except OSError as error:
        raise Unavailable(f"Cannot write a lock file in SIFI_HOME: {error.strerror}.") from None

    def release() -> None:
        # Safe while it is held: filelock starts afresh if it has locked a deleted file.
        with suppress(OSError):
            (folder / name).unlink()
        lock.release()

    return release


class _AsIs(FileSystemSerializer):
    """Nothing may be unpickled before it has been checked."""

    def dump(self, value: Any, f: IO[bytes], protocol: int = 0) -> None:
        f.write(value)

    def load(self, f: IO[bytes]) -> bytes:
        return f.read()


class _Files(FileSystemCache):
    serializer = _AsIs()


class DiskStore(BoundedStore):
    def __init__(self, folder: Path, most_bytes: int, spared_bytes: int = 0) -> None:
        super().__init__(most_bytes)
        self._folder, self._spared_bytes, self._warned = folder, spared_bytes, False
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # flask-caching's own limit counts entries, and once reached opens every file at each write.
        self._files = _Files(str(folder), threshold=0, default_timeout=0, hash_method=sha256)

    def delete(self, key: str) -> None:
        self._files.delete(key)

    def _read(self, name: str) -> bytes | None:
        with suppress(OSError):
            os.utime(self._folder / sha256(name.encode()).hexdigest())
        return self._files.get(name)

    def _write(self, name: str, part: bytes) -> bool:
        with suppress(OSError):
            # The folder may be deleted at any time.
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if shutil.disk_usage(self._folder).free >= len(part) + self._spared_bytes:
                if self._files.set(name, part):
                    return True
                self._drop_unfinished()
        if not self._warned:
            self._warned = True
            logger.warning("The cache cannot be written. Is the disk of SIFI_HOME full?")
        return False

    def _drop_unfinished(self) -> None:
        """A write that fails leaves its temporary file behind."""
        for entry in list(self._stock()):
            if not _ENTRY.fullmatch(entry.name):
                self._drop(entry.name)

    def _stock(self) -> Iterator[Stock]:
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                with suppress(OSError):
                    status = entry.stat()
                    yield Stock(status.st_mtime, status.st_size, entry.name)

    def _drop(self, name: str) -> None:
        with suppress(OSError):
            (self._folder / name).unlink()
