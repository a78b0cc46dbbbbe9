"""The scenario's controls: the main levers in sight, and the rest folded away."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, clientside_callback, html

from components import controls
from components.links import link
from pages.frame import toolbar
from pages.frame.view import View
from pages.stress import named
from riskcore.catalogue import FAMILIES, METHODS
from riskcore.data.indicators import names_without_filers
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.measures.stress.pairwise import LARGE, StressTest
from riskcore.options.base import OptionInfo
from riskcore.options.scenario import Scenario

_INFO = Scenario.describe()
_FOCUS = OptionInfo("institution", "Institution", "", None, {})
_IN_SIGHT = {"tau_shift", "to_family", "volatility", "market_drop", "fail"}
# With no default it stays in the address at 0, which tells an untouched scenario from none.
_SHIFT = replace(_INFO["tau-shift"], default=None)
_FALLS = {0: "none", 0.1: "10%", 0.2: "20%", 0.3: "30%", 0.4: "40%"}
_SHIFTS = {-0.5: "looser", 0: "as fitted", 0.5: "tighter"}
_MULTIPLES = {0.5: "×½", 1: "×1", 2: "×2", 3: "×3"}


def stress_controls(view: View, saving: html.Details) -> list[Any]:
    in_use = bool(view.scenario.model_dump(exclude_defaults=True).keys() - _IN_SIGHT)
    # In a large system a step takes a second, so a slider answers when it is let go.
    live = len(view.dataset.institutions) <= LARGE
    further = controls.fold("More levers", _further_levers(view, live), in_use)
    box = lever_box(
        _main_levers(view, live), named.only_these(), [further, saving, named.choices(view)]
    )
    return [*toolbar.ranking_controls(view), box]


def lever_box(levers: list[Any], reset: str, folds: list[Any]) -> html.Div:
    folded = html.Div([*folds, link("Reset", reset)], className="lever-folds")
    return html.Div([*levers, folded], className="levers")


def _main_levers(view: View, live: bool) -> list[Any]:
    scenario, usable = view.scenario, METHODS[view.settings.method].takes_family
    families = {
        name: family.label
        for name, family in FAMILIES.items()
        if usable(name) or name == scenario.to_family
    }
    look: dict[str, Any] = {"startPointValue": 0, "disabled": scenario.tau is not None}
    drop = None
    if is_priced(view.dataset) or scenario.market_drop:
        drop = _fall_lever("market-drop", scenario.market_drop, live)
    return [
        controls.slider(_SHIFT, scenario.tau_shift, _SHIFTS, 0.01, live, **look),
        controls.slider(
            _INFO["volatility"], scenario.volatility, _MULTIPLES, 0.05, live, startPointValue=1
        ),
        drop,
        picker(_INFO["fail"], dict(names_without_filers(view.dataset)), scenario.fail, "None", 190),
        controls.select(
            _INFO["to-family"], scenario.to_family, families, placeholder="As fitted", w=150
        ),
    ]


def _fall_lever(name: str, fall: float, live: bool) -> html.Div:
    return controls.slider(_INFO[name], fall, _FALLS, 0.01, live, label={"function": "percentage"})


def _number_lever(scenario: Scenario, name: str, step: float, empty: str = "As fitted") -> html.Div:
    info = _INFO[name]
    box = controls.number(info, getattr(scenario, info.field), step, placeholder=empty, w=135)
    return html.Div(box, title=info.explanation)


def picker(
    info: OptionInfo, known: controls.Choices, given: tuple[str, ...], empty: str, width: int = 240
) -> Any:
    """Nothing if there is nothing to choose from."""
    chosen = [value for value in given if value in known]
    return controls.several(info.name, info.label, known, chosen, empty, width) if known else None


def group_choices(view: View) -> controls.Choices:
    return {group: group for group in view.dataset.institutions["group"].dropna()}


def focus(view: View, test: StressTest) -> str:
    """The institution whose curves are drawn."""
    chosen = view.chosen("institution", test.ranking.table.index, "ranked on this date")
    return chosen[-1] if chosen else test.covered(view.scenario)[0]


def focus_control(view: View, test: StressTest) -> dmc.Select:
    names = dict(view.style.names[test.ranking.table.index])
    chosen = view.query.get("institution", [None])[-1]
    return controls.select(
        _FOCUS, chosen, names, placeholder="The highest ranked", searchable=True, w=260, size="xs"
    )


def _further_levers(view: View, live: bool) -> list[Any]:
    scenario, names = view.scenario, dict(names_without_filers(view.dataset))
    distribution = controls.select(
        _INFO["to-margins"], scenario.to_margins, placeholder="As fitted", w=135
    )
    return [
        _fall_lever("price-fall", scenario.price_fall, live),
        _number_lever(scenario, "tau", 0.05),
        html.Div(distribution, title=_INFO["to-margins"].explanation),
        _number_lever(scenario, "to-nu", 1),
        _number_lever(scenario, "to-alpha", 0.01, "As in Settings"),
        _number_lever(scenario, "to-beta", 0.01, "As in Settings"),
        picker(_INFO["only-group"], group_choices(view), scenario.only_group, "All"),
        picker(_INFO["only"], names, scenario.only, "All"),
    ]


for _live in (True, False):
    _shift = controls.parameter_id(_SHIFT.name, _SHIFT.default, _live)
    clientside_callback(
        ClientsideFunction("stress", "lockShift"),
        Output(_shift, "value"),
        Output(_shift, "disabled"),
        Input(controls.parameter_id("tau", None), "value"),
        prevent_initial_call=True,
    )
