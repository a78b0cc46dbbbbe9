"""The pages, grouped by the question that they answer, and the header that lists them."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.links import address, link
from pages import briefing, series, shortfall, warning
from pages.contagion import page as contagion
from pages.data import view as data_view
from pages.drivers import page as drivers
from pages.frame.view import Page
from pages.institution import page as institution
from pages.network import page as network
from pages.overview import page as overview
from pages.rankings import page as rankings
from pages.score import page as score
from pages.stress import page as stress
from pages.validation import page as validation
from riskcore.data.dataset import Dataset
from riskcore.measures.contagion.sheets import has_balance_sheets
from riskcore.options.settings import Settings
from riskcore.service import access

# Each page comes with what it tells, for the question's menu.
_QUESTIONS = {
    "Who matters?": {
        overview.PAGE: "Whom to look at first, and why",
        rankings.PAGE: "Whose distress would hurt the system most",
        series.PAGE: "How that has changed",
        institution.PAGE: "One institution's profile",
        shortfall.PAGE: "Who would lack capital after a market fall",
        score.PAGE: "Who is designated, and whether the market agrees",
    },
    "Who is linked?": {
        network.PAGE: "Who moves together, and who passes stress on",
    },
    "What is coming?": {
        warning.PAGE: "Whose tail risk has just moved",
        drivers.PAGE: "Forecasts, and what goes with systemic risk",
    },
    "What if?": {
        stress.PAGE: "Losses, capital and defaults under one scenario",
        contagion.PAGE: "How one failure spreads through loans and fire sales",
    },
    "Can it be trusted?": {
        validation.PAGE: "The model's record, and what hangs on it",
    },
}
PAGES = (*(page for pages in _QUESTIONS.values() for page in pages), briefing.PAGE)
_SIMULATED = (
    "Simulated data: these institutions are fictional, and no figure describes a real firm."
)
_HERE: dict[str, Any] = {"aria-current": "page"}


def header(
    path: str | None, dataset: Dataset | None, models: html.Div | None = None, strip: Any = None
) -> html.Header:
    """`models` is the choice of `preset`, on the pages that have settings."""
    theme = dmc.ColorSchemeToggle(
        lightIcon="☾", darkIcon="☀", variant="default", size="lg", **{"aria-label": "Light or dark"}
    )
    needs = _needs(dataset) if dataset else {}
    to_data = ["Data", html.Span(f": {dataset.name}") if dataset else None]
    to_briefing = link(
        briefing.PAGE.label, address(briefing.PAGE.path, format=""), className="button"
    )
    tools = [
        _link(to_data, data_view.PATH, path, className="button dataset"),
        None if briefing.PAGE in needs else to_briefing,
        html.Button("Settings", id="open-drawer") if models else None,
        theme,
    ]
    named: dict[str, Any] = {"aria-label": "Questions"}
    bar = [
        link("SIFI Monitor", address(overview.PAGE.path), className="brand"),
        html.Nav([_menu(question, path, needs) for question in _QUESTIONS], **named),
        html.Div(tools, className="tools"),
    ]
    simulated = html.Div(_SIMULATED, className="banner", role="note")
    user = access.current_user().banner
    under_bar = [
        _siblings(path, needs),
        models,
        html.Span(user, className="user") if user else None,
    ]
    return html.Header(
        [
            html.Div(bar, className="bar"),
            html.Div(under_bar, className="under-bar"),
            strip,
            simulated if dataset and dataset.simulated else None,
        ]
    )


def preset(settings: Settings, page: Page) -> html.Div:
    """assets/address.js reads `data-preset`, so that links keep the one in effect."""
    info = Settings.describe()["preset"]
    is_mixed = page.mixed_presets and "preset" not in settings.model_fields_set
    lead = f"Models: {page.mixed_presets}. Use for all:" if is_mixed else "Models:"
    choices = [
        html.Strong(label)
        if name == settings.preset and not is_mixed
        else link(label, address(preset=name), title="Switch to these defaults")
        for name, label in info.choices.items()
    ]
    marks: dict[str, Any] = {"data-preset": settings.preset, "aria-label": info.label}
    return html.Div(
        [html.Span(lead, title=info.explanation), *choices],
        className="preset",
        role="group",
        **marks,
    )


def _needs(dataset: Dataset) -> dict[Page, str]:
    """For each page that this data set cannot fill, what it would take."""
    sheets, caps = has_balance_sheets(dataset), dataset.market_caps is not None
    dated = "balance sheets by date" if sheets else "balance sheets"
    for_srisk = (
        "market caps" if role == "market_caps" else dated
        for role in shortfall.missing_tables(dataset)
    )
    lacking = {
        shortfall.PAGE: " and ".join(dict.fromkeys(for_srisk)),
        drivers.PAGE: "" if caps else "market caps to forecast",
        warning.PAGE: "" if dataset.frequency == "daily" else "daily prices",
    }
    if dataset.returns.empty:
        lacking = dict.fromkeys(PAGES, "prices")
    lacking[contagion.PAGE] = "" if sheets else "balance sheets"
    lacking[score.PAGE] = "indicators" if dataset.indicators is None else ""
    return {page: f"Needs {what}" for page, what in lacking.items() if what}


def _menu(question: str, path: str | None, needs: dict[Page, str]) -> html.Div:
    """The question leads to a page of its own, so that it works without a pointer to hover."""
    pages = _QUESTIONS[question]
    entries = [
        _link(
            [html.Strong(page.label), html.Small(needs.get(page, tells))],
            page.path,
            path,
            className="unfilled" if page in needs else "",
        )
        for page, tells in pages.items()
    ]
    asked = any(page.path == path for page in pages)
    first = min(pages, key=needs.__contains__)
    title = link(question, address(first.path), className="asked" if asked else "")
    return html.Div([title, html.Div(entries, className="menu")])


def _siblings(path: str | None, needs: dict[Page, str]) -> html.Nav | None:
    """The pages that answer the same question as this one."""
    for question, pages in _QUESTIONS.items():
        if len(pages) > 1 and any(page.path == path for page in pages):
            marks = {page: {"className": "unfilled", "title": needs[page]} for page in needs}
            links = [_link(page.label, page.path, path, **marks.get(page, {})) for page in pages]
            named: dict[str, Any] = {"aria-label": question}
            return html.Nav(links, className="siblings", **named)
    return None


def _link(children: Any, to: str, path: str | None, **more: Any) -> html.A:
    return link(children, address(to), **(_HERE if to == path else {}), **more)
