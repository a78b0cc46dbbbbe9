"""The folder of one saved data set, in either format. Only `store` may write through this."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from riskcore.data.dataset import Dataset, Frequency, Notice
from riskcore.data.reading import Coverage, Overrides, Reading, TableAccount
from riskcore.data.reading.review import as_read, reviewed
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service.stored import blocks, durable, sharing, store_tables
from riskcore.service.stored.manifest import (
    FORMAT,
    VERSION,
    Contents,
    FirstManifest,
    Manifest,
    Revision,
)

MANIFEST = "manifest.json"
ORIGINALS = "originals"
_ACCOUNT = "account.json"
# Release 0.1.0 saved no severities. These were its words for a column that is no institution.
_NO_LOSS = (
    "index",
    "indices",
    "macro series",
    "state variable",
    "first in Shares",
    "the calendar",
    "a total",
    "counts the rows",
    "You excluded",
)
_KEPT_IN_MEMORY = 4


@dataclass(frozen=True)
class _Account:
    """The part of a `Reading` that is neither a table nor in the manifest."""

    frequency: Frequency | None
    tables: tuple[TableAccount, ...]
    coverage: tuple[Coverage, ...]
    left_out: dict[str, str]
    unlocks: dict[str, str]
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class _Stored:
    contents: Contents
    #: Gives one of its files in pieces, and raises `ValueError` if it is not as it was saved.
    pieces: Callable[[str], Iterable[bytes]]


def put_contents(folder: Path, reading: Reading, originals: Path) -> Contents:
    """Write the blocks of a revision. Nothing refers to them until the manifest does."""
    reading = as_read(reading)
    dataset = reading.dataset
    assert dataset is not None
    files = {file: blocks.put_file(folder, content) for file, content in _files(dataset, reading)}
    for path in sorted(path for path in originals.rglob("*") if path.is_file()):
        with path.open("rb") as original:
            name = f"{ORIGINALS}/{path.relative_to(originals).as_posix()}"
            files[name] = blocks.put_file(folder, original)
    return Contents(
        frequency=dataset.frequency,
        currency=dataset.currency,
        indicator_unit=dataset.indicator_unit,
        simulated=dataset.simulated,
        overrides=reading.overrides.model_dump(mode="json", exclude_defaults=True),
        files=files,
    )


def put_listing(folder: Path, contents: Contents) -> str:
    return blocks.put(folder, contents.model_dump_json().encode())


def migrated(folder: Path) -> Manifest:
    """The manifest, once a data set of format 1 has been rewritten as revision 1 of format 2."""
    manifest = read_manifest(folder)
    if manifest.version == VERSION:
        return manifest
    dataset, stored = read(folder).dataset, _stored(folder, manifest, manifest.latest)
    assert dataset is not None
    with _undamaged(manifest.name, ORIGINALS, writing=True):
        files = {
            f: blocks.put_file(folder, b"".join(stored.pieces(f))) for f in stored.contents.files
        }
    listing = put_listing(folder, stored.contents.model_copy(update={"files": files}))
    first = manifest.latest.model_copy(update=outline(dataset) | {"contents": listing})
    write_manifest(folder, manifest := Manifest(name=manifest.name, revisions=(first,)))
    return manifest


def outline(dataset: Dataset) -> dict[str, Any]:
    """What a `Revision` says of its data."""
    dates = [date.date() for date in dataset.returns.index[[0, -1]]] if len(dataset.returns) else []
    span = dict(zip(("first", "last"), dates, strict=False))
    return span | {"institutions": len(dataset.institutions)}


def sweep(folder: Path) -> None:
    """Remove what no revision needs: blocks, and the plain files of format 1."""
    manifest, used = read_manifest(folder), set[str]()
    if manifest.version == VERSION:
        for revision in manifest.revisions:
            files = _stored(folder, manifest, revision).contents.files
            used.update([revision.contents], *files.values())
        for account in folder.glob(f"*/{_ACCOUNT}"):
            durable.remove(account.parent)
    blocks.keep_only(folder, used)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    durable.write(folder / MANIFEST, f"{manifest.model_dump_json(indent=2)}\n".encode())


def is_saved(folder: Path) -> bool:
    """Other programs write a manifest.json too; ours shows even if it is damaged."""
    if not (folder / MANIFEST).is_file():
        return False
    ours = any(folder.glob(f"*/{_ACCOUNT}")) or any(folder.glob(f"{blocks.FOLDER}/{'?' * 64}"))
    return ours or FORMAT.encode() in (folder / MANIFEST).read_bytes()


def read_manifest(folder: Path) -> Manifest:
    """Every reading starts here, also one that is still in memory."""
    sharing.require_visible(folder)
    with _undamaged(folder.name, MANIFEST):
        entries = json.loads(content := (folder / MANIFEST).read_bytes())
        if entries["version"] > VERSION:
            raise InputError(
                f"The data set {quoted(entries.get('name', folder.name))} was saved by a later "
                f"release, in format {entries['version']}; this one reads up to {VERSION}. "
                "Upgrade SIFI Monitor to open it."
            )
        if entries["version"] == VERSION:
            return Manifest.model_validate(entries)
        first, digest = FirstManifest.model_validate(entries), hashlib.sha256(content).hexdigest()
        revision = Revision(number=1, saved=first.saved, change="Added", contents=digest)
        return Manifest(version=1, name=first.name, revisions=(revision,))


def read(folder: Path, revision: int | None = None) -> Reading:
    """A revision as it was saved; with no number, the latest. Only the manifest is read again."""
    manifest = read_manifest(folder)
    one = manifest.model_copy(update={"revisions": (manifest.revision(revision),)})
    try:
        return _read(folder, one)
    except InputError:
        # Another process may have migrated or pruned it in the meantime.
        if read_manifest(folder) == manifest:
            raise
        return read(folder, revision)


def contents_of(folder: Path, revision: int | None = None) -> Contents:
    manifest = read_manifest(folder)
    return _stored(folder, manifest, manifest.revision(revision)).contents


def copy_originals(folder: Path, revision: int | None, target: Path) -> None:
    """Write the files that a revision was read from into the folder `target`."""
    manifest = read_manifest(folder)
    stored = _stored(folder, manifest, manifest.revision(revision))
    for file in stored.contents.files:
        if file.startswith(f"{ORIGINALS}/"):
            path = target / file.removeprefix(f"{ORIGINALS}/")
            path.parent.mkdir(parents=True, exist_ok=True)
            with _undamaged(manifest.name, file, writing=True), path.open("wb") as copy:
                copy.writelines(stored.pieces(file))


def _stored(folder: Path, manifest: Manifest, revision: Revision) -> _Stored:
    if manifest.version < VERSION:
        return _stored_as_files(folder, manifest.name)
    with _undamaged(manifest.name, f"the list of revision {revision.number}'s files"):
        contents = Contents.model_validate_json(b"".join(blocks.get(folder, [revision.contents])))
    return _Stored(contents, lambda file: blocks.get(folder, contents.files[file]))


def _stored_as_files(folder: Path, name: str) -> _Stored:
    with _undamaged(name, MANIFEST):
        first = FirstManifest.model_validate_json((folder / MANIFEST).read_bytes())
    root = folder / first.revision
    originals = (path for path in (root / ORIGINALS).rglob("*") if path.is_file())
    files = [*first.sha256, *(path.relative_to(root).as_posix() for path in sorted(originals))]

    def pieces(file: str) -> Iterator[bytes]:
        content = (root / file).read_bytes()
        if file in first.sha256 and hashlib.sha256(content).hexdigest() != first.sha256[file]:
            raise ValueError(file)
        yield content

    described = first.model_dump(include={"frequency", "currency", "simulated", "overrides"})
    return _Stored(Contents(**described, files={file: [] for file in files}), pieces)


def _files(dataset: Dataset, reading: Reading) -> Iterator[tuple[str, bytes]]:
    account = _Account(
        reading.frequency,
        reading.tables,
        reading.coverage,
        dict(reading.left_out),
        dict(reading.unlocks),
        reading.notices,
    )
    yield _ACCOUNT, TypeAdapter(_Account).dump_json(account)
    for field in fields(dataset):
        if isinstance(table := getattr(dataset, field.name), pd.Series | pd.DataFrame):
            outline, numbers = store_tables.encode(pd.DataFrame(table))
            yield f"tables/{field.name}.json", outline
            yield f"tables/{field.name}.npy", numbers


@lru_cache(_KEPT_IN_MEMORY)
def _read(folder: Path, manifest: Manifest) -> Reading:
    stored = _stored(folder, manifest, manifest.latest)
    contents = stored.contents

    def checked(file: str) -> bytes:
        with _undamaged(manifest.name, file):
            return b"".join(stored.pieces(file))

    with _undamaged(manifest.name, MANIFEST):
        account = _account(checked(_ACCOUNT))
        tables: dict[str, Any] = {
            role: store_tables.decode(checked(f"tables/{role}.json"), checked(f"tables/{role}.npy"))
            for role in {Path(file).stem for file in contents.files if file.startswith("tables/")}
        }
        if "index" in tables:
            tables["index"] = tables["index"].iloc[:, 0]
        dataset = Dataset(
            manifest.name,
            **contents.model_dump(include={"frequency", "currency", "indicator_unit", "simulated"}),
            **tables,
            notices=account.notices,
            revision=manifest.latest.number,
            house_settings=contents.settings,
            id=folder.name,
        )
    overrides = Overrides.model_validate(contents.overrides)
    reading = Reading(dataset=dataset, refusal=None, overrides=overrides, **vars(account))
    return reviewed(reading, overrides.suspects)


def _account(content: bytes) -> _Account:
    """Notices that were saved without a severity get one."""
    account = TypeAdapter(_Account).validate_json(content)
    if all("severity" in notice for notice in json.loads(content)["notices"]):
        return account
    notices = tuple(
        replace(notice, severity="serious")
        if notice.kind == "left-out"
        and (why := account.left_out.get(notice.institution or ""))
        and not any(words in why for words in _NO_LOSS)
        else notice
        for notice in account.notices
    )
    return replace(account, notices=notices)


@contextmanager
def _undamaged(name: str, file: str, writing: bool = False) -> Iterator[None]:
    """With `writing`, a failure of the disk may be that of the copy, and is passed on."""
    try:
        yield
    except PermissionError:
        raise InputError(f"The saved data set {quoted(name)} belongs to another user.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        if writing and isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise
        fault = "is missing" if isinstance(error, FileNotFoundError) else "is not as it was saved"
        raise InputError(
            f"The saved data set {quoted(name)} is damaged: {file} {fault}. Restore its folder "
            "from a backup, or delete it and upload the files again."
        ) from None
