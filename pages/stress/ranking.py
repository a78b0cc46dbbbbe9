"""The Stress page's first tab: the ranking before and after, which follows a slider as it moves."""

from math import nan
from typing import Any

import pandas as pd
from dash import (
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
)

from components import blocks, tables
from components.figures import stress as figures
from components.figures.base import Figure, numbers
from pages.frame.asking import cite
from pages.frame.later import or_redraw
from pages.frame.view import View, read_view
from pages.stress.headline import lead
from pages.stress.levers import focus, focus_control
from riskcore.measures.stress.pairwise import Stressed, StressTest
from riskcore.options.questions import StressOptions
from riskcore.options.scenario import Scenario
from riskcore.outputs.style import averaged, size_clause
from riskcore.service.analyses.stress import stress_test

_MOVING = ["stressed", "change", "direct", "feed_through", "stressed_rank", "places"]
_PIXELS_A_BAR = 12
_FEED_THROUGH = "What is added because closer ties make the system itself more volatile."


def ranking(view: View, test: StressTest, key_figures: list[Any]) -> list[Any]:
    cite(view, "stress", "stress", options=StressOptions())
    stressed, name, style = test.apply(view.scenario), _focus(view, test), view.style
    measure, count, span = test.ranking.measure, len(stressed.table), averaged(test.ranking)
    has_ceiling = view.settings.conditioning == "beyond"
    ceiling = test.average(name, "ceiling", Scenario()) if has_ceiling else None
    marks = (_point(test, name, Scenario()), _point(test, name, view.scenario))
    top = f", the top {figures.MOST_BARS} of {count:,}" if count > figures.MOST_BARS else ""
    size = size_clause(measure, test.results)
    rows = tables.with_links(_with_places(stressed), style)
    return [
        html.Div(lead(view, test, stressed.table), id="stress-headline", className="steady"),
        *key_figures,
        blocks.card(
            "The ranking, before and after",
            f"{measure.label}, {span}{top}{size}. Bars are the baseline, diamonds the scenario.",
            ranked_chart(figures.ranking_bars(test, stressed, style), blocks.clickable("stress")),
        ),
        blocks.side_by_side(
            blocks.card(
                "Had the scenario held throughout",
                f"{measure.label}, {measure.combined} of all "
                f"institutions, each {style.period}; the dotted line is the as-of date",
                blocks.chart(figures.history(test, stressed, style), 450, "stress-history"),
            ),
            blocks.card(
                f"ΔCoVaR against τ for {style.names[name]}",
                f"Each copula family at the baseline's volatility, {span}",
                focus_control(view, test.ranking.table.index),
                blocks.chart(
                    figures.curves(test.curves(name), ceiling, *marks, style), 400, "stress-curves"
                ),
                note=_curve_note(has_ceiling),
            ),
        ),
        blocks.card(
            "All institutions",
            f"{style.titled(measure)}, {span}",
            tables.grid("stress", rows, _columns(view, test), style),
        ),
        dcc.Store(id="stress-step", data=""),
    ]


def ranked_chart(figure: Figure, id: Any) -> html.Div:
    """Many bars scroll sideways on a narrow screen, where their names would overlap."""
    bars = len(figure["data"][0]["x"])
    chart = blocks.chart(figure, 500 if bars > figures.CROWDED else 380, id)
    wide = html.Div(chart, style={"minWidth": _PIXELS_A_BAR * bars})
    return html.Div(wide, style={"overflowX": "auto"}, tabIndex=0)


@callback(
    Output("stress-headline", "children"),
    Output("stress-step", "data"),
    Input("live", "data"),
    Input("stress-estimated", "data"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _slide(_live: str, _estimated: float, search: str) -> tuple[Any, Any]:
    with or_redraw():
        headline, moves = read_view(search).with_fallbacks(step)[1]
    return headline, moves | {"search": search}


def step(view: View) -> tuple[list[Any], dict[str, Any]]:
    """The headline; and, for assets/stress.js, each chart's first trace and the table's columns."""
    test = stress_test(view.engine, view.dataset, view.settings)
    stressed = test.apply(view.scenario)
    table = _with_places(stressed)
    tau, value = _point(test, _focus(view, test), view.scenario)
    charts = [
        {"y": numbers(table["stressed"].iloc[: figures.MOST_BARS])},
        {"y": numbers(stressed.history)},
        {"x": [tau], "y": [value]},
    ]
    moving = table.columns.intersection(_MOVING)
    columns = {name: table[name].to_numpy(float, na_value=nan).tolist() for name in moving}
    return lead(view, test, stressed.table), {"charts": charts, "columns": columns}


clientside_callback(ClientsideFunction("stress", "follow"), Input("stress-step", "data"))


def _focus(view: View, test: StressTest) -> str:
    return focus(view, test, test.ranking.table.index)


def _point(test: StressTest, name: str, scenario: Scenario) -> tuple[float, float]:
    return test.average(name, "tau", scenario), test.average(name, "delta_covar", scenario)


def _curve_note(has_ceiling: bool) -> str:
    shape = (
        "At the ceiling, the system's worst losses all fall on this institution's distress dates."
        if has_ceiling
        else "A curve can fall again: near lockstep, a loss exactly at the VaR pins the system's."
    )
    return (
        f"{shape} A mark can lie off its curve: it averages dates whose τ differs, and a scenario "
        "can change the system's volatility."
    )


def _with_places(stressed: Stressed) -> pd.DataFrame:
    table = stressed.table
    return table.assign(places=table["baseline_rank"] - table["stressed_rank"])


def _columns(view: View, test: StressTest) -> list[tables.Column]:
    measure, narrow = test.ranking.measure, {"minWidth": 78}
    change = "points" if measure.unit == "share" else "signed"
    parts = [
        tables.number(
            "direct", "Direct", "The change if the system stayed as diversified as it is.", change
        ),
        tables.number("feed_through", "Lost diversification", _FEED_THROUGH, change, 118),
    ]
    return [
        tables.institution_column(),
        tables.measure_column(measure, view.style, "baseline", "Baseline") | narrow,
        tables.measure_column(measure, view.style, "stressed", "Scenario") | narrow,
        tables.number("change", "Change", shown=change, width=108),
        *(parts if test.has_feed_through else []),
        tables.on_request(tables.number("baseline_rank", "Baseline rank", shown="whole") | narrow),
        tables.number("stressed_rank", "Scenario rank", shown="whole") | narrow,
        tables.number("places", "Places moved", shown="places") | narrow,
    ]
