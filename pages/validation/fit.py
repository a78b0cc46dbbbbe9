"""The Validation page's tab on how well the model describes its own sample."""

from typing import Any

import pandas as pd

from components import blocks, tables
from components.figures import validation as figures
from pages.frame.asking import answer
from pages.frame.view import View
from pages.validation import lights
from riskcore.catalogue import METHODS
from riskcore.measures.validation.outcomes import summary
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.largest import covered

_MARGIN_TESTS = {
    "autocorrelation": "Do the shocks still follow on from earlier ones?",
    "volatility": "Do large shocks still come in spells?",
    "shape": "Do the shocks have the assumed skew and tails?",
}
#: The label and the question of each part's tests.
_TESTS = {("copula", "shape"): ("Copula: shape", "Do losses coincide as the copula says?")} | {
    (part, test): (f"{whose}: {test}", question)
    for part, whose in (("own", "Own returns"), ("system", "System"))
    for test, question in _MARGIN_TESTS.items()
}
_READING = (
    "Own returns face three tests, so by chance about one institution in seven has one that is "
    "doubtful or fails. The systems are nearly one portfolio, so their lights go together."
)


def results(view: View) -> list[Any]:
    panel = view.engine.panel(view.dataset, view.settings)
    style, (first, last) = Style(view.dataset, panel.frequency), panel.returns.index[[0, -1]]
    span = f"{style.frequency.capitalize()} returns from {day(first)} to {day(last)}"
    show = _regressions if METHODS[view.settings.method].regression else _diagnostics
    return show(view, style, span)


def _diagnostics(view: View, style: Style, span: str) -> list[Any]:
    told = answer(view, "diagnostics", "backtest", "diagnostics")
    rows, limits = told.table, covered(view.dataset, view.settings)[1]
    notes = [notice for notice in told.notices if notice not in limits]
    table = rows.drop_duplicates("institution").set_index("institution")[["model"]]
    for (part, test), found in rows.groupby(["part", "test"]):
        table = table.assign(**lights.cells(found, "", f"{part}_{test}_"))
    columns = [
        tables.institution_column() | {"minWidth": 150},
        tables.text("model", "Copula", width=200),
        *(lights.column(f"{part}_{test}_", *asked) for (part, test), asked in _TESTS.items()),
    ]
    counts = summary(rows, ["part", "test"]).set_index(["part", "test"]).loc[list(_TESTS)]
    counts.index = pd.Index([label for label, _ in _TESTS.values()])
    return [
        *blocks.headline(
            told.title,
            "On a long history these tests also catch faults too small to matter, so read them "
            "with the backtests.",
            *limits,
        ),
        blocks.folded("How to read these tests", [*notes, _READING]),
        blocks.card(
            "Which parts of the model fit",
            span,
            blocks.chart(figures.light_counts(counts, style), 300, "fit-lights"),
        ),
        blocks.card(
            "Institution by institution",
            span,
            tables.grid("diagnostics", tables.with_links(table, style), columns, style),
            note=lights.KEY,
        ),
    ]


def _regressions(view: View, style: Style, span: str) -> list[Any]:
    told = answer(view, "regressions", "backtest", "regressions")
    rows = told.table
    covar = rows[rows["regression"] == rows["regression"].iloc[0]][1:].set_index("regressor")
    columns = [
        tables.text("regression", "Regression", width=200),
        tables.text("regressor", "Regressor", width=200),
        tables.number("estimate", "Mean estimate"),
        tables.number("t_statistic", "Mean t-statistic", shown="tenths"),
        tables.number("pseudo_r_squared", "Mean pseudo-R²", shown="percentage"),
        tables.number("institutions", "Institutions", shown="whole"),
    ]
    figure = figures.t_statistics(covar["t_statistic"], style)
    return [
        *blocks.headline(told.title, *told.notices),
        blocks.card(
            "What explains the system's bad-case loss",
            f"{span}; the average over the institutions",
            blocks.chart(figure, figures.rows_height(2 * len(covar)), "fit-t"),
            note="Outside the shaded band, a link is unlikely to be chance.",
        ),
        blocks.card("All regressions", span, tables.grid("regressions", rows, columns, style)),
    ]
