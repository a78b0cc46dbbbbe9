"""One zip file of everything that users keep in `SIFI_HOME`, and the way back from it.

Both hold the locks that every change takes, so a server may go on running: its readers need no
lock, and its writers wait.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory
from typing import Literal
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import pandas as pd

from riskcore.errors import InputError
from riskcore.service import access, audit, config
from riskcore.service.stored import durable, scenario_ties, schedule, sharing, store_format

Outcome = Literal["saved", "restored", "replaced", "unchanged", "differs"]

#: The folders that hold what cannot be computed again, with what each entry is. A data set comes
#: back before the scenarios that are tied to it.
KEPT = {
    "datasets": "data set",
    "scenarios": "scenario",
    "rules": "rules",
    "units": "unit",
    "suspects": "verdicts",
}
_LABEL, _FORMAT, _VERSION = "backup.json", "sifi-backup", 1
# Locks, and changes that are under way or were cut short.
_PASSING = re.compile(r"\.lock|\.unfinished-\w+|\.[0-9a-f]{16}")
_COLUMNS = ["kind", "name", "outcome"]


def backup(file: str | os.PathLike[str]) -> pd.DataFrame:
    """Write the saved data sets, editions, scenarios, rules and audit log to a new zip file.

    The cache and unsaved drafts are left out. Gives a row for each thing that was saved.
    """
    access.require_operator("back up")
    home, target = _own_home(), Path(file).absolute()
    if not home.is_dir():
        raise InputError(f"There is nothing to back up: {home} does not exist. Check SIFI_HOME.")
    if target.exists():
        raise InputError(f"{target} exists already. Give the backup a new name.")
    if any(target.resolve().is_relative_to(home.resolve() / folder) for folder in KEPT):
        raise InputError(f"{target} is among the files to back up. Choose another place.")
    partial = target.with_name(f".{token_hex(8)}")
    try:
        with durable.explained(f"No backup was written to {target}"):
            partial.touch(0o600)
            with ZipFile(partial, "w", ZIP_DEFLATED, True, 1, strict_timestamps=False) as archive:
                rows = _pack(home, archive)
            durable.sync(partial)
            durable.move(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()
    return pd.DataFrame(rows, columns=_COLUMNS)


def restore_backup(file: str | os.PathLike[str], *, replace: bool = False) -> pd.DataFrame:
    """Put back what a backup holds and `SIFI_HOME` lacks. Nothing is deleted.

    What differs from the backup stays, unless `replace`: then it is moved to the folder
    `replaced` in `SIFI_HOME`. Gives a row for each thing in the backup, with its outcome.
    """
    access.require_operator("restore")
    home = config.private_folder(_own_home())
    aside = home / "replaced" / f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{token_hex(2)}"
    with (
        durable.explained("The backup was not restored in full"),
        TemporaryDirectory(prefix=".restoring-", dir=home) as scratch,
    ):
        _unpack(Path(file), unpacked := Path(scratch))
        rows = []
        with _unchanging(home):
            # A data set may have been limited since the backup's scenarios were saved on it.
            for folder in filter(sharing.is_limited, _entries(home, ["datasets"])):
                scenario_ties.adopt(folder, unpacked / "scenarios")
            for entry in list(_entries(unpacked)):
                place, described = entry.relative_to(unpacked), _described(entry)
                outcome = _put_back(entry, home / place, aside / place if replace else None)
                if described:
                    rows.append((*described, outcome))
        if (log := unpacked / audit.path().name).exists():
            rows.append(_put_back_log(log))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _own_home() -> Path:
    """Files and locks that root made there would shut the server out."""
    home = config.home()
    if hasattr(os, "geteuid") and home.exists() and home.stat().st_uid != os.geteuid() == 0:
        raise InputError(f"{home} belongs to another account. Run this as that account.")
    return home


@contextmanager
def _unchanging(home: Path) -> Iterator[None]:
    with ExitStack() as locks:
        for folder in KEPT:
            locks.enter_context(durable.locked(home / folder))
        yield


def _pack(home: Path, archive: ZipFile) -> list[tuple[str, str, Outcome]]:
    rows: list[tuple[str, str, Outcome]] = []
    made = datetime.now(UTC).isoformat(timespec="seconds")
    archive.writestr(_LABEL, json.dumps({"format": _FORMAT, "version": _VERSION, "made": made}))
    with _unchanging(home):
        for entry in _entries(home):
            for path in _files(entry).values():
                # A scheduled run replaces its record under a lock of its own.
                with suppress(FileNotFoundError):
                    archive.write(path, path.relative_to(home))
            if described := _described(entry):
                rows.append((*described, "saved"))
    with suppress(FileNotFoundError):
        lines = audit.path().read_bytes()
        archive.writestr(audit.path().name, lines[: lines.rfind(b"\n") + 1])
        rows.append(("audit log", audit.path().name, "saved"))
    return rows


def _unpack(file: Path, folder: Path) -> None:
    """Every file's checksum is verified here, before anything is put back."""
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    try:
        with ZipFile(file) as archive:
            label = json.loads(archive.read(_LABEL))
            if label["format"] != _FORMAT:
                raise ValueError
            if label["version"] > _VERSION:
                raise InputError(f"{file.name} was written by a later release; upgrade to read it.")
            archive.extractall(folder)
    except InputError:
        raise
    except (BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{file.name} is not a backup of SIFI Monitor, or it is damaged. Nothing was changed."
        ) from None
    durable.sync_tree(folder)


