"""Figures of the system's connectedness over time."""

from typing import Any

import pandas as pd

from components.figures.base import Figure, axis, line, over_time
from riskcore.outputs.style import ACCENT, NEUTRAL, Style

_LOG_TICKS = [step * 10**power for power in range(-1, 7) for step in (1, 3)]


def gauge(
    table: pd.DataFrame, column: str, label: str, as_of: pd.Timestamp, style: Style
) -> Figure:
    values = table[column]
    traces = [line(values, label, ACCENT)]
    if column == "total_spillover":
        yaxis = axis("Share of surprises, %", hoverformat=".1f")
    elif column == "absorption_ratio":
        yaxis = axis("Share of variance", tickformat=".0%", hoverformat=".1%")
    elif column == "granger_share":
        yaxis = axis("Share of pairs", tickformat=".0%", hoverformat=".1%", rangemode="tozero")
        traces = [
            line(
                table["granger_share_uncorrected"],
                "Tested one by one (chance: 5%)",
                NEUTRAL,
                width=1,
            ),
            line(values, "Corrected for chance", ACCENT),
        ]
    else:
        ticks = {"tickvals": _LOG_TICKS, "ticktext": [f"{tick:,g}" for tick in _LOG_TICKS]}
        yaxis = axis("Squared distance, log scale", type="log", hoverformat=",.3r", **ticks)
        typical = values.rolling(21, min_periods=11).median().where(values.notna())
        traces = [
            line(values, "Each date", NEUTRAL, width=0.6),
            line(typical, "Median of the last 21", ACCENT),
        ]
    # The crises are named once, on the first chart.
    unnamed: dict[str, Any] = {} if column == "total_spillover" else {"annotations": []}
    return over_time(traces, style, yaxis, as_of, **unnamed)
