"""Finds a saved data set by what a user calls it."""

from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service.stored import store
from riskcore.wording import listed


def named(name_or_id: str) -> store.Entry:
    """Its folder is `store.folder_of(entry.id)`."""
    saved = store.entries()
    if found := matching(name_or_id, saved):
        return found[0]
    if matching(name_or_id, store.entries(deleted=True)):
        raise store.NotSaved(
            f"The data set {quoted(name_or_id)} has been deleted. "
            "`sifi data restore` brings it back."
        )
    names = [quoted(entry.name) for entry in saved]
    known = f"Saved: {listed(names, 8)}." if names else "`sifi data add` saves the first."
    raise store.NotSaved(f"There is no saved data set {quoted(name_or_id)}. {known}")


def deleted_named(name_or_id: str) -> store.Entry | None:
    """Several deleted data sets may have one name."""
    found = matching(name_or_id, store.entries(deleted=True))
    if len(found) > 1:
        raise InputError(
            f"Several deleted data sets are called {quoted(name_or_id)}. Give the id of one: "
            f"{', '.join(entry.id for entry in found)}."
        )
    return found[0] if found else None


def matching(name_or_id: str, entries: list[store.Entry]) -> list[store.Entry]:
    wanted = name_or_id.casefold()
    return [entry for entry in entries if wanted in (entry.id, entry.name.casefold())]
