"""Drivers: where systemic risk may be heading, and what goes with it."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import drivers as figures
from pages.drivers import regressions
from pages.frame import tabs, toolbar
from pages.frame.asking import answer
from pages.frame.picking import WITH_RECORD, record_picker
from pages.frame.view import Page, View
from riskcore.errors import InputError
from riskcore.measures.drivers import record
from riskcore.measures.drivers.forward import Forward
from riskcore.measures.drivers.quarters import HORIZONS, quarter_name
from riskcore.options.base import OptionInfo
from riskcore.outputs.drivers import forward_unit, track_record
from riskcore.outputs.style import Style
from riskcore.service.analyses.drivers import forward_of
from riskcore.wording import listed

_HORIZON = OptionInfo("horizon", "Looking ahead", "", 4, {str(h): n for h, n in HORIZONS.items()})
_TABS = {"forecast": "Where it is heading", "determinants": "What goes with it"}
_R_SQUARED = (
    "The share of the differences between institutions that a predictor accounted for, averaged "
    "over the quarters: 100% is perfect."
)


def _tabs(view: View) -> dict[str, str]:
    """Without market caps there can be no forecast, so the other comes first."""
    return _TABS if view.dataset.market_caps is not None else dict(reversed(_TABS.items()))


def _controls(view: View) -> list[Any]:
    shared = [toolbar.method_control(view), toolbar.as_of_control(view)]
    if view.dataset.market_caps is None:
        return shared
    return [
        tabs.control(view, _TABS),
        *shared,
        controls.select(_HORIZON, _horizon(view), w=150, className=WITH_RECORD),
        record_picker(view, "Past forecasts for", "The average institution"),
    ]


def _horizon(view: View) -> int:
    chosen = view.chosen("horizon", _HORIZON.choices, "a horizon (1, 4 or 8 quarters)")
    return int(chosen[-1] if chosen else _HORIZON.default)


def _results(view: View) -> list[Any]:
    asked, horizon = (view.engine, view.dataset, view.settings), _horizon(view)
    style = Style(view.dataset, view.engine.panel(view.dataset, view.settings).frequency)
    if tabs.chosen(view, _tabs(view)) == "determinants":
        return regressions.determinants(view, style)
    try:
        forward = forward_of(*asked)
    except InputError as error:
        notice = f"There is no forecast. {error}"
        return [*blocks.notices([notice]), *regressions.determinants(view, style)]
    if horizon in forward.unavailable:
        reason, horizon = forward.unavailable[horizon], max(set(HORIZONS) - {*forward.unavailable})
        view.problems.append(f"{reason} {HORIZONS[horizon]} ahead is shown instead.")
    return _forecast(view, forward, horizon, style)


def _forecast(view: View, forward: Forward, horizon: int, style: Style) -> list[Any]:
    table = answer(view, "forecasts", "drivers").table
    table = table[table["horizon"] == horizon].set_index("institution")
    accuracy = answer(view, "accuracy", "drivers", "accuracy").table
    unit = forward_unit(style.frequency)
    now, then = quarter_name(forward.date), quarter_name(table["target_date"].iloc[0])
    scores = accuracy[accuracy["horizon"] == horizon].set_index("predictor")
    first, *others = style.names[table.index[:3]]
    shown = min(len(table), figures.MOST_BARS)
    height = max(340, 100 + 21 * shown)
    below_zero = " The regression is a straight line: read a forecast below zero as very small."
    return [
        *blocks.headline(
            f"The forecast for {then} puts {first} highest"
            f"{f', then {listed(others)}' if others else ''}; {track_record(accuracy, horizon)}.",
            "It forecasts size-weighted ΔCoVaR from traits such as size and leverage, as they were "
            "known at the time. Size here is always market cap, over the average one, so the "
            "figures and their order can differ from those on Rankings.",
            _verdict(scores),
            *forward.limits,
        ),
        blocks.folded("Notes on the forecast", forward.notes),
        _key_figures(scores),
        blocks.side_by_side(
            blocks.card(
                f"The top {shown} forecasts" if shown < len(table) else "The forecast",
                f"Bars: forward-ΔCoVaR for {then}. Diamonds: size-weighted ΔCoVaR in {now}",
                blocks.chart(
                    figures.forecasts(table, (f"Forecast for {then}", f"In {now}"), unit, style),
                    height,
                    blocks.clickable("forecasts"),
                ),
                note="Set a gap between bar and diamond against the typical miss below."
                + (below_zero if (table["forecast"] < 0).any() else ""),
            ),
            _past_forecasts(view, forward, horizon, height, style),
        ),
        blocks.card(
            "Each institution's forecast and record",
            f"Made in {now} for {then}; {unit}",
            tables.grid("forecasts", tables.with_links(table, style), _columns(now, then), style),
        ),
        blocks.side_by_side(
            regressions.predictor_card(forward, style), _by_quarter(forward, horizon, style)
        ),
        blocks.more(
            "The record and the coefficients in figures",
            _accuracy(accuracy, now, style),
            regressions.predictor_table(view, style),
        ),
    ]


def _by_quarter(forward: Forward, horizon: int, style: Style) -> html.Section | None:
    table = record.accuracy_by_quarter(forward.history[forward.history["horizon"] == horizon])
    if table.empty:
        return None
    shares = table.pivot(index="target_date", columns="predictor", values="r_squared")
    labelled = {label: shares[name] for name, (_, label) in record.PREDICTORS.items()}
    return blocks.card(
        "Which forecast got the order right",
        f"{HORIZONS[horizon]} ahead, out of sample, by the quarter that it was for",
        blocks.chart(figures.explained(labelled, style), 420, "forecast-explained"),
        note="R² is the share of the differences between institutions that a forecast explained.",
    )


def _verdict(scores: pd.DataFrame) -> html.Strong | None:
    """Said outright where the simplest rival has had both the better order and the smaller miss."""
    if scores.empty:
        return None
    own, naive = (scores.loc[[name]].iloc[0] for name in ("forward-delta-covar", "no-change"))
    if naive["r_squared"] > own["r_squared"] and naive["mean_miss"] < own["mean_miss"]:
        return html.Strong("So far, the current figure has been a better guide than the forecast.")
    return None


def _key_figures(scores: pd.DataFrame) -> html.Div | None:
    contexts = {
        "forward-delta-covar": "of later differences between institutions (R²)",
        "no-change": "assuming that today's figures last",
        "forward-var": "forecasting each one's own risk instead",
        "size": "going by market cap and nothing else",
    }
    if scores.empty:
        return None
    return blocks.key_figures(
        (f"{record.PREDICTORS[name][1]} explained", f"{share:.0%}", contexts[name])
        for name, share in zip(scores.index, scores["r_squared"], strict=True)
    )


def _past_forecasts(
    view: View, forward: Forward, horizon: int, height: int, style: Style
) -> html.Section:
    history = forward.history[forward.history["horizon"] == horizon]
    made = history.pivot(index="target_date", columns="institution", values="forecast")
    chosen = view.chosen("institution", style.names.index, "an institution")[-1:]
    if chosen and chosen[0] not in made:
        view.problems.append(
            f"{style.names[chosen.pop()]} has no forecast at this horizon, so the average "
            "institution's record is shown."
        )
    actual, forecast = (
        table[chosen or table.columns].mean(axis=1).dropna().asfreq("QE")
        for table in (forward.actual, made)
    )
    figure = figures.record(actual, forecast, horizon, forward_unit(style.frequency), style)
    return blocks.card(
        "How past forecasts turned out",
        f"{style.names[chosen[0]] if chosen else 'The average institution'}, by quarter; the "
        f"dotted line is {quarter_name(actual.index[-1])}",
        blocks.chart(figure, height, "forecast-record"),
        note="The closer the lines, the better the forecasts; the earliest rest on eight quarters.",
    )


def _columns(now: str, then: str) -> list[tables.Column]:
    return [
        tables.number("rank", "Forecast rank", shown="whole", width=76),
        tables.institution_column(),
        tables.number("forecast", f"Forecast for {then}") | {"cellStyle": {"fontWeight": 700}},
        tables.number("current", f"In {now}", "Out-of-sample size-weighted ΔCoVaR."),
        tables.number("current_rank", f"Rank in {now}", shown="whole", width=76),
        tables.number("quarters", "Past forecasts", "Those that have come due.", "whole", 76),
        tables.number("bias", "Average error", "Above 0, they ran too high.", "signed"),
        tables.number("mean_miss", "Typical miss", "Their mean absolute error."),
        tables.number("no_change_miss", "Typical miss of “no change”"),
    ]


def _accuracy(accuracy: pd.DataFrame, now: str, style: Style) -> html.Section | None:
    if accuracy.empty:
        return None
    table = accuracy.assign(
        horizon=accuracy["horizon"].map(HORIZONS),
        predictor=[record.PREDICTORS[name][1] for name in accuracy["predictor"]],
    )
    strict = "As R², but a wrong level counts too. It can fall below zero."
    cycle = "The forecast's correlation with the risk when it was made. Below 0, it rises in calm."
    columns = [
        tables.text("horizon", "Ahead", width=96),
        tables.text("predictor", "Predictor", width=132),
        tables.number("quarters", "Quarters", shown="whole", width=74),
        tables.number("r_squared", "R²", _R_SQUARED, "percentage", 56),
        tables.number("strict_r_squared", "Strict R²", strict, "percentage", 66),
        tables.number("mean_miss", "Typical miss", forward_unit(style.frequency), width=70),
        tables.number("cyclicality", "Moves with the cycle", cycle, "hundredths"),
    ]
    return blocks.card(
        "The record against simpler forecasts",
        f"Out of sample, across institutions, up to {now}",
        tables.grid("accuracy", table, columns, style),
        note="R² forgives a forecast that is too high or too low for all, and strict R² does not. "
        "An institution that exited before a forecast came due is not scored.",
    )


PAGE = Page("/drivers", "Drivers", _controls, _results)
