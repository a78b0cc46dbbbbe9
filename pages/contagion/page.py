"""Contagion: how likely banks are to fail together, and how one failure spreads."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from dash import ClientsideFunction, Input, Output, State, clientside_callback, dcc

from components import blocks, controls
from components.lacking import lacking
from components.links import address
from pages.contagion import banks, cascade, market, pairs, year
from pages.contagion.parts import Steering, chosen_scenario, steering
from pages.frame import toolbar
from pages.frame.view import Page, View
from pages.stress.levers import lever_box
from riskcore.data.indicators import score_hint
from riskcore.errors import InputError
from riskcore.measures.contagion.presets import with_preset
from riskcore.measures.contagion.sheets import balance_sheets, has_balance_sheets, has_dated_sheets
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.options.base import OptionInfo
from riskcore.options.contagion import ContagionOptions

_TABS = {
    "year": ("The year's odds", year.results),
    "pairs": ("Who fails together", pairs.results),
    "banks": ("Each bank", banks.results),
    "cascade": ("One shock", cascade.results),
    "market": ("As markets price it", market.results),
}
_INFO = ContagionOptions.describe() | Steering.describe()
_SHOCKS = ("hit", "fail", "shock")
_PERCENT: dict[str, Any] = {"label": {"function": "percentage"}}


def _tabs(view: View) -> dict[str, str]:
    """Those that the data's tables can fill."""
    books, priced = has_balance_sheets(view.dataset), is_priced(view.dataset)
    return {n: label for n, (label, _) in _TABS.items() if (priced if n == "market" else books)}


def _tab(view: View) -> str:
    """A link that names a shock opens its cascade."""
    default = "cascade" if view.query.keys() & _SHOCKS else "year"
    tabs = _tabs(view)
    default = default if default in tabs else "market"
    return [default, *view.chosen("tab", tabs, "a part of this page for this data")][-1]


def _controls(view: View) -> list[Any]:
    if not _tabs(view):
        return []
    tab, options = _tab(view), with_preset(view.dataset, view.settings, view.contagion)
    if tab == "market":
        return [
            controls.tabs(_tabs(view), tab, None),
            toolbar.as_of_control(view),
            dcc.Store(id="contagion-reopened"),
        ]
    fences = {
        fence: label
        for fence, label in _INFO["ring-fence"].choices.items()
        if fence == "none" or view.dataset.institutions[fence].nunique(dropna=False) > 1
    }
    fence = options.ring_fence if options.ring_fence in fences else "none"
    levers = [
        *(_shock_levers(view) if tab == "cascade" else _year_levers(view, options)),
        controls.select(_INFO["ring-fence"], fence, fences, w=130) if len(fences) > 1 else None,
    ]
    more = ["lgd", "barrier"]
    if tab != "cascade":
        more += ["volatility-from", *["asset-volatility"] * _has_volatilities(view)]
        more += ["loss-to", "fund", "fund-tail", "premium-loading", "asset-nu", "years", "seed"]
    fields, in_use = (
        [_field(_info(view, name), options) for name in more],
        bool(view.query.keys() & more),
    )
    reset = dict.fromkeys([*ContagionOptions.describe(), *_SHOCKS, "hit-share", "round"], "")
    # Without its shock, the cascade is no longer the tab that a link opens by default.
    reset |= {"tab": tab} if tab == "cascade" else {}
    return [
        controls.tabs(_tabs(view), tab, None),
        toolbar.as_of_control(view) if _has_dates(view, options) else None,
        lever_box(levers, address(**reset), [controls.fold("More assumptions", fields, in_use)]),
        dcc.Store(id="contagion-reopened"),
    ]


def _info(view: View, name: str) -> OptionInfo:
    """With the default that the preset gives it."""
    usual = with_preset(view.dataset, view.settings, ContagionOptions())
    return replace(_INFO[name], default=getattr(usual, _INFO[name].field))


def _has_dates(view: View, options: ContagionOptions) -> bool:
    on_markets = options.volatility_from == "market" and is_priced(view.dataset)
    return on_markets or has_dated_sheets(view.dataset)


def _has_volatilities(view: View) -> bool:
    """Whether the data says anything of them. If not, the assumed one is a main lever."""
    given = view.dataset.institutions.get("default_probability")
    return not view.dataset.returns.empty or (given is not None and bool(given.notna().any()))


def _year_levers(view: View, options: ContagionOptions) -> list[Any]:
    taus = {0: "0", 0.25: "0.25", 0.5: "0.5", 0.75: "0.75", 0.95: "0.95"}
    swings = {0.005: "0.5%", 0.02: "2%", 0.04: "4%", 0.06: "6%", 0.08: "8%"}
    volatility = controls.slider(
        _INFO["asset-volatility"], options.asset_volatility, swings, 0.005, live=False
    )
    tau, scenario = _info(view, "asset-tau"), chosen_scenario(view)
    if scenario.tau_shift:
        tau = replace(tau, label=f"{tau.label}, before the scenario")
    is_set = scenario.tau is not None
    return [
        None if is_set else controls.slider(tau, options.asset_tau, taus, 0.01, live=False),
        None if _has_volatilities(view) else volatility,
        controls.select(_INFO["asset-copula"], options.asset_copula, w=170),
    ]


def _shock_levers(view: View) -> list[Any]:
    known = view.dataset.institutions.index
    with suppress(InputError):  # The results will say what is wrong.
        known = balance_sheets(view.dataset, view.settings)[0].index
    names = dict(view.dataset.institutions["name"][known].sort_values())
    marks = {share: f"{share:.0%}" for share in (0, 0.25, 0.5, 0.75, 1)}
    hit, fail = ([n for n in view.query.get(p, []) if n in names] for p in ("hit", "fail"))
    own = {text: text for text in view.query.get("shock", [])}
    share = steering(view).hit_share
    return [
        controls.several("hit", "Shock these banks", names, hit, "Choose banks", 280),
        controls.slider(_INFO["hit-share"], share, marks, 0.01, live=False, **_PERCENT),
        controls.several("fail", "Fail these outright", names, fail, "Choose banks", 280),
        controls.several("shock", "Shocks in the link", own, list(own), "", 280) if own else None,
    ]


def _field(info: OptionInfo, options: ContagionOptions) -> Any:
    value = getattr(options, info.field)
    look: dict[str, Any] = {"description": info.explanation, "w": 300}
    if info.choices:
        return controls.select(info, value, **look)
    steps = {"fund": 1000, "years": 50_000, "seed": 1, "asset-nu": 1, "fund-tail": 0.005}
    steps["asset-volatility"] = 0.005
    return controls.number(info, value, steps.get(info.name, 0.01), **look)


def _results(view: View) -> list[Any]:
    if not _tabs(view):
        return [
            *blocks.headline(
                "Contagion needs balance sheets, and this data set has none.",
                "Add tables of assets and equity, or the columns total_assets and equity in a "
                "table of institutions. For a cascade, also add exposures, or a column "
                f"interbank_assets from which to estimate them.{score_hint(view.dataset)}",
            ),
            lacking("assets", "equity", "exposures"),
        ]
    _, draw = _TABS[_tab(view)]
    return draw(view)


# Dash tells callbacks without an output apart by their inputs alone, which others share.
clientside_callback(
    ClientsideFunction("stress", "reopenForShock"),
    Output("contagion-reopened", "data"),
    Input("redraw", "data"),
    State("address", "data"),
    prevent_initial_call=True,
)

PAGE = Page("/contagion", "Contagion", _controls, _results)
