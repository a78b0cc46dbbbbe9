"""The Network page's matrix, its tables, and its tails."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import network as figures
from pages.frame import progress
from pages.frame.asking import answer
from pages.frame.view import View
from pages.network import common, flows
from pages.network.view import KINDS, Shown
from riskcore.errors import InputError
from riskcore.measures.network.arrangement import cluster_order
from riskcore.measures.network.links import Network
from riskcore.options.network import NetworkOptions
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.largest import require_servable
from riskcore.service.analyses.network import network, system_tails
from riskcore.service.jobs import Pending

_MOST_ROWS = 1000
_OMEGA = (
    "The level at which the affected institution's own VaR equals its CoVaR: 1 − β with no link, "
    "and 1 − αβ in lockstep."
)


def matrix(shown: Shown) -> list[Any]:
    links = shown.graph.network
    if links.flows is not None and not links.tested:
        return [flows.spillover_table(shown, links.flows)]
    note = "A deep red block is a cluster of closely linked institutions."
    if links.tested:
        note = "A link that could be chance counts as 0."
    elif links.directed:
        note += " A deep red row marks distress that goes with losses everywhere."
    subtitle = f"{shown.subtitle}."
    if not links.tested:
        subtitle += f" {_quartiles(links.strength, shown.number_format)}"
    title, form = "All links, ordered by cluster", shown.number_format
    return [_matrix(title, subtitle, links, links.strength, form, shown.style, note)]


def _matrix(
    title: str,
    subtitle: str,
    links: Network,
    values: pd.DataFrame,
    form: str,
    style: Style,
    note: str,
) -> html.Section:
    names = cluster_order(links.strength)
    ends = KINDS[links.kind].ends if links.directed else None
    drawn = figures.matrix(values.loc[names, names], ends, form, style)
    chart = blocks.chart(drawn, figures.matrix_height(len(names)), f"network-{values.columns.name}")
    note += " Point at a cell for its pair; an empty one has no figure."
    return blocks.card(title, subtitle, chart, note=note)


def _quartiles(values: pd.DataFrame, form: str) -> str:
    measured = values.to_numpy()[values.notna()]
    if not measured.size:
        return "No pair has one."
    low, median, high = (format(q, form) for q in np.quantile(measured, [0.25, 0.5, 0.75]))
    return f"The median is {median}; half lie between {low} and {high}.".replace("-", "−")


def listings(shown: Shown) -> list[Any]:
    if shown.graph.network.flows is None:
        return [blocks.side_by_side(_centralities(shown), _links(shown))]
    subtitle = f"In {shown.kind.flow_unit}; {shown.span}"
    balances = blocks.card("Who transmits", subtitle, _nodes(shown, flows.balance_columns(shown)))
    return [blocks.side_by_side(balances, _links(shown)), flows.totals(shown)]


def _nodes(shown: Shown, columns: list[tables.Column]) -> html.Div:
    shown.cite("network-nodes", "nodes")
    table, names = tables.with_links(shown.nodes, shown.style), tables.institution_column()
    return tables.grid("network-nodes", table, [names, *columns], shown.style)


def _centralities(shown: Shown) -> html.Section:
    network = shown.graph.network
    centralities = {
        "centrality": (
            "Centrality, links kept",
            "It is 0 outside the best linked part of the map.",
        ),
        "whole_centrality": ("Centrality, all links", "It does not depend on the links kept."),
    }
    if network.factor:
        centralities = {"centrality": ("Centrality", "Higher is more central.")}
    sums = {"out_strength": ("Sum of links", "Its links kept, added up.")}
    if network.directed:
        sums = {
            "out_strength": ("Links out", "Its outgoing links kept, added up."),
            "in_strength": ("Links in", "Its incoming links kept, added up."),
        }
    columns = [
        *(tables.number(field, *words, "hundredths") for field, words in centralities.items()),
        *(tables.number(field, *words, "tenths", 70) for field, words in sums.items()),
    ]
    return blocks.card("Who is central", shown.subtitle, _nodes(shown, columns))


def _links(shown: Shown) -> html.Section:
    shown.cite("network-links", "edges")
    kept, style, weight = shown.graph.links[:_MOST_ROWS], shown.style, shown.kind.weight
    table = kept.assign(
        source=kept["source"].map(style.names), target=kept["target"].map(style.names)
    )
    ends, values = shown.kind.ends, [tables.number("weight", weight, shown="hundredths")]
    if shown.graph.network.flows is not None:
        values = [tables.number("weight", f"{weight} (%)", shown="tenths")]
    elif shown.graph.network.directed:
        values = [
            tables.number("strength", "Share of lockstep", shown="percentage"),
            tables.number("weight", f"{weight} (% per {style.period})"),
        ]
    columns = [tables.text("source", ends[0], width=150), tables.text("target", ends[1], width=150)]
    subtitle = "The strongest first"
    if len(shown.graph.links) > _MOST_ROWS:
        subtitle = f"The {_MOST_ROWS:,} strongest; the map's edge list has them all"
    grid = tables.grid("network-links", table, columns + values, style)
    return blocks.card("The links kept", subtitle, grid)


def tails(view: View) -> list[Any]:
    """Leeuwenkamp's Figures 2 and 4, whatever kind of link the other tabs show."""
    require_servable(view.dataset, view.network)
    options = view.network.replace(edges="delta-covar")
    empirical = view.settings.replace(measure="auto", method="empirical")
    links = network(view.engine, view.dataset, empirical, options)
    style, span = Style(view.dataset, links.frequency), common.span(links, options)
    xi, omega = links.detail("tail_index"), links.detail("omega")
    typical = xi.median().dropna()
    finding = "no institution has a tail index"
    if len(typical):
        heaviest = style.names[str(typical.idxmax())]
        finding = f"{heaviest} had the heaviest tail of losses"
    return [
        *blocks.headline(
            f"From {day(links.start)} to {day(links.end)}, {finding}.",
            "The tail index ξ is near 0 for a thin tail, and 0.5 or more for a very heavy one. It "
            "rests on a few losses, so small differences are chance.",
        ),
        *common.caveats(links.notices),
        _matrix(
            "Tail index ξ",
            f"1 − ΔCoVaR/ΔES; {span}. {_quartiles(xi, '.2f')}",
            links,
            xi,
            ".2f",
            style,
            "A deep red column is an institution whose worst losses lie far beyond its others.",
        ),
        _matrix(
            "How far into its tail: the level ω",
            f"A probability; {span}. {_quartiles(omega, '.2%')}",
            links,
            omega,
            ".2%",
            style,
            _OMEGA,
        ),
        _with_the_system(view),
    ]


