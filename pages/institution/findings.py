"""The profile's cards: what the other pages find about one institution."""

from dataclasses import replace
from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import institution as figures
from components.figures.network import neighbours
from components.links import address, institution_address, link
from pages.frame.view import View
from pages.institution.standing import Standing
from pages.network.view import shown
from riskcore.catalogue import MEASURES
from riskcore.errors import FitError, InputError
from riskcore.measures.connectedness.flows import directional
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.measures.defaults.wording import flag_caveats
from riskcore.measures.network.links import Network
from riskcore.measures.ranking import moving_averages, places
from riskcore.options.network import NetworkOptions
from riskcore.outputs.numbers import chance, day
from riskcore.outputs.overview_wording import SIGNAL_LABELS
from riskcore.outputs.style import ordinal
from riskcore.service.analyses.defaults import market_on
from riskcore.service.analyses.network_transmission import spillovers
from riskcore.service.analyses.warning import early_warning
from riskcore.service.jobs import Pending

_MOST_LINKS, _MOST_TRANSMITTERS = 4, 3
# A net spillover of fewer points than this is too small to be given a direction.
_EVEN = 2
_CHART_HEIGHT = 240


def percent(share: float) -> str:
    """Never 0% for a share that is merely small."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def summaries(view: View, standing: Standing) -> html.Div:
    # The links come before the flags, which are the slowest and wait for all else.
    shortfall, links = _shortfall(standing), _links(view, standing)
    (passed, span), flags = _spillovers(standing), _flags(standing)
    to_network = {"institution": standing.name} | dict.fromkeys(NetworkOptions.model_fields, "")
    cards = [
        _card("Capital shortfall", shortfall, _page(standing, "/shortfall")),
        _card(
            "Early warning",
            flags,
            _page(standing, "/warning", tab="institution", institution=standing.name),
        ),
        _card("Nearest links", links, _page(standing, "/network", **to_network)),
        _card(
            "Spillovers",
            passed,
            _page(standing, "/network", **to_network | {"edges": "spillover"}, **span),
        ),
    ]
    if is_priced(view.dataset):
        to_series = _page(standing, "/series", measure="default-probability", show=standing.name)
        cards.insert(0, _card("Default probability", _default(standing), to_series))
    return html.Div(cards, className="findings")


def _card(title: str, content: list[Any], to: str) -> html.Section:
    return html.Section([html.H2(link(title, to)), *content], className="card")


def _page(standing: Standing, path: str, **query: str) -> str:
    """That page on the profile's date, which for an exited institution is not the reader's."""
    if standing.found.as_of < standing.asked:
        query["as_of"] = f"{standing.found.as_of:%Y-%m-%d}"
    return address(path, **query)


def _finding(verdict: str, *details: str) -> list[Any]:
    return [html.P(verdict, className="verdict"), *map(_note, filter(None, details))]


def _note(text: str) -> html.P:
    return html.P(text, className="note")


def _coming() -> html.P:
    return html.P("Being computed…", className="note coming", role="status")


def _default(standing: Standing) -> list[Any]:
    found, name = standing.found, standing.name
    try:
        priced = market_on(found.engine, found.dataset, found.settings, found.as_of).priced
    except Pending as pending:
        found.pending["default"] = pending.key
        return [_coming()]
    if name not in priced.index:
        return [_note("Not known: it needs a recent CDS spread, or a market cap and debt.")]
    row = priced.loc[name].to_dict()
    alike = priced.loc[priced["source"] == row["source"], "probability"]
    place = f"{ordinal(int(places(alike)[name]))} of {len(alike):,}"
    if row["source"] == "cds":
        source = f"From its CDS spread of {row['spread']:,.0f} basis points"
    else:
        source = "From market value and debt (Merton), which give next to nothing in calm markets"
    return _finding(
        f"{chance(row['probability'])} within a year",
        f"{source}. It is {place} read this way, whose median is {chance(alike.median())}.",
        *flag_caveats(pd.Series({standing.row["name"]: row["flag"]})),
        "It is risk-neutral: a price of risk, not a forecast.",
    )


def _shortfall(standing: Standing) -> list[Any]:
    found, name = standing.found, standing.name
    if not found.can_have_shortfall:
        return [_note("Not known: it needs market caps and balance sheets by date.")]
    ranking = found.shortfall
    if ranking is None:
        why = found.lacking.get("shortfall") or found.lacking.get("importance")
        return [_note(f"Not known. {why}") if why else _coming()]
    if name not in ranking.table.index:
        return [_note(f"Not known. {ranking.unranked.get(name, '')}")]
    row, settings = ranking.row(name), found.settings
    loss = (
        f"If the market fell {100 * settings.market_fall:.3g}%, its shares would lose "
        f"{min(row['lrmes'], 0.99):.0%}"
    )
    held = f"{100 * settings.capital_ratio:.3g}% of its debt plus that value"
    basis = f"SRISK on {day(ranking.as_of)}; it is not regulatory capital."
    if row["srisk"] <= 0:
        return _finding(
            "None", f"{loss}, and its market value would still be {held} or more.", basis
        )
    share = f"{percent(row['srisk_share'])} of the system's total"
    place = f"{ordinal(row['rank'])} of the {(ranking.values > 0).sum():,} that would be short"
    why = f"{loss}, leaving its market value under {held}."
    if found.dataset.currency is None:
        return _finding(share, f"It is {place}. {why}", basis)
    amount = standing.style.amount(MEASURES["srisk"], row["srisk"])
    return _finding(amount, f"That is {share}, and {place}. {why}", basis)


def _flags(standing: Standing) -> list[Any]:
    found, name = standing.found, standing.name
    if found.flags is None:
        return [_note(found.lacking["flags"]) if "flags" in found.lacking else _coming()]
    warning = early_warning(found.engine, found.dataset, found.settings)
    if name not in found.flags.index:
        why = " ".join(warning.limit) or "It needs about two years of daily prices up to the date."
        return _finding("Not watched", why)
    if found.flags[name]:
        return _finding(
            f"Flagged since {day(warning.latest['since'][name])}",
            found.flags[name],
            "A flag is a reason to look, not a forecast.",
        )
    starts = warning.spells.loc[warning.spells["institution"] == name, "start"]
    return _finding(
        "No flag",
        f"Its last flag was raised on {day(starts.max())}." if len(starts) else "It has had none.",
        "That is no all-clear: a flag marks a sudden change in its tail risk, not a high level.",
    )


def _links(view: View, standing: Standing) -> list[Any]:
    """Those of the Network page as it opens, up to the profile's date."""
    found, name = standing.found, standing.name
    if found.pending:
        return [_coming()]
    try:
        links = shown(replace(view, settings=found.given, query={}, network=NetworkOptions()))
    except Pending as pending:
        found.pending["links"] = pending.key
        return [_coming()]
    except (InputError, FitError) as error:
        return [_note(f"Not known. {error}")]
    network = links.graph.network
    if name not in network.strength.index:
        why = network.left_out.get(name) or " ".join(network.notices)
        return [_note(f"It is not in the network. {why}")]
    items = [
        html.Li(
            [
                link(links.style.names[str(other)], _profile_address(standing, str(other))),
                html.B(format(strength, links.number_format)),
            ]
        )
        for other, strength in neighbours(network, name)["out"].head(_MOST_LINKS).items()
    ]
    reading = (
        "These follow it most closely in its distress; 100% is as if the two moved as one."
        if network.directed
        else "These move most closely with it; 1 is lockstep (Kendall's τ)."
    )
    span = f"From returns of {day(network.start)} to {day(network.end)}, not from exposures."
    return [html.Ol(items), _note(f"{reading} {span}")] if items else _finding("None", span)


