"""The staged cache: keys, a store that processes share, and the latest results in memory."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import pandas as pd

from riskcore import paging
from riskcore.catalogue import METHODS
from riskcore.service.backends.memory import Memory
from riskcore.service.backends.stores import Store
from riskcore.service.build import library_versions, source_hash
from riskcore.service.jobs import enclosing_job

T = TypeVar("T")

# Room for the panel, the fits and the measures of 1,823 institutions over 2,209 weeks.
_MEMORY_BYTES = 1_250_000_000
# The same for a web worker that pages its arrays, with all that its pages show of them.
_PAGING_MEMORY_BYTES = 220_000_000
# Entries are also counted, since some grow after they are weighed, as a stress test's tables do.
_MEMORY_ENTRIES = 64


@cache
def _code_version() -> str:
    return repr((source_hash(), library_versions()))


def stage_key(stage: str, *parts: object) -> str:
    """The key of a stage's result, from everything that the result depends on.

    A part is a table of numbers, or a value whose `repr` holds all of it, as an array's does not.
    Any stage may rest on a user's own method, or list the methods, so their source counts too.
    """
    return library_key(stage, *parts, *(one.source for one in METHODS.values() if one.source))


def library_key(stage: str, *parts: object) -> str:
    """As `stage_key`, for a result that depends on no code outside the library but `parts`."""
    digest = hashlib.sha256(_code_version().encode())
    for part in parts:
        if isinstance(part, pd.Series | pd.DataFrame):
            rows = part.index.to_numpy()
            digest.update(part.to_numpy(float).tobytes())
            # The bytes of an array of texts are only their addresses.
            digest.update(repr(rows.tolist()).encode() if rows.dtype == object else rows.tobytes())
            digest.update(repr(list(getattr(part, "columns", []))).encode())
        else:
            digest.update(repr(part).encode())
        digest.update(b"\0")
    return f"{stage.replace('_', '-')}-{digest.hexdigest()[:32]}"


class StageCache:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.recent = Memory(_MEMORY_BYTES, _MEMORY_ENTRIES)
        self._computing: WeakValueDictionary[object, threading.Lock] = WeakValueDictionary()
        self._guard = threading.Lock()

    def page_to(self, folder: Path) -> None:
        paging.start(folder)
        self.recent.most_bytes = min(self.recent.most_bytes, _PAGING_MEMORY_BYTES)

    def in_memory(self, key: str, compute: Callable[[], T]) -> T:
        """The value that this process holds, or else `compute()`, run once for all threads."""
        paging.release()
        if (value := self.recent.get(key)) is not None:
            return value
        with self._guard:
            # A job's `compute` waits for its fits, and a web request must not queue behind it.
            turn = (key, enclosing_job.get() is None)
            computing = self._computing.setdefault(turn, threading.Lock())
        with computing:
            if (value := self.recent.get(key)) is None:
                value = compute()
                if value is not None:
                    self.recent.set(key, value)
            return value

    def tables(self, key: str, compute: Callable[[], T]) -> T:
        """As `in_memory`, for a value that may be large, and can be pickled."""
        return self.in_memory(key, lambda: paging.paged(compute()))

    def load(self, key: str) -> Any:
        """The value from memory or from the store, or None."""
        return self.in_memory(key, lambda: self.store.get(key))

    def stored(self, key: str, compute: Callable[[], T]) -> T:
        """As `in_memory`, and shared with other processes and later runs."""

        def load_or_compute() -> T:
            value: T | None = self.store.get(key)
            if value is None:
                value = paging.paged(compute())
                self.store.set(key, value)
            return value

        return self.in_memory(key, load_or_compute)
