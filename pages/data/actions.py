"""What the Data page's buttons and controls do. Every change goes through the service.

assets/data.js sends each action with the form as it stands on the screen. A callback's `State`
would not do: it lags behind the keyboard, so a quick Enter would save the name before.
"""

from collections.abc import Callable

from pydantic import BaseModel

from components.links import address
from pages.data.view import PATH, draft_address
from riskcore.data import verdicts
from riskcore.data.dataset import Suspect
from riskcore.data.verdicts import Choice
from riskcore.errors import InputError
from riskcore.service import sources
from riskcore.service.stored import corrections, draft_updates, drafts, store
from riskcore.service.stored.drafts import Draft

#: `go` is the address to open next. Without it, the page is drawn again, with `told`.
Outcome = dict[str, str]


class Action(BaseModel, frozen=True):
    do: str
    #: A data set's id, or a draft's token.
    id: str = ""
    name: str = ""
    currency: str = ""
    #: The institutions whose ticks were changed, and whether each is now ticked.
    ticks: dict[str, bool] = {}
    table: str = ""
    #: Whether to correct all tables of the same kind.
    alike: bool = False
    option: str = ""
    value: str = ""
    suspect: Suspect | None = None
    #: None undoes the choice on the suspect.
    choice: Choice | None = None
    #: Whether the reader has seen that history is rewritten or lost, and saves all the same.
    accept: bool = False
    revision: int = 0
    keep: str = ""
    #: None where the form has no such field.
    owner: str | None = None
    groups: tuple[str, ...] | None = None


def act(action: Action) -> Outcome:
    if action.do in _ON_DATA_SETS:
        return {"go": _ON_DATA_SETS[action.do](action)}
    if action.do == "review" and action.suspect:
        sources.review(action.id, action.suspect, action.choice)
        return {"go": address(PATH, revision="")}
    draft = drafts.find(action.id)
    if action.do == "discard":
        drafts.discard(draft)
        return {"go": address(PATH)}
    draft = _with_form(draft, action)
    if action.do == "copy":
        return {"go": _latest(drafts.save(draft, as_copy=True))}
    if action.do == "save":
        return _save(draft, action.accept)
    if action.do in _ON_DROPPED_FILES:
        _ON_DROPPED_FILES[action.do](draft)
    else:
        drafts.update(_corrected(draft, action))
    return {}


def _latest(id: str) -> str:
    return address(PATH, data=id, revision="")


def _save(draft: Draft, accept: bool) -> Outcome:
    """What the reader has not yet seen is drawn first, and saved by a second click."""
    changes = draft_updates.changes_of(draft)
    if changes and changes.needs_acceptance and not accept:
        drafts.update(draft)
        return {}
    summary = changes.summary if changes and not changes.is_empty else ""
    try:
        return {"go": _latest(drafts.save(draft, change=summary))}
    except store.Overtaken:
        if draft.dropped_on is None:
            raise
    draft_updates.as_update(draft)
    return {"told": "Someone saved a revision meanwhile. Your files now update that: look again."}


def _edit(action: Action) -> str:
    return draft_address(drafts.start_from(action.id))


def _rename(action: Action) -> str:
    store.rename(action.id, action.name)
    return address(PATH)


def _set_unit(action: Action) -> str:
    sources.set_unit(action.id, action.currency)
    return address(PATH, revision="")


def _share(action: Action) -> str:
    store.share(action.id, action.owner and action.owner.strip(), action.groups)
    return address(PATH)


def _delete(action: Action) -> str:
    store.delete(action.id)
    return address(PATH, data=sources.SERVED, revision="")


def _restore(action: Action) -> str:
    store.restore(action.id, action.revision)
    return _latest(action.id)


def _undelete(action: Action) -> str:
    store.undelete(action.id)
    return _latest(action.id)


def _purge(action: Action) -> str:
    store.purge(action.id)
    return address(PATH)


def _prune(action: Action) -> str:
    if not action.keep.strip().isdecimal():
        raise InputError("Give the number of revisions to keep, such as 10.")
    store.prune(action.id, int(action.keep[:9]))
    return _latest(action.id)


_ON_DATA_SETS: dict[str, Callable[[Action], str]] = {
    "edit": _edit,
    "rename": _rename,
    "unit": _set_unit,
    "share": _share,
    "delete": _delete,
    "restore": _restore,
    "undelete": _undelete,
    "purge": _purge,
    "prune": _prune,
}
_ON_DROPPED_FILES: dict[str, Callable[[Draft], None]] = {
    "as-update": draft_updates.as_update,
    "as-new": draft_updates.as_new,
}


def _with_form(draft: Draft, action: Action) -> Draft:
    overrides = draft.overrides.replace(currency=action.currency.strip() or None)
    if action.ticks:
        reading = drafts.examined(draft).reading
        ticks = corrections.candidates(reading) | action.ticks
        wanted = {name for name, ticked in ticks.items() if ticked}
        overrides = corrections.with_members(overrides, reading, wanted)
    groups = draft.groups if action.groups is None else action.groups
    return draft.model_copy(update={"name": action.name, "overrides": overrides, "groups": groups})


def _corrected(draft: Draft, action: Action) -> Draft:
    overrides = draft.overrides
    if action.do == "correct":
        keys = [action.table]
        if action.alike:
            keys = corrections.alike(drafts.examined(draft).reading, action.table)
        overrides = corrections.with_option(overrides, keys, action.option, action.value)
    elif action.do == "index":
        index = {"auto": None, "none": ""}.get(action.value, action.value.removeprefix("="))
        overrides = corrections.with_index(overrides, index)
    elif action.do == "review-draft" and action.suspect:
        suspects = verdicts.changed(overrides.suspects, action.suspect, action.choice)
        overrides = overrides.replace(suspects=suspects)
    elif action.do == "reset":
        overrides = corrections.undone(overrides)
    elif action.do != "refresh":
        raise InputError("This page is out of date. Reload it.")
    return draft.model_copy(update={"overrides": overrides})