def _spillovers(standing: Standing) -> tuple[list[Any], dict[str, str]]:
    """The card, and the start that its link needs: one model takes only the series that cover
    its dates, so a late listing gets a model from its own first date."""
    found, name, span = standing.found, standing.name, dict[str, str]()
    if found.pending:
        return [_coming()], span
    asked, options = (found.engine, found.dataset), NetworkOptions(edges="spillover")
    listed = found.dataset.returns[name].dropna().index[0]
    try:
        network = spillovers(*asked, found.given, options)
        if name in network.left_out and listed > network.start:
            network = spillovers(*asked, found.given.replace(start=listed.date()), options)
            span["start"] = f"{listed:%Y-%m-%d}"
    except Pending as pending:
        found.pending["spillovers"] = pending.key
        return [_coming()], span
    except (InputError, FitError) as error:
        return [_note(f"Not known. {error}")], span
    return _net_spillover(standing, network), span


def _net_spillover(standing: Standing, network: Network) -> list[Any]:
    """Whether it passes on more than it receives, and who does so most."""
    table, name = directional(network.weight), standing.name
    if name not in table.index:
        return [_note(f"Not known. {network.left_out.get(name, 'It is not among the largest.')}")]
    to, received, net = (float(table[column][name]) for column in ("to", "from", "net"))
    place = f"{ordinal(int((table['net'] > net).sum()) + 1)} of {len(table):,}"
    role = "Net transmitter" if net > 0 else "Net receiver"
    leaders = [
        link(standing.style.names[other], _profile_address(standing, other))
        for other in table.index[table["net"] >= _EVEN][:_MOST_TRANSMITTERS]
    ]
    named = [part for leader in leaders for part in (", ", leader)][1:]
    most = [" The largest net transmitters: ", *named, "."] if named else []
    amounts = (
        f"It passes {to:.0f} points to the others and receives {received:.0f}, which makes it "
        f"{place}."
    )
    return [
        *_finding(role if abs(net) >= _EVEN else "About even"),
        html.P([amounts, *most], className="note"),
        _note(
            f"From {network.measured_on}, {day(network.start)} to {day(network.end)}. A point is "
            "1% of an institution's surprises; it shows no cause."
        ),
    ]


