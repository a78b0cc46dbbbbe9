"""The Data page on what is in doubt, and an analyst's choices on suspect values."""

from typing import Any

from dash import html

from components import blocks
from pages.data.view import Shown, button
from riskcore.data.dataset import Notice, Suspect
from riskcore.outputs import check
from riskcore.service import access, sources

_SHOWN, _LISTED = 10, 300
_HOW = (
    "Accept a value that is real: it stays, and is no longer shown beside the results. Set aside "
    "one that is wrong: it counts as missing. Every export records the choice."
)


def serious_card(shown: Shown) -> html.Section | None:
    found = [notice for notice in check.ordered(shown.reading) if notice.severity == "serious"]
    if not found:
        return None
    more: list[Any] = [_list(shown, found[_SHOWN:_LISTED])]
    if found[_LISTED:]:
        more.append(html.P("The command sifi check lists the rest.", className="note"))
    return blocks.card(
        "Worth checking",
        "None of this stops the analysis, but it can change the results. The worst comes first",
        _list(shown, found[:_SHOWN]),
        blocks.more(f"{len(found) - _SHOWN:,} more", *more) if found[_SHOWN:] else None,
        note=_HOW if _may_choose() and any(notice.suspect for notice in found) else None,
    )


def choices_card(shown: Shown) -> html.Section | None:
    made = [n for n in shown.reading.notices if n.choice and n.severity == "routine"]
    if not made:
        return None
    return blocks.card("Choices on suspect values", "Every export records them", _list(shown, made))


def routine_card(shown: Shown) -> html.Details | None:
    """Values that look real can be set aside all the same."""
    found = [
        notice
        for notice in shown.reading.notices
        if notice.severity == "routine" and notice.kind != "left-out" and not notice.choice
    ]
    if not found:
        return None
    rest = "The command sifi check lists the rest." if found[_LISTED:] else None
    subtitle = "Decisions that need no action"
    card = blocks.card("Routine notes", subtitle, _list(shown, found[:_LISTED]), note=rest)
    return blocks.more(f"Routine notes ({len(found):,})", card)


def _may_choose() -> bool:
    return access.current_user().may_change


def _list(shown: Shown, notices: list[Notice]) -> html.Ul:
    fixed = set() if shown.draft else sources.settled_by_files(shown.id)
    rows = [html.Li([html.Span(n.message), *_buttons(shown, n, fixed)]) for n in notices]
    return html.Ul(rows, className="warnings")


def _buttons(shown: Shown, notice: Notice, fixed: set[Suspect]) -> list[Any]:
    suspect = notice.suspect
    if suspect is None or not _may_choose() or (not shown.draft and sources.is_demo(shown.id)):
        return []
    if suspect in fixed:
        return [html.Small("Set in the served data")]
    offered = {"Accept": "accept", "Set aside": "set-aside"}
    if notice.choice:
        offered = {"Undo" if notice.severity == "routine" else "Remove": ""}
    elif notice.severity == "routine":
        del offered["Accept"]
    named = {field: str(value) for field, value in vars(suspect).items()}
    do, id = ("review-draft", shown.draft.token) if shown.draft else ("review", shown.id)
    return [
        button(label, do, id=id, suspect=named, choice=choice or None)
        for label, choice in offered.items()
    ]
