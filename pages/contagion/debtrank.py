"""The Contagion page's tab on DebtRank."""

from typing import Any

from dash import html

from components import blocks, tables
from components.figures import fire_sales as figures
from components.lacking import lacking
from pages.contagion import parts
from pages.frame.view import View
from riskcore.measures.contagion.debtrank import DebtRank
from riskcore.outputs import debtrank as wording
from riskcore.outputs.style import Style
from riskcore.service.analyses.fire_sales import debtrank_of


def results(view: View) -> list[Any]:
    study, style = parts.chosen_year(view), parts.style_of(view)
    system = study.books
    if system.exposures == "absent":
        return [
            *blocks.headline(
                "DebtRank needs loans between banks, which this data set lacks.",
                "Add exposures, or a column interbank_assets from which to estimate them.",
            ),
            lacking("exposures"),
        ]
    parts.cite_shocked(view, "debtrank", "debtrank", study.shock)
    found, when = debtrank_of(study), parts.when(system)
    ranking = blocks.card(
        "Whose failure does the most damage",
        f"Each bank failing alone; {when}",
        blocks.chart(figures.debtranks(found.banks, style), 480, "debtrank-chart"),
        note="The first round is what the failed bank's own lenders lose.",
    )
    if found.of_shock is not None:
        hit = blocks.card(
            "Whom the shock weakens",
            f"Equity lost; {when}",
            blocks.chart(figures.distress(found.banks, style), 480, "debtrank-distress"),
        )
    return [
        *parts.exposure_notice(system),
        *parts.scenario_notice(view, with_tau=False),
        *blocks.headline(wording.headline(study, found), wording.MEANING),
        *blocks.notices(wording.warnings(study, found)),
        ranking if found.of_shock is None else blocks.side_by_side(hit, ranking),
        _table(found, parts.basis(system, style), style),
        *parts.footnotes(system, *wording.notes(study)),
    ]


def _table(found: DebtRank, basis: str, style: Style) -> html.Section:
    def share(field: str, header: str, explanation: str = "") -> tables.Column:
        return tables.number(field, header, explanation, "finePercentage")

    columns = [
        parts.bank_column(style),
        share("debtrank", "DebtRank", "If it fails alone."),
        share("first_round", "First round", "The part that its own lenders bear."),
        tables.number("equity_lost", "Equity that others lose"),
        tables.number("wiped_out", "Others that lose it all", shown="whole"),
        share("share_of_assets", "Its share of all assets"),
    ]
    if found.of_shock is not None:
        columns.append(share("distress", "Its equity lost in the shock"))
    rows = tables.with_links(found.banks, style)
    return blocks.card(
        "Each bank", f"Amounts in {basis}", tables.grid("debtrank", rows, columns, style)
    )
