"""Overview: how stressed the system is, and whom to look at first and why."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import overview as figures
from components.lacking import lacking, without_prices
from components.links import address, link
from components.units import unit_prompt
from pages.frame import later, toolbar
from pages.frame.asking import cite
from pages.frame.view import Page, View
from pages.overview import editions, publishing, table
from riskcore.catalogue import MEASURES
from riskcore.data.indicators import names_without_filers, only_filers
from riskcore.measures.contagion.sheets import has_balance_sheets
from riskcore.measures.ranking import moving_averages
from riskcore.options.base import OptionInfo
from riskcore.options.questions import OverviewOptions
from riskcore.options.settings import OverviewSettings
from riskcore.outputs import overview_wording as wording
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.overview import Overview

_HEIGHT = 400
_TRAIL_STEPS = 12


def _controls(view: View) -> list[Any]:
    if view.dataset.returns.empty:
        return []
    names = names_without_filers(view.dataset).sort_values()
    trail = controls.select(
        OptionInfo("institution", "Show the past year of", "", None, {}),
        view.query.get("institution", [None])[-1],
        {str(key): name for key, name in names.items()},
        placeholder="The largest rise",
        searchable=True,
        limit=200,
        w=190,
    )
    return [toolbar.as_of_control(view), trail, publishing.control(view)]


def _results(view: View) -> list[Any]:
    style = Style(view.dataset, view.dataset.frequency)
    if view.dataset.returns.empty:
        return _without_prices(view, style)
    found = Overview(view.engine, view.dataset, view.settings, partial=True)
    cite(view, "overview", "overview", options=OverviewOptions(flags=True))
    everyone = table.card(found, style)
    more = wording.more_data(found)
    since, comparing = editions.since_edition(view, found)
    return [
        *blocks.headline(wording.headline(found), " ".join(wording.events(found))),
        *since,
        html.Div([_map(view, found, style), _state(found, style)], className="side-by-side answer"),
        unit_prompt(view.dataset) if found.can_have_shortfall else None,
        everyone,
        *later.redraw_when_done(dict.fromkeys([*found.pending.values(), *comparing])),
        *(html.P(sentence, className="note") for sentence in wording.gaps(found)),
        html.P([*(f"{s} " for s in more), link("Add data", address("/data"))], className="note")
        if more
        else None,
    ]


def _map(view: View, found: Overview, style: Style) -> html.Section:
    meanings = f"Fragility: {MEASURES['fragility'].explanation}"
    if not (found.table["importance"] > 0).any():
        coming = " Importance is being estimated, and will complete this picture."
        return blocks.card(
            "Who is fragile",
            f"On {day(found.as_of)}.{coming if found.pending else ''}",
            blocks.chart(
                figures.fragility_bars(found.table, style), _HEIGHT, blocks.clickable("bars")
            ),
            note=meanings,
        )
    drawn = figures.standing_map(found.table, _trail(view, found), style)
    reading = (
        "Further right, its distress would matter more; further up, it would fall further if the "
        "system fell. "
    )
    note: list[Any] = [reading, wording.importance_meaning(found), " "]
    if hindsight := wording.hindsight(found):
        refit = link("Refit on what was known then", address(end=f"{found.as_of:%Y-%m-%d}"))
        note += [hindsight, " ", refit, "."]
    return blocks.card(
        "Who matters, and who is fragile",
        f"On {day(found.as_of)}. Click an institution for its profile",
        blocks.chart(drawn, _HEIGHT, blocks.clickable("map")),
        note=note,
    )


def _trail(view: View, found: Overview) -> pd.DataFrame | None:
    """About one point a month, up to where the institution stands on the map."""
    mapped = found.table[found.table["importance"] > 0]
    chosen = view.chosen("institution", mapped.index, "on the map on this date")
    risen = mapped.sort_values(["attention", "fragility_rank_change"], ascending=False)
    name = chosen[-1] if chosen else str(risen.index[0])
    if found.results is None:
        return None
    shares = moving_averages(found.results, found.measuring("importance"))[name]
    year = found.fragility_year()[name]
    fragility = year.iloc[:: -max(1, len(year) // _TRAIL_STEPS)].iloc[::-1]
    importance = shares.reindex(fragility.index, method="ffill")
    trail = pd.DataFrame({"importance": importance.where(importance > 0), "fragility": fragility})
    trail = trail.dropna().assign(institution=name, name=mapped["name"][name])
    return trail if len(trail) > 1 else None


def _state(found: Overview, style: Style) -> html.Section | None:
    state = found.history["state"].dropna()
    if len(state) < 2:
        return None
    record = link(
        "How well has fragility ranked past losses?", address("/validation", tab="record")
    )
    return blocks.card(
        "The state of the system",
        f"From 0 to 100; the dotted line is {day(found.as_of)}. Click a date to see it",
        blocks.chart(
            figures.state_over_time(state, found.as_of, style), _HEIGHT, blocks.clickable("state")
        ),
        note=[wording.STATE_MEANING, " ", record],
    )


def _without_prices(view: View, style: Style) -> list[Any]:
    dataset = view.dataset
    known = dataset.institutions.drop(only_filers(dataset))
    headline = f"This data has no share prices for its {len(dataset.institutions):,} institutions."
    if has_balance_sheets(dataset):
        headline = (
            f"This data has balance sheets for {len(known):,} institutions and no share prices, so "
            "it can show how one failure would spread, but not how markets see them."
        )
    has_totals = len(known) and {"total_assets", "equity"} <= set(known.columns)
    return [
        *blocks.headline(headline),
        without_prices(dataset),
        lacking("prices"),
        _largest(known, style) if has_totals else None,
    ]


def _largest(known: pd.DataFrame, style: Style) -> html.Section:
    assets, equity = known["total_assets"], known["equity"]
    rows = pd.DataFrame(
        {"share": assets / assets.sum(), "leverage": assets / equity.where(equity > 0)}
    ).sort_values("share", ascending=False)
    columns = [
        # Narrow enough for a phone, which would otherwise show only the leverage's first digit.
        tables.text("name", "Institution", width=140) | {"flex": 190},
        tables.number("share", "Share of total assets", shown="finePercentage"),
        tables.number("leverage", "Assets over equity", "Blank without positive equity.", "tenths"),
    ]
    return blocks.card(
        "Size and book leverage",
        "From the balance sheets as given, the largest first",
        tables.grid("balance-sheets", tables.with_links(rows, style), columns, style),
        note="Book leverage ignores how risky the assets are: lenders to governments stand high.",
    )


PAGE = Page("/overview", "Overview", _controls, _results, settings=OverviewSettings)
