"""Joint failures as markets price them."""

import pandas as pd

from components.figures.base import Figure, axis, line, over_time
from riskcore.outputs.style import ACCENT, STRESS, Style


def joint_failures(history: pd.DataFrame, as_of: pd.Timestamp, style: Style) -> Figure:
    table = history.set_index("date")
    traces = [line(table["two_or_more"], "Chance that two or more fail", ACCENT, width=2)]
    if table["premium_rate"].notna().any():
        traces.append(line(table["premium_rate"], "Premium, as a share of all debt", STRESS))
    yaxis = axis("Risk-neutral, a year", tickformat="~p", hoverformat=".2p", rangemode="tozero")
    return over_time(traces, style, yaxis, as_of, showlegend=True)
