"""Figures of the Institution page."""

from typing import Any

import pandas as pd

from components.figures.base import Figure, axis, days, figure, line, numbers, over_time
from riskcore.catalogue import MEASURES
from riskcore.measures.methods.estimate import SECOND_OPINION
from riskcore.measures.results import Results
from riskcore.measures.validation.diagnostics import ScoreDensity
from riskcore.outputs.style import ACCENT, LINE_COLOURS, NEUTRAL, STRESS, Style

_ENCLOSED_SHARES = ((0.5, "solid"), (0.9, "dash"), (0.99, "dot"))


def fragility(scores: "pd.Series[float]", as_of: pd.Timestamp, style: Style) -> Figure:
    yaxis = axis(range=[0, 102], tickvals=[0, 25, 50, 75, 100], hoverformat=".0f")
    return over_time([line(_known(scores), "Fragility", STRESS, width=1.1)], style, yaxis, as_of)


def importance(shares: "pd.Series[float]", as_of: pd.Timestamp, style: Style) -> Figure:
    yaxis = axis(rangemode="tozero", tickformat=".2~%", hoverformat=".2%")
    return over_time([line(_known(shares), "Importance", ACCENT)], style, yaxis, as_of)


def _known(values: "pd.Series[float]") -> "pd.Series[float]":
    return values.loc[values.first_valid_index() : values.last_valid_index()]


def system_losses(
    results: Results,
    institution: str,
    as_of: pd.Timestamp,
    style: Style,
    with_hindsight: "pd.Series[float] | None",
) -> Figure:
    drawn = losses(
        results, institution, ["delta-covar", "covar", "delta-coes", "coes"], as_of, style
    )
    for trace in drawn["data"][2:]:
        trace["visible"] = "legendonly"
    second = results.paths[SECOND_OPINION][institution] if SECOND_OPINION in results.paths else None
    for values, label, colour in (
        (second, "ΔCoVaR if crashes coincide", STRESS),
        (with_hindsight, "ΔCoVaR with hindsight", NEUTRAL),
    ):
        if values is not None and values.notna().any():
            drawn["data"].append(line(_known(values), label, colour, dash="dot"))
    return drawn


def losses(
    results: Results, institution: str, measures: list[str], as_of: pd.Timestamp, style: Style
) -> Figure:
    traces = _lines(results, institution, measures)
    yaxis = axis(style.unit(MEASURES["covar"]), rangemode="tozero", hoverformat=".3r")
    return over_time(traces, style, yaxis, as_of)


def dependence(results: Results, institution: str, as_of: pd.Timestamp, style: Style) -> Figure:
    traces = _lines(results, institution, ["tau", "lower-tail", "upper-tail"])
    # Dashed, since a symmetric copula draws both tails on the same line.
    traces[2]["line"]["dash"] = "dot"
    lowest = min(0.0, *traces[0]["y"])
    yaxis = axis("0 is unrelated, 1 is lockstep", range=[lowest - 0.02, 1], hoverformat=".2f")
    return over_time(traces, style, yaxis, as_of)


def data_against_copula(scores: ScoreDensity, dates: pd.DatetimeIndex, style: Style) -> Figure:
    points = {
        "type": "scatter",
        "mode": "markers",
        "name": f"One {style.period}",
        "x": numbers(scores.own),
        "y": numbers(scores.system),
        "hovertext": days(dates),
        "hoverinfo": "text",
        "marker": {"color": ACCENT, "size": 4, "opacity": 0.45},
    }
    contours = [
        {
            "type": "contour",
            "name": f"{share:.0%} of the model",
            "x": numbers(scores.grid),
            "y": numbers(scores.grid),
            "z": numbers(scores.enclosed),
            "contours": {"coloring": "none", "start": share, "end": share, "size": 1},
            "line": {"color": STRESS, "width": 1.6, "dash": dash},
            "hoverinfo": "skip",
            "showlegend": True,
        }
        for share, dash in _ENCLOSED_SHARES
    ]
    centre = {"zerolinecolor": NEUTRAL}
    return figure(
        [points, *contours],
        style,
        xaxis=axis("The institution's shock (normal score; losses to the left)", **centre),
        yaxis=axis("The system's shock (losses below)", **centre),
    )


def _lines(results: Results, institution: str, names: list[str]) -> list[dict[str, Any]]:
    known = results.paths["delta_covar"][institution]
    span = slice(known.first_valid_index(), known.last_valid_index())
    return [
        line(
            results.paths[MEASURES[name].column].loc[span, institution],
            MEASURES[name].label,
            colour,
        )
        for name, colour in zip(names, LINE_COLOURS, strict=False)
        if MEASURES[name].column in results.paths
    ]
