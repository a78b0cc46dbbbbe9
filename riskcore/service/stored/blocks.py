"""Files kept as blocks that are named by their SHA-256, so that revisions share what is equal.

Blocks have a fixed size, since an update mostly appends: all but a file's last block then stay.
"""

import hashlib
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Annotated

from pydantic import Field

from riskcore.service.stored import durable

FOLDER = "blocks"
Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
# A file's head stands apart, because that of an array holds its length and so always changes.
_HEAD = 128
# A very large file goes on in larger blocks, or flushing them would take minutes.
_SMALL, _SMALL_COUNT, _LARGE = 1 << 15, 256, 1 << 20


def put(folder: Path, content: bytes) -> str:
    """Keep one block, flushed to the disk. A damaged copy is replaced."""
    digest = hashlib.sha256(content).hexdigest()
    path = folder / FOLDER / digest
    if not (path.is_file() and path.read_bytes() == content):
        path.parent.mkdir(parents=True, exist_ok=True)
        durable.write(path, content)
    return digest


def put_file(folder: Path, content: bytes | IO[bytes]) -> list[str]:
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    digests, size = list[str](), _HEAD
    while block := stream.read(size):
        digests.append(put(folder, block))
        size = _SMALL if len(digests) <= _SMALL_COUNT else _LARGE
    return digests


def get(folder: Path, digests: Iterable[str]) -> Iterator[bytes]:
    """Raises `ValueError` at a block that is not as it was saved."""
    for digest in digests:
        block = (folder / FOLDER / digest).read_bytes()
        if hashlib.sha256(block).hexdigest() != digest:
            raise ValueError(digest)
        yield block


def keep_only(folder: Path, digests: set[str]) -> None:
    for path in (folder / FOLDER).glob("*"):
        if path.name not in digests:
            path.unlink(missing_ok=True)
