"""Network: who is linked to whom."""

from collections.abc import Callable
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
)

from components import blocks
from components.figures import network as figures
from components.links import address
from pages.frame import exports, tabs
from pages.frame.later import or_redraw
from pages.frame.view import Page, View, read_view
from pages.network import central, common, details, side
from pages.network.controls import network_controls
from pages.network.view import TABS, Shown, shown
from riskcore.outputs.formats import to_csv
from riskcore.outputs.network import graphml
from riskcore.outputs.network_headline import NOTHING_KEPT
from riskcore.service import access
from riskcore.service.analyses.network import layout

T = TypeVar("T")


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
            "Who moves first" if view.network.edges == "granger" else "The strongest links",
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
    return [*_headline(network), *content, _notes(network)]


def _notes(network: Shown) -> html.Div:
    left_out = common.by_name("Left out", network.graph.network.left_out, network.style)
    return common.footnotes(network.notices, left_out)


def _map_parts(view: View) -> tuple[Any, ...]:
    network = shown(view)
    options = network.options
    places = layout(view.engine, view.dataset, view.settings, options.market, options.largest)
    focus = next(reversed(view.chosen("institution", view.dataset.returns, "on the map")), None)
    picture = figures.picture(network.graph, network.nodes, places, focus, network.style)
    aside = side.institution(network, focus) if focus else side.overview(network)
    circles = "Larger circles are more central among the links kept"
    if network.graph.network.flows is not None:
        circles = "Rings mark net transmitters, by all links, drawn or not; the larger pass on more"
    if len(places) > len(network.nodes):
        circles += "; hollow ones are left out"
    reading = f"{network.kind.reading} {circles}."
    subtitle = f"{network.subtitle}. {_drawn(network, picture['focus'])}"
    # A saved image travels without the page, so it takes these along.
    footing = [network.headline.doubt, reading, network.kind.meaning, network.summary]
    picture["words"] = [
        network.headline.sentence,
        subtitle,
        *filter(None, footing),
        *network.notices,
    ]
    picture["told"] = [] if focus else network.headline.pairs
    picture["sides"] = dict(zip(("out", "in"), (t for t, _ in network.kind.sides), strict=False))
    notes = [html.P(f"{reading} Click one to see its links.", className="note"), _notes(network)]
    return _headline(network), picture, subtitle, aside, notes


def _drawn(network: Shown, focus: str | None) -> str:
    if focus:
        which = "" if network.graph.network.tested else ", kept or not"
        return f"The strongest links of {network.style.names[focus]} stand out{which}."
    strengths, form = network.graph.links["strength"], network.number_format
    if strengths.empty:
        return ""
    some = ""
    if len(strengths) > figures.MOST_LINES:
        some = f"; the {figures.MOST_LINES} strongest are drawn"
    return (
        f"{len(strengths):,} kept, from {strengths.min():{form}} to {strengths.max():{form}}{some}."
    )


def _headline(network: Shown) -> list[Any]:
    options, answer = network.options, network.headline
    if answer.sentence == NOTHING_KEPT:
        none_wanted = options.keep == "strongest" and options.strongest == 0
        advice = "Move the slider to keep some." if none_wanted else "No positive link stands out."
        return blocks.headline(answer.sentence, advice)
    caveats: list[Any] = []
    if network.fallback:
        caveats.append(f"Kendall's τ is shown: {network.fallback}. ")
    if answer.doubt:
        caveats.append(html.Strong(answer.doubt))
    return blocks.headline(answer.sentence, network.kind.meaning, network.summary, caveats)


def _current(draw: Callable[[View], T], search: str) -> T:
    """A control's value that does not suit the data gets a notice, and so a whole new page."""
    with or_redraw():
        view = read_view(search)
        return draw(view) if ctx.triggered_id == "live" else view.with_fallbacks(draw)[1]


@callback(
    Output("network-headline", "children"),
    Output("network-picture", "data"),
    Output("network-subtitle", "children"),
    Output("network-side", "children"),
    Output("network-notes", "children"),
    Input("live", "data"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _slide_map(_: str, search: str) -> tuple[Any, ...]:
    return _current(_map_parts, search)


@callback(
    Output("network-details", "children"),
    Input("live", "data"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _slide_details(_: str, search: str) -> list[Any]:
    return _current(_details, search)


@callback(
    Output("network-download", "data"),
    Input("network-edges", "n_clicks"),
    Input("network-graphml", "n_clicks"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _download(_edges: int, _graphml: int, search: str) -> Any:
    network = _current(shown, search)
    view, options = network.view, network.options
    name = "network-simulated" if view.dataset.simulated else "network"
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
