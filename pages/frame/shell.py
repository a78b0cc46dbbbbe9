"""The frame around every page: navigation, the address, and errors.

The address is the only state. Opening one draws the header, the drawer and the page's controls;
a control then rewrites the address in the browser, and the results follow from it.
"""

import logging
from typing import Any
from urllib.parse import unquote, urlencode

import dash_mantine_components as dmc
from dash import (
    ALL,
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
    set_props,
    strip_relative_path,
)

from components import blocks
from components.age import age
from components.lacking import lacking, without_prices
from components.links import address, link
from pages.contagion import page as contagion
from pages.data import page as data
from pages.data import view as data_view
from pages.frame import doubts, freshness, house, progress, revisions, toolbar
from pages.frame.header import PAGES, header, preset
from pages.frame.moved import present_address
from pages.frame.view import Page, View, read_view
from pages.overview import page as overview
from pages.rankings import page as rankings
from pages.score import page as score
from riskcore.catalogue import MEASURES
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.options.base import quoted
from riskcore.options.settings import Settings
from riskcore.outputs.numbers import day
from riskcore.service.jobs import Pending

logger = logging.getLogger(__name__)

_THEME = {"primaryColor": "blue", "primaryShade": 8, "defaultRadius": "sm", "fontFamily": "inherit"}
_CONTROLS = {"parameter": ALL, "default": ALL, "live": ALL}


def layout() -> dmc.MantineProvider:
    children = [
        dcc.Store(id="address"),
        dcc.Store(id="title"),
        *data.stores(),
        html.Div(id="shell"),
    ]
    return dmc.MantineProvider(children, theme=_THEME, defaultColorScheme="auto")


@callback(Output("shell", "children"), Input("address", "data"))
def _open(opened: dict[str, str]) -> list[Any]:
    path, search = present_address(opened["path"], opened["search"])
    if path != opened["path"]:
        return [dcc.Store(id="moved", data={"from": opened["path"], "to": path + search})]
    page, subject = route(path, search)
    is_data_page = data_view.is_data_page(opened["path"])
    set_props("title", {"data": page.label if page else ("Data" if is_data_page else "")})
    try:
        if is_data_page:
            return [header(data_view.PATH, data.current(opened)), data.frame()]
        view = read_view(opened["search"], subject, page.settings if page else Settings)
        if page is None:
            title = f"There is no page at {quoted(unquote(opened['path']))}"
            home = link("Go to the overview", address(overview.PAGE.path))
            return [header(None, view.dataset), html.Main(blocks.message(title, home))]
        page = _as_the_data_allows(page, view)
        if _leaves_choice(opened, view) and (example := page.opening(view)):
            search = f"{search}{'&' if search else '?'}{urlencode(example)}"
            view = read_view(search, subject, page.settings)
        controls, stands = page.controls(view), revisions.strip(view)
        watch = freshness.watch(view)
    except Exception as error:
        return [header(page.path if page else None, None), html.Main(_failure(error))]
    search = revisions.pinned(search, view)
    return [
        header(page.path, view.dataset, preset(view.settings, page), stands),
        toolbar.drawer(view, house.section(view)),
        html.Main([html.Div(controls, className="toolbar"), html.Div(id="results"), _footer(view)]),
        # The whole query; the part that redraws the results; and the part that only patches them.
        *(dcc.Store(id=name, data=search) for name in ("query", "redraw", "live")),
        dcc.Store(id="refresh", data=0),
        dcc.Store(id="pin", data={"opened": opened["search"], "pinned": search}),
        *watch,
    ]


def _leaves_choice(opened: dict[str, str], view: View) -> bool:
    """A link from before there were presets keeps its meaning, so no page adds to it."""
    return bool(opened.get("visit")) or not opened["search"] or "preset" in view.query


