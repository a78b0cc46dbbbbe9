"""Files and corrections that are not yet saved. They are on disk, so every worker shares them.

A draft is for the user who began it, and nobody else can see or change it.
"""

import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from secrets import token_hex
from typing import IO, Any

from pydantic import BaseModel, Field

from riskcore.data.demo import demo_tables
from riskcore.data.reading import Overrides
from riskcore.data.reading.files import list_files
from riskcore.data.reading.overrides import FILE_NAME
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import access, config, sources
from riskcore.service.config import private_folder
from riskcore.service.stored import durable, served_verdicts, sharing, store, store_format
from riskcore.service.stored.examination import Examination, examine, own_overrides
from riskcore.service.stored.store_format import ORIGINALS

_STATE = "draft.json"
_TOKEN = re.compile(r"[0-9a-f]{32}")
_UNFIT_FOR_A_FILE = re.compile(r'[\x00-\x1f<>:"|?*]' if sys.platform == "win32" else r"[\x00-\x1f]")
_LONGEST_FILE_NAME = 255


class Draft(BaseModel, frozen=True):
    token: str
    name: str
    overrides: Overrides
    owner: str = Field(default_factory=lambda: access.current_user().name)
    simulated: bool = False
    #: The id and revision of the saved data set that this one was opened from.
    origin: tuple[str, int] | None = None
    #: The saved data set that its files were dropped on, and why they cannot update it, if so.
    dropped_on: str | None = None
    no_update: str = ""
    #: The saved data set whose files it holds. It is gone for a user who may no longer see that.
    copied_from: str | None = None
    #: Those that it is limited to, if it is saved as a new data set.
    groups: tuple[str, ...] = ()


def find(token: str) -> Draft:
    draft = None
    with suppress(OSError, ValueError):
        if _TOKEN.fullmatch(token):
            draft = Draft.model_validate_json((_root() / token / _STATE).read_bytes())
    if draft is None or _is_hidden(draft):
        raise InputError("This draft is gone: it was saved, discarded, or left alone for a day.")
    return _owned(draft)


def folder_of(draft: Draft) -> Path:
    return _root() / _owned(draft).token


def examined(draft: Draft) -> Examination:
    files = tuple((path, path.stat().st_mtime_ns) for path in _paths(draft.token))
    return _examined(files, draft.overrides.model_dump_json(), draft.simulated)


@contextmanager
def receiving(token: str | None) -> Iterator[tuple[str, Callable[[str], IO[bytes]]]]:
    """Take an upload, into a new draft or that of `token`, wholly or not at all.

    Yields the draft's token, and a function that opens the next file for writing.
    """
    with _new_folder("upload", "The files were not received") as (folder, record):
        draft = find(token) if token else None
        with ExitStack() as writing:

            def next_file(name: str) -> IO[bytes]:
                writing.close()
                path = folder / ORIGINALS / _file_name(name)
                if path.exists():
                    raise InputError(f"Two files are called {quoted(path.name)}. Rename one.")
                return writing.enter_context(path.open("wb"))

            yield draft.token if draft else folder.name, next_file
        paths = _paths(folder.name)
        record.update(name=", ".join(path.name for path in paths))
        if draft is None:
            overrides = own_overrides(paths)
            name = overrides.name or (paths[0].stem if len(paths) == 1 else "My data")
            update(Draft(token=folder.name, name=store.free_name(name), overrides=overrides))
            return
        for path in paths:
            if path.name.lower() == FILE_NAME:
                given = Overrides.from_toml(path.read_bytes())
                given = given.replace(updates=draft.overrides.updates)
                draft = draft.model_copy(update={"overrides": given})
        target = _root() / draft.token / ORIGINALS
        if layers := draft.overrides.updates:
            # Beside the first files they would count as the oldest, and lose to every update.
            layer = next(name for n in count(2) if (name := f"edit-{n}") not in layers)
            (target := target / layer).mkdir(exist_ok=True)
            paths = [path for path in paths if path.name.lower() != FILE_NAME]
            overrides = draft.overrides.replace(updates=(*layers, layer))
            draft = draft.model_copy(update={"overrides": overrides})
        for path in paths:
            path.replace(target / path.name)
        update(draft)


