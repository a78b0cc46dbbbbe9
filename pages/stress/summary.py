"""The scenario in four figures, each before and after."""

from collections.abc import Callable
from math import isnan
from typing import Any

from dash import html

from components.links import address, link
from pages.frame.later import redraw_when_done
from pages.frame.view import View
from riskcore.measures.contagion.sheets import has_balance_sheets
from riskcore.measures.stress.pairwise import StressTest, is_system_loss, moves_tau
from riskcore.outputs.stress_summary import LABELS, KeyFigure, Summary
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import changed_by
from riskcore.service.jobs import Pending
from riskcore.wording import roughly

_WAITING = "It is being estimated."


def summary_of(view: View, test: StressTest) -> Summary:
    return Summary(view.engine, view.dataset, view.settings, test, view.scenario)


def key_figures(view: View, test: StressTest) -> list[Any]:
    summary, pending = summary_of(view, test), []

    def tile(name: str, compute: Callable[[], KeyFigure], more: str, to: str) -> html.Div:
        try:
            figure = compute()
        except Pending as waiting:
            pending.append(waiting.key)
            return html.Div([html.Span(LABELS[name]), html.Strong("…"), html.Small(_WAITING)])
        return _tile(view, figure, [] if isnan(figure.baseline) or not to else [link(more, to)])

    # Contagion takes τ from a link that names a preset; older links keep their figures.
    onward = address("/contagion", preset=view.settings.preset)
    to_contagion = onward if has_balance_sheets(view.dataset) else ""
    measure = summary.measure()
    tiles = [
        _tile(view, measure, _parts(view, test, measure)),
        tile("system_var", summary.system_loss, "The whole system", address(tab="system")),
        tile("capital_shortfall", summary.shortfall, "", ""),
        tile("two_or_more", summary.two_or_more, "Follow it in Contagion", to_contagion),
    ]
    # Redrawing the charts too would race with a slider that is being moved.
    waiting = redraw_when_done(dict.fromkeys(pending), "stress-estimated")
    return [html.Div(tiles, className="key-figures"), *waiting]


def _tile(view: View, figure: KeyFigure, closing: list[Any]) -> html.Div:
    value: list[Any] = ["No figure" if isnan(figure.baseline) else figure.amount(figure.baseline)]
    change = None
    if changes(view.scenario) and not isnan(figure.baseline):
        if isnan(figure.stressed):
            change = html.B("Before the scenario")
        elif figure.amount(figure.stressed) == figure.amount(figure.baseline):
            change = html.B("Unchanged" if figure.stressed == figure.baseline else "Much the same")
        else:
            before, after = value[0], figure.amount(figure.stressed)
            unit = f" {figure.unit}" if after.endswith(f" {figure.unit}") else ""
            value = [html.Span(f"{before.removesuffix(unit)} → "), after.removesuffix(unit)]
            value += [html.Span(unit, className="unit")] if unit else []
            change = html.B(_change(figure).capitalize())
    note = html.Small([f"{figure.note} ", *closing])
    return html.Div([html.Span(figure.label), html.Strong(value), change, note])


def _change(figure: KeyFigure) -> str:
    if figure.unit != "share":
        return changed_by(figure.baseline, figure.stressed)
    points = 100 * (figure.stressed - figure.baseline)
    return f"{'up' if points > 0 else 'down'} {roughly(abs(points))} points"


def _parts(view: View, test: StressTest, figure: KeyFigure) -> list[Any]:
    """The change's two parts, or the way to them."""
    if not (moves_tau(view.scenario) and is_system_loss(test.ranking.measure.column)):
        return []
    if not test.has_feed_through:
        include = link("Include it", address(feed_through="true"))
        return ["It leaves out what τ does to the system's diversification. ", include]
    if isnan(figure.feed_through):
        return []
    direct = figure.stressed - figure.baseline - figure.feed_through
    effect = "lost" if figure.feed_through >= 0 else "gained"
    return [
        f"Of the change, {_signed(figure, direct)} is direct, and "
        f"{_signed(figure, figure.feed_through)} comes from {effect} diversification."
    ]


def _signed(figure: KeyFigure, part: float) -> str:
    amount = figure.amount(abs(part)).replace("%", " points")
    return f"{'−' if part < 0 else '+'}{amount}"
