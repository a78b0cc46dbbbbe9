"""The Contagion page's tab on fire sales."""

from dataclasses import replace
from typing import Any

from dash import html

from components import blocks, tables
from components.figures import fire_sales as figures
from components.figures.contagion import money
from components.figures.contagion_cascade import equity_lost
from components.lacking import lacking
from pages.contagion import parts
from pages.frame.view import View
from riskcore.measures.contagion.holdings import missing_tables, with_losses_on_holdings
from riskcore.measures.contagion.shocks import Shock
from riskcore.outputs.contagion import rules
from riskcore.outputs.fire_sales import SalesReport
from riskcore.outputs.shock_wording import share
from riskcore.outputs.style import Style

_MOST_PAIRS = 500


def _report(view: View) -> tuple[SalesReport, bool]:
    """If there is no shock and nobody must sell, an example: all prices fall."""
    report = SalesReport(parts.chosen_year(view))
    if report.cause or report.end["sellers"]:
        return report, False
    study, classes = report.study, report.run.price_falls.index
    shock = Shock(price_falls=dict.fromkeys(classes, view.options(parts.Steering).class_share))
    shock = with_losses_on_holdings(view.dataset, study.books, shock)
    return SalesReport(replace(study, shock=shock)), True


def results(view: View) -> list[Any]:
    if missing := missing_tables(view.dataset):
        return [
            *blocks.headline(
                f"Fire sales need {' and '.join(missing)}, which this data set lacks.",
                "They follow the losses that pass through prices, when banks under strain sell "
                "what others hold too.",
            ),
            lacking(*missing),
        ]
    (report, example), style = _report(view), parts.style_of(view)
    system, options = report.run.system, report.study.options
    chosen = (
        "With no shock nobody must sell, so this is an example: choose your own above."
        if example
        else ""
    )
    return [
        *(parts.exposure_notice(system) if report.run.with_loans else []),
        *parts.scenario_notice(view, with_tau=False),
        *blocks.headline(
            report.headline(), chosen, " ".join(report.details()), parts.unit_note(style)
        ),
        *blocks.notices(report.warnings()),
        blocks.side_by_side(_markets(report, style), _losers(report, style)),
        blocks.key_figures(_key_figures(report, style)),
        blocks.side_by_side(_impact(report, style), _rounds(report, style)),
        _sellers(view, report, style),
        *(
            [_pairs(view, report, style), _figures(view, report, style)]
            if report.end["sellers"]
            else []
        ),
        *parts.footnotes(system, *report.notes(), *rules(system, options)),
    ]


def _when(report: SalesReport) -> str:
    return parts.when(report.run.system)


def _amounts(report: SalesReport, style: Style) -> str:
    return f"Amounts in {money(style)}; {_when(report)}"


def _markets(report: SalesReport, style: Style) -> html.Section:
    return blocks.card(
        "How far prices fall",
        f"By asset class; {_when(report)}",
        blocks.chart(figures.discounts(report.run.markets(), style), 480, "sales-discounts"),
        note="A price falls by κ times its daily volatility times the square root of the days of "
        "trading that the sales amount to.",
    )


def _losers(report: SalesReport, style: Style) -> html.Section:
    return blocks.card(
        "Who is hit hardest",
        f"Equity lost; {_when(report)}",
        blocks.chart(equity_lost(report.banks, report.banks, style), 480, "sales-equity"),
        note="Every holder loses by a lower price, whether it sells or not.",
    )


def _key_figures(report: SalesReport, style: Style) -> list[tuple[str, str, str]]:
    run, end = report.run, report.end
    start, held = run.totals(run.steps[0]), run.sales.holdings.sum()
    shown = []
    if report.cause:
        shown.append(
            ("Lost to the shock", parts.amount(report.banks["direct_loss"].sum(), style), "")
        )
    if run.with_loans:
        unsold = f"{parts.amount(start['interbank_loss'], style)} without sales"
        shown.append(("Lost on loans", parts.amount(end["interbank_loss"], style), unsold))
    sold = f"by selling {share(end['sold'] / held)} of all holdings" if end["sold"] else ""
    return [
        *shown,
        ("Lost through sales", parts.amount(end["sales_loss"], style), sold),
        ("Banks that fail", f"{end['failed']:,}", f"{start['failed']:,} without sales"),
    ]