@callback(
    Output("results", "children"),
    Input("redraw", "data"),
    Input("refresh", "data"),
    State("query", "data"),
    State("address", "data"),
)
def _draw(_redraw: str, _refresh: int, search: str, opened: dict[str, str]) -> list[Any]:
    page, subject = route(opened["path"], opened["search"])
    assert page is not None  # Without a page there is no place for results.
    try:
        view = read_view(search, subject, page.settings)
    except InputError as error:
        return [_failure(error)]
    try:
        view, content = view.with_fallbacks(_as_the_data_allows(page, view).results)
    except Pending as pending:
        content = [progress.panel(pending.key)]
    except Exception as error:
        content = [_failure(error)]
    changed = toolbar.changed_settings(view)
    settings = html.P(f"Changed settings · {' · '.join(changed)}", className="changed")
    problems = blocks.notices(dict.fromkeys(view.problems))
    return [
        age(view.dataset),
        *problems,
        doubts.banner(view, page),
        settings if changed else None,
        *content,
        dcc.Store(id="drawn", data=search),
    ]


def _as_the_data_allows(page: Page, view: View) -> Page:
    """Without prices most pages have nothing to show, and none of their controls can help."""
    if not view.dataset.returns.empty or page in (overview.PAGE, contagion.PAGE, score.PAGE):
        return page
    content = [
        *blocks.headline("This page needs share prices, and the data has none."),
        without_prices(view.dataset),
        lacking("prices"),
    ]
    return Page(page.path, page.label, lambda _: [], lambda _: content, settings=page.settings)


def route(path: str, search: str) -> tuple[Page | None, str]:
    name, _, subject = (strip_relative_path(path) or "").partition("/")
    if not name and not subject:
        # Links to the root with any parameter were made for the rankings.
        return rankings.PAGE if search.removeprefix("?") else overview.PAGE, ""
    for page in PAGES:
        if page.path == f"/{name}" and (page.takes_subject or not subject):
            return page, unquote(subject)
    return None, ""


def _footer(view: View) -> html.Footer:
    dataset, dates = view.dataset, view.dataset.returns.index
    terms = [[html.Strong(f"{m.label}. "), m.explanation] for m in MEASURES.values()]
    copula = "The part of a model that says how two returns depend on each other, tails included."
    span = (
        f", {dataset.frequency} data from {day(dates[0])} to {day(dates[-1])}" if len(dates) else ""
    )
    return html.Footer(
        [
            blocks.folded("What the terms mean", [*terms, [html.Strong("Copula. "), copula]]),
            html.P(
                f"{dataset.name}: {len(dataset.institutions)} institutions{span}. Losses are "
                "positive. The measures show how losses coincide, not what causes them."
            ),
        ]
    )


def _failure(error: Exception) -> html.Section:
    again = link("Start again from the default settings", address(overview.PAGE.path), fresh=True)
    if isinstance(error, InputError) and error.option == "revision":
        return blocks.message("This revision cannot be shown", str(error), revisions.to_latest())
    if isinstance(error, InputError):
        to_data = link("Check, change or choose the data", address(data_view.PATH))
        return blocks.message("This cannot be shown", str(error), again, to_data)
    if isinstance(error, FitError):
        title = "This cannot be computed" + (" just now" if isinstance(error, Unavailable) else "")
        return blocks.message(title, str(error), link("Try again", "", className="button"))
    logger.error("A page failed", exc_info=error)
    reason = "This is a fault in SIFI Monitor, not in your data. The server's log has the details."
    return blocks.message("Something went wrong", reason, again)


clientside_callback(
    ClientsideFunction("address", "current"), Output("address", "data"), Input("shell", "id")
)
# Without an output, Dash would not call it for a store that has just been drawn.
clientside_callback(
    ClientsideFunction("address", "pin"), Output("pin", "clear_data"), Input("pin", "data")
)
clientside_callback(
    ClientsideFunction("address", "move"), Output("moved", "clear_data"), Input("moved", "data")
)
clientside_callback(
    ClientsideFunction("address", "catchUp"),
    Output("drawn", "clear_data"),
    Input("drawn", "data"),
    State("query", "data"),
)
clientside_callback(
    ClientsideFunction("address", "write"),
    Output("query", "data"),
    Output("redraw", "data"),
    Output("live", "data"),
    Input(_CONTROLS, "value"),
    State(_CONTROLS, "id"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("address", "openClicked"),
    Input({"clickable": ALL}, "clickData"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("frame", "openDrawer"),
    Output("drawer", "opened"),
    Input("open-drawer", "n_clicks"),
    prevent_initial_call=True,
)
clientside_callback(ClientsideFunction("frame", "entitle"), Input("title", "data"))
