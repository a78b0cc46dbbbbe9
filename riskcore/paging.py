"""Large arrays in temporary files, of which only the pages in use take up memory.

A paged array is an ordinary one to its users. Tables lie in their files institution by
institution, so one institution's dates are read without the others'. Until a server calls `start`,
nothing is paged.
"""

import copyreg
import ctypes
import io
import mmap
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, wraps
from itertools import accumulate
from pathlib import Path
from shutil import disk_usage
from tempfile import TemporaryFile
from typing import Any, ParamSpec, TypeVar
from weakref import WeakSet

import numpy as np
import pandas as pd
from numpy.typing import NDArray

T = TypeVar("T")
P = ParamSpec("P")

#: Less than this is not worth a file.
LEAST_BYTES = 8_000_000
#: Results leave this much of the disk to saved data, the audit log and the progress of jobs.
SPARED_BYTES = 100_000_000
# An array smaller than this takes less memory than the objects that would point into a file.
_LEAST_ARRAY_BYTES = 1000
# Pages that were read stay in memory until they come to this much.
_RESIDENT_BYTES = 30_000_000
# So often they are counted. A loop can read a table in this time.
_SWEEP_SECONDS = 0.02
# Each file holds a descriptor, and a process may be allowed only 1,024.
_MOST_FILES = 300
# So many institutions, or dates, of a large table are worked on at a time.
_BLOCK = 256
# Each array starts on a cache line.
_ALIGNMENT = 64
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@dataclass
class _State:
    folder: Path | None = None
    files: WeakSet[mmap.mmap] = field(default_factory=WeakSet)
    #: The bytes of all mapped files in memory, the program's own too, after the last release.
    floor: int = 0
    is_swept: bool = False
    guard: threading.Lock = field(default_factory=threading.Lock)


_state = _State()


def share_one_heap() -> None:
    """Call this before any thread starts. Each would get a heap whose free room no other uses."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)


def start(place: Path) -> None:
    """From now on, page to nameless files in this folder. Each is gone with its last array."""
    if _state.folder is None and (glibc := _glibc()):
        # It would keep freed tables of up to 32 MB for later use.
        glibc.mallopt(_M_MMAP_THRESHOLD, LEAST_BYTES)
        glibc.mallopt(_M_TRIM_THRESHOLD, 2 * LEAST_BYTES)
    _state.folder = place


def folder() -> Path | None:
    """Where the files are; None unless this process pages."""
    return _state.folder


def paged(value: T) -> T:
    """A copy whose arrays are in a file; or the value itself, if it is small or there is no room.

    The value must be one that can be pickled. Arrays that are already paged are shared.
    """
    if _state.folder is None:
        return value
    rest, buffers = taken_apart(value)
    loose = [at for at, buffer in enumerate(buffers) if not _is_paged(buffer)]
    if (places := room([buffers[at].nbytes for at in loose])) is None:
        return value
    for at, place in zip(in_turn(loose), places, strict=True):
        place[:], buffers[at] = buffers[at], place
    copy: T = pickle.loads(rest, buffers=buffers)
    return copy


def missing(shape: tuple[int, int]) -> NDArray[np.float64]:
    """An array of NaN to fill, in a file if it is large."""
    if (places := room([8 * shape[0] * shape[1]])) is None:
        return np.full(shape, np.nan)
    array = np.frombuffer(places[0]).reshape(shape)
    array.fill(np.nan)
    return array


def by_institution(function: Callable[P, pd.DataFrame]) -> Callable[P, pd.DataFrame]:
    """For a function of tables with the same columns, each of whose own columns depends on those
    alone. A large table then passes through it in blocks, and the result is paged."""
    return _in_blocks(function, axis=1)


def by_date(function: Callable[P, pd.DataFrame]) -> Callable[P, pd.DataFrame]:
    """As `by_institution`, for a function that takes each row by itself."""
    return _in_blocks(function, axis=0)


def in_turn(items: Iterable[T]) -> Iterator[T]:
    """For a loop over many tables or institutions, which would else end with all in memory."""
    for item in items:
        release()
        yield item


def release() -> None:
    """Give back the pages that were read, if they are many. Using an array reads them again."""
    if not _state.files or (resident := _resident_bytes()) is None:
        return
    if resident - _state.floor > _RESIDENT_BYTES:
        with _state.guard:
            files = list(_state.files)
        for file in files:
            file.madvise(mmap.MADV_DONTNEED)
        _state.floor = _resident_bytes() or 0
        if glibc := _glibc():
            glibc.malloc_trim(0)


def taken_apart(value: Any) -> tuple[bytes, list[memoryview]]:
    """A pickle without the value's larger arrays, and their bytes, for `pickle.loads`."""
    buffers: list[pickle.PickleBuffer] = []
    pickler = pickle.Pickler(rest := io.BytesIO(), 5, buffer_callback=buffers.append)
    pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: _reduced}
    pickler.dump(value)
    return rest.getvalue(), [buffer.raw() for buffer in buffers]


