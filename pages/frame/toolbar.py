"""The controls for the shared settings: a few above the results, the rest in the drawer."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components import controls
from components.links import link
from pages.frame.view import View
from riskcore.catalogue import METHODS
from riskcore.errors import InputError
from riskcore.measures.results import available_measures, default_measure
from riskcore.options.base import OptionInfo
from riskcore.options.house import word_for
from riskcore.options.settings import Settings, in_effect

_INFO = Settings.describe()
_SECTIONS = {
    "What counts as distress": ("alpha", "beta", "conditioning", "benchmark"),
    "Model": (
        "family",
        "family-choice",
        "dynamics",
        "criterion",
        "volatility-model",
        "margins",
        "states",
        "out-of-sample",
        "feed-through",
    ),
    "Size and capital": ("size", "beta-model", "default-from"),
    "Data": ("frequency", "system", "weights", "start", "end", "reporting-lag"),
}
# Set on the Capital shortfall page, and felt wherever SRISK shows.
_ELSEWHERE = ("market-fall", "capital-ratio")


def ranking_controls(view: View) -> list[Any]:
    windows = {"year": "One year", "1": "That date only", "all": "All dates"}
    for periods in sorted({4, 13, view.settings.window} - {*windows, 1}):
        windows[str(periods)] = f"{periods} periods"
    return [
        _measure_control(view),
        as_of_control(view),
        controls.select(_info("window", view.settings), view.settings.window, windows, w=150),
        method_control(view),
    ]


def _info(name: str, settings: Settings) -> OptionInfo:
    """With the default that the preset and the measure give it."""
    return replace(_INFO[name], default=settings.default_of(_INFO[name].field))


def as_of_control(view: View) -> dmc.DateInput:
    days = view.dataset.returns.index.astype(str)
    span = {"minDate": days[0], "maxDate": days[-1]} if len(days) else {}
    hint = "Latest, or YYYY-MM-DD"
    return controls.date(_INFO["as-of"], view.settings.as_of, placeholder=hint, w=190, **span)


def method_control(view: View) -> dmc.Select:
    return controls.select(_INFO["method"], view.settings.method, w=190)


def _measure_control(view: View) -> dmc.Select:
    settings, default = view.settings, "delta-covar"
    with suppress(InputError):  # The results will say what is wrong.
        default = default_measure(view.engine.panel(view.dataset, settings)).name
    measures = {m.name: m.label for m in available_measures(view.dataset, settings.method)}
    measure = settings.measure if settings.measure in measures else default
    return controls.select(replace(_INFO["measure"], default=default), measure, measures, w=220)


def drawer(view: View, closing: list[Any]) -> dmc.Drawer:
    content: list[Any] = []
    for title, names in _SECTIONS.items():
        content += [html.H3(title), *(_control(name, view) for name in names)]
    to = "the house settings" if view.dataset.house_settings else "its default"
    reset = link(f"Reset everything to {to}", "?", fresh=True)
    return dmc.Drawer(
        dmc.Stack([*content, reset, *closing], gap="sm"),
        id="drawer",
        title="Settings for all pages",
        position="right",
        overlayProps={"backgroundOpacity": 0.08},
        closeButtonProps={"aria-label": "Close the settings"},
    )


def changed_settings(view: View) -> list[str]:
    """The settings out of sight that differ from their defaults, or that the house has set."""
    settings, house = view.settings, view.dataset.house_settings
    names = [*(name for section in _SECTIONS.values() for name in section), *_ELSEWHERE]
    infos = [
        _info(name, settings)
        for name in names
        if _INFO[name].field not in METHODS[settings.method].without
    ]
    return [
        f"{info.label}: {word_for(value, info.choices)}"
        for info in infos
        if (value := getattr(settings, info.field)) != info.default or info.field in house
    ]


def _control(name: str, view: View) -> Any:
    settings = view.settings
    info, method = _info(name, settings), METHODS[settings.method]
    value = getattr(settings, info.field)
    described: dict[str, Any] = {"description": info.explanation}
    if info.field in method.without:
        shown = (
            info.choices[getattr(in_effect(settings), name)] if name in method.fixed else "Not used"
        )
        return dmc.TextInput(
            label=info.label, value=shown, description=method.without[info.field], disabled=True
        )
    if name == "family" and method.families:
        families = {family: info.choices[family] for family in method.families}
        return controls.select(info, value, families, description=method.explanation)
    if info.choices:
        return controls.select(info, value, **described)
    if isinstance(value, bool):
        switch = {"false": "No", "true": "Yes"}
        return controls.select(
            replace(info, default=str(info.default).lower()),
            str(value).lower(),
            switch,
            **described,
        )
    if isinstance(value, int | float):
        return controls.number(info, value, 1 if isinstance(value, int) else 0.01, **described)
    # An empty field falls back on the house's date, and so must name it.
    of_house = view.dataset.house_settings.get(info.field)
    value = None if str(value) == of_house else value
    return controls.date(info, value, placeholder=of_house or "YYYY-MM-DD", **described)
