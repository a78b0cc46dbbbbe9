"""Network: who is linked to whom."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from dash import (
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    ctx,
    dcc,
    html,
    set_props,
)
from dash.exceptions import PreventUpdate

from components import blocks
from components.figures import network as figures
from components.links import address
from pages.frame import exports, tabs
from pages.frame.view import Page, View, read_view
from pages.network import central, common, details, side
from pages.network.controls import network_controls
from pages.network.view import TABS, Shown, shown
from riskcore.errors import FitError, InputError
from riskcore.measures.network.graph import build_graph
from riskcore.outputs.formats import to_csv
from riskcore.outputs.network import graphml
from riskcore.outputs.numbers import day
from riskcore.service import access
from riskcore.service.analyses.network import layout
from riskcore.service.jobs import Pending
from riskcore.wording import listed

T = TypeVar("T")

# A few links kept or dropped would swap centralities this close, so no leader is named.
_TIE = 0.05
# The letters of names that fit in the headline.
_ROOM = 40
_CAUSE = "Links show losses that coincide, not what causes them."


def _results(view: View) -> list[Any]:
    if tabs.chosen(view, TABS) != "map":
        return [html.Div(_details(view), id="network-details")]
    headline, picture, subtitle, aside, notes = _map_parts(view)
    saving = [
        html.Button(label, id=f"network-{name}", className="quiet")
        for name, label in {
            "image": "Download image",
            "edges": "Download edge list",
            "graphml": "Download GraphML",
        }.items()
    ]
    return [
        html.Div(headline, id="network-headline"),
        blocks.card(
            "The strongest links",
            html.Span(subtitle, id="network-subtitle"),
            html.Div(
                [html.Div(id="network-graph"), html.Div(aside, id="network-side")],
                className="network-map",
            ),
            html.Div(notes, id="network-notes"),
            html.Div(saving, className="network-actions"),
        ),
        dcc.Store(id="network-picture", data=picture),
        dcc.Store(id="network-saving", data=""),
        dcc.Download(id="network-download"),
    ]


def _details(view: View) -> list[Any]:
    tab = tabs.chosen(view, TABS)
    if tab == "tails":
        return details.tails(view)
    if tab == "central":
        return central.results(view)
    network = shown(view)
    content = details.matrix(network) if tab == "matrix" else details.listings(network)
    return [*_headline(network), content, _notes(network)]


def _notes(network: Shown) -> html.Div:
    left_out = common.by_name("Left out", network.graph.network.left_out, network.style)
    return common.footnotes(network.notices, left_out)


def _map_parts(view: View) -> tuple[Any, ...]:
    network = shown(view)
    options = network.options
    places = layout(view.engine, view.dataset, view.settings, options.market, options.largest)
    focus = next(reversed(view.chosen("institution", view.dataset.returns, "on the map")), None)
    picture = figures.picture(network.graph, places, focus, network.style)
    aside = side.institution(network, focus) if focus else side.overview(network)
    absent = len(places) > len(network.graph.nodes)
    reading = (
        f"{network.kind.reading} Larger circles are more central"
        f"{'; hollow ones lack data in this period' * absent}. Click one to see its links."
    )
    headline = _headline(network)
    subtitle = f"{network.subtitle}. {_drawn(network, picture['focus'])}"
    # A saved image travels without the page, so it takes these along.
    footing = [_doubt(network), network.kind.reading, _CAUSE, *network.notices]
    picture["words"] = [_answer(network), subtitle, *filter(None, footing)]
    notes = [html.P(reading, className="note"), _notes(network)]
    return headline, picture, subtitle, aside, notes


def _drawn(network: Shown, focus: str | None) -> str:
    if focus:
        return f"The strongest links of {network.style.names[focus]} stand out, kept or not."
    strengths, form = network.graph.links["strength"], network.number_format
    if strengths.empty:
        return ""
    some = f"; the {figures.MOST_LINES} strongest are drawn" * (len(strengths) > figures.MOST_LINES)
    return (
        f"{len(strengths):,} kept, from {strengths.min():{form}} to {strengths.max():{form}}{some}."
    )


def _leaders(network: Shown) -> list[str]:
    central = network.graph.centrality
    return list(central.index[(central > 0) & (central > central.max() - _TIE)])


def _answer(network: Shown) -> str:
    graph, leaders = network.graph, len(_leaders(network))
    if not leaders:
        return "No link is kept."
    names = list(network.style.names[graph.centrality.index[graph.centrality > 0]])
    if leaders == 1:
        named = [name for n, name in enumerate(names[1:3], 2) if len("".join(names[:n])) <= _ROOM]
        answer = f"{names[0]} was the most central{f', followed by {listed(named)}' * bool(named)}"
    else:
        tied = listed(names[:leaders]) if leaders <= 3 else f"{leaders} institutions"
        answer = f"{tied} were jointly the most central"
    most = network.options.largest
    among = f"of the {most} largest, " * (network.view.dataset.returns.shape[1] > most)
    return f"From {day(graph.network.start)} to {day(graph.network.end)}, {among}{answer}."


def _headline(network: Shown) -> list[Any]:
    options, factor = network.options, network.graph.network.factor
    if not _leaders(network):
        none_wanted = options.keep == "strongest" and options.strongest == 0
        advice = "Move the slider to keep some." if none_wanted else "No positive link stands out."
        return blocks.headline(_answer(network), advice)
    meaning = "Central means strongly linked to others that are strongly linked."
    if factor:
        meaning = "Central means that its shocks best account for the others' joint crashes."
    fallback = f"Kendall's τ is shown: {network.fallback}. " * bool(network.fallback)
    doubt = _doubt(network)
    caveats = [fallback, html.Strong(doubt)] if fallback or doubt else None
    return blocks.headline(_answer(network), f"{meaning} {_CAUSE}", caveats)


def _doubt(network: Shown) -> str:
    """Where the links kept differ little from those dropped, the cut decides who leads."""
    graph = network.graph
    if graph.network.saturated or graph.notices:
        return "This order says little: the notes below say why."
    uncut = network.options.replace(keep="strongest", strongest=1, centrality="weighted")
    central = build_graph(graph.network, uncut).centrality
    if (leader := central.index[0]) in _leaders(network):
        return ""
    return f"The order is not firm: with all links kept, {network.style.names[leader]} leads."


def _current(draw: Callable[[View], T], search: str, refreshes: int) -> T:
    """Progress and refusals are for the whole page to show, so it is then drawn anew."""
    with suppress(Pending, InputError, FitError):
        asked = read_view(search)
        view, content = asked.with_fallbacks(draw)
        if view is asked or ctx.triggered_id != "live":
            return content
    set_props("refresh", {"data": refreshes + 1})
    raise PreventUpdate


_ADDRESS = (State("query", "data"), State("refresh", "data"))


@callback(
    Output("network-headline", "children"),
    Output("network-picture", "data"),
    Output("network-subtitle", "children"),
    Output("network-side", "children"),
    Output("network-notes", "children"),
    Input("live", "data"),
    *_ADDRESS,
    prevent_initial_call=True,
)
def _slide_map(_: str, search: str, refreshes: int) -> tuple[Any, ...]:
    return _current(_map_parts, search, refreshes)


@callback(
    Output("network-details", "children"),
    Input("live", "data"),
    *_ADDRESS,
    prevent_initial_call=True,
)
def _slide_details(_: str, search: str, refreshes: int) -> list[Any]:
    return _current(_details, search, refreshes)


@callback(
    Output("network-download", "data"),
    Input("network-edges", "n_clicks"),
    Input("network-graphml", "n_clicks"),
    *_ADDRESS,
    prevent_initial_call=True,
)
def _download(_edges: int, _graphml: int, search: str, refreshes: int) -> Any:
    network = _current(shown, search, refreshes)
    view, options = network.view, network.options
    name = f"network{'-simulated' * view.dataset.simulated}"
    if ctx.triggered_id == "network-edges":
        record = exports.recorded(view, "network", options, format="csv")
        content, name = to_csv(network.graph.edge_table(), record), f"{name}.csv"
    else:
        name = f"{name}.graphml"
        record = exports.recorded(view, "network", options, graphml=name)
        content = graphml(view.engine, view.dataset, view.settings, options, record)
    access.record_export(name, view.dataset, address(PAGE.path) + search)
    return {"content": content.decode(), "filename": name}


@callback(
    Output("network-saving", "data"),
    Input("network-image", "n_clicks"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _record_image(clicks: int, search: str) -> int:
    """The browser draws the image itself, once it is in the audit log."""
    access.record_export("network.png", read_view(search).dataset, address(PAGE.path) + search)
    return clicks


clientside_callback(
    ClientsideFunction("network", "draw"),
    Output("network-graph", "className"),
    Input("network-picture", "data"),
)
clientside_callback(
    ClientsideFunction("network", "save"),
    Input("network-saving", "data"),
    State("network-picture", "data"),
    prevent_initial_call=True,
)

PAGE = Page("/network", "Network", network_controls, _results)
