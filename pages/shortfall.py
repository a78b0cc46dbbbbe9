"""Capital shortfall: what each institution would lack after a severe market fall."""

from dataclasses import replace
from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import ranking as ranking_figures
from components.figures.series import leaders
from components.figures.shortfall import by_group
from components.lacking import lacking
from components.units import unit_prompt
from components.wording import hindsight
from pages.frame import toolbar
from pages.frame.asking import answer
from pages.frame.view import Page, View
from pages.rankings.tables import unranked
from riskcore.catalogue import MEASURES
from riskcore.data.dataset import Dataset
from riskcore.measures.ranking import total
from riskcore.options.settings import Settings
from riskcore.outputs.numbers import day
from riskcore.outputs.workbook import shortfall_settings
from riskcore.wording import listed

_INFO = Settings.describe()
_SRISK = MEASURES["srisk"]


def _controls(view: View) -> list[Any]:
    falls = {share: f"{share:.0%}" for share in (0.1, 0.4, 0.6, 0.8)}
    ratios = {share: f"{share:.0%}" for share in (0.02, 0.08, 0.14, 0.2)}
    shown: dict[str, Any] = {"live": False, "label": {"function": "percentage"}}
    ratio = controls.slider(
        _INFO["capital-ratio"], view.settings.capital_ratio, ratios, 0.005, **shown
    )
    return [
        toolbar.as_of_control(view),
        controls.slider(_INFO["market-fall"], view.settings.market_fall, falls, 0.05, **shown),
        None if missing_tables(view.dataset) else ratio,
    ]


def missing_tables(dataset: Dataset) -> list[str]:
    """For SRISK. Liabilities stand in for assets and equity."""
    needed = _SRISK.needs if dataset.liabilities is None else ("market_caps",)
    return [role for role in needed if getattr(dataset, role) is None]


def _results(view: View) -> list[Any]:
    view = replace(view, settings=shortfall_settings(view.dataset, view.settings))
    measure = view.ranking.measure
    has_debt = measure == _SRISK
    ranking, style = view.ranking, view.style
    fall = f"after a market fall of {_percent(view.settings.market_fall)}"
    count = min(len(ranking.table), ranking_figures.MOST_BARS)
    return [
        *blocks.headline(
            _shortfall_sentence(view, fall) if has_debt else _loss_sentence(view, fall),
            _meaning(view) if has_debt else None,
            hindsight(ranking, view.results),
        ),
        blocks.folded("How this is measured", _basis(view, has_debt)),
        blocks.key_figures(_key_figures(view)) if has_debt else None,
        unit_prompt(view.dataset) if has_debt else None,
        blocks.side_by_side(
            blocks.card(
                ("Who would be short" if has_debt else "Who would lose most")
                + (f": the top {count}" if count < len(ranking.table) else ""),
                f"{measure.label} on {day(ranking.as_of)}, {fall}",
                ranking_figures.long_legend(ranking, style),
                blocks.chart(
                    ranking_figures.bars(ranking, style, []),
                    ranking_figures.height(count),
                    blocks.clickable("shortfall"),
                ),
                note="Below zero, it would have capital to spare." if has_debt else None,
            ),
            _history(view, fall, ranking_figures.height(count)),
        ),
        None if has_debt else lacking(*missing_tables(view.dataset)),
        _table(view, fall),
        unranked(view),
    ]


def _history(view: View, fall: str, height: int) -> html.Section:
    ranking, measure = view.ranking, view.ranking.measure
    title, draw = "The system's shortfall over time", by_group
    if measure != _SRISK:
        # Not their average, which against a market of the others is about the fall on every date.
        title, draw = "Those who would lose most, over time", leaders
    figure = draw(view.results.paths[measure.column], ranking, view.style)
    return blocks.card(
        title,
        f"{measure.label} {fall}; the dotted line is {day(ranking.as_of)}",
        blocks.chart(figure, height, "shortfall-history"),
        note="It swings with each share's market beta, so look at months, not at one date.",
    )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _shortfall_sentence(view: View, fall: str) -> str:
    ranking = view.ranking
    short = list(ranking.table.loc[ranking.values > 0, "name"])
    if not short:
        return f"As of {day(ranking.as_of)}, no institution would be short of capital {fall}."
    amount = view.style.amount(_SRISK, total(ranking.values, _SRISK))
    where = "all of it at" if len(short) <= 3 else "led by"
    return (
        f"As of {day(ranking.as_of)}, the system would be short of {amount} {fall}, "
        f"{where} {listed(short[:3])}."
    )


def _loss_sentence(view: View, fall: str) -> str:
    ranking = view.ranking
    return (
        f"As of {day(ranking.as_of)}, {ranking.table['name'].iloc[0]} would lose most {fall}: "
        f"{ranking.values.iloc[0]:.0%} of its market value."
    )


def _meaning(view: View) -> str:
    return (
        "An institution is short if its market value would then be under "
        f"{_percent(view.settings.capital_ratio)} of its debt plus that value. This is not "
        "regulatory capital."
    )


def _basis(view: View, has_debt: bool) -> list[str]:
    measure = view.ranking.measure
    market = "the other institutions" if view.dataset.index is None else "the data's index"
    betas = "a fitted DCC model" if view.ranking.fitted else "its recent returns"
    lag = f"Balance sheets count from {view.settings.reporting_lag} months after their date."
    return [
        f"{measure.label}: {measure.explanation}",
        f"The market is {market}. Each share's beta against it comes from {betas}.",
        *([lag] if has_debt else []),
    ]


def _key_figures(view: View) -> list[tuple[str, str, str]]:
    ranking, style = view.ranking, view.style
    now, table = total(ranking.values, _SRISK), ranking.table
    before = total(ranking.year_before, _SRISK)
    earlier = "no figure" if pd.isna(before) else style.amount(_SRISK, before)
    return [
        ("Total shortfall", style.amount(_SRISK, now), f"{earlier} a year earlier"),
        ("Institutions short", f"{(ranking.values > 0).sum():,}", f"of {len(table):,}"),
        (
            "Against market value",
            f"{now / table['market_cap'].sum():.0%}",
            "that shortfall over all their market caps",
        ),
        ("Typical loss of value", f"{table['lrmes'].median():.0%}", "the median LRMES"),
    ]


def _table(view: View, fall: str) -> html.Section:
    table, style = answer(view, "shortfall", "rank").table.set_index("institution"), view.style
    unit = f" ({view.dataset.currency})" if view.dataset.currency else ""
    beta = "The percent that its share moves when the market moves by one."
    columns = [
        *(
            tables.measure_column(MEASURES[n], style)
            for n in ("srisk", "srisk-share", "lrmes", "mes")
        ),
        tables.number("beta", "Market beta", beta, "hundredths"),
        tables.number("market_cap", f"Market cap{unit}", width=118),
        tables.number("debt", f"Debt{unit}", "Less 60% of insurers' separate accounts.", width=118),
    ]
    late = not view.ranking.fitted and view.results.has_hindsight(view.ranking.as_of)
    present = [tables.institution_column(), *(c for c in columns if c["field"] in table)]
    return blocks.card(
        "All institutions",
        f"On {day(view.ranking.as_of)}, {fall}",
        tables.grid("shortfall", tables.with_links(table, style), present, style),
        note="Only MES has hindsight: its model was fitted on later dates too." if late else None,
    )


PAGE = Page("/shortfall", "Capital shortfall", _controls, _results)
