"""A saved data set's revisions and editions, and the data sets that can still be restored."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import html

from components import blocks
from components.links import address, edition_address, link
from pages.data.view import Shown, button, dialog
from riskcore.options.base import quoted
from riskcore.outputs.numbers import day
from riskcore.service import access
from riskcore.service.stored import editions, sharing, store
from riskcore.service.stored.editions import Edition
from riskcore.service.stored.manifest import Revision

_IN_SIGHT = 6


def history_card(shown: Shown) -> html.Section | None:
    if shown.manifest is None:
        return None
    revisions, published = shown.manifest.revisions[::-1], editions.listed(shown.id)
    may_change = access.current_user().may_change
    rows = [
        _row(shown.id, one, published, may_restore=may_change and one is not revisions[0])
        for one in revisions
    ]
    earlier = rows[_IN_SIGHT:]
    prunable = {one.number for one in revisions[1:]} - {one.revision for one in published}
    return blocks.card(
        "Revisions and editions",
        "Every save is a revision. Restoring one makes it the latest, and removes none",
        _list(rows[:_IN_SIGHT]),
        blocks.more(f"{len(earlier):,} earlier", _list(earlier)) if earlier else None,
        html.Div(_pruning(shown), className="buttons") if shown.is_managed and prunable else None,
    )


def _list(rows: list[html.Li]) -> html.Ul:
    return html.Ul(rows, className="warnings")


def _row(id: str, revision: Revision, published: list[Edition], may_restore: bool) -> html.Li:
    number, by = revision.number, f" by {revision.user}" if revision.user else ""
    parts: list[Any] = [
        link(f"Revision {number}", address("/overview", revision=number)),
        f", saved {day(pd.Timestamp(revision.saved))}{by}. {revision.change}.",
    ]
    for edition in (one for one in published if one.revision == number):
        opens = html.A(f"edition {edition.number}", href=edition_address(id, edition.number))
        parts += [" Published as ", opens, f": {edition.comment}" if edition.comment else "."]
    restore = button("Restore", "restore", id=id, revision=number) if may_restore else None
    return html.Li([html.Span(parts), restore])


def _pruning(shown: Shown) -> list[Any]:
    field = dmc.TextInput(
        id="data-keep",
        label="Latest revisions to keep",
        description="Published revisions stay too. The others go for good, and their links stop.",
        value="10",
    )
    return dialog(
        "Prune",
        "Remove old revisions",
        field,
        button("Remove them", "prune", "danger", id=shown.id),
    )


def deleted_card(shown: Shown) -> html.Section | None:
    if shown.draft or not access.current_user().may_change:
        return None
    warning = html.P("Its files, revisions and editions are removed. There is no undo.")
    rows = [
        html.Li(
            [
                html.Span(entry.name),
                button("Restore", "undelete", id=entry.id),
                *dialog(
                    "Purge",
                    f"Purge {quoted(entry.name)}?",
                    warning,
                    button("Purge for good", "purge", "danger", id=entry.id),
                    entry.id,
                ),
            ]
        )
        for entry in store.entries(deleted=True)
        if sharing.may_manage(store.folder_of_any(entry.id))
    ]
    subtitle = "They keep their revisions and editions until they are purged"
    return blocks.card("Deleted data sets", subtitle, _list(rows)) if rows else None
