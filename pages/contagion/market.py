"""The Contagion page's tab on joint failures as markets price them."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import contagion as figures
from components.figures import defaults as lines
from pages.contagion import parts
from pages.contagion.year import MOST_BARS
from pages.frame.asking import answer, cite
from pages.frame.view import View
from riskcore.catalogue import MEASURES
from riskcore.options.contagion import ContagionOptions
from riskcore.options.questions import ShockOptions
from riskcore.options.scenario import Scenario
from riskcore.outputs import defaults
from riskcore.outputs.numbers import chance, day
from riskcore.outputs.style import Style
from riskcore.service.analyses.defaults import TwoOrMore


def results(view: View) -> list[Any]:
    scenario, style = parts.chosen_scenario(view), parts.style_of(view)
    found = defaults.chances(view.engine, view.dataset, view.settings, scenario)
    plain: dict[str, Any] = {"options": ContagionOptions(), "shocks": ShockOptions()}
    past = answer(view, "contagion-history", "contagion", "joint", levers=Scenario(), **plain).table
    # The command refuses this table where no debt is known, and the page then shows the rest.
    cite(view, "contagion-premium", "contagion", "premium", levers=scenario, **plain)
    market = found.market
    assert market.date is not None
    table, when = defaults.shares(market, scenario), day(market.date)
    first, *rest = defaults.basis(market, view.dataset, scenario)
    sentence = (
        f"On {when}, markets price the chance that two or more of {len(table):,} institutions fail "
        f"within a year at {chance(found.baseline)}"
    )
    if parts.moves(scenario):
        sentence += f"; under the scenario it is {chance(found.stressed)}"
    has_premium = table["premium"].sum() > 0
    if has_premium:
        rest.append(parts.unit_note(style))
    return [
        *parts.scenario_notice(view),
        *blocks.headline(f"{sentence}.", found.caveat, first, " ".join(rest)),
        blocks.key_figures(_key_figures(found, table, past, scenario, style)),
        blocks.side_by_side(
            _over_time(past, market.date, style),
            _shares(table, when, style) if has_premium else None,
        ),
        _table(table, when, style),
        blocks.more("The figures, date by date", _dates(past, style)),
    ]


def _key_figures(
    found: TwoOrMore, table: pd.DataFrame, past: pd.DataFrame, scenario: Scenario, style: Style
) -> list[tuple[str, str, str]]:
    peak = past.iloc[int(past["two_or_more"].argmax())]
    highest = f"highest so far: {chance(peak['two_or_more'])}, in {peak['date']:%b %Y}"
    before = f"{chance(found.baseline)} without the scenario"
    moved, total = parts.moves(scenario), table["premium"].sum()
    shown = [("Two or more fail", chance(found.stressed), before if moved else highest)]
    if total > 0:
        context = f"{chance(total / table['debt'].sum())} of all debt"
        if moved:
            baseline = found.market.premium(Scenario()).sum()
            context = f"{parts.amount(baseline, style)} without the scenario"
        largest = style.names[table.index[0]], f"{table['premium_share'].iloc[0]:.0%} of it"
        shown += [("Distress insurance premium", parts.amount(total, style), context)]
        shown += [("Largest part of the premium", *largest)]
    others = table["default_probability"][lambda chances: chances < 1 - 1e-9]
    if len(others):
        likeliest = style.names[str(others.idxmax())], f"{chance(others.max())} within a year"
        shown.append(("Likeliest to fail" + (" too" if scenario.fail else ""), *likeliest))
    return shown


def _over_time(past: pd.DataFrame, as_of: pd.Timestamp, style: Style) -> html.Section:
    return blocks.card(
        "Joint failures over time",
        f"Within the next year, without any scenario; up to {day(as_of)}",
        blocks.chart(lines.joint_failures(past, as_of, style), 420, "contagion-joint"),
        note="Each date uses only the data up to then, and the institutions that it then priced.",
    )


def _shares(table: pd.DataFrame, when: str, style: Style) -> html.Section:
    largest = table["premium"].dropna().iloc[:MOST_BARS]
    bars = figures.bank_bars(largest, f"Part of the premium ({figures.money(style)})", style)
    return blocks.card(
        "Who accounts for the distress insurance premium",
        f"The {len(largest)} largest parts; as of {when}",
        blocks.chart(bars, 420, "contagion-premium-bars"),
        note=f"{defaults.PREMIUM_MEANING} An institution's part is the loss on its own debt then.",
    )


def _table(table: pd.DataFrame, when: str, style: Style) -> html.Section:
    rows, behind = tables.with_sources(tables.with_links(table, style))
    optional = [
        tables.number("debt", "Debt"),
        tables.number("premium", "Part of the premium"),
        tables.number("premium_share", "Share of the premium", shown="finePercentage"),
    ]
    columns = [
        parts.bank_column(style),
        tables.measure_column(MEASURES["default-probability"], style),
        *behind,
        *(column for column in optional if table[column["field"]].notna().any()),
    ]
    return blocks.card(
        "Each institution",
        f"Amounts in {figures.money(style)}; as of {when}",
        tables.grid("contagion-premium", rows, columns, style),
    )


def _dates(past: pd.DataFrame, style: Style) -> html.Section:
    columns = [
        tables.text("date", "Date"),
        tables.number("institutions", "Institutions", shown="whole"),
        tables.number("from_cds", "With a CDS spread", shown="whole"),
        tables.number("tau", "Mean τ", shown="hundredths"),
        tables.number("two_or_more", "Two or more fail", shown="chance"),
        tables.number("premium", "Premium"),
        tables.number("premium_rate", "As a share of debt", shown="chance"),
    ]
    return blocks.card(
        "Joint failures over time",
        f"Amounts in {figures.money(style)}",
        tables.grid("contagion-history", past.iloc[::-1], columns, style),
    )
