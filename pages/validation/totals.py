"""The Backtests tab's cards on all institutions together: this model, and the two presets."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from pages.frame import later
from pages.frame.asking import answer
from pages.frame.view import View
from pages.validation import lights
from riskcore.errors import FitError, InputError
from riskcore.outputs import pooled as words
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.outputs.validation import LABELS
from riskcore.service.analyses.validation import presets_of
from riskcore.service.jobs import Pending

_PRESETS = "The two presets, on the same dates"
_WAITING = "The other preset's forecasts are being estimated, and will appear here."
_COLUMNS = [
    tables.text("forecast", "Forecast", width=86),
    tables.number("hits", "Breaches", shown="whole", width=84),
    tables.number("expected", "Expected", shown="tenths", width=84),
    tables.number("ratio", "Ratio", "1 for a correct model.", "hundredths", 64),
    tables.number("ratio_low", "Interval from", f"The {words.INTERVAL}.", "hundredths", 76),
    tables.number("ratio_high", "Interval to", f"The {words.INTERVAL}.", "hundredths", 76),
    tables.number("breach_dates", "Dates with a breach", shown="whole", width=90),
    lights.column("total_", "Result", "Was it breached as often as promised, in total?"),
]


def chosen(view: View, span: str, style: Style) -> html.Section:
    rows = answer(view, "backtest-pooled", "backtest", "pooled").table[::-1]
    return blocks.card(
        "All institutions together",
        f"{span}; the ratio of breaches to those expected, with its {words.INTERVAL}",
        tables.grid("backtest-pooled", _labelled(rows), _COLUMNS, style),
    )


def presets(view: View, style: Style) -> html.Section:
    """Its job runs while the rest of the page is read."""
    try:
        told = answer(view, "backtest-presets", "backtest", "presets")
        dates = presets_of(view.engine, view.dataset, view.settings).dates
    except Pending as pending:
        return blocks.card(_PRESETS, _WAITING, *later.redraw_when_done([pending.key]))
    except (InputError, FitError) as error:
        return blocks.card(_PRESETS, f"They cannot be compared. {error}")
    rows = _labelled(told.table)
    columns = [
        tables.text("preset", "Preset", width=120),
        *_COLUMNS,
        tables.number("score", "Mean score", f"In % per {style.period}. Lower is better."),
        tables.number("score_p_value", "p-value of the gap", "Between the presets' scores."),
    ]
    return blocks.card(
        _PRESETS,
        f"Out of sample, {style.frequency}, from {day(dates[0])} to {day(dates[-1])}",
        html.P(html.Strong(told.title)),
        tables.grid("backtest-presets", rows, columns, style),
        note=" ".join(told.notices),
    )


def _labelled(rows: pd.DataFrame) -> pd.DataFrame:
    cells: dict[str, Any] = lights.cells(rows, "", "total_")
    return rows.assign(forecast=rows["forecast"].map(LABELS), **cells)