def start_from(id: str) -> str:
    """Open a draft of a saved data set, the served one or the demo, and return its token."""
    with _new_folder("start draft", "The data set was not copied") as (folder, record):
        originals, origin, simulated, kept_by = folder / ORIGINALS, None, False, {}
        if sources.is_demo(id):
            for role, table in demo_tables().items():
                table.to_csv(originals / f"{role}.csv", index=False)
            dataset = sources.chosen_dataset(id)
            name, simulated = f"Copy of {dataset.name}", True
            overrides = Overrides(currency=dataset.currency)
        elif store_format.is_saved(path := sources.path_of(id)):
            manifest = store_format.read_manifest(path)
            number = manifest.latest.number
            store_format.copy_originals(path, number, originals)
            contents = store_format.contents_of(path, number)
            name, simulated = manifest.name, contents.simulated
            overrides = Overrides.model_validate(contents.overrides)
            origin = None if id == sources.SERVED else (id, number)
            kept_by = copied_from(path)
        else:
            overrides = own_overrides([sources.require_served(path)])
            overrides = overrides.with_flags(sources.served_options())
            _copy_tables(path.resolve(), originals)
            name = f"Copy of {overrides.name or path.resolve().stem}"
        if not sources.is_demo(id) and (kept := served_verdicts.recalled(path)):
            overrides = overrides.replace(suspects=(*kept, *overrides.suspects))
        name = name if origin else store.free_name(name)
        token = folder.name
        record.update(id=id, name=name)
        draft = Draft(token=token, name=name, overrides=overrides, simulated=simulated)
        update(draft.model_copy(update=kept_by | {"origin": origin}))
        return token


def copied_from(folder: Path) -> dict[str, Any]:
    """What a draft takes over with a saved data set's files, so that no copy is open by mistake."""
    id = folder.name if store.holds(folder) else None
    return {"copied_from": id, "groups": sharing.known(folder).groups}


def update(draft: Draft) -> None:
    _owned(draft)
    with durable.explained("The correction was not kept"):
        durable.write(_root() / draft.token / _STATE, draft.model_dump_json().encode())


def save(draft: Draft, as_copy: bool = False, change: str = "") -> str:
    """Turn a draft into a saved data set, and return its id."""
    originals = _root() / _owned(draft).token / ORIGINALS
    name = draft.name
    if as_copy and draft.origin and any(e.name == name for e in store.entries()):
        name = store.free_name(name)
    replacing, groups = None if as_copy else draft.origin, draft.groups
    if as_copy and draft.origin and (now := sharing.read(store.folder_of_any(draft.origin[0]))):
        groups = now.groups
    shared = None if replacing else sharing.of_new(groups)
    id = store.save(name, examined(draft).reading, originals, replacing, change, shared)
    discard(draft)
    return id


def discard(draft: Draft) -> None:
    durable.remove(_root() / _owned(draft).token)


def sweep() -> None:
    """Remove drafts that nobody has changed for a day, and uploads that were cut off."""
    durable.remove_abandoned(_root())


def _root() -> Path:
    return config.home() / "drafts"


def _is_hidden(draft: Draft) -> bool:
    if draft.copied_from is None:
        return False
    if (folder := store.folder_of_any(draft.copied_from)).exists():
        return not sharing.is_visible(folder)
    return not access.current_user().is_among(draft.groups)


def _owned(draft: Draft) -> Draft:
    access.require_analyst("use draft")
    if draft.owner != access.current_user().name:
        access.record_refusal("use draft", "not its owner")
        raise access.Forbidden("This draft is someone else's. You can see it once it is saved.")
    return draft


def _paths(token: str) -> list[Path]:
    return sorted((_root() / token / ORIGINALS).glob("*"))


@contextmanager
def _new_folder(action: str, failure: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """A folder that stays only if it has become a draft, and the audit log's details."""
    with access.changing(action) as record:
        sweep()
        folder = private_folder(_root()) / token_hex(16)
        try:
            with durable.explained(failure):
                (folder / ORIGINALS).mkdir(parents=True)
                yield folder, record
        finally:
            if not (folder / _STATE).exists():
                durable.remove(folder)


def _file_name(sent: str) -> str:
    """The name tells the reader a table's role or ticker, so it is kept; any folder is not."""
    name = _UNFIT_FOR_A_FILE.sub("_", re.split(r"[/\\]", sent)[-1]).strip()
    if not name.strip(".") or len(name.encode()) > _LONGEST_FILE_NAME:
        raise InputError(f"{quoted(sent)} cannot be the name of a file. Rename it.")
    return name


def _copy_tables(source: Path, originals: Path) -> None:
    """Of a folder, only what the reader would read."""
    if not source.is_dir():
        shutil.copyfile(source, originals / source.name)
        return
    with ExitStack() as archives:
        for file in list_files([source], archives)[0]:
            if file.is_table:
                target = originals / source.name / file.name
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source / file.name, target)


@lru_cache(2)
def _examined(files: tuple[tuple[Path, int], ...], overrides: str, simulated: bool) -> Examination:
    """`files` holds each path's time of change, so that a replaced file is read again."""
    found = examine([path for path, _ in files], Overrides.model_validate_json(overrides))
    if not simulated or found.reading.dataset is None:
        return found
    dataset = replace(found.reading.dataset, simulated=True)
    return Examination(replace(found.reading, dataset=dataset))
