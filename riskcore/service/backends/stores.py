"""What processes share results through: a store of bounded size whose entries prove themselves."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from riskcore.errors import Unavailable
from riskcore.service.backends import parts

logger = logging.getLogger(__name__)

#: An entry that nobody has used for this long is dropped.
LIFETIME_SECONDS = 90 * 24 * 3600
#: Room for the progress of thousands of jobs.
NOTES_BYTES = 10_000_000
# A process takes stock each time it has written this share of the limit, and trims the store to
# the second share. So the cost per entry is constant, and five writers stay within the limit.
_STEP, _TRIMMED = 0.02, 0.9

#: Frees a lock. It never raises.
Release = Callable[[], None]


class Store(Protocol):
    def get(self, key: str) -> Any:
        """The value, or None."""

    def set(self, key: str, value: Any) -> bool:
        """Whether there was room for it."""

    def delete(self, key: str) -> None: ...


@dataclass(frozen=True)
class Shared:
    results: Store
    #: The progress of jobs, kept apart so that results never crowd it out.
    notes: Store
    #: Takes a named lock within so many seconds, or gives None. A dead holder's lock is freed.
    lock: Callable[[str, float], Release | None]


class Stock(NamedTuple):
    last_used: float
    size: int
    name: str


class BoundedStore(ABC):
    """Drops the entries that were used longest ago, and ignores any that is damaged."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._written = most_bytes
        self._guard = threading.Lock()

    def get(self, key: str) -> Any:
        try:
            return parts.load(key, self._read)
        except Unavailable:
            raise
        except Exception:  # An upgraded library may raise anything on an older pickle.
            logger.warning("A damaged cache entry is ignored, and will be computed again")
            return None

    def set(self, key: str, value: Any) -> bool:
        # Measured first, so that a value that cannot fit does not push out all the others.
        pieces = parts.pickled(value)
        if (size := sum(map(len, pieces))) > _TRIMMED * self._most_bytes:
            return False
        self._make_room(self._charge(size))
        return parts.dump(key, pieces, self._write)

    def _make_room(self, size: int) -> None:
        with self._guard:
            self._written += size
            if self._written <= _STEP * self._most_bytes:
                return
            self._written = 0
        room, oldest = _TRIMMED * self._most_bytes - size, time.time() - LIFETIME_SECONDS
        for entry in sorted(self._stock(), reverse=True):
            room -= self._charge(entry.size)
            if room < 0 or entry.last_used < oldest:
                self._drop(entry.name)

    @staticmethod
    def _charge(size: int) -> int:
        """However small, an entry takes a block of a disk."""
        return max(size, 4096)

    @abstractmethod
    def _read(self, name: str) -> bytes | None:
        """A part, which from now on counts as just used."""

    @abstractmethod
    def _write(self, name: str, part: bytes) -> bool: ...

    @abstractmethod
    def _stock(self) -> Iterable[Stock]: ...

    @abstractmethod
    def _drop(self, name: str) -> None: ...
