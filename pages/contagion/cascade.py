"""The Contagion page's tab on one shock, round by round."""

from dataclasses import replace
from typing import Any

from dash import Input, Output, State, callback, html

from components import blocks, controls, tables
from components.figures import contagion_cascade as figures
from components.figures.base import Figure
from pages.contagion import parts
from pages.frame.later import or_redraw
from pages.frame.view import View, read_view
from riskcore.measures.contagion.shocks import Cascade, cascade
from riskcore.outputs import shock_wording
from riskcore.outputs.contagion import YearReport, rules
from riskcore.outputs.style import Style

_MOST_MARKS = 12
_ONLY_LOANS = "Only unpaid loans pass losses on here; fire sales and runs would add to them."
_NO_LOANS = "No loss is passed on here, so this does not show that the other banks would be safe."


def _cascade(view: View) -> tuple[YearReport, bool]:
    """With no shock chosen, an example: the solvent bank that owes the others most."""
    year = parts.chosen_year(view)
    system, shock = year.books, year.shock
    example = not shock
    if example:
        banks = system.banks.assign(solvent=system.banks["equity"] > 0)
        name = banks.sort_values(["solvent", "interbank_liabilities", "total_assets"]).index[-1]
        shock = replace(shock, shares={name: view.options(parts.Steering).hit_share})
    return YearReport(replace(year, shock=shock)), example


def _step(view: View, run: Cascade) -> int:
    return min(view.options(parts.Steering).round or len(run.steps), len(run.steps)) - 1


def results(view: View) -> list[Any]:
    (report, example), style = _cascade(view), parts.style_of(view)
    run, shock = report.cascade, report.study.shock
    parts.cite_shocked(view, "cascade-banks", "banks", shock)
    system, step = run.system, _step(view, run)
    basis, small = parts.basis(system, style), len(system.banks) <= figures.SMALL_RING
    height = (660 if small else 520) if system.has_cascade else 300
    graph = blocks.card(
        "How the loss spreads",
        f"Loans between banks; {basis}",
        _stepper(run, step),
        html.P(_story(run, step, style), id="cascade-story", role="status"),
        blocks.chart(figures.ring(run, step, style), 660 if small else 940, "cascade-graph"),
        note="An arrow runs from a failed bank to a lender that it does not repay; only the "
        f"{figures.MOST_LINKS} heaviest are drawn. Larger marks are larger banks."
        + (
            f" Of {len(system.banks):,} banks, these are the hardest hit and the largest."
            if len(system.banks) > figures.MOST_IN_RING
            else ""
        ),
    )
    bars = blocks.card(
        "Who is hit hardest",
        f"Equity lost{' by the chosen step' if system.has_cascade else ''}; {parts.when(system)}",
        blocks.chart(_equity_lost(run, step, style), height, "cascade-equity"),
        note="Beyond the dotted line a bank's equity is gone.",
    )
    pictures = [blocks.side_by_side(graph, bars)] if small else [bars, graph]
    if not system.has_cascade:
        pictures = [bars]
    return [
        *parts.exposure_notice(system),
        *parts.scenario_notice(view, with_tau=False),
        *blocks.headline(
            _sentence(report, style),
            ("This is an example: choose your own banks above. " if example else "")
            + ("A bank that fails outright loses all its outside assets. " if shock.failing else "")
            + (_ONLY_LOANS if system.has_cascade else _NO_LOANS),
            " ".join([*rules(system, view.contagion), parts.unit_note(style)]).strip(),
        ),
        *pictures,
        blocks.key_figures(_key_figures(run, style)),
        _table(run, style),
        *parts.footnotes(system),
    ]


