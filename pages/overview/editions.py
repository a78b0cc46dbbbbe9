"""The Overview's part in the weekly routine: what has changed, and the editions."""

from typing import Any

import pandas as pd
from dash import html

from components.links import edition_address
from pages.frame.view import View
from pages.overview import publishing
from riskcore.errors import InputError
from riskcore.options.editions import ChangesOptions
from riskcore.outputs import changes
from riskcore.outputs.numbers import day
from riskcore.service.analyses.changes import Comparison, baseline, is_shown
from riskcore.service.analyses.overview import Overview
from riskcore.service.stored import editions
from riskcore.service.stored.editions import Edition

_MOST_LINKED = 4


def since_edition(view: View, found: Overview) -> tuple[list[Any], list[str]]:
    """What to show, and the jobs that will complete it."""
    if (id := editions.id_of(view.dataset)) is None:
        return [], []
    shown = publishing.on_screen(id, view)
    if not (published := editions.listed(id)):
        return [shown], []
    options = view.options(ChangesOptions)
    own = [one for one in published if is_shown(one, view.dataset, view.settings)][-1:]
    content: list[Any] = []
    pending: list[str] = []
    try:
        base = baseline(view.dataset, view.settings, options.edition, before_own=True)
    except InputError as error:
        raise InputError(str(error), "edition") from None
    if base is not None:
        compared = Comparison(base, found)
        told, pending = changes.changes_of(compared), compared.pending
        waiting = " Importance and flags will follow." if pending else ""
        more = [*told.sentences, changes.MEANING]
        if told.beside_the_market:
            more.remove(told.beside_the_market)
        content = [
            html.P(f"{told.headline} {told.beside_the_market}{waiting}"),
            html.Details([html.Summary("The largest moves"), *map(html.P, more)]),
        ]
    status = f"Published as edition {own[0].number}." if own else "This view is not published."
    links = html.Div([html.Span(status), *_links(id, published)], className="editions")
    named: dict[str, Any] = {"aria-label": "What has changed"}
    return [shown, html.Section([*content, links], className="since-edition", **named)], pending


def _links(id: str, published: list[Edition]) -> list[Any]:
    links = [
        html.A(
            f"Edition {one.number}, {day(pd.Timestamp(one.as_of))}",
            href=edition_address(id, one.number),
            title=one.comment,
        )
        for one in reversed(published)
    ]
    if earlier := links[_MOST_LINKED:]:
        return [*links[:_MOST_LINKED], html.Details([html.Summary("Earlier"), *earlier])]
    return links
