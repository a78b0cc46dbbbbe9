"""Contagion: how likely banks are to fail together, and how one failure spreads."""

from dataclasses import replace
from typing import Any

from dash import ClientsideFunction, Input, Output, State, clientside_callback, dcc, html

from components import blocks, controls
from components.lacking import lacking
from components.links import address
from pages.contagion import banks, cascade, debtrank, market, pairs, sales, year
from pages.contagion.parts import Steering, chosen_scenario
from pages.contagion.shock_levers import BY_BANK, BY_CLASS, shock_levers
from pages.frame import toolbar
from pages.frame.view import Page, View
from pages.stress.levers import lever_box
from riskcore.data.indicators import score_hint
from riskcore.errors import InputError
from riskcore.measures.contagion.holdings import missing_tables
from riskcore.measures.contagion.presets import with_preset
from riskcore.measures.contagion.sheets import has_balance_sheets, has_dated_sheets
from riskcore.measures.contagion.system import has_loans
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.options.base import OptionInfo
from riskcore.options.contagion import ContagionOptions

_TABS = {
    "year": ("The year's odds", year.results),
    "pairs": ("Who fails together", pairs.results),
    "banks": ("Each bank", banks.results),
    "cascade": ("One shock", cascade.results),
    "fire-sales": ("Fire sales", sales.results),
    "debtrank": ("DebtRank", debtrank.results),
    "market": ("As markets price it", market.results),
}
_INFO = ContagionOptions.describe() | Steering.describe()
_SHOCKS = (*BY_BANK, *BY_CLASS)
_OF_ONE_SHOCK = ("cascade", "fire-sales", "debtrank")


def _tabs(view: View) -> dict[str, str]:
    """Those that the data's tables can fill."""
    books, priced = has_balance_sheets(view.dataset), is_priced(view.dataset)
    return {n: label for n, (label, _) in _TABS.items() if (priced if n == "market" else books)}


def _usual_tabs(view: View) -> dict[str, str]:
    """The tab that a link opens with no shock, with one to banks, and with one to asset classes."""
    if not has_balance_sheets(view.dataset):
        return dict.fromkeys(("plain", "banks", "classes"), "market")
    can_sell = not missing_tables(view.dataset)
    if can_sell and not has_loans(view.dataset):
        return dict.fromkeys(("plain", "banks", "classes"), "fire-sales")
    return {"plain": "year", "banks": "cascade", "classes": "fire-sales" if can_sell else "cascade"}


def _tab(view: View) -> str:
    given = view.query.keys()
    kind = "classes" if given & BY_CLASS else "banks" if given & BY_BANK else "plain"
    chosen = view.chosen("tab", _tabs(view), "a part of this page for this data")
    return [_usual_tabs(view)[kind], *chosen][-1]


def _controls(view: View) -> list[Any]:
    if not _tabs(view):
        return []
    tab, options = _tab(view), with_preset(view.dataset, view.settings, view.contagion)
    is_empty = (tab == "fire-sales" and missing_tables(view.dataset)) or (
        tab == "debtrank" and not has_loans(view.dataset)
    )
    is_dated = tab == "market" or (_has_dates(view, options) and not is_empty)
    return [
        controls.tabs(_tabs(view), tab, None),
        toolbar.as_of_control(view) if is_dated else None,
        None if tab == "market" or is_empty else _levers(view, tab, options),
        dcc.Store(id="contagion-usual", data=_usual_tabs(view)),
        dcc.Store(id="contagion-reopened"),
    ]


def _levers(view: View, tab: str, options: ContagionOptions) -> html.Div:
    fences = {
        fence: label
        for fence, label in _INFO["ring-fence"].choices.items()
        if fence == "none" or view.dataset.institutions[fence].nunique(dropna=False) > 1
    }
    fence = options.ring_fence if options.ring_fence in fences else "none"
    is_shock = tab in _OF_ONE_SHOCK
    levers, folds = (
        shock_levers(view, tab == "fire-sales") if is_shock else (_year_levers(view, options), [])
    )
    more = ["lgd"] if tab == "debtrank" else ["lgd", "barrier"]
    if not is_shock:
        more += ["volatility-from", "asset-volatility"] if _has_volatilities(view) else []
        more += ["loss-to", "fund", "fund-tail", "premium-loading", "asset-nu", "years", "seed"]
    if tab == "fire-sales":
        more = ["leverage-cap", *(["channels", *more] if has_loans(view.dataset) else [])]
    fields = [_field(_info(view, name), options) for name in more]
    in_use = bool(view.query.keys() & more)
    # A fence stops losses on loans, and in the simulated year also parts the banks' assets.
    can_fence = not is_shock or (tab != "fire-sales" and has_loans(view.dataset))
    if len(fences) > 1 and can_fence:
        levers.append(controls.select(_INFO["ring-fence"], fence, fences, w=130))
    reset = dict.fromkeys([*_INFO, *_SHOCKS], "")
    # Without its shock, this may no longer be the tab that a link opens by default.
    reset |= {"tab": tab} if is_shock else {}
    folds.append(controls.fold("More assumptions", fields, in_use))
    return lever_box(levers, address(**reset), folds)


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
    from_markets = is_priced(view.dataset) or not view.dataset.returns.empty
    return from_markets or (given is not None and bool(given.notna().any()))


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


def _field(info: OptionInfo, options: ContagionOptions) -> Any:
    value = getattr(options, info.field)
    look: dict[str, Any] = {"description": info.explanation, "w": 300}
    if info.choices:
        return controls.select(info, value, **look)
    steps = {"fund": 1000, "years": 50_000, "seed": 1, "asset-nu": 1, "fund-tail": 0.005}
    steps |= {"asset-volatility": 0.005, "leverage-cap": 1}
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
    try:
        return draw(view)
    except InputError as error:
        if error.option not in _SHOCKS:
            raise
    # The frame would drop the faulty shock too, but with it the tab that the shock opened.
    mended, content = view.with_fallbacks(draw)
    view.problems[:] = mended.problems
    view.cited.update(mended.cited)
    return content


# Dash tells callbacks without an output apart by their inputs alone, which others share.
clientside_callback(
    ClientsideFunction("stress", "reopenForShock"),
    Output("contagion-reopened", "data"),
    Input("redraw", "data"),
    State("address", "data"),
    State("contagion-usual", "data"),
    prevent_initial_call=True,
)

PAGE = Page("/contagion", "Contagion", _controls, _results)