@callback(
    Output("cascade-story", "children"),
    Output("cascade-graph", "figure"),
    Output("cascade-equity", "figure"),
    Input("live", "data"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _slide(_: str, search: str) -> tuple[Any, ...]:
    with or_redraw():
        view, run = read_view(search).with_fallbacks(lambda view: _cascade(view)[0].cascade)
    step, style = _step(view, run), parts.style_of(view)
    return tuple(draw(run, step, style) for draw in (_story, figures.ring, _equity_lost))


def _equity_lost(run: Cascade, step: int, style: Style) -> Figure:
    return figures.equity_lost(run.table(step), run.table(), style)


def _stepper(run: Cascade, step: int) -> html.Div | None:
    last = len(run.steps)
    if last == 1:
        return None
    marks = {float(n): str(n) for n in range(1, last, 1 + last // _MOST_MARKS)}
    marks[last] = "End"
    info = replace(parts.Steering.describe()["round"], default=last)
    return controls.slider(info, step + 1, marks, 1)


def _sentence(report: YearReport, style: Style) -> str:
    """What the books already hold is not put down to the shock."""
    books, table = report.study.books, report.cascade.table()
    cause = shock_wording.cause(report.study.shock, style.dataset) or "With no loss from outside"
    fresh, loss, further, besides = table["failed"], table["outside_loss"].sum(), "", ""
    if books.insolvent:
        anyway = cascade(books).table()
        fresh, loss = fresh & ~anyway["failed"], loss - anyway["outside_loss"].sum()
        further, besides = (
            "a further ",
            f" besides the {anyway['failed'].sum():,} that would anyway",
        )
    failed, later = int(fresh.sum()), int((table["round"][fresh] > 1).sum())
    if not failed:
        return f"{cause}, no bank fails{besides}."
    spread = f", {later or 'none'} through contagion" if books.has_cascade else ""
    return (
        f"{cause}, {failed:,} of {len(table):,} banks fail{'s' if failed == 1 else ''}{besides}"
        f"{spread}, and outside creditors lose {further}{parts.amount(loss, style)}."
    )


def _story(run: Cascade, step: int, style: Style) -> str:
    table = run.table(step)
    fresh = (
        table[(table["round"] == step + 1).fillna(False)].nlargest(len(table), "shortfall").index
    )
    who = (
        f"{shock_wording.some(fresh, style.dataset)} fail{'s' if len(fresh) == 1 else ''}"
        if len(fresh)
        else "no bank fails"
    )
    if step >= run.rounds:
        opening = "The end: no further bank fails, and the losses have settled"
    elif step == 0:
        opening = f"Round 1, before any loan is written off: {who}"
    else:
        opening = f"Round {step + 1}: lenders write off their losses, and {who}"
    loss = parts.amount(table["creditors_loss"].sum(), style)
    return f"{opening}. Failed so far: {table['failed'].sum()}. Creditors have lost {loss}."


def _key_figures(run: Cascade, style: Style) -> list[tuple[str, str, str]]:
    first, end = run.table(0).sum(), run.table().sum()
    spreads = run.system.has_cascade

    def loss(label: str, column: str) -> tuple[str, str, str]:
        before = f"{parts.amount(first[column], style)} without the cascade"
        return label, parts.amount(end[column], style), before if spreads else ""

    return [
        (
            "Banks that fail",
            f"{end['failed']:.0f}",
            f"{first['failed']:.0f} without the cascade" if spreads else "",
        ),
        ("The shock", parts.amount(end["direct_loss"], style), "of outside assets lost"),
        loss("All creditors lose", "creditors_loss"),
        *([loss("Outside creditors lose", "outside_loss")] if spreads else []),
    ]


def _table(run: Cascade, style: Style) -> html.Section:
    """The columns of the command's table banks that need no simulation."""

    def by_loans(column: tables.Column) -> tables.Column:
        return column if run.system.has_cascade else tables.on_request(column)

    table = run.table().sort_values(["shortfall", "interbank_loss"], ascending=False)
    columns = [
        parts.bank_column(style),
        by_loans(tables.number("round", "Fails in round", "1 is the shock itself.", "whole")),
        tables.number("equity", "Equity before"),
        tables.number("direct_loss", "Lost to the shock"),
        by_loans(tables.number("interbank_loss", "Lost on loans to banks")),
        tables.number("equity_left", "Equity after"),
        tables.number(
            "shortfall", "Shortfall", "The debt that a failed bank's assets do not cover."
        ),
        tables.number("lgd", "Creditors lose", "As a share of their claims.", "percentage"),
        by_loans(
            tables.number(
                "outside_loss", "Outside creditors lose", "Those that are no listed bank."
            )
        ),
    ]
    return blocks.card(
        "Each bank at the end",
        f"Amounts in {parts.basis(run.system, style)}",
        tables.grid("cascade-banks", tables.with_links(table, style), columns, style),
    )
