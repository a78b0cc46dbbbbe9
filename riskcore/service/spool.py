"""A large task's way to a process of this machine. A pipe would hold its tables twice more."""

import os
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

from riskcore import paging


def spooled(value: Any, files: ExitStack) -> bytes | Path:
    """The value's pickle; or if it is large, where to read that until `files` is closed."""
    if (folder := paging.folder()) and sys.platform == "linux":
        # On a full disk, the pipe must do.
        with suppress(OSError), ExitStack() as opened:
            spool = opened.enter_context(_Spool(paging.LEAST_BYTES, dir=str(folder)))
            pickle.dump(value, spool, pickle.HIGHEST_PROTOCOL)
            size = spool.tell()
            spool.seek(0)
            if size <= paging.LEAST_BYTES:
                return spool.read()
            files.push(opened.pop_all())
            # The file has no name, so that it cannot outlast this process.
            return Path(f"/proc/{os.getpid()}/fd/{spool.fileno()}")
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class _Spool(SpooledTemporaryFile[bytes]):
    def write(self, data: Any) -> int:
        paging.release()
        return super().write(pickle.PickleBuffer(data).raw())