def _profile_address(standing: Standing, name: str) -> str:
    return institution_address(name) + _page(standing, "", tab="profile")


def peers(standing: Standing) -> html.Section:
    table, style = standing.peers, standing.style
    columns = [
        tables.institution_column() | {"minWidth": 130},
        tables.number("fragility_rank", "Fragility rank", "1 is the most fragile.", "exact"),
        tables.number("importance_rank", "Importance rank", "1 matters most.", "exact"),
        tables.number("drawdown", SIGNAL_LABELS["drawdown"], shown="fall"),
        tables.measure_column(MEASURES["market-leverage"], style),
        tables.number("srisk_share", "Share of capital shortfall", shown="percentage"),
    ]
    own = {"own": "params.data.own"}
    known = [c | {"cellClassRules": own} for c in columns if table[c["field"]].notna().any()]
    rows = tables.with_links(table, style).assign(
        address=[_profile_address(standing, name) for name in table.index],
        own=table.index == standing.name,
    )
    who = f"Its group, {standing.group}" if standing.group else "All institutions"
    if len(table) < len(standing.candidates):
        nearest = f"The {len(table) - 1} nearest to it in {standing.nearness}"
        who = f"{nearest} within its group, {standing.group}" if standing.group else nearest
    subtitle = f"{who}, on {day(standing.found.as_of)}; ranks are among all"
    # In print the cells flow in the document's order, so all must be there, and in that order.
    grid = tables.grid(
        "peers", rows, known, style, ensureDomOrder=True, suppressColumnVirtualisation=True
    )
    return blocks.card("Its peers", subtitle, grid)


def history(standing: Standing) -> html.Div:
    found, name, style = standing.found, standing.name, standing.style
    marked = f"the dotted line is {day(found.as_of)}"
    scores = figures.fragility(found.signals.fragility[name], found.as_of, style)
    fragility = blocks.card(
        "Fragility over time",
        f"From 0 to 100, against the others; {marked}",
        blocks.chart(scores, _CHART_HEIGHT, "fragility-history"),
    )
    if "importance" in found.pending:
        return blocks.side_by_side(fragility, blocks.card("Importance over time", "", _coming()))
    if found.results is None or pd.isna(standing.row["importance"]):
        return blocks.side_by_side(fragility)
    shares = moving_averages(found.results, found.measuring("importance"))[name]
    importance = blocks.card(
        "Importance over time",
        f"Its share of the total; {marked}",
        blocks.chart(
            figures.importance(shares, found.as_of, style), _CHART_HEIGHT, "importance-history"
        ),
    )
    return blocks.side_by_side(fragility, importance)
