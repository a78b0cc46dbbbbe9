"""The Contagion page's tab on each bank: what goes with its failure."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import contagion as figures
from pages.contagion import parts
from pages.contagion.year import MOST_BARS, framed, riskiest
from pages.frame.view import View
from riskcore.measures.contagion.odds import Odds
from riskcore.options.base import OptionInfo
from riskcore.options.contagion import VOLATILITY_SOURCES
from riskcore.outputs.contagion import YearReport, assumed_warning
from riskcore.outputs.style import Style

_FOCUS = OptionInfo("institution", "Bank", "", None, {})


def results(view: View) -> list[Any]:
    year, style = parts.chosen_year(view), parts.style_of(view)
    report = YearReport(year)
    table = parts.rows(view, "contagion-banks", report, "banks").set_index("institution")
    parts.cite_shocked(view, "contagion-inputs", "banks", year.shock)
    odds, rows = report.odds, tables.with_links(table, style)
    details = (
        _bank_table(rows, odds, view, style),
        blocks.more("What the model starts from", _inputs_table(rows, odds, style)),
    )
    index = odds.banks["contagion_index"].dropna().nlargest(MOST_BARS)
    if index.empty:
        sentence = "No bank fails often enough to say what goes with its failure."
        return framed(view, year, sentence, riskiest(odds, style), *details)
    label = f"Creditors' average loss ({figures.money(style)})"
    bars = figures.bank_bars(index, label, style, odds.banks["contagion_index_error"][index.index])
    return framed(
        view,
        year,
        f"In a year in which {style.names[index.index[0]]} fails, creditors lose about "
        f"{parts.amount(index.iloc[0], style)} on average, the highest estimate for any bank"
        f"{' that fails often enough to tell' if odds.banks['contagion_index'].hasnans else ''}.",
        blocks.side_by_side(
            blocks.card(
                "Whose failure goes with the largest loss",
                f"The contagion index, ± two standard errors; {parts.when(odds.system)}",
                blocks.chart(bars, 450, "contagion-index"),
            ),
            _company(odds, view, style),
        ),
        *details,
        caveat="That need not make it the most dangerous: a safe bank fails only in the worst "
        f"years, when many others fail too. {assumed_warning(odds.system)}",
    )


def _company(odds: Odds, view: View, style: Style) -> html.Section:
    chosen = view.chosen("institution", odds.banks.index, "a bank in the model on this date")
    name = [odds.banks.index[0], *chosen][-1]
    names = dict(style.names[odds.banks.index].sort_values())
    look: dict[str, Any] = {"placeholder": "The likeliest to fail", "searchable": True, "w": 260}
    counts = odds.counts[odds.counts["institution"] == name]
    chart = blocks.chart(figures.others_failing(counts, style), 400, "contagion-counts")
    return blocks.card(
        f"If {style.names[name]} fails, how many others do?",
        f"In the same year; {parts.when(odds.system)}",
        controls.select(_FOCUS, name if chosen else None, names, **look),
        chart if len(counts) else html.P(odds.too_rare),
        note="A count that is too rare to estimate has no bar.",
    )


def _bank_table(rows: pd.DataFrame, odds: Odds, view: View, style: Style) -> html.Section:
    settings = view.settings
    when = (
        f"that is exceeded with a chance of {parts.percent(settings.beta)}, when this bank's "
        f"distance to default is {settings.conditioning} its worst {parts.percent(settings.alpha)}"
    )
    covar = f"The fall in all banks' distances {when}; less the same in its usual state."
    loss = f"The creditors' loss {when}."
    columns = [
        parts.bank_column(style),
        *parts.percent_columns("default_probability", "Default probability"),
        *parts.estimate_columns(
            "others_failing", "Others that fail with it", "On average, when it fails."
        ),
        *parts.estimate_columns(
            "contagion_index", "Contagion index", "All creditors' mean loss when it fails."
        ),
        *parts.estimate_columns("delta_covar", "ΔCoVaR", covar),
        *parts.estimate_columns("loss_covar", "Bad-case loss in its distress", loss),
    ]
    return blocks.card(
        "Each bank",
        f"Amounts in {parts.basis(odds.system, style)}. Point at a heading for its meaning.",
        tables.grid("contagion-banks", rows, columns, style),
        note="This ΔCoVaR is in money and comes from balance sheets; it is not the rankings'.",
    )


def _inputs_table(rows: pd.DataFrame, odds: Odds, style: Style) -> html.Section:
    table = rows.assign(volatility_from=rows["volatility_from"].map(VOLATILITY_SOURCES))
    estimated = " (estimated)" if odds.system.exposures == "estimated" else ""
    interbank = [
        tables.number("interbank_assets", f"Lent to these banks{estimated}"),
        tables.number("interbank_liabilities", f"Owed to these banks{estimated}"),
    ]
    columns = [
        parts.bank_column(style),
        tables.number("total_assets", "Total assets"),
        tables.number("equity", "Equity"),
        *([tables.number("market_cap", "Market cap")] if "market_cap" in table else []),
        *(interbank if odds.system.exposures != "absent" else []),
        parts.percent_columns("volatility", "Asset volatility, a year")[0],
        tables.text("volatility_from", "Volatility from", width=140),
        tables.number("distance_to_default", "Distance to default", "In standard deviations."),
        parts.percent_columns(
            "without_cascade", "Fails on its own", "If all its loans are repaid."
        )[0],
    ]
    return blocks.card(
        "What the model starts from",
        f"Amounts in {parts.basis(odds.system, style)}",
        tables.grid("contagion-inputs", table, columns, style),
    )
