"""Validation: how the model's forecasts have fared, and how much depends on the model."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import validation as figures
from components.links import address, link
from pages.frame import tabs, toolbar
from pages.frame.asking import answer
from pages.frame.picking import record_picker
from pages.frame.view import Page, View
from pages.validation import falls, fit, lights, models, totals
from riskcore.measures.results import shared_notes
from riskcore.measures.validation.backtests import SHOWN, Backtest
from riskcore.measures.validation.outcomes import LIGHTS, REJECTED
from riskcore.options.settings import Settings
from riskcore.outputs import validation as words
from riskcore.outputs.answers import left_out
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.validation import backtest_of

_TABS = {
    "backtests": "Backtests",
    "diagnostics": "Fit",
    "comparison": "Other models",
    "ranks": "Ranks by model",
    "record": "Record in past falls",
}
_TESTS = {
    "count": "Exact count",
    "kupiec": "Kupiec: unconditional coverage",
    "independence": "Christoffersen: independence",
    "conditional-coverage": "Christoffersen: conditional coverage",
    "mean-excess": "Mean excess",
}
_HEIGHT = 320


def _controls(view: View) -> list[Any]:
    return [
        tabs.control(view, _TABS),
        toolbar.method_control(view),
        # The tests of fit take all dates.
        tabs.only_on(_TABS.keys() - {"diagnostics"}, _TABS, toolbar.as_of_control(view)),
        record_picker(view, "Backtest timeline of", "The worst record"),
    ]


def _results(view: View) -> list[Any]:
    parts = {
        "backtests": _backtests,
        "diagnostics": fit.results,
        "comparison": models.comparison,
        "ranks": models.ranks,
        "record": falls.results,
    }
    return parts[tabs.chosen(view, _TABS)](view)


def _backtests(view: View) -> list[Any]:
    tested = backtest_of(view.engine, view.dataset, view.settings)
    style = Style(view.dataset, tested.frequency)
    forecast = "covar" if tested.tests_covar else "var"
    told = answer(view, "backtests", "backtest")
    record = told.table.set_index("institution")
    surplus = (record[f"{forecast}_hits"] - record[f"{forecast}_expected"]).astype(float)
    rejected = record[f"{forecast}_light"].isin(REJECTED)
    worst_first = pd.DataFrame({"rejected": rejected, "surplus": surplus})
    order = list(worst_first.sort_values(["rejected", "surplus"], ascending=False).index)
    name = [order[0], *view.chosen("institution", order, "an institution with a backtest")][-1]
    in_sight = words.in_sample_caveat(view.settings)
    caveats = [caveat for caveat in words.record_caveats(tested) if caveat not in in_sight]
    return [
        *blocks.headline(
            told.title,
            " ".join(words.record_details(tested)),
            _meaning(tested.settings, tested.tests_covar),
            models.other_sample(view, ", and compare the presets" if tested.tests_covar else ""),
        ),
        blocks.folded("How to read these tests", caveats),
        totals.chosen(view, _span(tested, style), style),
        totals.presets(view, style) if view.settings.out_of_sample and tested.tests_covar else None,
        _counts(tested, order, style),
        _lights(record.loc[order], tested, style),
        _timelines(tested, name, style),
        blocks.more("Every test, over all institutions", _summary(view, tested, style)),
        blocks.folded("Why some tests were not run", _reasons(tested, style)),
        blocks.folded("Institutions without a backtest", left_out(tested.left_out)),
    ]


def _summary(view: View, tested: Backtest, style: Style) -> html.Section:
    table = answer(view, "backtest-summary", "backtest", "summary").table
    table = table.assign(
        forecast=table["forecast"].map(words.LABELS), test=table["test"].map(_TESTS)
    )
    columns = [
        tables.text("forecast", "Forecast"),
        tables.text("test", "Test", width=260),
        *(tables.number(light, label, shown="whole") for light, label in LIGHTS.items()),
        tables.number(
            "mean_p_value", "Mean p-value", "About 0.5 for a correct model.", "hundredths"
        ),
    ]
    return blocks.card(
        "Institutions by result",
        _span(tested, style),
        tables.grid("backtest-summary", table, columns, style),
    )


def _meaning(settings: Settings, tests_covar: bool) -> list[Any]:
    distress = (
        f"An institution should breach its own VaR on {100 * settings.alpha:g}% of dates, which "
        "are its distress dates. "
    )
    if tests_covar:
        return [f"{distress}The system should breach CoVaR on {100 * settings.beta:g}% of those."]
    testable = address(method="", conditioning="")
    return [
        f"{distress}With these settings CoVaR itself cannot be tested. ",
        link("Use the default method and definition", testable),
        ".",
    ]


def _span(tested: Backtest, style: Style) -> str:
    first, last = tested.evidence.tables["var"].index[[0, -1]]
    sample = words.sample_name(tested.settings)
    return f"{sample}, {style.frequency}, from {day(first)} to {day(last)}"


def _counts(tested: Backtest, order: list[str], style: Style) -> html.Div:
    shown, settings = tested.record.loc[order[: figures.MOST_ROWS]], tested.settings
    by = "CoVaR" if tested.tests_covar else "VaR"
    some = (
        f"; the {len(shown)} of {len(order):,} with the worst {by} record"
        if len(shown) < len(order)
        else ""
    )

    def card(forecast: str, title: str, level: float, note: str) -> html.Section:
        figure = figures.breach_counts(shown, forecast, level, style)
        chart = blocks.chart(figure, figures.rows_height(len(shown)), blocks.clickable(forecast))
        return blocks.card(title, _span(tested, style) + some, chart, note=note)

    band = "To the right of its band the model understates the risk, and to the left overstates it."
    click = "Click a mark to see that institution's breaches on the timeline below."
    return blocks.side_by_side(
        card("covar", "Breaches of CoVaR", settings.beta, band) if tested.tests_covar else None,
        card(
            "var",
            "Breaches of own VaR",
            settings.alpha,
            click if tested.tests_covar else f"{band} {click}",
        ),
    )


def _lights(table: pd.DataFrame, tested: Backtest, style: Style) -> html.Section:
    for prefix in SHOWN:
        table = table.assign(**lights.cells(table, f"{prefix}_"))
    expected = "The breaches that a correct model has on average."
    excess = f"The mean loss beyond the forecast, in % per {style.period}. Above 0, it was too low."
    covar = [
        lights.column("covar_", "CoVaR", "Was it breached as often as promised? An exact test."),
        tables.number("covar_hits", "CoVaR breaches", "On its distress dates.", "whole", 80),
        tables.number("covar_expected", "CoVaR expected", expected, "tenths", 80),
        lights.column("coes_", "CoES", "On CoVaR's breaches, was the system's mean loss its CoES?"),
        tables.on_request(tables.number("coes_excess", "CoES excess", excess, "hundredths", 68)),
    ]
    columns = [
        tables.institution_column() | {"minWidth": 130, "pinned": "left", "width": 165},
        *(covar if tested.tests_covar else []),
        lights.column("var_", "Own VaR", "Was it breached as often as promised? An exact test."),
        tables.number("var_hits", "VaR breaches", "Its distress dates.", "whole", 80),
        tables.number("var_expected", "VaR expected", expected, "tenths", 80),
        lights.column(
            "clustering_", "Clustering", "Does one breach of VaR tend to follow another?"
        ),
        lights.column("mes_", "MES", "On the system's bad dates, was its mean loss its MES?"),
        tables.on_request(tables.number("mes_excess", "MES excess", excess, "hundredths", 68)),
    ]
    table = table.drop(columns=table.filter(regex="_(reason|p_value|dates)$").columns)
    return blocks.card(
        "Traffic lights",
        _span(tested, style),
        tables.grid("backtests", tables.with_links(table, style), columns, style),
        note=lights.KEY,
    )


def _reasons(tested: Backtest, style: Style) -> list[str]:
    record = tested.record.rename(index=style.names.to_dict())
    return [
        f"{words.LABELS[prefix]} · {note}"
        for prefix in SHOWN
        for note in shared_notes(record[f"{prefix}_reason"])
    ]


def _timelines(tested: Backtest, name: str, style: Style) -> html.Div:
    history, who = tested.evidence.history(name), style.names[name]
    span = f"{words.sample_name(tested.settings)}, to {day(history.index[-1])}"
    distress = history["distress"].sum()
    own = blocks.card(
        f"{who}: its losses against its VaR",
        f"{span}; breached on {distress} of {len(history):,} dates",
        blocks.chart(figures.own_timeline(history, style), _HEIGHT, "validation-own"),
        note="Breaches should be scattered, not bunched. Losses are log returns, so they can pass "
        "100%; gains are below zero.",
    )
    if not tested.tests_covar:
        return blocks.side_by_side(own)
    system = blocks.card(
        f"{who}: the system's losses against CoVaR",
        f"{span}; breached on {history['breach'].sum()} of {distress} distress dates",
        blocks.chart(figures.system_timeline(history, style), _HEIGHT, "validation-system"),
        note="CoVaR speaks only of the institution's distress dates, so only those are marked.",
    )
    return blocks.side_by_side(system, own)


PAGE = Page("/validation", "Validation", _controls, _results)
