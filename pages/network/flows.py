"""The tables of spillovers and of Granger links: who passes on how much, and who receives it."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from components import blocks, tables
from pages.network.view import Shown
from riskcore.outputs.network import LABELS, rows

# By the quantile of the spillovers from which it applies: a cell's opacity.
_SHADES = {0.95: 0.45, 0.8: 0.28, 0.5: 0.12}


def balance_columns(shown: Shown) -> list[tables.Column]:
    tested = shown.graph.network.tested
    to = "Its shocks' shares of the others' forecast error variance, added up."
    received = "The share of its own forecast error variance that goes with the others' shocks."
    if tested:
        to, received = "Links that leave it.", "Links that reach it."
    form = "whole" if tested else "tenths"
    return [
        tables.number("to", "To others", to, form, 76),
        tables.number("from", "From others", received, form, 76),
        tables.number("net", "Net", "To less from. Above 0 it is a net transmitter.", form, 64),
    ]


def totals(shown: Shown) -> html.Div:
    """By group and by country, where the institutions differ in them."""
    members = shown.view.dataset.institutions.loc[shown.nodes.index]
    return blocks.side_by_side(
        *(_by(name, shown) for name, by in LABELS.items() if members[by].nunique(dropna=False) > 1)
    )


def _by(name: str, shown: Shown) -> html.Section:
    label, id = LABELS[name], f"network-{name}"
    crossing = [column | {"headerTooltip": None} for column in balance_columns(shown)]
    columns = [
        tables.text(label, label.capitalize(), width=150),
        tables.number("institutions", "Institutions", shown="whole", width=104),
        *crossing,
        crossing[0] | {"field": "within", "headerName": "Within"},
    ]
    shown.cite(id, name)
    table = rows(shown.graph, shown.view.dataset, name)
    return blocks.card(
        f"Totals by {label}",
        f"In {shown.kind.flow_unit}; {shown.span}",
        tables.grid(id, table, columns, shown.style),
        note=f"Sums over its institutions. To and from count what crosses to another {label}.",
    )


def spillover_table(shown: Shown, flows: pd.DataFrame) -> html.Section:
    """In Diebold and Yilmaz's layout: a row receives, and a column transmits."""
    shown.cite("network-spillovers", "edges")
    nodes = shown.nodes
    names = shown.style.names[nodes.index]
    longest = int(names.str.len().max())
    square = flows.T.loc[nodes.index, nodes.index]
    own = square.isna().mul(100 - nodes["from"], axis=0)
    # The grid would read a dot in an identifier as a path.
    fields = {name: f"source{place}" for place, name in enumerate(nodes.index)}
    body = (
        square.fillna(own)
        .rename(columns=fields)
        .assign(name=names, shaded=True, received=nodes["from"])
    )
    sums: list[dict[Any, Any]] = [
        {"name": label, **nodes[column].rename(fields).to_dict()}
        for column, label in {"to": "To others", "net": "Net"}.items()
    ]
    sums[0]["received"] = shown.graph.network.total
    fixed: dict[str, Any] = {"flex": 0, "sortable": False}
    shaded = {"sortable": False, "cellStyle": _shading(flows)}
    columns = [
        tables.text("name", "Receiver", width=120 + 3 * min(longest, 30), pinned="left", **fixed),
        *(
            tables.number(fields[name], label, label, "tenths", min(130, max(60, 24 + 8 * longest)))
            | shaded
            for name, label in zip(nodes.index, names, strict=True)
        ),
        tables.number("received", "From others", "", "tenths", 76) | fixed | {"pinned": "right"},
    ]
    for column in columns:
        column["width"] = column["minWidth"]
    table = pd.concat([body, pd.DataFrame(sums)])
    return blocks.card(
        "The spillover table",
        f"Percent of each row's forecast error variance, by the source in the column; {shown.span}",
        tables.grid("network-spillovers", table, columns, shown.style),
        note="A row adds up to 100 with its own share, on the diagonal. The corner is the total "
        "spillover, the mean of the last column. The largest net transmitter comes first, and "
        "larger shares are shaded more. A wide table scrolls sideways.",
    )


def _shading(flows: pd.DataFrame) -> dict[str, Any]:
    """The first condition that holds decides."""
    conditions = [
        {
            "condition": f"params.data.shaded && params.value >= {np.nanquantile(flows, level):f}",
            "style": {"backgroundColor": f"rgba(238, 138, 60, {opacity})"},
        }
        for level, opacity in _SHADES.items()
    ]
    return {"styleConditions": conditions, "defaultStyle": {"backgroundColor": "transparent"}}
