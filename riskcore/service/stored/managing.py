"""The saved data sets by name, as the library and `sifi data` list and change them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import pandas as pd

from riskcore.errors import InputError
from riskcore.options import house
from riskcore.options.base import quoted
from riskcore.options.settings import Settings
from riskcore.service.stored import sharing, store, store_format
from riskcore.service.stored.manifest import Revision
from riskcore.service.stored.naming import deleted_named, named

_OUTLINE = ["revision", "saved", "first", "last", "institutions"]


def list_data(*, deleted: bool = False) -> pd.DataFrame:
    """The saved data sets, each with its latest revision; or the `deleted`, until purged."""
    rows = [
        {"id": entry.id, "name": entry.name}
        | (_outline(entry.manifest.latest) if entry.manifest else {})
        | _access(entry.id)
        for entry in store.entries(deleted)
    ]
    return _table(rows, ["id", "name", *_OUTLINE, "owner", "groups"])


def data_history(name: str) -> pd.DataFrame:
    """A saved data set's revisions, the oldest first. `name` may also be its id."""
    folder = store.folder_of(named(name).id)
    published = store.published_revisions(folder)
    rows = [
        _outline(one)
        | {"published": one.number in published, "user": one.user, "change": one.change}
        for one in store_format.read_manifest(folder).revisions
    ]
    return _table(rows, [*_OUTLINE, "published", "user", "change"])


def restore_data(name: str, *, revision: int | None = None) -> str:
    """Bring back a deleted data set; or make an earlier `revision` the latest, as a new one.

    Returns the data set's id.
    """
    if revision is not None:
        store.restore(id := named(name).id, revision)
        return id
    if (entry := deleted_named(name)) is None:
        raise InputError(
            f"{quoted(named(name).name)} is not deleted. To go back to an earlier revision, "
            "give its number as revision."
        )
    store.undelete(entry.id)
    return entry.id


def delete_data(name: str) -> str:
    """Hide a saved data set until it is restored or purged. Returns its id."""
    store.delete(id := named(name).id)
    return id


def purge_data(name: str) -> str:
    """Remove a deleted data set for good, with its revisions and editions. Returns its id."""
    if (entry := deleted_named(name)) is None:
        raise InputError(
            f"{quoted(named(name).name)} is in use. Only a deleted data set can be purged."
        )
    store.purge(entry.id)
    return entry.id


def prune_data(name: str, *, keep: int) -> list[int]:
    """Remove for good all but the latest `keep` revisions and the published ones.

    Returns the numbers of those removed.
    """
    return store.prune(named(name).id, keep)


def set_house_settings(
    name: str, settings: Settings | None = None, *, clear: bool = False
) -> dict[str, Any]:
    """Add what `settings` was given to those from which a saved data set's results start.

    `clear` first removes the earlier ones. A change is a new revision. Returns all that now hold.
    """
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise InputError(f"Expected a riskcore.Settings, not {type(settings).__name__}.")
    for field in sorted(house.OF_ONE_WEEK):
        if getattr(settings, field) is not None:
            raise InputError(
                f"{field.replace('_', '-')} cannot be a house setting: it would hold every "
                "later week's results at that date."
            )
    id = named(name).id
    before = store_format.contents_of(store.folder_of(id)).settings
    kept = house.to_keep(Settings(**({} if clear else before) | house.to_keep(settings)))
    if kept != before:
        store.set_house_settings(id, kept)
    return kept


def set_access(
    name: str, *, owner: str | None = None, groups: str | Iterable[str] | None = None
) -> dict[str, Any]:
    """Name a saved data set's owner, or limit it to groups of a shared server's users.

    What is not given stays as it is. `owner=""` leaves it without one, and `groups=[]` opens it
    to all. A change is written to the audit log. Returns the `owner` and `groups` that now hold.
    """
    id = named(name).id
    if owner is None and groups is None:
        shared = sharing.known(store.folder_of(id))
    else:
        shared = store.share(id, owner, groups)
    return {"owner": shared.owner, "groups": list(shared.groups)}


def _access(id: str) -> dict[str, str]:
    if (shared := sharing.read(store.folder_of_any(id))) is None:
        return {"owner": "", "groups": "(unreadable)"}
    return {"owner": shared.owner, "groups": ",".join(shared.groups)}


def _outline(revision: Revision) -> dict[str, Any]:
    described = revision.model_dump(include={"first", "last", "institutions"})
    return described | {"revision": revision.number, "saved": _moment(revision.saved)}


def _moment(saved: datetime) -> str:
    """As text, since a workbook has no time zones and the formats write dates without a time."""
    return saved.isoformat(timespec="seconds").replace("+00:00", "Z")


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    dates = {name: pd.to_datetime(table[name]) for name in ("first", "last")}
    return table.assign(**dates).astype({"revision": "Int64", "institutions": "Int64"})
