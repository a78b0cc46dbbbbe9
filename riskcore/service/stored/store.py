"""The saved data sets under `SIFI_HOME`, and their revisions. Only this module changes them.

A data set that the user may not see is not listed or found, and its name is not taken.

Each change takes effect by one rename, so readers need no lock, and a process that dies or runs
out of disk leaves at most files that nothing refers to, which a later change sweeps away.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from secrets import token_hex
from typing import Any

from riskcore.data import verdicts
from riskcore.data.dataset import Suspect
from riskcore.data.reading import Overrides, Reading
from riskcore.data.verdicts import Choice
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import access, config
from riskcore.service.stored import durable, scenario_ties, sharing, store_format
from riskcore.service.stored.manifest import VERSION, Contents, Manifest, Revision
from riskcore.service.stored.sharing import NotSaved as NotSaved
from riskcore.service.stored.sharing import Sharing

LONGEST_NAME = 80
_ID = re.compile(r"[0-9a-f]{12}")
_UNFINISHED = ".unfinished-"
# A file of this name hides its data set. The manifest cannot say so, since it may be damaged.
_DELETED = "deleted"
_EDITION = re.compile(r"(?P<number>\d+)-revision-(?P<revision>\d+)")
_DESCRIBED = {"first", "last", "institutions"}


class Overtaken(InputError):
    """Someone else saved a revision after the one that a change started from."""


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    #: None if the manifest is damaged, or of a later release.
    manifest: Manifest | None


def entries(deleted: bool = False) -> list[Entry]:
    """Every saved data set, by name; or every one that is deleted but not yet purged."""
    found = []
    for folder in _root().glob("*"):
        if is_there(folder.name, deleted):
            try:
                manifest = store_format.read_manifest(folder)
                found.append(Entry(folder.name, manifest.name, manifest))
            except NotSaved:
                continue  # It was limited or purged just now.
            except InputError:
                found.append(Entry(folder.name, f"Unreadable data set {folder.name}", None))
    return sorted(found, key=lambda entry: entry.name.casefold())


def folder_of(id: str) -> Path:
    if not is_there(id):
        raise sharing.not_saved(id)
    return _root() / id


def find(name_or_id: str) -> Path | None:
    entry = one_called(name_or_id, entries())
    return None if entry is None else _root() / entry.id


def called(name_or_id: str, among: list[Entry]) -> list[Entry]:
    """An id comes first, so that no data set takes another's place by its name."""
    wanted = name_or_id.casefold()
    by_id = [entry for entry in among if entry.id == wanted]
    return by_id or [entry for entry in among if entry.name.casefold() == wanted]


def one_called(name_or_id: str, among: list[Entry], kind: str = "data sets") -> Entry | None:
    """Teams that cannot see each other's data sets may choose one name. Nothing is guessed."""
    if len(found := called(name_or_id, among)) > 1:
        raise InputError(
            f"Several {kind} are called {quoted(name_or_id)}. Give the id of one: "
            f"{', '.join(entry.id for entry in found)}."
        )
    return found[0] if found else None


def folder_of_any(id: str) -> Path:
    """Where a data set is or would be, for asking `sharing` about one that may be deleted."""
    return _root() / id


def is_deleted(folder: Path) -> bool:
    return (folder / _DELETED).exists()


def is_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def holds(path: Path) -> bool:
    return is_id(path.name) and path.resolve().parent == _root().resolve()


def free_name(wanted: str) -> str:
    """`wanted`, with a number if a saved data set has that name."""
    taken = {entry.name.casefold() for entry in entries()}
    wanted = wanted[: LONGEST_NAME - 5]
    names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
    return next(name for name in names if name.casefold() not in taken)


def save(
    name: str,
    reading: Reading,
    originals: Path,
    replacing: tuple[str, int] | None = None,
    change: str = "",
    shared: Sharing | None = None,
) -> str:
    """Save a revision and return its data set's id.

    `replacing` is the id and the latest revision that the change started from; without it, the
    data set is new. `change` says in a few words what was done. A new one is `shared` from
    its first moment; by default it is open to all, and owned by whoever is signed in.
    """
    dataset = reading.usable()
    is_given = shared not in (None, Sharing())
    with changing("save data set", "The data set was not saved", is_given) as (scratch, record):
        id = replacing[0] if replacing else token_hex(6)
        name = _checked_name(name, id)
        record.update(id=id, name=name, fingerprint=dataset.fingerprint)
        if suspects := verdicts.in_force(dataset):
            told = (f"{v.choice}: {verdicts.described(v.suspect)}" for v in suspects)
            record.update(suspects="; ".join(told))
        described = store_format.outline(dataset)
        if not replacing:
            shared = shared or sharing.of_new(())
            contents = store_format.put_contents(scratch, reading, originals)
            if shared != Sharing():
                sharing.write(scratch, shared)
                record.update(owner=shared.owner, groups=",".join(shared.groups))
            first = _revision(scratch, 1, contents, change or "Added", described)
            store_format.write_manifest(scratch, Manifest(name=name, revisions=(first,)))
            durable.move(scratch, _root() / id)
            return id
        with _revising(id) as (folder, manifest):
            if manifest.latest.number != replacing[1]:
                raise Overtaken(
                    "Someone has changed this data set meanwhile. Save yours as a copy."
                )
            kept = {"settings": store_format.contents_of(folder).settings}
            contents = store_format.put_contents(folder, reading, originals).model_copy(update=kept)
            renamed = manifest.model_copy(update={"name": name})
            record.update(_append(folder, renamed, contents, change or "Edited", described))
        return id


