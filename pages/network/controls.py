"""The Network page's controls. assets/network.js shows those that apply."""

from dataclasses import replace
from typing import Any

from dash import ClientsideFunction, Input, Output, clientside_callback, html

from components import controls
from pages.frame import tabs, toolbar
from pages.frame.view import View
from pages.network import central, common, period
from pages.network.view import TABS, names_a_kind
from riskcore.options.base import OptionInfo
from riskcore.options.network import NetworkOptions
from riskcore.service.analyses.largest import MOST_LINKED

_INFO = NetworkOptions.describe()
_FOCUS = OptionInfo("institution", "Show the links of", "", None, {})
_PART = OptionInfo("part", "Show", "", next(iter(central.PARTS)), central.PARTS)
_WHOLE: dict[str, Any] = {"min": 1, "allowDecimal": False, "w": 90}
_EXPERT = ("market", "centrality", "keep", "transform", "largest", "lags", "horizon")


def network_controls(view: View) -> list[Any]:
    """The live ones update the map in place, so that the eye can follow what changes."""
    options = view.network
    edges = controls.select(
        replace(_INFO["edges"], default=None),
        options.edges if names_a_kind(view) else None,
        placeholder="Best for the period",
        w=245,
    )
    factor = replace(_INFO["factor"], label="Take as the factor")
    marks = {0: "0%", 0.5: "50%", 1: "100%"}
    share = controls.slider(
        _INFO["strongest"], options.strongest, marks, 0.01, label={"function": "percentage"}
    )
    # The as-of date follows the reader from other pages, and is in sight only while it has a say.
    as_of, is_dated = toolbar.as_of_control(view), view.settings.as_of is not None
    lags = _WHOLE | {"placeholder": "Usual"}
    series = controls.select(_INFO["spillover-of"], options.spillover_of, w=130)
    expert = [
        None if is_dated else as_of,
        _only("map", common.institution_control(view, _FOCUS, "All institutions", live=True)),
        controls.select(_INFO["market"], options.market, w=150),
        common.largest_control(view, options, MOST_LINKED),
        _only("lags", controls.number(_INFO["lags"], options.lags, 1, **lags)),
        _only("spillover", controls.number(_INFO["horizon"], options.horizon, 1, **_WHOLE)),
        _only("centrality", controls.select(_INFO["centrality"], options.centrality, w=170)),
        _only("keep", controls.select(_INFO["keep"], options.keep, w=210)),
        _only("breakpoint", controls.select(_INFO["transform"], options.transform, w=130)),
    ]
    in_use = any(getattr(options, name) != _INFO[name].default for name in _EXPERT)
    row = [
        _only("kind", edges),
        # Only daily data shows volatility.
        _only("spillover", series) if view.dataset.frequency == "daily" else None,
        _only("central", controls.select(_PART, central.chosen_part(view), w=205)),
        _only("period", period.control(view)),
        as_of if is_dated else None,
        _only("factor", common.institution_control(view, factor, "The most central", live=True)),
        _only("strongest", share),
        controls.fold("More options", expert, in_use),
    ]
    return [tabs.control(view, TABS), html.Div(row, id="network-controls")]


def _only(when: str, control: Any) -> html.Div:
    return html.Div(control, className=f"only-{when}")


clientside_callback(
    ClientsideFunction("network", "applicable"),
    Output("network-controls", "className"),
    Input(controls.parameter_id("tab", next(iter(TABS))), "value"),
    Input(controls.parameter_id(_PART.name, _PART.default), "value"),
    Input(controls.parameter_id("edges", None), "value"),
    Input(controls.parameter_id("keep", _INFO["keep"].default), "value"),
)
