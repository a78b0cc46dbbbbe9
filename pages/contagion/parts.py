"""What the Contagion page's tabs share: the chosen shock, wording and tables."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures.contagion import money
from components.lacking import lacking
from components.links import address, link
from pages.frame.asking import cite
from pages.frame.view import View
from riskcore.measures.contagion.sheets import balance_sheets, only_the_largest
from riskcore.measures.contagion.shocks import Shock, read_shares
from riskcore.measures.contagion.system import EXPOSURE_NOTES, System
from riskcore.options.base import Options, option
from riskcore.options.questions import ShockOptions
from riskcore.options.scenario import Scenario
from riskcore.outputs import shock_wording
from riskcore.outputs.contagion import YearReport, applied, left_out, not_applied
from riskcore.outputs.fire_sales import SalesReport
from riskcore.outputs.numbers import day
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import Style
from riskcore.service.analyses.contagion import Year, year_from
from riskcore.wording import listed

# Three digits would turn a chance of 99.96% into a certainty.
_IN_PERCENT = (
    "(params.value > 0.995 && params.value < 1 ? exact(100 * params.value) "
    ": significant(100 * params.value)) + '%'"
)


class Steering(Options):
    """The page's own parameters. The command needs none: its shocks each carry their share."""

    hit_share: float = option(
        0.3,
        "Share of outside assets lost",
        "Outside assets are all but the loans to the other banks.",
        ge=0,
        le=1,
    )
    class_share: float = option(
        0.1,
        "Fall in their price",
        "The share of its price that each chosen class loses.",
        ge=0,
        le=1,
    )
    round: int | None = option(None, "Step through the cascade", "", ge=1)


def _held_back(view: View) -> bool:
    """Links of the first release carried Stress's τ to this page, which then ignored it."""
    scenario, is_new = view.scenario, "preset" in {*view.query, *view.dataset.house_settings}
    has_tau = scenario.tau is not None or scenario.tau_shift != 0
    return has_tau and not (is_new or scenario.market_drop)


def chosen_scenario(view: View) -> Scenario:
    """The levers of the address that apply here."""
    scenario = applied(view.scenario)
    return scenario.replace(tau=None, tau_shift=0) if _held_back(view) else scenario


def moves(scenario: Scenario) -> bool:
    return bool(changes(scenario))


def scenario_notice(view: View, with_tau: bool = True) -> list[html.Div]:
    """`with_tau` is false where nothing is random, so that τ plays no part."""
    scenario, names = chosen_scenario(view), dict(view.dataset.institutions["name"])
    if with_tau and _held_back(view):
        start = link("Start from it", address(preset=view.settings.preset))
        held = listed(changes(applied(view.scenario).replace(fail=())))
        return blocks.notices([[f"The link's scenario, {held}, is not applied here. ", start, "."]])
    if not with_tau:
        scenario = scenario.replace(tau=None, tau_shift=0, fail=())
    if not moves(scenario):
        return []
    sentence = f"This starts from the scenario: {listed(changes(scenario, names))}."
    on_stress = [link("Change it", address("/stress")), " · "] if len(view.dataset.returns) else []
    remove = link("Remove it", address(**dict.fromkeys(Scenario.model_fields, "")))
    return blocks.notices([[f"{sentence} {not_applied(view.scenario)} ", *on_stress, remove]])


def chosen_shock(view: View) -> Shock:
    """`shock` gives each bank its own share, as the command does; `hit` gives all the slider's."""
    known = balance_sheets(view.dataset, view.settings)[0].index
    kind = "a bank in the model on this date"
    shares = dict.fromkeys(view.chosen("hit", known, kind), view.options(Steering).hit_share)
    own = read_shares(dict.fromkeys(view.query.get("shock", [])))
    classes = view.chosen("hit-class", asset_classes(view), "an asset class that anyone holds")
    falls = dict.fromkeys(classes, view.options(Steering).class_share)
    falls |= read_shares(dict.fromkeys(view.query.get("asset-shock", [])), "asset-shock")
    return Shock(shares | own, tuple(view.chosen("fail", known, kind)), price_falls=falls)


