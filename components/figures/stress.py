"""Figures of the Stress page. In each, trace 0 is the one that a slider moves."""

from typing import Any

import pandas as pd

from components.figures.base import (
    Figure,
    Trace,
    axis,
    figure,
    group_legend,
    line,
    measure_axis,
    name_axis,
    numbers,
    over_time,
    plain,
)
from components.links import institution_address
from riskcore.catalogue import FAMILIES, MAX_TAU, MEASURES
from riskcore.measures.stress.pairwise import Stressed, StressTest
from riskcore.outputs.style import ACCENT, FAMILY_COLOURS, NEUTRAL, STRESS, Style

MOST_BARS = 100
# Past this many, the names only fit upright and small.
CROWDED = 35
_LETTERS_IN_A_ROW = 80


def ranking_bars(test: StressTest, stressed: Stressed, style: Style) -> Figure:
    table = stressed.table.iloc[:MOST_BARS]
    shared = {
        "x": list(range(len(table))),
        "hovertext": [plain(style.names[name]) for name in table.index],
        "hovertemplate": "%{hovertext}: %{y}",
        "customdata": [institution_address(name) for name in table.index],
    }
    after = {
        "type": "scatter",
        "mode": "markers",
        "name": "Scenario",
        "y": numbers(table["stressed"]),
        "marker": {"color": STRESS, "symbol": "diamond", "size": mark_size(table.index)},
    }
    before = {
        "type": "bar",
        "name": "Baseline",
        "y": numbers(table["baseline"]),
        "marker": {"color": [style.colour(name) for name in table.index], "opacity": 0.6},
    }
    legend = group_legend(table.index, style)
    return figure(
        [after | shared, before | shared | {"showlegend": not legend}, *legend],
        style,
        xaxis=ranked_axis(table.index, style),
        yaxis=measure_axis(test.ranking.measure, style),
    )


def ranked_axis(names: pd.Index, style: Style) -> dict[str, Any]:
    named = name_axis(names, style, range=[-0.6, len(names) - 0.4])
    if len(names) > CROWDED:
        return named | {"tickangle": -90, "tickfont": {"size": 9}}
    # plotly's own slant runs to the right, and drops the last names where they leave the chart.
    slanted = len(names) * max(map(len, named["ticktext"]), default=0) > _LETTERS_IN_A_ROW
    return named | ({"tickangle": -45, "ticklabeloverflow": "allow"} if slanted else {})


def mark_size(names: pd.Index) -> int:
    return 7 if len(names) > CROWDED else 11


def history(test: StressTest, stressed: Stressed, style: Style) -> Figure:
    traces = [line(stressed.history, "Scenario", STRESS), line(test.baseline, "Baseline", ACCENT)]
    yaxis = measure_axis(test.ranking.measure, style)
    return over_time(traces, style, yaxis, test.ranking.as_of, uirevision="zoom")


def curves(
    by_family: pd.DataFrame,
    ceiling: float | None,
    baseline: tuple[float, float],
    scenario: tuple[float, float],
    style: Style,
) -> Figure:
    """ΔCoVaR against τ, with the baseline and the scenario as (τ, ΔCoVaR) points."""
    marks = (("Scenario", scenario, STRESS, "diamond"), ("Baseline", baseline, ACCENT, "circle"))
    traces: list[dict[str, object]] = [
        {"type": "scatter", "mode": "markers", "name": name, "x": [tau], "y": [value], "zorder": 1}
        | {"marker": {"color": colour, "symbol": symbol, "size": 12}}
        for name, (tau, value), colour, symbol in marks
    ]
    traces += family_lines(by_family)
    if ceiling is not None:
        traces.append(
            {"type": "scatter", "mode": "lines", "name": "Baseline's ceiling"}
            | {"x": [0, MAX_TAU], "y": [ceiling] * 2}
            | {"line": {"color": NEUTRAL, "dash": "dash"}}
        )
    return figure(
        traces,
        style,
        xaxis=axis("Kendall's τ (0 is unrelated, 1 is lockstep)", hoverformat=".2f"),
        yaxis=measure_axis(MEASURES["delta-covar"], style),
    )


def family_lines(by_family: pd.DataFrame) -> list[Trace]:
    return [
        {"type": "scatter", "mode": "lines", "name": FAMILIES[family].label}
        | {"x": numbers(by_family.index), "y": numbers(by_family[family])}
        | {"line": {"color": FAMILY_COLOURS[family], "width": 1.6}}
        for family in by_family.columns
    ]
