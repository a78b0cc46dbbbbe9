"""The tab of Time series on how tightly the whole system has moved together."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures.connectedness import gauge
from components.links import address, link
from pages.frame.asking import answer
from pages.frame.view import View
from riskcore.options.network import RollingOptions
from riskcore.options.questions import SeriesOptions
from riskcore.outputs.answers import left_out
from riskcore.outputs.connectedness import GAUGES, known_by, window_of
from riskcore.outputs.numbers import day, significant
from riskcore.outputs.style import Style
from riskcore.service.analyses.connectedness import Connectedness, connectedness

_INFO = RollingOptions.describe()


def tab_controls(view: View) -> list[Any]:
    options = view.options(RollingOptions)
    model = [
        controls.number(_INFO["lookback"], options.lookback, 10, placeholder="Automatic", w=130),
        controls.number(_INFO["lags"], options.lags, 1, placeholder="Automatic", w=130),
        controls.number(_INFO["horizon"], options.horizon, 1, w=130),
    ]
    series = controls.select(_INFO["spillover-of"], options.spillover_of, w=150)
    in_use = bool(options.changed().keys() - {"spillover_of"})
    return [
        series if view.dataset.frequency == "daily" else None,
        controls.fold("More options", model, in_use),
    ]


def tab_results(view: View) -> list[Any]:
    found = connectedness(view.engine, view.dataset, view.settings, view.options(RollingOptions))
    known, style = known_by(found, view.settings), Style(view.dataset, found.frequency)
    as_of = known.index[-1]
    cards = [_card(found, c, as_of, style) for c in GAUGES if found.table[c].notna().any()]
    who = link("Who passes stress to whom", address("/network", edges="spillover"))
    return [
        *blocks.notices(found.notices),
        *blocks.headline(
            sentence(known),
            [
                "Each figure uses only the dates up to its own. They describe how institutions "
                "move together, and are no part of the Overview's state of the system. ",
                who,
                ".",
            ],
        ),
        *(blocks.side_by_side(*cards[first : first + 2]) for first in range(0, len(cards), 2)),
        blocks.more("The figures, date by date", _table(view, style)),
        blocks.folded("Institutions left out", left_out(found.left_out)),
    ]


def sentence(known: pd.DataFrame) -> str:
    """About total spillover, or the absorption ratio where the last date has none."""
    as_of = known.index[-1]
    for subject, percent in (
        ("Total spillover", known["total_spillover"]),
        ("The absorption ratio", 100 * known["absorption_ratio"]),
    ):
        if pd.isna(now := percent.iloc[-1]):
            continue
        standing, path = f"{subject} stood at {now:.0f}% on {day(as_of)}", percent.dropna()
        low, high = (f"{value:.0f}%" for value in (path.min(), path.max()))
        if low == high:
            return f"{standing}."
        if f"{now:.0f}%" in (low, high):
            extreme = "highest" if f"{now:.0f}%" == high else "lowest"
            return f"{standing}, its {extreme} since these figures begin in {path.index[0].year}."
        peak = path.index[int(path.argmax())]
        return f"{standing}, between an earlier low of {low} and a peak of {high} in {peak:%B %Y}."
    return f"Too few institutions share the window that ends on {day(as_of)}."


def _card(found: Connectedness, column: str, as_of: pd.Timestamp, style: Style) -> html.Section:
    described, value = GAUGES[column], found.table[column][as_of]
    if pd.isna(value):
        now = "None"
    elif column == "turbulence":
        now = significant(value)
    else:
        now = f"{value:.1f}%" if column == "total_spillover" else f"{value:.1%}"
    if column == "granger_share" and pd.notna(value):
        now += ", corrected for chance,"
    figure = gauge(found.table, column, described.label, as_of, style)
    return blocks.card(
        described.label,
        f"{now} on {day(as_of)}, the dotted line; from {window_of(found, column)}",
        blocks.chart(figure, 280, column.replace("_", "-")),
        note=described.reading,
    )


def _table(view: View, style: Style) -> html.Section:
    columns = [
        tables.text("date", "Date"),
        tables.number("total_spillover", "Total spillover, %"),
        tables.number("granger_share", "Granger links", shown="percentage"),
        tables.number("granger_share_uncorrected", "Tested one by one", shown="percentage"),
        tables.number("absorption_ratio", "Absorption ratio", shown="percentage"),
        tables.number("turbulence", "Turbulence"),
        tables.number("institutions", "Institutions", "With a return on the date.", "exact"),
    ]
    whole = view.settings.replace(as_of=None)
    told = answer(
        view, "connectedness", "series", "connectedness", settings=whole, options=SeriesOptions()
    )
    rows = told.table.iloc[::-1]
    return blocks.card("The lines above", "", tables.grid("connectedness", rows, columns, style))
