"""The saved data sets under `SIFI_HOME`. Only this module changes them.

Each takes effect by one rename, so readers need no lock, and a process that dies or runs out of
disk leaves at most a folder that the next change sweeps away.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from secrets import token_hex

from riskcore.data import verdicts
from riskcore.data.dataset import Suspect
from riskcore.data.reading import Overrides, Reading
from riskcore.data.verdicts import Choice
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import access, config
from riskcore.service.stored import durable, store_format
from riskcore.service.stored.store_format import MANIFEST, Manifest

LONGEST_NAME = 80
_ID = re.compile(r"[0-9a-f]{12}")
_UNFINISHED = ".unfinished-"


class NotSaved(InputError):
    """No saved data set has this id."""


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    #: None if the manifest is damaged, or of a later release.
    manifest: Manifest | None


def entries() -> list[Entry]:
    """Every saved data set, by name."""
    found = []
    for folder in _root().glob("*"):
        if _ID.fullmatch(folder.name):
            try:
                manifest = store_format.read_manifest(folder)
                found.append(Entry(folder.name, manifest.name, manifest))
            except InputError:
                found.append(Entry(folder.name, f"Unreadable data set {folder.name}", None))
    return sorted(found, key=lambda entry: entry.name.casefold())


def folder_of(id: str) -> Path:
    if not _ID.fullmatch(id) or not (_root() / id).is_dir():
        raise NotSaved(f"There is no saved data set {quoted(id)}; it may have been deleted.")
    return _root() / id


def find(name_or_id: str) -> Path | None:
    wanted = name_or_id.casefold()
    return next((_root() / e.id for e in entries() if wanted in (e.id, e.name.casefold())), None)


def holds(path: Path) -> bool:
    return bool(_ID.fullmatch(path.name)) and path.resolve().parent == _root().resolve()


def free_name(wanted: str) -> str:
    """`wanted`, with a number if a saved data set has that name."""
    taken = {entry.name.casefold() for entry in entries()}
    wanted = wanted[: LONGEST_NAME - 5]
    names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
    return next(name for name in names if name.casefold() not in taken)


def save(
    name: str, reading: Reading, originals: Path, replacing: tuple[str, str] | None = None
) -> str:
    """Save a data set and return its id. `replacing` is the id and revision that it supersedes."""
    if reading.dataset is None:
        raise InputError(reading.refusal or "")
    with _changing("save data set", "The data set was not saved") as (scratch, record):
        id = replacing[0] if replacing else token_hex(6)
        name, target = _checked_name(name, id), _root() / id
        if replacing and store_format.read_manifest(folder_of(id)).revision != replacing[1]:
            raise InputError("Someone has changed this data set meanwhile. Save yours as a copy.")
        revision = store_format.write(scratch, name, reading, originals).revision
        record.update(id=id, name=name, fingerprint=reading.dataset.fingerprint)
        if suspects := verdicts.in_force(reading.dataset):
            told = (f"{v.choice}: {verdicts.described(v.suspect)}" for v in suspects)
            record.update(suspects="; ".join(told))
        if not replacing:
            durable.move(scratch, target)
            return id
        durable.move(scratch / revision, target / revision)
        durable.move(scratch / MANIFEST, target / MANIFEST)
        _drop_other_revisions(target, revision)
        return id


def rename(id: str, name: str) -> None:
    with _changing("rename data set", "The data set was not renamed") as (_, record):
        folder = folder_of(id)
        manifest = store_format.read_manifest(folder)
        renamed = manifest.model_copy(update={"name": _checked_name(name, id)})
        store_format.write_manifest(folder, renamed)
        record.update(id=id, name=renamed.name, was=manifest.name)
        _drop_other_revisions(folder, manifest.revision)


def set_unit(id: str, unit: str) -> None:
    with _changing("set unit", "The unit was not kept") as (_, record):
        folder = folder_of(id)
        manifest = store_format.read_manifest(folder)
        changes = {"currency": unit, "overrides": manifest.overrides | {"currency": unit}}
        store_format.write_manifest(folder, manifest.model_copy(update=changes))
        record.update(id=id, name=manifest.name, unit=unit)


def review(id: str, suspect: Suspect, choice: Choice | None) -> None:
    """The tables stay as they were read, so that the choice can be undone."""
    with _changing("review suspect", "The choice was not kept") as (_, record):
        folder = folder_of(id)
        manifest = store_format.read_manifest(folder)
        overrides = Overrides.model_validate(manifest.overrides)
        overrides = overrides.replace(
            suspects=verdicts.changed(overrides.suspects, suspect, choice)
        )
        entries = overrides.model_dump(mode="json", exclude_defaults=True)
        store_format.write_manifest(folder, manifest.model_copy(update={"overrides": entries}))
        described = verdicts.described(suspect)
        record.update(id=id, name=manifest.name, suspect=described, choice=choice or "undo")


def delete(id: str) -> None:
    with _changing("delete data set", "The data set was not deleted") as (scratch, record):
        record.update(id=id, name=next((e.name for e in entries() if e.id == id), ""))
        durable.move(folder_of(id), scratch)


def _root() -> Path:
    return config.home() / "datasets"


@contextmanager
def _changing(action: str, failure: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """Check the user's right and hold the store's lock.

    Lends a path beside the data sets that is removed afterwards, and the audit log's details.
    """
    with access.changing(action) as record, durable.explained(failure), durable.locked(_root()):
        durable.sync(_root().parent)
        for leftover in _root().glob(f"{_UNFINISHED}*"):
            durable.remove(leftover)
        scratch = _root() / f"{_UNFINISHED}{token_hex(4)}"
        try:
            yield scratch, record
        finally:
            durable.remove(scratch)


def _drop_other_revisions(folder: Path, revision: str) -> None:
    for other in folder.iterdir():
        if other.is_dir() and other.name != revision:
            durable.remove(other)


def _checked_name(name: str, id: str) -> str:
    name = " ".join(name.encode(errors="replace").decode().split())
    if not name:
        raise InputError("Give the data set a name.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"A name has at most {LONGEST_NAME} characters.")
    if any(entry.name.casefold() == name.casefold() and entry.id != id for entry in entries()):
        raise InputError(f"A saved data set is already called {quoted(name)}. Choose another name.")
    return name
