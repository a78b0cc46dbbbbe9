"""The controls of the tabs that follow one shock: the cascade, fire sales and DebtRank."""

from contextlib import suppress
from typing import Any

from dash import html

from components import controls
from pages.contagion.parts import Steering, asset_classes
from pages.frame.view import View
from riskcore.errors import InputError
from riskcore.measures.contagion.sheets import balance_sheets
from riskcore.options.contagion import ContagionOptions

BY_BANK, BY_CLASS = ("hit", "fail", "shock"), ("hit-class", "asset-shock")
_INFO = ContagionOptions.describe() | Steering.describe()
_PERCENT: dict[str, Any] = {"label": {"function": "percentage"}}


def shock_levers(view: View, for_sales: bool) -> tuple[list[Any], list[Any]]:
    """The main levers, and a fold with the kind of shock that the tab is less about."""
    known = view.dataset.institutions.index
    with suppress(InputError):  # The results will say what is wrong.
        known = balance_sheets(view.dataset, view.settings)[0].index
    names = dict(view.dataset.institutions["name"][known].sort_values())
    chosen, classes = view.options(Steering), {name: name for name in asset_classes(view)}
    banks = _several(view, "hit", "Shock these banks", names, "Choose banks")
    assets = _several(view, "hit-class", "Shock these asset classes", classes, "Choose classes")
    by_bank = _with_share(banks, "hit-share", chosen.hit_share, 1)
    by_class = _with_share(assets, "class-share", chosen.class_share, 0.4)
    always = [_several(view, "fail", "Fail these outright", names, "Choose banks")]
    for parameter, label in (("shock", "Shocks"), ("asset-shock", "Price falls")):
        if own := {text: text for text in view.query.get(parameter, [])}:
            always.append(_several(view, parameter, f"{label} in the link", own, ""))
    if for_sales:
        marks = {float(impact): str(impact) for impact in range(0, 21, 5)}
        impact = view.contagion.price_impact
        slider = controls.slider(_INFO["price-impact"], impact, marks, 0.5, live=False)
        fold = controls.fold("Shock single banks", [by_bank], "hit" in view.query)
        return [by_class, *always, slider], [fold]
    fold = controls.fold("Shock an asset class", [by_class], "hit-class" in view.query)
    return [by_bank, *always], [fold] if classes else []


def _several(view: View, parameter: str, label: str, choices: controls.Choices, empty: str) -> Any:
    chosen = [name for name in view.query.get(parameter, []) if name in choices]
    return controls.several(parameter, label, choices, chosen, empty, 260)


def _with_share(picker: Any, name: str, value: float, most: float) -> html.Div:
    """assets/stress.css shows the slider once something is picked."""
    marks = {most * quarter / 4: f"{most * quarter / 4:.0%}" for quarter in range(5)}
    slider = controls.slider(_INFO[name], value, marks, 0.01, live=False, **_PERCENT)
    return html.Div([picker, slider], className="with-share")