def room(sizes: list[int]) -> list[memoryview] | None:
    """Zeroed places of so many bytes in one new file; None if they had better stay in memory."""
    spans, total = laid_out(sizes)
    if (place := _state.folder) is None or total < LEAST_BYTES or len(_state.files) >= _MOST_FILES:
        return None
    release()
    try:
        if disk_usage(place).free < total + SPARED_BYTES:
            return None
        with TemporaryFile(dir=place) as file:
            _reserve(file.fileno(), total)
            mapped = mmap.mmap(file.fileno(), total)
    except OSError:
        return None
    with _state.guard:
        _state.files.add(mapped)
        if not _state.is_swept:
            _state.is_swept = True
            threading.Thread(target=_sweep, args=(_state,), daemon=True).start()
    whole = memoryview(mapped)
    return [whole[first:last] for first, last in spans]


def laid_out(sizes: list[int], first: int = 0) -> tuple[list[tuple[int, int]], int]:
    """Where arrays of so many bytes start and end in a row, and where another could start."""
    *starts, end = accumulate((size + -size % _ALIGNMENT for size in sizes), initial=first)
    return [(start, start + size) for start, size in zip(starts, sizes, strict=True)], end


def _sweep(state: _State) -> None:
    """Releases for as long as there are files. The system maps far more than the bytes that are
    read, so a library's own loop over every institution's dates would bring in whole files."""
    while True:
        time.sleep(_SWEEP_SECONDS)
        release()
        with state.guard:
            if not state.files:
                state.is_swept = False
                return


def _in_blocks(function: Callable[P, pd.DataFrame], axis: int) -> Callable[P, pd.DataFrame]:
    def part(argument: Any, cut: tuple[slice, slice]) -> Any:
        if isinstance(argument, pd.DataFrame):
            return argument.iloc[cut]
        return argument[cut] if isinstance(argument, np.ndarray) else argument

    @wraps(function)
    def in_blocks(*arguments: P.args, **keywords: P.kwargs) -> pd.DataFrame:
        table = next(iter(arguments), None)
        if _state.folder is None or not isinstance(table, pd.DataFrame) or table.shape[1] <= _BLOCK:
            return function(*arguments, **keywords)
        values = index = None
        for first in in_turn(range(0, max(table.shape[axis], 1), _BLOCK)):
            block = slice(first, first + _BLOCK)
            cut = (slice(None), block) if axis else (block, slice(None))
            done = function(*(part(one, cut) for one in arguments), **keywords)
            if values is None:
                index = done.index if axis else table.index
                values = missing((table.shape[1], len(index))).T
            values[cut] = done.to_numpy(float)
        return pd.DataFrame(values, index, table.columns, copy=False)

    return in_blocks


def _reserve(descriptor: int, size: int) -> None:
    """A write to a page for which the disk has no block would end the process."""
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(descriptor, 0, size)
    else:
        for first in range(0, size, LEAST_BYTES):
            os.write(descriptor, bytes(min(LEAST_BYTES, size - first)))


def _reduced(array: NDArray[Any]) -> Any:
    if array.nbytes < _LEAST_ARRAY_BYTES:
        return array.__reduce__()
    # NumPy would copy dates into the pickle, and a margin has as many as it has returns.
    if array.dtype.kind == "M":
        return np.ndarray.view, (array.view(np.int64), array.dtype)
    return array.__reduce_ex__(5)


def _is_paged(buffer: object) -> bool:
    while isinstance(buffer, memoryview | np.ndarray):
        buffer = buffer.obj if isinstance(buffer, memoryview) else buffer.base
    return isinstance(buffer, mmap.mmap)


@cache
def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "malloc_trim") else None


def _resident_bytes() -> int | None:
    """Only Linux tells. Any system takes pages back by itself when it needs the memory."""
    try:
        with open("/proc/self/statm", "rb", 0) as sizes:  # noqa: PTH123
            return int(sizes.read().split()[2]) * mmap.PAGESIZE
    except OSError:
        return None
