"""What a draft would change in its data set, shown before anything is saved."""

from typing import Any

from dash import html

from components import blocks, tables
from pages.data.view import Shown, button
from riskcore.data.dataset import Notice
from riskcore.data.reading import ROLES
from riskcore.options.base import quoted
from riskcore.service.stored import store
from riskcore.service.stored.differences import Differences
from riskcore.service.stored.drafts import Draft


def update_headline(draft: Draft, changes: Differences, notices: tuple[Notice, ...]) -> list[Any]:
    if changes.is_empty:
        return blocks.headline(f"These files hold nothing new for {draft.name}.")
    said_elsewhere = {*changes.objections, *(notice.message for notice in notices)}
    verdict = (
        "Check this before you save" if changes.needs_acceptance else "No earlier value changes"
    )
    return [
        *blocks.headline(
            f"Update {draft.name}: {changes.summary}. {verdict}.",
            " ".join(told for told in changes.sentences if told not in said_elsewhere),
            "Saving makes a new revision. The earlier ones stay.",
        ),
        *blocks.notices(changes.objections),
    ]


def offer(shown: Shown) -> html.P | None:
    """The other way to take files that were dropped on a saved data set."""
    draft = shown.draft
    name = next((e.name for e in store.entries() if draft and e.id == draft.dropped_on), None)
    if draft is None or name is None:
        return None
    if draft.origin:
        return html.P(button("Make a new data set of these files instead", "as-new", "quiet"))
    if draft.no_update:
        if draft.no_update == shown.reading.refusal or shown.question:
            return None
        return html.P(
            f"These files cannot update {quoted(name)}. {draft.no_update}", className="detail"
        )
    return html.P(button(f"Add these files to {quoted(name)} instead", "as-update", "quiet"))


def differences_card(shown: Shown) -> Any:
    if shown.changes is None or shown.changes.table.empty:
        return None
    table = shown.changes.table.sort_values(["rewritten", "lost"], ascending=False, kind="stable")
    table = table.assign(table=[ROLES.get(role, role.capitalize()) for role in table["table"]])
    largest = "In percentage points for returns, and else in the table's unit."
    columns = [
        tables.text("table", "Table", width=130),
        tables.text("institution", "Institution or variable", width=190),
        *(
            tables.number(kind, f"Values {kind}", shown="whole")
            for kind in ("added", "lost", "rewritten")
        ),
        tables.text("first", "From"),
        tables.text("last", "To"),
        tables.number("largest_change", "Largest change", largest),
    ]
    card = blocks.card(
        "The differences",
        "Against the latest revision. Where values are lost or rewritten, the dates are theirs",
        tables.grid("differences", table, columns, shown.style),
    )
    if shown.changes.needs_acceptance:
        return card
    return blocks.more("The differences, by table and institution", card)
