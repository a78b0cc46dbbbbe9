"""The scenario's controls: the main levers in sight, and the rest folded away."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, clientside_callback, html

from components import controls
from components.links import link
from pages.frame import tabs, toolbar
from pages.frame.view import View
from pages.stress import named
from riskcore.catalogue import FAMILIES, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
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
_UNSTRESSED = ("importance", *SHORTFALL_MEASURES, *SIGNAL_MEASURES)
_OF_PAIRS = {"waterfall", "distress", "curves", "reverse"}
#: By control, the tabs on which it moves nothing, and is not shown.
_IDLE = {
    "levers": {"crises"},
    "volatility": {"distress"},
    "to-family": {"curves"},
    "fail": _OF_PAIRS,
    "market-drop": {"system", *_OF_PAIRS},
    **{name: {"system", "distress"} for name in ("measure", "price-fall", "to-margins")},
    **{n: {"system"} for n in ("window", "method", "to-alpha", "to-beta", "only", "only-group")},
}


def stress_controls(view: View, labels: controls.Choices, saving: html.Details) -> list[Any]:
    def shown(named_controls: dict[str, Any]) -> list[Any]:
        return [
            tabs.only_on(labels.keys() - _IDLE[name], labels, one) if name in _IDLE else one
            for name, one in named_controls.items()
        ]

    in_use = bool(view.scenario.model_dump(exclude_defaults=True).keys() - _IN_SIGHT)
    # In a large system a step takes a second, so a slider answers when it is let go.
    live = len(view.dataset.institutions) <= LARGE
    further = controls.fold("More levers", shown(_further_levers(view, live)), in_use)
    folds = [further, saving, named.choices(view)]
    box = lever_box(shown(_main_levers(view, live)), named.only_these(), folds)
    return shown(_ranking_controls(view) | {"levers": box})


def _ranking_controls(view: View) -> dict[str, Any]:
    """Without the choices that a stress test refuses, unless the address has made one."""
    measure, as_of, window, method = toolbar.ranking_controls(view)
    without_copula = [name for name, one in METHODS.items() if not one.has_copula]
    for select, refused in ((measure, _UNSTRESSED), (method, without_copula)):
        unwanted = set(refused) - {select.value}
        select.data = [choice for choice in select.data if choice["value"] not in unwanted]
    return {"measure": measure, "as-of": as_of, "window": window, "method": method}


def lever_box(levers: list[Any], reset: str, folds: list[Any]) -> html.Div:
    folded = html.Div([*folds, link("Reset", reset)], className="lever-folds")
    return html.Div([*levers, folded], className="levers")


def _main_levers(view: View, live: bool) -> dict[str, Any]:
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
    names = dict(names_without_filers(view.dataset))
    return {
        "tau-shift": controls.slider(_SHIFT, scenario.tau_shift, _SHIFTS, 0.01, live, **look),
        "volatility": controls.slider(
            _INFO["volatility"], scenario.volatility, _MULTIPLES, 0.05, live, startPointValue=1
        ),
        "market-drop": drop,
        "fail": picker(_INFO["fail"], names, scenario.fail, "None", 190),
        "to-family": controls.select(
            _INFO["to-family"], scenario.to_family, families, placeholder="As fitted", w=150
        ),
    }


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


def focus(view: View, test: StressTest, among: Collection[str]) -> str:
    """The institution whose curves are drawn."""
    chosen = view.chosen("institution", among, "among those ranked here on this date")
    return chosen[-1] if chosen else test.covered(view.scenario)[0]


def focus_control(view: View, among: Collection[str]) -> dmc.Select:
    names = dict(view.style.names[list(among)])
    chosen = view.query.get("institution", [None])[-1]
    return controls.select(
        _FOCUS, chosen, names, placeholder="The highest ranked", searchable=True, w=260, size="xs"
    )


def _further_levers(view: View, live: bool) -> dict[str, Any]:
    scenario, names = view.scenario, dict(names_without_filers(view.dataset))
    distribution = controls.select(
        _INFO["to-margins"], scenario.to_margins, placeholder="As fitted", w=135
    )
    return {
        "price-fall": _fall_lever("price-fall", scenario.price_fall, live),
        "tau": _number_lever(scenario, "tau", 0.05),
        "to-margins": html.Div(distribution, title=_INFO["to-margins"].explanation),
        "to-nu": _number_lever(scenario, "to-nu", 1),
        "to-alpha": _number_lever(scenario, "to-alpha", 0.01, "As in Settings"),
        "to-beta": _number_lever(scenario, "to-beta", 0.01, "As in Settings"),
        "only-group": picker(_INFO["only-group"], group_choices(view), scenario.only_group, "All"),
        "only": picker(_INFO["only"], names, scenario.only, "All"),
    }


for _live in (True, False):
    _shift = controls.parameter_id(_SHIFT.name, _SHIFT.default, _live)
    clientside_callback(
        ClientsideFunction("stress", "lockShift"),
        Output(_shift, "value"),
        Output(_shift, "disabled"),
        Input(controls.parameter_id("tau", None), "value"),
        prevent_initial_call=True,
    )
