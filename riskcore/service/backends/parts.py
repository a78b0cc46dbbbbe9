"""A value as a pickle in checksummed parts, which is never held in memory as a whole.

Each part starts with the SHA-256 of its content and of the checksum before it; for the first, that
is the key. So no byte is unpickled that is damaged, out of place, or from another entry.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from riskcore import paging

# Redis takes no value over 512 MB, and each must be sent within its timeout.
_PART_BYTES = 4_000_000
_DIGEST_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class _Apart:
    """A value without its arrays, which follow it, so that they can be read straight to a file."""

    rest: bytes
    sizes: list[int]


def pickled(value: Any) -> list[memoryview]:
    """The pieces to `dump`. A large value's arrays are not copied for them."""
    rest, buffers = paging.taken_apart(value)
    apart = _Apart(rest, [buffer.nbytes for buffer in buffers])
    return [memoryview(pickle.dumps(apart) if buffers else rest), *buffers]


def dump(key: str, pieces: list[memoryview], write: Callable[[str, bytes], bool]) -> bool:
    """Whether `write` took every part."""
    writer = _Writer(key, write)
    for piece in pieces:
        writer.write(piece)
    writer.end_part()
    return writer.complete


def load(key: str, read: Callable[[str], bytes | None]) -> Any:
    """None if there is no first part. Any other that is missing or damaged raises an error."""
    if (first := read(key)) is None:
        return None
    stream = io.BufferedReader(_Reader(key, first, read))
    if not isinstance(value := pickle.load(stream), _Apart):
        return value
    places = paging.room(value.sizes) or [memoryview(bytearray(size)) for size in value.sizes]
    if [stream.readinto(place) for place in places] != value.sizes:
        raise pickle.UnpicklingError("A part is missing.")
    return pickle.loads(value.rest, buffers=places)


class _Chain:
    def __init__(self, key: str) -> None:
        self._key, self._number, self._digest = key, 0, key.encode()

    @property
    def next_name(self) -> str:
        return f"{self._key}:{self._number}" if self._number else self._key

    def add(self, content: bytearray | memoryview) -> bytes:
        digest = hashlib.sha256(self._digest)
        digest.update(content)
        self._number, self._digest = self._number + 1, digest.digest()
        return self._digest


class _Writer:
    def __init__(self, key: str, write: Callable[[str, bytes], bool]) -> None:
        self._chain, self._write, self._content = _Chain(key), write, bytearray()
        self.complete = True

    def write(self, rest: memoryview) -> None:
        while rest:
            if len(self._content) == _PART_BYTES:
                self.end_part()
                paging.release()
            room = _PART_BYTES - len(self._content)
            self._content += rest[:room]
            rest = rest[room:]

    def end_part(self) -> None:
        if self.complete:
            name = self._chain.next_name
            self.complete = self._write(name, self._chain.add(self._content) + self._content)
        self._content.clear()


class _Reader(io.RawIOBase):
    def __init__(self, key: str, first: bytes, read: Callable[[str], bytes | None]) -> None:
        self._chain, self._read = _Chain(key), read
        self._rest = self._checked(first)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            if (part := self._read(self._chain.next_name)) is None:
                return 0
            self._rest = self._checked(part)
            paging.release()
        length = min(len(buffer), len(self._rest))
        buffer[:length], self._rest = self._rest[:length], self._rest[length:]
        return length

    def _checked(self, part: bytes) -> memoryview:
        content = memoryview(part)[_DIGEST_BYTES:]
        if self._chain.add(content) != part[:_DIGEST_BYTES]:
            raise pickle.UnpicklingError("The checksum is wrong.")
        return content
