"""Figures of the Stress page's tab on the whole system."""

import numpy as np
import pandas as pd

from components.figures.base import Figure, Trace, axis, figure, numbers
from riskcore.measures.stress.system import TAIL_LEVELS, Outcome
from riskcore.outputs.style import ACCENT, LINE_COLOURS, NEUTRAL, STRESS, Style

#: The outcomes to draw, by their label.
Cases = dict[str, Outcome]

_COLOURS = {"Baseline": ACCENT, "Scenario": STRESS}
_RISKS = {"var": ("VaR", "dash", LINE_COLOURS[4]), "es": ("ES", "dot", LINE_COLOURS[3])}
_BINS = 70
# The share of outcomes beyond each edge of the picture: fat tails would flatten the rest.
_UNSEEN = 0.002


def distribution(cases: Cases, style: Style) -> Figure:
    low = min(np.quantile(case.losses, _UNSEEN) for case in cases.values())
    high = max(
        max(np.quantile(case.losses, 1 - _UNSEEN), 1.05 * case.figures["es"].value)
        for case in cases.values()
    )
    edges = np.linspace(low, high, _BINS + 1)
    traces: list[Trace] = []
    shapes, labels = [], []
    for row, (name, case) in enumerate(cases.items()):
        colour = _COLOURS[name]
        density = np.diff(np.interp(edges, case.losses, 1 - TAIL_LEVELS)) / np.diff(edges)
        traces.append(
            {"type": "scatter", "mode": "lines", "name": name, "fill": "tozeroy"}
            | {"x": numbers((edges[1:] + edges[:-1]) / 2), "y": numbers(density)}
            | {"line": {"color": colour, "width": 1.8}, "fillcolor": f"{colour}26"}
        )
        for column, (key, (label, dash, _)) in enumerate(_RISKS.items()):
            # Each mark has its own height, so that no two labels meet.
            loss, top = case.figures[key].value, 0.92 - 0.3 * column - 0.13 * row
            shapes.append(
                {"type": "line", "x0": loss, "x1": loss, "yref": "paper", "y0": 0, "y1": top}
                | {"line": {"color": colour, "width": 1.6, "dash": dash}}
            )
            labels.append(
                {"text": f"{name} {label} {loss:#.3g}%".replace(".%", "%"), "x": loss, "y": top}
                | {"yref": "paper", "xanchor": "left", "showarrow": False}
            )
    return figure(
        traces,
        style,
        xaxis=axis(f"The system's loss (% per {style.period}; gains are negative)")
        | {"hoverformat": ".3r", "range": [low, high]},
        yaxis=axis("Chance per point of loss", tickformat=".1~%", hoverformat=".2%"),
        shapes=shapes,
        annotations=labels,
        showlegend=True,
        hovermode="x unified",
    )


def curve(table: pd.DataFrame, cases: Cases, style: Style) -> Figure:
    traces: list[Trace] = []
    labels = []
    for key, (label, _, colour) in _RISKS.items():
        limit = float(table[f"lockstep_{key}"].iloc[0])
        traces += [
            {"type": "scatter", "mode": "lines", "name": label, "line": {"color": colour}}
            | {"x": numbers(table["tau"]), "y": numbers(table[key])},
            {"type": "scatter", "mode": "lines", "name": f"{label} in lockstep"}
            | {"x": [0, 1], "y": [limit] * 2, "showlegend": False}
            | {"line": {"color": NEUTRAL, "dash": "dash", "width": 1.2}},
        ]
        labels.append(
            {"text": f"{label} in lockstep", "x": 0, "y": limit, "showarrow": False}
            | {"xanchor": "left", "yanchor": "bottom"}
        )
    for (name, case), symbol in zip(cases.items(), ("circle", "diamond"), strict=False):
        traces.append(
            {"type": "scatter", "mode": "markers", "name": name}
            | {"x": [case.figures["tau"].value] * 2, "y": [case.figures[k].value for k in _RISKS]}
            | {"marker": {"color": _COLOURS[name], "symbol": symbol, "size": 11}}
        )
    return figure(
        traces,
        style,
        xaxis=axis("Average Kendall's τ (0 is unrelated, 1 is lockstep)", hoverformat=".2f"),
        yaxis=axis(f"Loss (% per {style.period})", rangemode="tozero", hoverformat=".3r"),
        annotations=labels,
    )


def counts(cases: Cases, style: Style) -> Figure:
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines+markers", "name": name}
        | {"x": list(range(1, len(case.at_least) + 1))}
        | {"y": numbers([chance.value for chance in case.at_least])}
        | {"line": {"color": _COLOURS[name]}, "marker": {"size": 5}}
        for name, case in cases.items()
    ]
    most = len(traces[0]["x"])
    whole = {"dtick": 1, "range": [0.5, most + 0.5]} if most <= 20 else {}
    return figure(
        traces,
        style,
        xaxis=axis("At least this many institutions in distress", showgrid=False) | whole,
        yaxis=axis(f"Chance in one {style.period} (log scale)", type="log", dtick="D2")
        | {"tickformat": ".2~%", "hoverformat": ".2%"},
        showlegend=True,
        hovermode="x unified",
    )
