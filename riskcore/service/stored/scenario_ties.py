"""Which saved data set each saved scenario was made on. It is seen by those who see that.

A scenario's file names its data and institutions. Its format is closed and it is handed out, so
the tie is a second file beside it.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from riskcore.errors import InputError
from riskcore.service import access, config
from riskcore.service.stored import durable, sharing, store_format

_ENDING = ".tie"


class _Tie(BaseModel, frozen=True, extra="forbid"):
    #: The data set's id. None for served files and the demo.
    data: Annotated[str, Field(pattern=r"^\w+$")] | None = None
    #: Who sees it while no such data set is saved: empty for all, None for nobody.
    groups: tuple[str, ...] | None = None


def root() -> Path:
    return config.home() / "scenarios"


def tie(scenario: Path, id: str | None) -> None:
    """Before the scenario itself is written, so that it is never seen without."""
    found = _Tie(groups=())
    if id and id.isalnum() and _folder(id).is_dir():
        found = _Tie(data=id)
    elif (served := config.data()) and served.name == id:  # Its folder is outside the store.
        found = _Tie(groups=sharing.known(served).groups)
    _write(scenario, found)


def untie(scenario: Path) -> None:
    scenario.with_suffix(_ENDING).unlink(missing_ok=True)


def is_visible(scenario: Path) -> bool:
    if (user := access.current_user()).runs_the_program:
        return True
    try:
        found = _read(scenario)
    except FileNotFoundError:
        return scenario.exists()
    except (OSError, ValueError):
        return False
    if found.data and _folder(found.data).exists():
        return sharing.is_visible(_folder(found.data))
    return found.groups is not None and user.is_among(found.groups)


def adopt(folder: Path, among: Path) -> None:
    """Tie to a data set the scenarios in `among` that an earlier release saved on it."""
    loose = [path for path in among.glob("*.json") if not path.with_suffix(_ENDING).exists()]
    if not loose:
        return
    name, first_saved = "", {}
    with suppress(InputError):
        name = store_format.read_manifest(folder).name
        first_saved = dict(_fingerprints(folder))
    for path in loose:
        made_on_it = False
        with suppress(OSError, ValueError, KeyError, TypeError):
            told = json.loads(path.read_bytes())
            # The data set may have been renamed since; before it was saved, the tables were files.
            made_on_it = told["data_name"] == name or (
                first_saved[told["data_fingerprint"]] <= datetime.fromisoformat(told["saved"])
            )
        if made_on_it:
            tie(path, folder.name)


def outlive(id: str, groups: tuple[str, ...]) -> None:
    """After a purge. The id stays, since a backup may bring the data set back.

    A tie that cannot be rewritten goes on hiding its scenario.
    """
    for path in root().glob("*.json"):
        with suppress(OSError, ValueError):
            if _read(path).data == id:
                _write(path, _Tie(data=id, groups=groups))


def _fingerprints(folder: Path) -> Iterator[tuple[str, datetime]]:
    """Each revision's, and when it was saved; the latest first."""
    for revision in reversed(store_format.read_manifest(folder).revisions):
        with suppress(InputError):
            if dataset := store_format.read(folder, revision.number).dataset:
                yield dataset.fingerprint, revision.saved


def _folder(id: str) -> Path:
    return config.home() / "datasets" / id


def _read(scenario: Path) -> _Tie:
    return _Tie.model_validate_json(scenario.with_suffix(_ENDING).read_bytes())


def _write(scenario: Path, found: _Tie) -> None:
    durable.write(scenario.with_suffix(_ENDING), found.model_dump_json().encode())
