"""The Contagion page's first tab: the whole system in the simulated year."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import contagion as figures
from components.links import address, link
from pages.contagion import parts
from pages.frame.view import View
from riskcore.measures.contagion.odds import Odds
from riskcore.options.contagion import ContagionOptions
from riskcore.outputs.contagion import (
    ONLY_LEVERAGE,
    YearReport,
    assumed_warning,
    assumptions,
    disbelief,
    failure_caveat,
    market_caveats,
    rules,
)
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import Style
from riskcore.service.analyses.contagion import Year

MOST_BARS = 15
_BUNCHING = (
    "A higher τ bunches failures into fewer but worse years, so a lower chance or a smaller fund "
    "does not mean a safer system: see the average beyond the fund, below."
)
#: Each measure's label, unit and meaning.
_MEASURES = {
    "at_least_one": ("At least one bank fails", "%", "The chance of any failure in the year."),
    "solvent_bank_fails": (
        "A solvent bank fails",
        "%",
        "The same, among banks that start solvent.",
    ),
    "all_fail": ("All banks fail", "%", "The joint default probability."),
    "mean_default_probability": (
        "Mean default probability",
        "%",
        "The banks' chances of failing, weighted by total assets.",
    ),
    "stability_index": (
        "Stability index",
        "banks",
        "How many banks fail on average, given that one does. Higher is worse.",
    ),
    "expected_loss": ("Expected loss", "money", "The average loss over all years."),
    "premium": ("Premium", "money", "The expected loss plus {loading:g} standard deviations."),
    "fund_needed": ("Fund needed", "money", "The loss that only {tail} of years exceed."),
    "avar": ("Average beyond it (AVaR)", "money", "The average loss in the worst {tail} of years."),
    "fund_suffices": ("The fund at hand suffices", "%", "The chance of a loss up to {fund}."),
}


def framed(view: View, year: Year, sentence: str, *cards: Any, caveat: str = "") -> list[Any]:
    """Any tab on the simulated year: its answer, what that rests on, and its cards."""
    system, options = year.system, year.options
    undo = link("Remove the shock", address(hit="", shock="", hit_class="", asset_shock=""))
    after = ["This year starts just after the shock that you chose. ", undo, "."]
    simulated = f"There are {options.years:,} simulated years."
    return [
        *blocks.notices(filter(None, [disbelief(system, year.dataset)])),
        *parts.exposure_notice(system),
        *parts.scenario_notice(view),
        *blocks.notices([after] if year.shock.shares or year.shock.price_falls else []),
        *blocks.headline(
            sentence,
            caveat,
            " ".join([*assumptions(year), parts.unit_note(parts.style_of(view))]).strip(),
            " ".join(market_caveats(year)),
            failure_caveat(year),
            " ".join(rules(system, options)),
        ),
        *cards,
        *parts.footnotes(system, simulated),
    ]


def results(view: View) -> list[Any]:
    year, style = parts.chosen_year(view), parts.style_of(view)
    report = YearReport(year)
    table, odds = parts.rows(view, "contagion-system", report, "system"), report.odds
    whose = "all creditors" if year.options.loss_to == "all" else "creditors outside these banks"
    usual_tau = ContagionOptions().asset_tau if year.fitted_tau is None else year.fitted_tau
    losses = figures.losses(odds, style)
    tail = blocks.card(
        "How large the loss could be",
        f"Loss to {whose} over one year; {parts.basis(odds.system, style)}",
        blocks.chart(losses, 420, "contagion-losses"),
        note=_cascade_effect(odds),
    )
    return framed(
        view,
        year,
        _sentence(odds, style),
        blocks.side_by_side(tail if losses["data"][0]["x"] else None, riskiest(odds, style)),
        blocks.key_figures(_key_figures(odds, style)),
        _system_table(table, odds, style, whose),
        caveat=_BUNCHING if year.options.asset_tau > usual_tau else "",
    )


def riskiest(odds: Odds, style: Style) -> html.Section:
    """By the chance of failing; or, where that is too rare for all, by the distance to default."""
    when, warning = parts.when(odds.system), assumed_warning(odds.system)
    if names := list(odds.banks["default_probability"].dropna().index[:MOST_BARS]):
        chart = blocks.chart(figures.default_bars(odds, names, style), 420, "contagion-bars")
        subtitle = f"The {len(names)} highest chances; {when}"
        title = (
            "Who is most leveraged" if odds.system.only_leverage else "Who is most likely to fail"
        )
        return blocks.card(title, subtitle, chart, note=warning)
    distances = odds.banks["distance_to_default"].dropna().nsmallest(MOST_BARS)
    bars = figures.bank_bars(distances, "Distance to default (standard deviations)", style)
    return blocks.card(
        "Who is closest to failing",
        f"The {len(distances)} shortest distances; {when}",
        blocks.chart(bars, 420, "contagion-bars"),
        note="Every chance of failing is too small to estimate. A bar says how many usual yearly "
        f"moves of its assets a bank could absorb. {warning}",
    )


def _sentence(odds: Odds, style: Style) -> str:
    value, system = odds.measures["value"], odds.system
    chance, who = value["at_least_one"], f"at least one of {len(system.banks):,} banks"
    if 0 < len(system.insolvent) < len(system.banks):
        chance, who = value["solvent_bank_fails"], "a bank that is solvent today"
    opening = f"On these assumptions, the chance that {who} fails within a year is "
    opening += "too small to estimate" if pd.isna(chance) else parts.percent(chance)
    if system.only_leverage:
        return f"{opening}. {ONLY_LEVERAGE}"
    if not value["fund_needed"] > 0:
        return f"{opening}."
    covered = f"{100 * (1 - odds.options.fund_tail):g}%"
    included = ", counting the banks already in distress" if system.insolvent else ""
    fund = parts.amount(value["fund_needed"], style)
    return f"{opening}; a fund of {fund} would cover {covered} of years{included}."


def _cascade_effect(odds: Odds) -> str:
    direct, full = (float(odds.measures[c]["expected_loss"]) for c in ("without_cascade", "value"))
    if not (odds.system.has_cascade and direct > 0):
        return ""
    small = " A fixed loss given default, under More assumptions, would add the costs of a failure."
    added = full / direct - 1
    why = small if added < 0.1 and odds.options.lgd is None else ""
    return f"The cascade adds {100 * added:,.1f}% to the expected loss.{why}"


def _key_figures(odds: Odds, style: Style) -> list[tuple[str, str, str]]:
    def figure(name: str, context: str) -> tuple[str, str, str]:
        label, unit, _ = _MEASURES[name]
        value = float(odds.measures["value"][name])
        if pd.isna(value):
            return label, "Almost surely" if name == "fund_suffices" else "Too rare", context
        shown = {"%": parts.percent(value), "money": parts.amount(value, style)}
        return label, shown.get(unit, significant(value)), context

    held = f"if it holds {parts.amount(odds.fund, style)}"
    if odds.options.fund is None:
        held += " (assumed: 1% of outside debt)"
    return [
        figure("expected_loss", "a year"),
        figure("fund_needed", f"runs out in {parts.percent(odds.options.fund_tail)} of years"),
        figure("fund_suffices", held),
        figure("stability_index", "banks fail, given that one does"),
    ]


def _system_table(measures: pd.DataFrame, odds: Odds, style: Style, whose: str) -> html.Section:
    options = odds.options
    about = pd.DataFrame(_MEASURES, ["label", "unit", "meaning"]).T.rename_axis("measure")
    fund, tail = parts.amount(odds.fund, style), parts.percent(options.fund_tail)
    about = about.assign(
        meaning=[
            m.format(loading=options.premium_loading, tail=tail, fund=fund)
            for m in about["meaning"]
        ],
        blank=pd.Series({"fund_suffices": "almost sure"}),
    )
    table = about.reset_index().merge(measures, on="measure")
    cases = {"value": "Estimate"}
    if odds.system.has_cascade:
        cases = {"value": "With the cascade", "without_cascade": "Without the cascade"}
    columns = [tables.text("label", "Measure", width=195)]
    for field, header in cases.items():
        columns += parts.estimate_columns(field, header, is_share="params.data.unit == '%'")
    columns.append(tables.prose("meaning", "Meaning") | {"flex": 460, "minWidth": 170})
    return blocks.card(
        "The system in one year",
        f"Losses to {whose}; {parts.basis(odds.system, style)}",
        tables.grid("contagion-system", table, columns, style),
        note=odds.too_rare if table["note"].any() else None,
    )
