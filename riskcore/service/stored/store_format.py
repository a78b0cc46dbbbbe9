"""The folder of one saved data set. docs/stored-data.md describes it, and it is public."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from secrets import token_hex
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, Field, TypeAdapter

from riskcore.data.dataset import Dataset, Frequency, Notice
from riskcore.data.reading import Coverage, Overrides, Reading, TableAccount
from riskcore.data.reading.review import as_read, reviewed
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service.stored import durable, store_tables

FORMAT = "sifi-monitor data set"
VERSION = 1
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


class Manifest(BaseModel, frozen=True):
    format: str = FORMAT
    version: int = VERSION
    name: str
    saved: datetime
    #: The folder that holds everything else. A change writes a new one, and then the manifest.
    revision: Annotated[str, Field(pattern=r"^[0-9a-f]+$")]
    frequency: Frequency
    currency: str | None
    simulated: bool
    #: What the user settled, with the keys of dataset.toml.
    overrides: dict[str, Any]
    sha256: dict[Annotated[str, Field(pattern=r"^(tables/)?\w+\.(json|npy)$")], str]


@dataclass(frozen=True)
class _Account:
    """The part of a `Reading` that is neither a table nor in the manifest."""

    frequency: Frequency | None
    tables: tuple[TableAccount, ...]
    coverage: tuple[Coverage, ...]
    left_out: dict[str, str]
    unlocks: dict[str, str]
    notices: tuple[Notice, ...]


def write(folder: Path, name: str, reading: Reading, originals: Path) -> Manifest:
    """Fill an empty folder, and flush it to the disk."""
    reading = as_read(reading)
    dataset = reading.dataset
    assert dataset is not None
    revision = folder / token_hex(4)
    (revision / "tables").mkdir(parents=True)
    shutil.copytree(originals, revision / ORIGINALS)
    checksums = {}
    for file, content in _files(dataset, reading):
        (revision / file).write_bytes(content)
        checksums[file] = hashlib.sha256(content).hexdigest()
    manifest = Manifest(
        name=name,
        saved=datetime.now(UTC).replace(microsecond=0),
        revision=revision.name,
        frequency=dataset.frequency,
        currency=dataset.currency,
        simulated=dataset.simulated,
        overrides=reading.overrides.model_dump(mode="json", exclude_defaults=True),
        sha256=checksums,
    )
    durable.sync_tree(revision)
    write_manifest(folder, manifest)
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    durable.write(folder / MANIFEST, f"{manifest.model_dump_json(indent=2)}\n".encode())


def is_saved(folder: Path) -> bool:
    """Other programs write a manifest.json too; ours shows even if it is damaged."""
    if not (folder / MANIFEST).is_file():
        return False
    return any(folder.glob(f"*/{_ACCOUNT}")) or FORMAT.encode() in (folder / MANIFEST).read_bytes()


def read_manifest(folder: Path) -> Manifest:
    with _undamaged(folder.name, MANIFEST):
        entries = json.loads((folder / MANIFEST).read_bytes())
        if entries["version"] > VERSION:
            raise InputError(
                f"The data set {quoted(entries.get('name', folder.name))} was saved by a later "
                f"release, in format {entries['version']}; this one reads up to {VERSION}. "
                "Upgrade SIFI Monitor to open it."
            )
        return Manifest.model_validate(entries)


def read(folder: Path) -> Reading:
    """The data set as it was saved. Only the manifest is read again while it stays the same."""
    manifest = read_manifest(folder)
    try:
        return _read(folder, manifest.model_dump_json())
    except InputError:
        # Another process may have saved a new revision, and removed this one, in the meantime.
        if read_manifest(folder) == manifest:
            raise
        return read(folder)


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
def _read(folder: Path, manifest_json: str) -> Reading:
    manifest = Manifest.model_validate_json(manifest_json)

    def checked(file: str) -> bytes:
        with _undamaged(manifest.name, file):
            content = (folder / manifest.revision / file).read_bytes()
            if hashlib.sha256(content).hexdigest() != manifest.sha256[file]:
                raise ValueError
        return content

    with _undamaged(manifest.name, MANIFEST):
        account = _account(checked(_ACCOUNT))
        tables: dict[str, Any] = {
            role: store_tables.decode(checked(f"tables/{role}.json"), checked(f"tables/{role}.npy"))
            for role in {Path(file).stem for file in manifest.sha256 if file != _ACCOUNT}
        }
        if "index" in tables:
            tables["index"] = tables["index"].iloc[:, 0]
        described = manifest.model_dump(include={"name", "frequency", "currency", "simulated"})
        dataset = Dataset(**described, **tables, notices=account.notices)
    overrides = Overrides.model_validate(manifest.overrides)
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
def _undamaged(name: str, file: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"The saved data set {quoted(name)} belongs to another user.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        fault = "is missing" if isinstance(error, FileNotFoundError) else "is not as it was saved"
        raise InputError(
            f"The saved data set {quoted(name)} is damaged: {file} {fault}. Restore its folder "
            "from a backup, or delete it and upload the files again."
        ) from None