def asset_classes(view: View) -> list[str]:
    holdings = view.dataset.holdings
    return [] if holdings is None else sorted(holdings["asset_class"].unique())


def chosen_year(view: View) -> Year:
    shock, scenario = chosen_shock(view), chosen_scenario(view).replace(fail=())
    return year_from(view.engine, view.dataset, view.settings, view.contagion, shock, scenario)


def rows(view: View, id: str, report: YearReport | SalesReport, table: str) -> pd.DataFrame:
    """The command's table, from the study that the charts are drawn from."""
    cite_shocked(view, id, table, report.study.shock)
    return report.rows(table)


def cite_shocked(view: View, id: str, table: str, shock: Shock) -> None:
    shocks = ShockOptions.model_validate({"shock": shock.shares, "asset_shock": shock.price_falls})
    levers = chosen_scenario(view).replace(fail=shock.failing)
    cite(view, id, "contagion", table, options=view.contagion, shocks=shocks, levers=levers)


def style_of(view: View) -> Style:
    """Unlike the view's own, it needs no fit, and so no returns."""
    return Style(view.dataset, view.dataset.frequency)


def amount(value: float, style: Style) -> str:
    return shock_wording.amount(value, style.dataset)


def unit_note(style: Style) -> str:
    return "" if style.dataset.currency else shock_wording.NO_UNIT


def basis(system: System, style: Style) -> str:
    return f"{money(style)}; {when(system)}"


def when(system: System) -> str:
    return f"as of {day(system.date)}" if system.date else "undated"


def exposure_notice(system: System) -> list[html.Div]:
    notes = [EXPOSURE_NOTES[system.exposures]] if system.exposures != "given" else []
    if only_the_largest() in system.left_out.values():
        notes.append(only_the_largest())
    return blocks.notices([" ".join(notes)] if notes else [])


def bank_column(style: Style) -> tables.Column:
    """An institution's own page needs its returns."""
    if style.dataset.returns.empty:
        return tables.text("name", "Institution", width=260)
    return tables.institution_column()


def footnotes(system: System, *assumed: str) -> list[Any]:
    notes = [*assumed, *system.notes, *left_out(system)]
    return [
        blocks.folded("How the model was set up", filter(None, notes)),
        blocks.more("Add exposures", lacking("exposures")) if system.exposures != "given" else None,
    ]


def percent(share: float) -> str:
    """Never 100%: no simulation can show that."""
    return "over 99.9%" if share > 0.9995 else f"{100 * share:.3g}%"


def estimate_columns(
    field: str, header: str, explanation: str = "", is_share: str = "false"
) -> list[tables.Column]:
    """A figure that may be too rare to estimate, and on request its standard error.

    `is_share` is the browser's test of whether a cell is a share, to be shown in percent.
    """

    def shown(missing: str) -> tables.Column:
        figure = f"{is_share} ? {_IN_PERCENT} : significant(params.value)"
        return {"valueFormatter": {"function": f"params.value == null ? {missing} : ({figure})"}}

    meaning = "One standard error of the simulation."
    error = tables.number(f"{field}_error", f"± {header}", meaning) | shown("'–'")
    return [
        tables.number(field, header, explanation, width=110)
        | shown("(params.data.blank || 'too rare')"),
        tables.on_request(error | {"cellClass": "ag-right-aligned-cell standard-error"}),
    ]


def percent_columns(field: str, header: str, explanation: str = "") -> list[tables.Column]:
    return estimate_columns(field, header, explanation, "true")


def with_names(pairs: pd.DataFrame, style: Style) -> pd.DataFrame:
    return pairs.assign(**{end: pairs[end].map(style.names) for end in ("source", "target")})
