"""The Official scores page's controls, and the options that its address comes to."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components import controls
from pages.frame import tabs
from pages.frame.view import View
from riskcore.errors import InputError
from riskcore.options.base import OptionInfo, Options, option
from riskcore.options.score import ScoreOptions
from riskcore.outputs.score import indicator_label
from riskcore.service import regimes
from riskcore.service.analyses.score_basis import Basis

TABS = {
    "scores": "Scores",
    "changes": "What moved them",
    "what-if": "What if?",
    "market": "Against the market",
    "buffers": "Buffers",
}
_INFO = ScoreOptions.describe()


class _Change(Options):
    """One `change` of the command, as three controls."""

    bank: str | None = option(None, "Bank", "")
    indicator: str = option("all", "Indicator", "")
    by: float = option(10, "Changed by (%)", "", ge=-100, le=10_000)


def options_of(view: View) -> ScoreOptions:
    options = view.options(ScoreOptions)
    if len(options.merge) == 1 and Basis(view.dataset, options).banks_called(options.merge[0]):
        options = options.replace(merge=())  # The second bank is still to be chosen.
    if tabs.chosen(view, TABS) != "what-if":
        return options.replace(change=(), merge=())
    change = view.options(_Change)
    bank = change.bank
    if bank is None and not (options.change or options.merge):
        bank = str(
            Basis(view.dataset, options, view.settings.as_of).current.assessment.score.idxmax()
        )
    if bank is not None:
        asked = f"{bank}:{change.indicator}={change.by:+f}".rstrip("0").rstrip(".") + "%"
        options = options.replace(change=(*options.change, asked))
    return options


def toolbar(view: View) -> list[Any]:
    if (indicators := view.dataset.indicators) is None:
        return []
    options, change = view.options(ScoreOptions), view.options(_Change)
    known = view.dataset.institutions["name"].reindex(indicators["institution"].unique())
    banks = {str(bank): name for bank, name in known.sort_values().items()}
    years: dict[str, str] = {}
    with suppress(InputError):  # The results will say what is wrong.
        years = {str(year): str(year) for year in Basis(view.dataset, ScoreOptions()).years[::-1]}
    rules = regimes.regimes()
    has_prices = not view.dataset.returns.empty
    unfit = {"market": not has_prices, "changes": len(years) < 2}
    shown = tabs.chosen(view, TABS)
    labels = {tab: label for tab, label in TABS.items() if tab == shown or not unfit.get(tab)}
    year = controls.select(_INFO["year"], options.year, years, placeholder="The latest", w=120)
    harm = controls.select(replace(_INFO["harm"], label="Harm measured by"), options.harm, w=180)
    return [
        tabs.control(view, labels),
        controls.select(
            _INFO["regime"], options.regime, rules, placeholder="To suit the data", w=170
        ),
        year if len(years) > 1 or options.year else None,
        tabs.only_on(["what-if"], labels, *_what_if(view, change, banks)),
        tabs.only_on(
            ["buffers"],
            labels,
            harm if has_prices or "harm" in view.query else None,
            controls.number(_INFO["slope"], options.slope, 0.1, w=100),
            _bank(_INFO["reference"], options.reference, banks, "One at the threshold"),
        ),
        _supplied(view),
    ]


def _what_if(view: View, change: _Change, banks: controls.Choices) -> list[Any]:
    assert view.dataset.indicators is not None
    info, filed = _Change.describe(), view.dataset.indicators.dropna(how="all", axis=1)
    names = filed.columns.drop(["institution", "date"], errors="ignore")
    indicators = {"all": "All amounts"} | {name: indicator_label(name) for name in names}
    merging = [bank for bank in view.query.get("merge", []) if bank in banks]
    return [
        _bank(info["bank"], change.bank, banks, "The highest score"),
        controls.select(info["indicator"], change.indicator, indicators, w=220),
        controls.number(info["by"], change.by, 5, w=130),
        controls.several("merge", "Or merge", banks, merging, "Two banks", 260),
    ]


def _bank(info: OptionInfo, value: str | None, banks: controls.Choices, empty: str) -> dmc.Select:
    return controls.select(info, value, banks, placeholder=empty, searchable=True, limit=200, w=230)


def _supplied(view: View) -> html.Details:
    examples = {
        "rate": "USD=1.04",
        "denominator": "total_exposures=104258",
        "override": "BANK=2:the reason",
    }
    fields = [
        dmc.TagsInput(
            id=controls.parameter_id(name, None),
            label=_INFO[name].label,
            description=_INFO[name].explanation.replace("May be repeated.", "Enter adds it."),
            placeholder=example,
            value=view.query.get(name, []),
            splitChars=[";"],
            w=380,
        )
        for name, example in examples.items()
    ]
    in_use = any(name in view.query for name in examples)
    return controls.fold("Rates, global totals and overrides", fields, in_use)