def _with_the_system(view: View) -> Any:
    title = "Each institution with the system"
    try:
        found = system_tails(view.engine, view.dataset, view.settings)
    except Pending as pending:  # The pictures above need not wait for the fits.
        return progress.panel(pending.key)
    except InputError as error:
        return blocks.card(title, str(error))
    style = Style(view.dataset, found.frequency)

    def asked(table: str) -> pd.DataFrame:
        return answer(view, f"network-{table}", "network", table, options=NetworkOptions()).table

    table = asked("tails").set_index("institution")
    subtitle = f"From 0 to 1; {found.frequency} shocks, {day(found.start)} to {day(found.end)}"
    both = "The chance that the system has an extreme {0}, given that the institution has."
    measures = [
        tables.number("tau", "Kendall's τ", "How closely they move together.", "hundredths"),
        tables.number("lower_tail", "Joint losses", both.format("loss"), "hundredths"),
        tables.number("upper_tail", "Joint gains", both.format("gain"), "hundredths"),
    ]
    rows, columns = tables.with_links(table, style), [tables.institution_column(), *measures]
    cards = [blocks.card(title, subtitle, tables.grid("network-tails", rows, columns, style))]
    if view.dataset.institutions["country"].notna().any():
        means = asked("tails-by-country")
        count = tables.number("institutions", "Institutions", shown="whole", width=110)
        columns = [tables.text("country", "Country"), count, *measures]
        grid = tables.grid("network-tails-by-country", means, columns, style)
        cards.append(blocks.card("The mean by country", subtitle, grid))
    return blocks.side_by_side(*cards)
