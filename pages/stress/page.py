"""Stress: what one scenario does to ΔCoVaR, the system's loss, capital and defaults."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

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

from pages.frame import progress, tabs
from pages.frame.later import or_redraw
from pages.frame.view import Page, View, read_view
from pages.stress import answers, named
from pages.stress.levers import stress_controls
from pages.stress.ranking import ranking
from pages.stress.saved import saved, saving_form
from pages.stress.summary import key_figures
from pages.stress.system import whole_system
from riskcore.measures.stress.pairwise import StressTest
from riskcore.service.analyses.stress import stress_test
from riskcore.service.jobs import Pending

#: By the name of the command's table: what is drawn anew when a slider rests.
_ANSWERS: dict[str, tuple[str, Callable[[View, StressTest], list[Any]]]] = {
    "ranking": ("Summary", key_figures),
    "waterfall": ("What drives it", answers.causes),
    "distress": ("Joint distress", answers.distress),
    "curves": ("Rarer losses", answers.levels),
    "reverse": ("Reverse test", answers.reverse),
    "crises": ("Past crises", answers.crises),
    "comparison": ("Saved scenarios", saved),
}
_FIRST, *_FURTHER = ((name, label) for name, (label, _) in _ANSWERS.items())
_LABELS = dict([_FIRST, ("system", "Whole system"), *_FURTHER])


def _controls(view: View) -> list[Any]:
    return [tabs.control(view, _LABELS), *stress_controls(view, _LABELS, saving_form())]


def _results(view: View) -> list[Any]:
    drawn = dcc.Store(id="stress-settled", data=urlencode(view.query, doseq=True))
    answer = [
        html.Div(_answer(view), id="stress-answer"),
        drawn,
        dcc.Store(id="stress-estimated", data=0),
    ]
    if tabs.chosen(view, _LABELS) != "ranking":
        return answer
    return ranking(view, stress_test(view.engine, view.dataset, view.settings), answer)


def _answer(view: View) -> list[Any]:
    if (tab := tabs.chosen(view, _LABELS)) == "system":
        return whole_system(view)  # It needs no pair's copula, and so suits every method.
    test = stress_test(view.engine, view.dataset, view.settings)
    if tab not in ("waterfall", "distress"):  # Their answers do so, and a slider waits for it.
        test.check(view.scenario)
    return _ANSWERS[tab][1](view, test)


# These answers are drawn anew rather than patched, so they wait for a slider to rest.
clientside_callback(
    ClientsideFunction("stress", "settled"),
    Output("stress-settled", "data"),
    Input("live", "data"),
    State("query", "data"),
    State("stress-settled", "data"),
)
clientside_callback(ClientsideFunction("stress", "answered"), Input("stress-answer", "children"))


@callback(
    Output("stress-answer", "children"),
    Input("stress-settled", "data"),
    Input("stress-estimated", "data"),
    prevent_initial_call=True,
)
def _redraw(search: str, _estimated: float) -> Any:
    with or_redraw():
        try:
            return read_view(search).with_fallbacks(_answer)[1]
        except Pending as pending:
            return progress.panel(pending.key)


PAGE = Page("/stress", "Stress", _controls, _results, opening=named.opening)
