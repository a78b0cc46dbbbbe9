"""The Validation page's tab on how well each signal ranked the losses in past falls."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import validation as figures
from pages.frame import progress
from pages.frame.asking import cite
from pages.frame.view import View
from riskcore.options.settings import OverviewSettings
from riskcore.outputs.numbers import day
from riskcore.outputs.overview_wording import SIGNAL_LABELS, record_notes, record_sentence
from riskcore.outputs.style import Style
from riskcore.service.analyses.overview import Overview

_FITTING = "The signals that need a fitted model will join the others when it is ready."


def results(view: View) -> list[Any]:
    # Under the preset that this page shows, though the overview's own default is another.
    settings = OverviewSettings.of(view.settings.replace(preset=view.settings.preset))
    for table in ("record", "falls"):
        cite(view, table, "overview", table, settings=settings)
    found = Overview(view.engine, view.dataset, settings, partial=True)
    by_fall, record = found.by_fall, found.record
    record = record[record["falls"] > 0]
    meaning, *caveats = record_notes(found)
    if record.empty:
        return blocks.headline(record_sentence(found), meaning)
    style, span = Style(view.dataset, found.signals.frequency), f"Falls up to {day(found.as_of)}"
    baseline = " The dashed line is size alone, the baseline." if "size" in record.index else ""
    figure = figures.signal_record(by_fall, record["rank_correlation"], style)
    return [
        *blocks.headline(record_sentence(found), meaning, *caveats),
        *blocks.notices([_FITTING] if found.pending else []),
        blocks.side_by_side(
            blocks.card(
                "How well each signal ranked the losses",
                f"{span}; each signal as it stood at the peak",
                blocks.chart(figure, 110 + 34 * len(record), "signal-record"),
                note=f"Further right, the signal's order was nearer that of the losses.{baseline}",
            ),
            _summary(record, span, style),
        ),
        _each_fall(by_fall, list(record.index), span, style),
        *(progress.panel(key) for key in list(found.pending.values())[:1]),
    ]


def _summary(record: pd.DataFrame, span: str, style: Style) -> html.Section:
    columns = [
        tables.text("label", "Signal", width=180),
        tables.number("rank_correlation", "Mean", shown="hundredths", width=64),
        tables.number("lowest", "Lowest", shown="hundredths", width=68),
        tables.number("highest", "Highest", shown="hundredths", width=72),
        tables.number("falls_positive", "Falls above 0", shown="whole", width=74),
        tables.number("falls", "Of falls", "Those for which the signal was known.", "whole", 56),
    ]
    table = record.assign(label=record.index.map(SIGNAL_LABELS))
    return blocks.card(
        "Each signal's rank correlation", span, tables.grid("record", table, columns, style)
    )


def _each_fall(by_fall: pd.DataFrame, signals: list[str], span: str, style: Style) -> html.Section:
    columns = [
        tables.text("peak", "Peak"),
        tables.text("trough", "Trough"),
        tables.number("depth", "Portfolio lost", shown="percentage"),
        tables.number("institutions", "Institutions", shown="whole"),
        *(tables.number(name, SIGNAL_LABELS[name], shown="hundredths") for name in signals),
    ]
    return blocks.card(
        "Fall by fall",
        f"{span}; each signal's rank correlation with the losses from peak to trough",
        tables.grid("falls", by_fall, columns, style),
    )