def rename(id: str, name: str) -> None:
    with changing("rename data set", "The data set was not renamed") as (_, record):
        name = _checked_name(name, id)
        with _revising(id) as (folder, manifest):
            store_format.write_manifest(folder, manifest.model_copy(update={"name": name}))
        record.update(id=id, name=name, was=manifest.name)


def share(id: str, owner: str | None, groups: str | Iterable[str] | None) -> Sharing:
    """Name the owner, or the groups that see the data set. None leaves either as it is."""
    with changing("set access", "Access was not changed", always=True) as (_, record):
        sharing.require_owner(folder := folder_of(id), "set access")
        before = sharing.known(folder) if groups is None else sharing.read(folder) or Sharing()
        after = sharing.checked(
            before.owner if owner is None else owner, before.groups if groups is None else groups
        )
        record.update(id=id, name=_name_of(id), owner=after.owner, groups=",".join(after.groups))
        record.update(was_owner=before.owner, was_groups=",".join(before.groups))
        if after.groups:
            scenario_ties.adopt(folder, scenario_ties.root())
        sharing.write(folder, after)
        return after


def set_unit(id: str, unit: str) -> None:
    with _amending(id, "set unit", "The unit was not kept", f"Unit: {unit}") as (entries, record):
        entries["currency"] = entries["overrides"]["currency"] = record["unit"] = unit


def set_house_settings(id: str, settings: Mapping[str, Any]) -> None:
    """`settings` holds JSON values by field, and takes the place of all that were set before."""
    told = ", ".join(f"{field.replace('_', '-')} {value}" for field, value in settings.items())
    change = f"House settings: {told or 'none'}"
    with _amending(id, "set house settings", "The settings were not kept", change) as (
        entries,
        record,
    ):
        entries["settings"], record["settings"] = dict(settings), told


def review(id: str, suspect: Suspect, choice: Choice | None) -> None:
    """The tables stay as they were read, so that the choice can be undone."""
    described = verdicts.described(suspect)
    change = f"{(choice or 'undo').capitalize().replace('-', ' ')}: {described}"
    with _amending(id, "review suspect", "The choice was not kept", change) as (entries, record):
        overrides = Overrides.model_validate(entries["overrides"])
        suspects = verdicts.changed(overrides.suspects, suspect, choice)
        changed = overrides.replace(suspects=suspects)
        entries["overrides"] = changed.model_dump(mode="json", exclude_defaults=True)
        record.update(suspect=described, choice=choice or "undo")


def restore(id: str, number: int) -> None:
    """Make an earlier revision the latest again, as a new one: those between stay."""
    with (
        changing("restore revision", "The revision was not restored") as (_, record),
        _revising(id) as (folder, manifest),
    ):
        described = manifest.revision(number).model_dump(include=_DESCRIBED)
        contents = store_format.contents_of(folder, number)
        record.update(_append(folder, manifest, contents, f"Restored revision {number}", described))
        record.update(id=id, restored=str(number))


def prune(id: str, keep: int) -> list[int]:
    """Remove all but the latest `keep` revisions and the published ones, and give their numbers."""
    if keep < 1:
        raise InputError(f"keep cannot be {keep}: the latest revision always stays.")
    with (
        changing("prune data set", "Nothing was pruned") as (_, record),
        _revising(id) as (folder, manifest),
    ):
        sharing.require_owner(folder, "prune data set")
        published = published_revisions(folder)
        gone = [one.number for one in manifest.revisions[:-keep] if one.number not in published]
        kept = tuple(one for one in manifest.revisions if one.number not in gone)
        store_format.write_manifest(folder, manifest.model_copy(update={"revisions": kept}))
        store_format.sweep(folder)
        record.update(id=id, name=manifest.name, pruned=", ".join(map(str, gone)))
        return gone


def edition_folder(folder: Path, number: int, revision: int) -> Path:
    """Its name holds the revision, so that even a damaged edition protects that from pruning."""
    return folder / "editions" / f"{number}-revision-{revision}"


def published_revisions(folder: Path) -> Collection[int]:
    found = (_EDITION.fullmatch(path.name) for path in (folder / "editions").glob("*"))
    return {int(match["revision"]) for match in found if match}


