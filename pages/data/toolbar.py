"""The top of the Data page: choosing, uploading, renaming and deleting, or saving a draft."""

from collections import Counter
from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, State, clientside_callback, html

from components import controls
from components.lacking import template_link
from components.links import address, link
from pages.data import sharing
from pages.data.routes import TOO_LARGE
from pages.data.view import Shown, button, dialog
from riskcore.data.reading import limits
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import access, sources
from riskcore.service.stored import corrections, store
from riskcore.service.stored.drafts import Draft

_SELECTS = {"do": ALL, "option": ALL, "was": ALL}


def toolbar(shown: Shown) -> list[Any]:
    if shown.draft:
        return [
            _draft_bar(shown, shown.draft),
            None if shown.draft.dropped_on and shown.draft.origin else _drop_zone(adding=True),
        ]
    saved = {entry.id: entry.name for entry in store.entries()}
    picker, shared = _picker(shown.id, saved), sharing.summary(shown)
    if not shown.editable:
        latest = link("Show the latest", address(revision=""))
        earlier: Any = ["This is an earlier revision, which cannot be changed. ", latest, "."]
        reason = html.P(
            access.current_user().why_not if shown.is_latest else earlier, className="note"
        )
        return [html.Div([picker, reason], className="toolbar"), shared]
    if shown.id in saved:
        changes = _changes(shown, saved[shown.id])
    else:
        changes = [button("Edit a copy", "edit", id=shown.id)]
    bar = html.Div([picker, *changes, *_unit(shown)], className="toolbar")
    return [bar, shared, _drop_zone(adding=False, onto=shown.id if shown.manifest else "")]


def _unit(shown: Shown) -> list[Any]:
    dataset = shown.reading.dataset
    if dataset is None or not sources.can_set_unit(shown.id):
        return []
    field = dmc.TextInput(
        id="data-currency",
        label="Currency and scale",
        description="It labels the amounts, and converts nothing.",
        value=dataset.currency or "",
        placeholder="Such as USD m",
    )
    confirm = button("Set the unit", "unit", "primary", id=shown.id)
    return dialog(f"Unit: {dataset.currency or 'not given'}", "Unit of amounts", field, confirm)


def _picker(chosen: str, saved: dict[str, str]) -> dmc.Select:
    # Two teams may have chosen one name.
    uses = Counter(name.casefold() for name in saved.values())
    names = {id: f"{n} ({id})" if uses[n.casefold()] > 1 else n for id, n in saved.items()}
    choices = {sources.DEMO: "Demo (simulated)", **names}
    if not sources.is_demo(sources.SERVED):
        choices = {sources.SERVED: f"{_served_name(names)} (served)", **choices}
    # A select has no empty value, and the served data set's id is empty.
    value = f"={sources.DEMO if sources.is_demo(chosen) else chosen}"
    return dmc.Select(
        id={"do": "switch", "option": "data", "was": value},
        label="Data set",
        value=value,
        data=controls.options({f"={id}": name for id, name in choices.items()}),
        allowDeselect=False,
        maxDropdownHeight=400,
        w=320,
    )


def _served_name(saved: dict[str, str]) -> str:
    with suppress(InputError):
        path = sources.require_served(sources.path_of(sources.SERVED))
        return saved.get(path.name, path.name)
    return "Missing data"


def _changes(shown: Shown, name: str) -> list[Any]:
    warning = "It disappears for every user, and can be restored until it is purged."
    deleting = dialog(
        "Delete",
        f"Delete {quoted(name)}?",
        html.P(warning),
        button("Delete it", "delete", "danger", id=shown.id),
    )
    managing = [*sharing.control(shown, name), *deleting] if shown.is_managed else []
    if shown.reading.dataset is None:
        return managing
    kept = "Links to the data set keep working."
    renaming = dialog(
        "Rename",
        f"Rename {quoted(name)}",
        dmc.TextInput(id="data-name", label="New name", description=kept, value=name),
        button("Rename it", "rename", "primary", id=shown.id),
    )
    return [button("Edit", "edit", id=shown.id), *renaming, *managing]


def _draft_bar(shown: Shown, draft: Draft) -> html.Form:
    saving = [button("Save", "save", "primary")]
    if draft.origin:
        accept = bool(shown.changes and shown.changes.needs_acceptance)
        label = "Accept the changes and save" if accept else "Save changes"
        saving = [button(label, "save", "primary", accept=accept), button("Save as a copy", "copy")]
    if shown.reading.dataset is None:
        # The first button is the one that Enter presses.
        saving = [button("Read again", "refresh")]
    corrected = draft.overrides != corrections.undone(draft.overrides)
    found = shown.reading.dataset and shown.reading.dataset.currency
    # What is typed while a correction is on its way outlasts the redrawing.
    kept = {"persistence": f"{draft.token} {draft.origin}", "persistence_type": "memory"}
    marks: dict[str, Any] = {"data-draft": draft.token}
    return html.Form(
        [
            dmc.TextInput(id="data-name", label="Name", value=draft.name, w=260, **kept),
            dmc.TextInput(
                id="data-currency",
                label="Unit of amounts",
                value=draft.overrides.currency or "",
                placeholder=found or "Such as EUR m",
                w=140,
                **kept,
            ),
            sharing.of_draft(draft),
            *saving,
            button("Undo all corrections", "reset") if corrected else None,
            button("Discard", "discard"),
            html.Strong("Not saved yet" + (" · simulated data" if draft.simulated else "")),
        ],
        className="toolbar draft",
        **marks,
    )


def _drop_zone(adding: bool, onto: str = "") -> html.Div:
    limit = limits.MAX_UPLOAD_BYTES
    marks: dict[str, Any] = {"data-upload": onto, "data-limit": limit, "data-too-large": TOO_LARGE}
    if adding:
        choose = button("Add files", "upload")
        invitation = "or drop them on this page. A file of the same name is replaced."
    else:
        choose = button("Upload files", "upload", "primary")
        aim = "update this data set or start a new one" if onto else "start a new data set"
        invitation = (
            f"or drop them on this page, to {aim}: CSV, Excel, Stata, SAS, SQLite or "
            "a zip, up to "
            f"{limit // 10**6} MB. Prices or returns are enough."
        )
    parts = [choose, html.Span(invitation), template_link("Download a template")]
    return html.Div(parts, className="drop-zone", **marks)


clientside_callback(
    ClientsideFunction("dataPage", "chosen"),
    Input(_SELECTS, "value"),
    State(_SELECTS, "id"),
    prevent_initial_call=True,
)
