"""Beside the Network page's map: the leading institutions, or the links of one."""

from typing import Any

import pandas as pd
from dash import html

from components.figures import network as figures
from components.links import address, institution_address, link
from pages.network.view import Shown
from riskcore.outputs.style import ordinal

_LISTED = 7


def overview(shown: Shown) -> list[Any]:
    nodes, network = shown.nodes, shown.graph.network
    if network.flows is not None:
        form, unit = (".0f", "Links") if network.tested else (".1f", "Points")
        net = nodes["net"]
        return [
            _bars(
                shown, "Net transmitters", f"{unit} to others, less from them", _largest(net), form
            ),
            _bars(
                shown, "Net receivers", f"{unit} from others, less to them", _largest(-net), form
            ),
        ]
    if not network.directed:
        return [_most_central(shown, 2 * _LISTED)]
    sums = {
        "out_strength": ("Most followed in distress", "Outgoing links kept, added up"),
        "in_strength": ("Most affected", "Incoming links kept, added up"),
    }
    return [
        _most_central(shown, _LISTED),
        *(_bars(shown, *words, _largest(nodes[of], 4), ".1f") for of, words in sums.items()),
    ]


def _largest(values: "pd.Series[float]", count: int = _LISTED) -> "pd.Series[float]":
    return values[values > 0].nlargest(count)


def _most_central(shown: Shown, count: int) -> html.Div:
    """Those that the cut leaves at zero follow in the order of the whole network."""
    both = shown.nodes[["centrality", "whole_centrality"]]
    order = both.round({"centrality": 2}).nlargest(count, list(both.columns)).index
    kept, whole = both["centrality"][order], both["whole_centrality"][order]
    if shown.graph.network.factor:
        return _bars(shown, "Most central", "Centrality", kept, ".2f")
    heads = [html.Span(words) for words in ("Centrality", "Links kept", "All links")]
    return _bars(shown, "Most central", heads, kept, ".2f", beside=whole)


def institution(shown: Shown, name: str) -> list[Any]:
    network = shown.graph.network
    everyone: dict[str, Any] = {"data-focus": ""}
    heading = html.H2(shown.style.names[name])
    actions = html.Div(
        [
            link("Open its page", institution_address(name)),
            html.Button("Show all links", className="quiet", **everyone),
        ],
        className="network-actions",
    )
    if name not in shown.nodes.index:
        reason = network.left_out.get(name, "")
        return [heading, html.P(f"It is not in this network. {reason}"), actions]
    sides = zip(figures.neighbours(network, name).items(), shown.kind.sides, strict=True)
    lists = [
        _bars(shown, *words, links, shown.number_format, side) for (side, links), words in sides
    ]
    to_arrows = link("Show who passes stress to whom", address(edges="spillover"))
    direction = html.P(["These links have no direction. ", to_arrows, "."], className="note")
    subtitle = html.P(_standing(shown, name), className="subtitle")
    return [heading, subtitle, actions, *lists, None if network.directed else direction]


def _standing(shown: Shown, name: str) -> str:
    nodes, network = shown.nodes, shown.graph.network
    if network.flows is not None:
        digits = 0 if network.tested else 1
        to, received, net = (f"{nodes[of][name]:.{digits}f}" for of in ("to", "from", "net"))
        unit = shown.kind.flow_unit
        return f"To others {to}, from others {received}, net {net.replace('-', '−')}, in {unit}"
    kept, whole = nodes["centrality"], nodes["whole_centrality"]
    place = f"{ordinal(int((whole > whole[name]).sum()) + 1)} of {len(nodes)}"
    if network.factor:
        return f"{place} by centrality"
    return f"Centrality {whole[name]:.2f} with all links, {place}; {kept[name]:.2f} with those kept"


def _bars(
    shown: Shown,
    title: str,
    meaning: Any,
    values: "pd.Series[float]",
    form: str,
    side: str = "",
    beside: "pd.Series[float] | None" = None,
) -> html.Div:
    """Each row is a button that shows that institution's links."""
    rows, longest = [], values.max() or 1
    for name, value in zip(values.index, values, strict=True):
        marks: dict[str, Any] = {"data-focus": name}
        width = {"width": f"{value / longest:.0%}", "background": shown.style.colour(name)}
        label = shown.style.names[name]
        numbers = [value] if beside is None else [value, beside[name]]
        cells = [html.Span(label), *(html.B(format(n, form)) for n in numbers), html.I(style=width)]
        rows.append(html.Li(html.Button(cells, title=label, **marks)))
    heading = [html.H3(title, className=side), html.P(meaning, className="subtitle heads")]
    return html.Div([*heading, html.Ol(rows) if rows else html.P("None.")], className="bars")
