"""A data set's owner and groups: shown to all who see it, and set by its owner."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from pages.data.view import Shown, button, dialog
from riskcore.options.base import quoted
from riskcore.service import access, config
from riskcore.service.stored import schedule, sharing, store
from riskcore.service.stored.drafts import Draft


def summary(shown: Shown) -> html.P | None:
    """Nothing for a data set that is simply everybody's."""
    dataset = shown.reading.dataset
    id = (dataset and dataset.id) or shown.id
    if not store.is_there(id) or (shared := sharing.read(store.folder_of(id))) == sharing.Sharing():
        return None
    words = shared.summary if shared else "Its groups cannot be read: see sifi data access."
    return html.P(words, className="note shared")


def control(shown: Shown, name: str) -> list[Any]:
    """Without sign-in there are no users to name, and without their groups none to limit it to."""
    if (
        not config.proxies()
        or (shared := sharing.read(folder := store.folder_of(shown.id))) is None
    ):
        return []
    fields: list[Any] = []
    if config.groups_header():
        explanation = "Only their members see it, with its editions and scenarios."
        fields.append(_groups(shared.groups, description=explanation, mb=10))
    fields.append(
        dmc.TextInput(
            id="data-owner",
            label="Owner",
            description="Who may delete it, and say who sees it. A sign-in name.",
            value=shared.owner,
            placeholder="None: any analyst who sees it",
        )
    )
    if schedule.exists(folder):
        mails = (
            "Once it is limited, its scheduled alerts go in full only to the addresses that the "
            "operator set for it, whatever their groups."
        )
        fields.append(html.P(mails, className="note"))
    confirm = button("Save", "share", "primary", id=shown.id)
    return dialog("Access", f"Access to {quoted(name)}", html.Div(fields), confirm)


def of_draft(draft: Draft) -> dmc.TagsInput | None:
    """Chosen before saving, so that it is never open. A revision keeps its data set's groups."""
    if draft.origin or not access.current_user().groups:
        return None
    return _groups(draft.groups, w=260, persistence=draft.token, persistence_type="memory")


def _groups(chosen: tuple[str, ...], **more: Any) -> dmc.TagsInput:
    return dmc.TagsInput(
        id="data-groups",
        name="groups",
        label="Limit to groups",
        value=list(chosen),
        data=list(access.current_user().groups),
        placeholder="None: everyone sees it",
        # Nothing outside a modal dialog can be clicked.
        comboboxProps={"withinPortal": False},
        **more,
    )
