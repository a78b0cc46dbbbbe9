"""Data: what was understood of a data set, and the way to bring, change and choose one."""

import logging
from contextlib import suppress
from typing import Any

from dash import (
    Input,
    Output,
    State,
    callback,
    dcc,
    html,
)

from components import blocks
from components.lacking import template_link, unlocks, without_prices
from components.links import address, link
from pages.data.institutions import coverage_card, members_card
from pages.data.notices import choices_card, routine_card, serious_card
from pages.data.revisions import deleted_card, history_card
from pages.data.tables import tables_card
from pages.data.toolbar import toolbar
from pages.data.updating import differences_card, offer, update_headline
from pages.data.view import PATH, Shown, button, chosen_id, draft_token, read_shown
from riskcore.data.dataset import Dataset
from riskcore.data.reading import AmbiguousInput, Reading
from riskcore.errors import InputError
from riskcore.outputs import check
from riskcore.service import sources
from riskcore.service.stored import drafts
from riskcore.wording import listed

logger = logging.getLogger(__name__)


def stores() -> list[dcc.Store]:
    return [dcc.Store(id="data-refresh")]


def frame() -> html.Main:
    """Drawn at once. The content follows, since reading can take seconds."""
    status = html.Div("", id="data-status", role="alert")
    marks: dict[str, Any] = {"data-path": address(PATH)}
    return html.Main([status, html.Div([], id="data-page", **marks)])


def current(opened: dict[str, str]) -> Dataset | None:
    """The data set for the header to name: none over a draft, nor if it cannot be read."""
    if draft_token(opened["path"]) is None:
        with suppress(InputError):
            return sources.chosen_dataset(chosen_id(opened["search"]))
    return None


@callback(Output("data-page", "children"), Input("data-refresh", "data"), State("address", "data"))
def _draw(refresh: dict[str, str] | None, opened: dict[str, str]) -> list[Any]:
    try:
        drafts.sweep()
        return _content(read_shown(opened), (refresh or {}).get("table"))
    except Exception:
        logger.exception("The Data page failed")
        reason = "This is a fault in SIFI Monitor. The server's log has the details."
        back = link("Show the simulated demo instead", address("/data", data=sources.DEMO))
        return [blocks.message("Something went wrong", reason, back)]


def _content(shown: Shown, table: str | None) -> list[Any]:
    members, read_as = members_card(shown), tables_card(shown, table)
    return [
        *toolbar(shown),
        *blocks.notices(shown.problems),
        *_headline(shown),
        offer(shown),
        differences_card(shown),
        serious_card(shown),
        choices_card(shown),
        history_card(shown),
        coverage_card(shown),
        *((read_as, members) if shown.draft else (members, read_as)),
        routine_card(shown),
        _unlocks(shown),
        deleted_card(shown),
    ]


def _headline(shown: Shown) -> list[Any]:
    reading, draft = shown.reading, shown.draft
    if shown.question:
        return _question(shown.question)
    if reading.dataset is None:
        title = check.sentence(reading) if draft else "This data set cannot be opened."
        remedy = (
            "Correct how a table is read, set its role to “Do not use”, or add or replace a file."
            if draft
            else f"Choose another data set{', or upload files' if shown.editable else ''}."
        )
        cause = html.Div(reading.refusal, className="notice cause")
        return [html.H1(title), cause, html.P(remedy, className="detail")]
    if draft and shown.changes and not (shown.changes.is_empty and draft.dropped_on is None):
        return update_headline(
            draft, shown.changes, tuple(n for n in reading.notices if n.severity == "serious")
        )
    opening = blocks.headline(
        check.sentence(reading, draft.name if draft else None), _summary(reading)
    )
    if draft:
        step = "Check how the files were read, then save them to see the results."
        return [*opening, html.P(step, className="detail")]
    if reading.dataset.returns.empty:
        return [*opening, without_prices(reading.dataset)]
    overview = link("See the overview", address("/overview"), className="button primary")
    return [*opening, html.P(overview, className="next-step")]


def _summary(reading: Reading) -> str:
    decided = dict.fromkeys(
        ": ".join(check.spelt_out(decision)).lower().replace(":", "", 1)
        for table in reading.tables
        if not {"prices", "returns"}.isdisjoint(table.roles)
        for decision in table.decisions
        if decision.option in ("values", "units", "date_order")
    )
    counts = {
        "exit": sum(entry.exited for entry in reading.coverage),
        "halt": sum(len(entry.halts) for entry in reading.coverage),
        "suspect jump": sum(len(entry.jumps) for entry in reading.coverage),
    }
    parts = [f"{text.capitalize()}." for text in decided]
    if reading.dataset is not None and reading.dataset.currency:
        parts.append(f"Amounts are in {reading.dataset.currency}.")
    if reading.dataset is not None and reading.dataset.indicator_unit:
        parts.append(f"Indicators are in {reading.dataset.indicator_unit}.")
    if found := [f"{n:,} {what}{'s' if n > 1 else ''}" for what, n in counts.items() if n]:
        parts.append(f"The data has {listed(found)}.")
    if n := len(reading.left_out):
        parts.append(
            f"{n:,} {'columns or tables are' if n > 1 else 'column or table is'} left out."
        )
    return " ".join(parts)


def _question(question: AmbiguousInput) -> list[Any]:
    answers = [
        button(
            label, "correct", "primary", table=question.table, option=question.option, value=value
        )
        for value, label in question.choices.items()
    ]
    return [
        html.H1("One question, before these files can be read."),
        html.Div(
            [html.P(str(question)), html.Div(answers, className="buttons")], className="notice"
        ),
    ]


def _unlocks(shown: Shown) -> html.Section | None:
    if not shown.reading.unlocks:
        return None
    return blocks.card(
        "What further tables would add",
        ["The ", template_link("template workbook"), " has an example of each"],
        unlocks(*shown.reading.unlocks),
        button("Add tables", "edit", id=shown.id) if shown.editable else None,
    )
