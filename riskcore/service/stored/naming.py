"""Finds a saved data set by what a user calls it."""

from pathlib import Path

from riskcore.options.base import quoted
from riskcore.service import access, config
from riskcore.service.stored import store
from riskcore.wording import listed

_served: dict[tuple[Path, str], str] = {}


def named(name_or_id: str) -> store.Entry:
    """Its folder is `store.folder_of(entry.id)`."""
    saved = store.entries()
    if found := store.one_called(name_or_id, saved):
        return found
    if store.called(name_or_id, store.entries(deleted=True)):
        raise store.NotSaved(
            f"The data set {quoted(name_or_id)} has been deleted. "
            "`sifi data restore` brings it back."
        )
    names = [quoted(entry.name) for entry in saved]
    known = f"Saved: {listed(names, 8)}." if names else "`sifi data add` saves the first."
    raise store.NotSaved(f"There is no saved data set {quoted(name_or_id)}. {known}")


def deleted_named(name_or_id: str) -> store.Entry | None:
    """Several deleted data sets may have one name."""
    return store.one_called(name_or_id, store.entries(deleted=True), "deleted data sets")


def served(name_or_id: str) -> str | None:
    """The id of the data set that `SIFI_DATA` names, whoever asks, and be it deleted.

    It stays the same while that one is in use, so that no namesake takes its place.
    """
    key = config.home(), name_or_id
    with access.acting_for(access.OPERATOR):
        if key in _served and store.is_there(_served[key]):
            return _served[key]
        in_use, deleted = (store.called(name_or_id, store.entries(gone)) for gone in (False, True))
        found = [entry.id for entry in in_use or deleted]
    if len(found) == 1:
        _served[key] = found[0]
    return _served.get(key, found[0]) if found else None
