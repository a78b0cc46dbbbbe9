"""Values that one process holds, up to a number of bytes."""

import gc
import sys
import threading
from collections import OrderedDict
from dataclasses import dataclass
from mmap import mmap
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType)
# pandas would count a table's arrays once more, so any other object is charged this much.
_OBJECT_BYTES = 100
# Below this, an array is not worth the record of who shares it.
_LARGE_BYTES = 2000
# A paged array takes no memory. It is charged this share of its size, which bounds the disk used.
_PAGED_SHARE = 1 / 25


@dataclass(frozen=True)
class _Entry:
    value: Any
    size: int
    #: The ids of the arrays that this entry is charged for.
    arrays: list[int]
    #: The keys of the entries that are charged for its other arrays.
    needs: set[str]


class Memory:
    """Drops what was used longest ago, but never the newest value, however large.

    An array that several values share is counted once.
    """

    def __init__(self, most_bytes: int, most_entries: int = sys.maxsize) -> None:
        self.most_bytes, self._most_entries = most_bytes, most_entries
        self._entries: OrderedDict[str, _Entry] = OrderedDict()
        self._owners: dict[int, str] = {}
        self._bytes = 0
        self._guard = threading.RLock()

    def get(self, key: str) -> Any:
        with self._guard:
            if (entry := self._entries.get(key)) is None:
                return None
            # What an entry needs must outlast it, or it would stay in memory uncounted.
            for used in (key, *filter(self._entries.__contains__, entry.needs)):
                self._entries.move_to_end(used)
            return entry.value

    def set(self, key: str, value: Any) -> bool:
        size, arrays = _weigh(value)
        with self._guard:
            self.delete(key)
            needs = {self._owners[array] for array in arrays if array in self._owners}
            own = [array for array in arrays if array not in self._owners]
            size += sum(arrays[array] for array in own)
            self._entries[key] = _Entry(value, size, own, needs)
            self._owners.update(dict.fromkeys(own, key))
            self._bytes += size
            self.get(key)
            while self._bytes > self.most_bytes or len(self._entries) > self._most_entries:
                if (oldest := next(iter(self._entries))) == key:
                    break
                self.delete(oldest)
        return True

    def delete(self, key: str) -> None:
        with self._guard:
            if (entry := self._entries.pop(key, None)) is not None:
                self._bytes -= entry.size
                for array in entry.arrays:
                    del self._owners[array]


def _weigh(value: Any) -> tuple[int, dict[int, int]]:
    """The bytes of all the small objects that a value reaches, and of each large one by its id."""
    # A value that can reach the engine must not be charged for all that the engine holds.
    skipped, buffers = (Memory, *_CODE), (np.ndarray, bytes, bytearray, str)
    small, large, seen, level = 0, {}, set[int](), [value]
    # A level at a time, since the fits of a large system are a great many objects.
    while new := {id(part): part for part in level if id(part) not in seen}:
        seen.update(new)
        holders, level = [], []
        for identity, part in new.items():
            if isinstance(part, buffers):
                level.append(getattr(part, "base", None))
                if (size := sys.getsizeof(part)) >= _LARGE_BYTES:
                    large[identity] = size
                else:
                    small += size
            elif isinstance(part, mmap):
                large[identity] = int(_PAGED_SHARE * len(part))
            elif not isinstance(part, skipped):
                holders.append(part)
        small += _OBJECT_BYTES * len(holders)
        level += gc.get_referents(*holders)
    return small, large
