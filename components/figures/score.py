"""Figures of the official scores. Each takes a table whose rows are banks with a `name`."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd

from components.figures.base import Figure, Trace, axis, figure, name_axis, numbers, plain, short
from riskcore.outputs.style import ACCENT, GROUP_COLOURS, NEUTRAL, STRESS, Style

MOST_BANKS = 20
_DIAMOND = {"symbol": "diamond", "size": 9, "color": STRESS, "line": {"color": "white", "width": 1}}


def height(banks: int) -> int:
    return 130 + 24 * max(5, min(banks, MOST_BANKS))


def by_category(
    table: pd.DataFrame, categories: Mapping[str, str], floors: Mapping[int, float], style: Style
) -> Figure:
    """`categories` gives each column's label, and `floors` where each bucket begins."""
    top = table.iloc[:MOST_BANKS]
    lines = [
        {"type": "line", "x0": floor, "x1": floor, "yref": "paper", "y0": 0, "y1": 1}
        | {"line": {"color": NEUTRAL, "width": 1, "dash": "dot"}}
        for floor in floors.values()
    ]
    labels = [
        {"text": f"Bucket {bucket}" if bucket == 1 else str(bucket), "x": floor, "y": 0}
        | {"yref": "paper", "xanchor": "left", "yanchor": "bottom", "showarrow": False}
        for bucket, floor in floors.items()
    ]
    bounded = _marks(top["score"].where(top["lower_bound"]), "At least: an indicator is missing")
    bounded["marker"] = _DIAMOND | {"symbol": "triangle-right", "size": 11}
    traces = _stacked(top, categories) + ([bounded] if top["lower_bound"].any() else [])
    return _by_bank(traces, top, "Score (basis points)", style, shapes=lines, annotations=labels)


def by_cause(table: pd.DataFrame, causes: Mapping[str, str], style: Style) -> Figure:
    top = table.iloc[:MOST_BANKS]
    moving = {column: label for column, label in causes.items() if top[column].abs().max() > 0}
    traces = [*_stacked(top, moving), _marks(top["change"], "Together")]
    return _by_bank(traces, top, "Change in the score (basis points)", style)


def before_and_after(table: pd.DataFrame, style: Style) -> Figure:
    top = table.iloc[:MOST_BANKS]
    traces = [
        _bars(top["score_before"], "As filed", NEUTRAL),
        _bars(top["score"], "What if", STRESS),
    ]
    return _by_bank(traces, top, "Score (basis points)", style, barmode="group")


def buffers(table: pd.DataFrame, style: Style) -> Figure:
    top = table.iloc[:MOST_BANKS]
    ranges = _bars(top["implied_high"] - top["implied_low"], "Range", "rgba(43,131,186,0.35)")
    ranges |= {"base": numbers(top["implied_low"]), "hoverinfo": "skip", "hovertemplate": None}
    implied = _marks(top["implied_buffer"], "Implied") | {"marker": {"color": ACCENT, "size": 9}}
    traces = [ranges, implied, _marks(top["buffer"], "Actual")]
    return _by_bank(traces, top, "Buffer (% of risk-weighted assets)", style)


def against_market(table: pd.DataFrame, style: Style) -> Figure:
    last = int(table[["score_rank", "importance_rank"]].max().max())

    def points(rows: pd.DataFrame, name: str, marker: dict[str, Any], named: bool) -> Trace:
        return {
            "type": "scatter",
            "mode": "markers+text" if named else "markers",
            "name": name,
            "x": numbers(rows["score_rank"]),
            "y": numbers(rows["importance_rank"]),
            "text": [short(label) for label in rows["name"]],
            "textposition": "top center",
            "cliponaxis": False,
            "marker": marker,
            "hovertemplate": "%{text}<br>Rank %{x} by score, %{y} by the market<extra></extra>",
        }

    diagonal = {"type": "line", "x0": 1, "y0": 1, "x1": last, "y1": last, "layer": "below"}
    scale = {"range": [last + 0.9, 0.1], "zeroline": False, "fixedrange": True, "tick0": 1}
    scale |= {"dtick": max(1, last // 10)}
    return figure(
        [
            points(table[~table["disagrees"]], "Others", {"color": NEUTRAL, "size": 8}, False),
            points(table[table["disagrees"]], "They disagree most", _DIAMOND | {"size": 12}, True),
        ],
        style,
        xaxis=axis("Rank by official score (1 is the highest) →", **scale),
        yaxis=axis("Rank by market importance →", **scale),
        shapes=[diagonal | {"line": {"color": NEUTRAL, "width": 1, "dash": "dot"}}],
    )


def _stacked(table: pd.DataFrame, parts: Mapping[str, str]) -> list[Trace]:
    coloured = zip(parts.items(), cycle(GROUP_COLOURS))
    return [_bars(table[column], label, colour) for (column, label), colour in coloured]


def _bars(values: "pd.Series[float]", name: str, colour: str) -> Trace:
    look = {"type": "bar", "orientation": "h", "marker": {"color": colour}}
    return _along(values, name) | look


def _marks(values: "pd.Series[float]", name: str) -> Trace:
    return _along(values, name) | {"type": "scatter", "mode": "markers", "marker": _DIAMOND}


def _along(values: "pd.Series[float]", name: str) -> Trace:
    positions = list(range(len(values)))
    return {"name": plain(name), "x": numbers(values), "y": positions, "hovertemplate": "%{x:,.1f}"}


def _by_bank(
    traces: list[Trace], table: pd.DataFrame, unit: str, style: Style, **layout: Any
) -> Figure:
    names = name_axis([], style, range=[len(table) + 0.3, -0.6])
    names |= {"tickvals": list(range(len(table))), "ticktext": list(map(short, table["name"]))}
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
    shared = {"barmode": "relative", "legend": legend | {"bgcolor": "rgba(0,0,0,0)"}}
    return figure(traces, style, xaxis=axis(unit, fixedrange=True), yaxis=names, **shared | layout)
