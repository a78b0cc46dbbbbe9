"""Editions: what was published from a saved data set. docs/stored-data.md makes the format public.

An edition is a folder that appears by one rename and never changes.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.service import access
from riskcore.service.stored import durable, store, store_format

FORMAT = "sifi-monitor edition"
VERSION = 1
LONGEST_COMMENT = 500
_RECORD, _BRIEFING = "edition.json", "briefing.html"


class Findings(BaseModel, frozen=True):
    """What an edition says beside its tables, and what it was computed from."""

    revision: int
    as_of: date
    comment: str
    headline: str
    #: None while the data is too short for a state.
    state: float | None
    level: str | None
    currency: str | None
    #: The ranking's measure, and the words for its unit and dates.
    measure: str
    ranking_title: str
    #: Every setting by field: of the overview, and of the ranking and the briefing's sections.
    settings: dict[str, Any]
    ranking_settings: dict[str, Any]
    provenance: dict[str, Any]

    def repeats(self, other: "Findings") -> bool:
        same = {"revision", "settings", "ranking_settings"}
        return self.model_dump(include=same) == other.model_dump(include=same)


class Edition(Findings, frozen=True):
    format: str = FORMAT
    version: int = VERSION
    number: int
    published: datetime
    #: Who published it, where a web server said so.
    user: str
    sha256: dict[str, str]


@dataclass(frozen=True, eq=False)
class Published:
    """An edition, exactly as it was published.

    Attributes
    ----------
    about
        Its `number`, `revision`, `as_of`, `published`, `user`, `comment`, `headline`, `state`,
        `level`, `settings` and `provenance`.
    overview, ranking
        One row per institution, as `overview(flags=True)` and `rank` gave them.
    briefing
        The content of the HTML file.
    """

    about: Edition
    overview: pd.DataFrame
    ranking: pd.DataFrame
    briefing: bytes


def id_of(dataset: Dataset) -> str | None:
    """That of the saved data set of which this is a revision; None if it is of none."""
    if dataset.id is not None:
        with suppress(InputError):
            saved = store_format.read(store.folder_of(dataset.id), dataset.revision).dataset
            if saved is not None and saved.fingerprint == dataset.fingerprint:
                return dataset.id
    return None


def numbers(id: str) -> list[int]:
    """Of all editions, the unreadable too; the oldest first."""
    return sorted(_folders(id))


def listed(id: str) -> list[Edition]:
    """Those that can be read, the oldest first."""
    found = []
    for number, folder in sorted(_folders(id).items()):
        with suppress(InputError):
            found.append(_about(folder, number))
    return found


def about(id: str, number: int) -> Edition:
    return _about(_folder(id, number), number)


def read(id: str, number: int) -> Published:
    folder = _folder(id, number)
    edition = _about(folder, number)

    def checked(file: str) -> bytes:
        with _undamaged(number, file):
            content = (folder / file).read_bytes()
            if hashlib.sha256(content).hexdigest() != edition.sha256[file]:
                raise ValueError(file)
            return content

    overview, ranking = (_decoded(checked(f"{name}.json")) for name in ("overview", "ranking"))
    return Published(edition, overview, ranking, checked(_BRIEFING))


def add(
    id: str,
    findings: Findings,
    tables: Mapping[str, pd.DataFrame],
    briefing: bytes,
    again: bool = False,
) -> Edition:
    """Unless `again`, an edition of the same revision and settings is returned in its place."""
    files = {f"{name}.json": _encoded(table) for name, table in tables.items()}
    files[_BRIEFING] = briefing
    with store.changing("publish edition", "Nothing was published") as (scratch, record):
        folder = store.folder_of(id)
        manifest = store_format.read_manifest(folder)
        # Pruning takes the same lock, so a revision that is still here now stays for good.
        try:
            manifest.revision(findings.revision)
        except InputError as error:
            raise InputError(f"Nothing was published. {error}") from None
        record.update(id=id, name=manifest.name, revision=str(findings.revision))
        if not again and (twins := [one for one in listed(id) if one.repeats(findings)]):
            record.update(already=str(twins[-1].number))
            return twins[-1]
        edition = Edition(
            **findings.model_dump(),
            number=max(numbers(id), default=0) + 1,
            published=datetime.now(UTC).replace(microsecond=0),
            user=access.current_user().name,
            sha256={file: hashlib.sha256(content).hexdigest() for file, content in files.items()},
        )
        files[_RECORD] = f"{edition.model_dump_json(indent=2)}\n".encode()
        scratch.mkdir()
        for file, content in files.items():
            (scratch / file).write_bytes(content)
        durable.sync_tree(scratch)
        target = store.edition_folder(folder, edition.number, edition.revision)
        target.parent.mkdir(exist_ok=True)
        durable.sync(folder)
        try:
            durable.move(scratch, target)
        except OSError:
            with suppress(OSError):  # It may be the flush that failed, after the rename.
                target.replace(scratch)
            raise
        record.update(edition=str(edition.number), comment=edition.comment)
        return edition


def checked_comment(comment: str) -> str:
    comment = " ".join(comment.encode(errors="replace").decode().split())
    if len(comment) > LONGEST_COMMENT:
        raise InputError(f"A comment has at most {LONGEST_COMMENT} characters.")
    return comment


def _folders(id: str) -> dict[int, Path]:
    paths = (store.folder_of(id) / "editions").glob("*-revision-*")
    return {int(n): path for path in paths if (n := path.name.partition("-")[0]).isdecimal()}


def _folder(id: str, number: int) -> Path:
    folders = _folders(id)
    if number not in folders:
        latest = f"the latest is {max(folders)}" if folders else "none has been published"
        raise store.NotSaved(f"There is no edition {number}; {latest}.", "edition")
    return folders[number]


def _about(folder: Path, number: int) -> Edition:
    with _undamaged(number, _RECORD):
        entries = json.loads((folder / _RECORD).read_bytes())
        if entries["version"] > VERSION:
            raise InputError(
                f"Edition {number} was published by a later release, in format "
                f"{entries['version']}. Upgrade SIFI Monitor to open it."
            )
        return Edition.model_validate(entries)


@contextmanager
def _undamaged(number: int, file: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"Edition {number} is damaged: {file} is not as it was published. Restore its folder "
            "from a backup."
        ) from None


def _encoded(table: pd.DataFrame) -> bytes:
    """Python writes the shortest decimal that gives the same float again."""
    cells = table.astype(object).where(table.notna(), None)
    columns = [
        {"name": name, "type": str(table[name].dtype), "values": cells[name].tolist()}
        for name in table.columns
    ]
    return json.dumps(columns, ensure_ascii=False, default=str).encode(errors="replace")


def _decoded(content: bytes) -> pd.DataFrame:
    columns = json.loads(content)
    return pd.DataFrame({c["name"]: pd.Series(c["values"], dtype=c["type"]) for c in columns})
