"""Files that were dropped on a saved data set: its update, or a data set of their own."""

from functools import lru_cache

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.service import sources
from riskcore.service.stored import drafts, durable, sharing, store, updates
from riskcore.service.stored.differences import Differences
from riskcore.service.stored.drafts import Draft
from riskcore.service.stored.examination import own_overrides
from riskcore.service.stored.store_format import ORIGINALS

# While a draft is an update, the files as they were dropped wait here.
_DROPPED, _NEXT = "dropped", "next"


def offer(draft: Draft, id: str) -> None:
    """Make the draft an update of `id`, if its files say anything about those institutions."""
    draft = draft.model_copy(update={"dropped_on": id})
    if store.is_there(id):
        draft = draft.model_copy(update={"groups": sharing.known(store.folder_of(id)).groups})
    try:
        as_update(draft, only_if_related=True)
    except InputError as error:
        drafts.update(draft.model_copy(update={"no_update": str(error)}))


def as_update(draft: Draft, only_if_related: bool = False) -> None:
    """Lay the dropped files over the latest revision; also anew, once that has moved on."""
    id, folder = draft.dropped_on or "", drafts.folder_of(draft)
    dropped = folder / (_DROPPED if (folder / _DROPPED).is_dir() else ORIGINALS)
    with durable.explained("The update could not be prepared"):
        durable.remove(folder / _NEXT)
        (folder / _NEXT).mkdir()
        update = updates.prepare(id, sorted(dropped.iterdir()), folder / _NEXT)
        before = sources.chosen_dataset(id, update.base)
        if only_if_related and not _is_related(update.differences, before):
            drafts.update(draft)
            return
        dropped.replace(folder / _DROPPED)
        durable.remove(folder / ORIGINALS)
        (folder / _NEXT).replace(folder / ORIGINALS)
    changes = {"name": before.name, "overrides": update.reading.overrides, "no_update": ""}
    changes |= {"origin": (id, update.base), "simulated": before.simulated}
    drafts.update(draft.model_copy(update=changes | drafts.copied_from(store.folder_of(id))))


def as_new(draft: Draft) -> None:
    folder = drafts.folder_of(draft)
    if not (folder / _DROPPED).is_dir():
        return
    with durable.explained("The files could not be set apart"):
        durable.remove(folder / ORIGINALS)
        (folder / _DROPPED).replace(folder / ORIGINALS)
    paths = sorted((folder / ORIGINALS).iterdir())
    changes: dict[str, object] = {
        "name": store.free_name(paths[0].stem),
        "overrides": own_overrides(paths),
    }
    changes |= {"origin": None, "copied_from": None, "simulated": False}
    drafts.update(draft.model_copy(update=changes))


def changes_of(draft: Draft) -> Differences | None:
    """Against the revision that it started from; None for a new or an unreadable data set."""
    reading = drafts.examined(draft).reading
    if draft.origin is None or reading.dataset is None:
        return None
    try:
        return _compared(*draft.origin, reading)
    except InputError:  # Deleted or pruned meanwhile, which saving will say.
        return None


_compared = lru_cache(2)(updates.compared)


def _is_related(found: Differences, before: Dataset) -> bool:
    """Not if all that it brings is other institutions."""
    own = found.table[found.table["table"].isin(["returns", "institutions", "indicators"])]
    return own.empty or bool(own["institution"].isin(before.institutions.index).any())