def delete(id: str) -> None:
    """Hide a data set, with its revisions and editions, until it is undeleted or purged."""
    with changing("delete data set", "The data set was not deleted") as (_, record):
        sharing.require_owner(folder := folder_of(id), "delete data set")
        record.update(id=id, name=_name_of(id))
        # An empty file needs no room, and deleting is the first step to freeing a full disk.
        (folder / _DELETED).touch()
        durable.sync(folder)


def undelete(id: str) -> None:
    """If its name has been taken since, it gets a number."""
    with changing("undelete data set", "The data set was not restored") as (_, record):
        entry, folder = _deleted(id), _root() / id
        sharing.require_owner(folder, "undelete data set")
        name = entry.name
        if entry.manifest and called(name, entries()):
            name = free_name(name)
            renamed = store_format.migrated(folder).model_copy(update={"name": name})
            store_format.write_manifest(folder, renamed)
        (folder / _DELETED).unlink()
        durable.sync(folder)
        record.update(id=id, name=name)


def purge(id: str) -> None:
    """Remove a deleted data set for good, with its revisions and editions."""
    with changing("purge data set", "The data set was not purged") as (scratch, record):
        record.update(id=id, name=_deleted(id).name)
        sharing.require_owner(folder := _root() / id, "purge data set")
        shared = sharing.read(folder)
        durable.move(folder, scratch)
    if shared:
        scenario_ties.outlive(id, shared.groups)


def is_there(id: str, deleted: bool = False) -> bool:
    if not is_id(id) or not (folder := _root() / id).is_dir():
        return False
    return is_deleted(folder) == deleted and sharing.is_visible(folder)


def _name_of(id: str) -> str:
    return next((entry.name for entry in entries() if entry.id == id), "")


def _deleted(id: str) -> Entry:
    if entry := next((entry for entry in entries(deleted=True) if entry.id == id), None):
        return entry
    raise NotSaved(f"There is no deleted data set {quoted(id)}.")


def _root() -> Path:
    return config.home() / "datasets"


@contextmanager
def changing(
    action: str, failure: str, always: bool = False
) -> Iterator[tuple[Path, dict[str, str]]]:
    """Check the user's right and hold the store's lock.

    Lends a path beside the data sets that is removed afterwards, and the audit log's details.
    """
    with (
        access.changing(action, always) as record,
        durable.explained(failure),
        durable.locked(_root()),
    ):
        durable.sync(_root().parent)
        for leftover in _root().glob(f"{_UNFINISHED}*"):
            durable.remove(leftover)
        scratch = _root() / f"{_UNFINISHED}{token_hex(4)}"
        try:
            yield scratch, record
        finally:
            durable.remove(scratch)


@contextmanager
def _revising(id: str) -> Iterator[tuple[Path, Manifest]]:
    """Within `changing`: the data set in the current format. A failure leaves no blocks behind."""
    folder = folder_of(id)
    was_current, done = store_format.read_manifest(folder).version == VERSION, False
    try:
        yield folder, store_format.migrated(folder)
        done = True
    finally:
        if not (done and was_current):
            with suppress(OSError, InputError):
                store_format.sweep(folder)


@contextmanager
def _amending(
    id: str, action: str, failure: str, change: str
) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
    """A revision with the same files. Lends its `Contents` to change, and the audit's details."""
    with changing(action, failure) as (_, record), _revising(id) as (folder, manifest):
        before = store_format.contents_of(folder)
        entries = before.model_dump()
        yield entries, record
        record.update(id=id, name=manifest.name)
        if (contents := Contents(**entries)) != before:
            described = manifest.latest.model_dump(include=_DESCRIBED)
            record.update(_append(folder, manifest, contents, change, described))


def _append(
    folder: Path, manifest: Manifest, contents: Contents, change: str, described: dict[str, Any]
) -> dict[str, str]:
    """Gives what the audit log says of the new revision."""
    revision = _revision(folder, manifest.latest.number + 1, contents, change, described)
    longer = manifest.model_copy(update={"revisions": (*manifest.revisions, revision)})
    store_format.write_manifest(folder, longer)
    return {"name": manifest.name, "revision": str(revision.number)}


def _revision(
    folder: Path, number: int, contents: Contents, change: str, described: dict[str, Any]
) -> Revision:
    return Revision(
        number=number,
        saved=datetime.now(UTC).replace(microsecond=0),
        user=access.current_user().name,
        change=change.encode(errors="replace").decode(),
        contents=store_format.put_listing(folder, contents),
        **described,
    )


def _checked_name(name: str, id: str) -> str:
    name = " ".join(name.encode(errors="replace").decode().split())
    if not name:
        raise InputError("Give the data set a name.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"A name has at most {LONGEST_NAME} characters.")
    namesakes = [entry.id for entry in entries() if entry.name.casefold() == name.casefold()]
    # One that has the name already keeps it, though another team has chosen the same.
    if namesakes and id not in namesakes:
        raise InputError(f"A saved data set is already called {quoted(name)}. Choose another name.")
    return name