def _impact(report: SalesReport, style: Style) -> html.Section:
    figure = figures.by_price_impact(
        report.by_price_impact, report.study.options.price_impact, style
    )
    return blocks.card(
        "How much rests on the price impact",
        _amounts(report, style),
        blocks.chart(figure, 300, "sales-impact-chart"),
        note="κ is assumed, not estimated. The dotted line is the one in use.",
    )


def _rounds(report: SalesReport, style: Style) -> html.Section | None:
    if not report.end["sellers"]:
        return None
    return blocks.card(
        "Round by round",
        _amounts(report, style),
        blocks.chart(figures.by_round(report.run.rounds(), style), 300, "sales-rounds-chart"),
        note="In each round banks sell, prices fall, and that forces further sales.",
    )


def _sellers(view: View, report: SalesReport, style: Style) -> html.Section:
    columns = [
        parts.bank_column(style),
        tables.number("leverage", "Leverage", "Assets over equity, after the shock.", "tenths"),
        tables.number("round", "Sells from round", shown="whole"),
        tables.number("share_sold", "Share sold", "Of its holdings.", "percentage"),
        tables.number("equity", "Equity before"),
        *([tables.number("direct_loss", "Lost to the shock")] if report.cause else []),
        *([tables.number("interbank_loss", "Lost on loans")] if report.run.with_loans else []),
        tables.number("sales_loss", "Lost through sales"),
        tables.number("equity_left", "Equity after"),
        tables.number("loss_to_others", "Its sales cost others"),
    ]
    banks = parts.rows(view, "sales-sellers", report, "sellers").set_index("institution")
    rows = tables.with_links(banks, style)
    return blocks.card(
        "Who sells, and who loses",
        _amounts(report, style),
        tables.grid("sales-sellers", rows, columns, style),
    )


def _pairs(view: View, report: SalesReport, style: Style) -> html.Details:
    pairs = parts.rows(view, "sales-pairs", report, "sale-pairs")
    rows = parts.with_names(pairs.head(_MOST_PAIRS), style)
    columns = [
        tables.text("source", "Seller", width=220),
        tables.text("target", "Holder", width=220),
        tables.number("sales_loss", "Holder's loss"),
        tables.number("share_of_equity", "Share of its equity", shown="finePercentage"),
    ]
    cut = (
        f" These are the {len(rows)} largest of {len(pairs):,} losses."
        if len(pairs) > len(rows)
        else ""
    )
    return blocks.more(
        "Who loses through whom",
        blocks.card(
            "Losses by seller and holder",
            _amounts(report, style),
            tables.grid("sales-pairs", rows, columns, style),
            note=f"Each market's fall is put down to its sellers by the amounts they sold.{cut}",
        ),
    )


def _figures(view: View, report: SalesReport, style: Style) -> html.Details:
    sold, loss = tables.number("sold", "Sold"), tables.number("sales_loss", "Lost through sales")
    discount = tables.number("discount", "Discount", "The fall that sales cause.", "finePercentage")
    totals = [
        tables.number("sellers", "Sellers", shown="whole"),
        *(sold, discount, loss),
        tables.number("failed", "Failures", shown="whole"),
    ]
    days = tables.number("days_of_volume", "Days of trading", "Sales over the daily volume.")
    markets = [tables.text("asset_class", "Asset class", width=200), tables.number("held", "Held")]
    impacts = [tables.number("price_impact", "κ", shown="exact"), *totals]
    if report.by_price_impact["two_equilibria"].any():
        impacts.append(tables.number("worst_sales_loss", "Lost if everyone sold first"))
    shown = {
        "sales-markets": ("By market", "fire-sales", [*markets, sold, days, discount, loss]),
        "sales-rounds": (
            "By round",
            "sale-rounds",
            [tables.number("round", "Round", shown="whole"), *totals],
        ),
        "sales-impact": ("By price impact", "price-impact", impacts),
    }
    cards = (
        blocks.card(
            title,
            _amounts(report, style),
            tables.grid(id, parts.rows(view, id, report, table), columns, style),
        )
        for id, (title, table, columns) in shown.items()
    )
    return blocks.more("The charts' figures", *cards)
