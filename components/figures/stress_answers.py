"""Figures of the Stress page's further answers."""

import pandas as pd

from components.figures.base import (
    Figure,
    Trace,
    axis,
    figure,
    measure_axis,
    numbers,
    plain,
    short,
)
from components.figures.stress import MOST_BARS, family_lines, mark_size, ranked_axis
from riskcore.catalogue import Measure
from riskcore.measures.stress.reverse import Reversed
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import ACCENT, LINE_COLOURS, NEUTRAL, STRESS, Style

_SYMBOLS = ("diamond", "circle", "square", "triangle-up", "x")
# Without the pink and the orange, which pass for the first.
_COLOURS = (STRESS, LINE_COLOURS[1], *LINE_COLOURS[3:])
_LEVER_AXES = {
    "tau": "Kendall's τ, set on every date",
    "volatility": "Multiple of the system's volatility",
}


def waterfall(steps: "pd.Series[float]", measure: Measure, style: Style) -> Figure:
    """`steps` runs from the baseline through each part's share to the scenario, by label."""
    shares = len(steps) - 2
    signs = ["", *(("+" if share > 0 else "") for share in steps.iloc[1:-1]), ""]
    scale, unit = (100, "%") if measure.unit == "share" else (1, "")
    trace = {
        "type": "waterfall",
        "x": list(steps.index),
        "y": numbers(steps),
        "measure": ["absolute", *["relative"] * shares, "absolute"],
        "text": [f"{s}{significant(scale * v)}{unit}" for s, v in zip(signs, steps, strict=True)],
        "textposition": "outside",
        "cliponaxis": False,
        "hovertemplate": "%{x}: %{text}<extra></extra>",
        "increasing": {"marker": {"color": STRESS}},
        "decreasing": {"marker": {"color": ACCENT}},
        "totals": {"marker": {"color": NEUTRAL}},
        "connector": {"line": {"color": NEUTRAL, "width": 1}},
    }
    return figure([trace], style, xaxis=axis(fixedrange=True), yaxis=measure_axis(measure, style))


def beta_curves(by_family: pd.DataFrame, beta: float, measure: Measure, style: Style) -> Figure:
    dotted = {"line": {"color": NEUTRAL, "width": 1.2, "dash": "dot"}}
    xaxis = axis(
        "β, the chance of a still larger loss (log scale)",
        type="log",
        tickvals=[0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8],
        hoverformat=".3~f",
    )
    return figure(
        family_lines(by_family),
        style,
        xaxis=xaxis,
        yaxis=measure_axis(measure, style),
        shapes=[
            {"type": "line", "x0": beta, "x1": beta, "yref": "paper", "y0": 0, "y1": 1} | dotted
        ],
        hovermode="x unified",
    )


def reverse(found: Reversed, target: float, measure: Measure, style: Style) -> Figure:
    curve = found.curve
    if found.lever == "volatility" and found.outcome != "out of reach":
        # A straight line up to 100 times would hide the crossing in a corner.
        curve = curve.iloc[: int((curve.index <= max(2, found.value)).sum()) + 1]
    crossings = pd.Series([found.value, found.until] if found.outcome == "reached" else []).dropna()
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines", "name": measure.label, "line": {"color": ACCENT}}
        | {"x": numbers(curve.index), "y": numbers(curve)},
        {"type": "scatter", "mode": "lines", "name": "Loss to reach"}
        | {"x": numbers(curve.index[[0, -1]]), "y": [target] * 2}
        | {"line": {"color": NEUTRAL, "dash": "dash"}},
        {"type": "scatter", "mode": "markers", "name": "Reached"}
        | {"x": numbers(crossings), "y": [target] * len(crossings)}
        | {"marker": {"color": STRESS, "symbol": "diamond", "size": 12}},
    ]
    xaxis = axis(_LEVER_AXES[found.lever], hoverformat=".2f")
    return figure(traces, style, xaxis=xaxis, yaxis=measure_axis(measure, style))


def side_by_side(
    baseline: "pd.Series[float]",
    stressed: "dict[str, pd.Series[float]]",
    measure: Measure,
    style: Style,
) -> Figure:
    """The baseline as bars, and a mark for each named scenario."""
    names = baseline.index[:MOST_BARS]
    shared = {
        "x": list(range(len(names))),
        "hovertext": [plain(style.names[name]) for name in names],
        "hovertemplate": "%{hovertext}: %{y}",
    }
    traces: list[Trace] = [
        {"type": "bar", "name": "Baseline", "y": numbers(baseline[names]), **shared}
        | {"marker": {"color": NEUTRAL, "opacity": 0.45}}
    ]
    size = mark_size(names)
    for number, (label, values) in enumerate(stressed.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        marker = {"color": colour, "symbol": _SYMBOLS[number % len(_SYMBOLS)], "size": size}
        traces.append(
            {"type": "scatter", "mode": "markers", "name": short(label), "marker": marker}
            | {"y": numbers(values[names]), **shared}
        )
    xaxis = ranked_axis(names, style)
    return figure(traces, style, xaxis=xaxis, yaxis=measure_axis(measure, style), showlegend=True)
