"""The files that a server was started on, read again whenever they change."""

import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from riskcore.data import reading as reader
from riskcore.data.dataset import Dataset, Notice
from riskcore.data.reading import Reading
from riskcore.data.reading.files import File
from riskcore.data.reading.overrides import FILE_NAME
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.service import config
from riskcore.wording import listed

#: Files count as written once they have not changed for this long.
SETTLE_SECONDS = 2.0
# A table that keeps less than this share of its values may have been cut short.
_LEAST_KEPT = 0.9
_BEING_WRITTEN = "They are still being written."

#: Each file's path, size and time of last change, in nanoseconds.
_Stamp = frozenset[tuple[str, int, int]]


@dataclass(frozen=True)
class _State:
    #: The files that were last read, whatever came of it.
    stamp: _Stamp
    good: Reading
    #: Why `good` is not of these files, and `good` with a notice that says so.
    fault: str
    shown: Reading


_states: dict[tuple[Path, ReadOptions], _State] = {}
# Requests that arrive together wait for one reading, since each would hold every cell.
_lock = threading.Lock()


def current(path: Path, options: ReadOptions) -> Reading:
    """The files as they are; or, with a notice, their last good reading."""
    with _lock:
        state, stamp = _states.get((path, options)), _stamp(path)
        if state is None or (state.good.dataset is None and stamp != state.stamp):
            first = reader.read(require_served(path), options)
            state = _State(stamp, first, "", first)
        elif stamp != state.stamp:
            state = _read_again(path, options, state, stamp)
        _states[path, options] = state
        return state.shown


def require_served(path: Path) -> Path:
    """The reader would refuse a missing file too, but would tell users the server's path."""
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            "The server's own data (SIFI_DATA) has been moved or deleted. Choose another data "
            "set, or tell the operator."
        )
    return path


def _read_again(path: Path, options: ReadOptions, state: _State, stamp: _Stamp) -> _State:
    latest = max((changed for _, _, changed in stamp), default=0) / 1e9
    # A file server's clock may be ahead of ours.
    if abs(time.time() - latest) < SETTLE_SECONDS:
        return _held(state, _BEING_WRITTEN)
    try:
        reading = reader.read(require_served(path), options)
        fault = reading.refusal or _lost(state.good.dataset, reading.dataset)
    except InputError as error:
        fault = str(error).replace(f"{path.parent}{os.sep}", "")
    if _stamp(path) != stamp:
        return _held(state, _BEING_WRITTEN)
    if fault:
        return replace(_held(state, fault), stamp=stamp)
    return _State(stamp, reading, "", reading)


def _held(state: _State, fault: str) -> _State:
    if fault == state.fault or (dataset := state.good.dataset) is None:
        return state
    message = f"The server's files have changed, but these results are from before. {fault}"
    notice = Notice("warning", message)
    shown = replace(
        state.good,
        dataset=replace(dataset, notices=(notice, *dataset.notices)),
        notices=(notice, *state.good.notices),
    )
    return replace(state, fault=fault, shown=shown)


def _lost(before: Dataset | None, after: Dataset | None) -> str:
    """A text file that was cut short reads without fault, and shows only by what it lacks."""
    if before is None or after is None:
        return ""
    shrunk = [
        field.name.replace("_", " ")
        for field in fields(before)
        if field.name != "institutions"
        and _values(getattr(after, field.name)) < _LEAST_KEPT * _values(getattr(before, field.name))
    ]
    then, now = before.returns.index, after.returns.index
    if len(then) and len(now) and now[-1] < then[-1]:
        loss = f"end on {now[-1]:%Y-%m-%d}, not {then[-1]:%Y-%m-%d}"
    elif shrunk:
        loss = f"lack much of their {listed(shrunk)}"
    else:
        return ""
    return f"The files now {loss}, as if cut short. If that is meant, restart the server."


def _values(table: object) -> int:
    return int(table.notna().to_numpy().sum()) if isinstance(table, pd.DataFrame) else 0


def _stamp(path: Path) -> _Stamp:
    found = set()
    for file in _inputs(path):
        with suppress(OSError):
            facts = file.stat()
            # A copy may keep its source's time of modification, but not its time of change.
            found.add((str(file), facts.st_size, max(facts.st_mtime_ns, facts.st_ctime_ns)))
    return frozenset(found)


def _inputs(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path, path.with_name(FILE_NAME)]
    found, home = [], config.home()
    for parent, folders, names in os.walk(path):
        folders[:] = [n for n in folders if not n.startswith(".") and Path(parent, n) != home]
        found += [Path(parent, name) for name in names if _is_input(Path(parent, name))]
    return found


def _is_input(path: Path) -> bool:
    """A log, or the lock file of an open workbook, changes without changing the data."""
    if path.name.startswith((".", "~$")):
        return False
    with suppress(OSError):
        is_table = File(path.name, 0, lambda: path.open("rb")).is_table
        return is_table or path.name.lower() == FILE_NAME or path.match("eurofxref*.zip")
    return False