def _entries(home: Path, folders: Iterable[str] = KEPT) -> Iterator[Path]:
    for folder in folders:
        found = (path for path in (home / folder).glob("*") if not _PASSING.fullmatch(path.name))
        # A scenario is never there without the tie that hides it from other teams.
        yield from sorted(found, key=lambda path: (path.suffix == ".json", path.name))


def _files(entry: Path) -> dict[Path, Path]:
    """By their place within the entry."""
    paths = [entry] if entry.is_file() else sorted(entry.rglob("*"))
    inside = {path.relative_to(entry): path for path in paths if path.is_file()}
    return {at: path for at, path in inside.items() if not any(map(_PASSING.fullmatch, at.parts))}


def _described(entry: Path) -> tuple[str, str] | None:
    kind, name = KEPT[entry.parent.name], entry.name
    if kind == "scenario" and entry.suffix != ".json":
        return None
    with suppress(InputError, OSError, ValueError, KeyError, TypeError):
        if kind == "data set":
            name = store_format.read_manifest(entry).name
        elif kind == "scenario":
            name = str(json.loads(entry.read_bytes())["name"])
    return kind, name


def _put_back(entry: Path, place: Path, aside: Path | None) -> Outcome:
    if not place.exists():
        durable.move(entry, place)
        return "restored"
    # An old backup must not let in those who have been shut out since, nor send old alerts again.
    for file in (sharing.FILE, schedule.FILE):
        if (place / file).is_file():
            shutil.copyfile(place / file, entry / file)
            durable.sync(entry / file)
    ours, theirs = _files(entry), _files(place)
    if ours.keys() == theirs.keys() and all(
        path.read_bytes() == theirs[at].read_bytes() for at, path in ours.items()
    ):
        return "unchanged"
    if aside is None or place.suffix == ".tie":
        return "differs"
    durable.move(place, config.private_folder(aside.parent) / aside.name)
    durable.move(entry, place)
    return "replaced"


def _put_back_log(log: Path) -> tuple[str, str, Outcome]:
    """The log in use is only ever added to, so the backup's goes beside it."""
    lines, place = log.read_bytes(), audit.path()
    for present in place.parent.glob(f"{place.stem}*{place.suffix}"):
        if present.read_bytes().startswith(lines):
            return "audit log", present.name, "unchanged"
    log.chmod(0o600)
    try:
        place.hardlink_to(log)
    except OSError:
        place = place.with_stem(f"{place.stem}-restored-{zlib.crc32(lines):08x}")
        durable.move(log, place)
    return "audit log", place.name, "restored"
