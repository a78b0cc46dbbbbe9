"""Figures of the Time series page."""

from itertools import cycle

import pandas as pd

from components.figures.base import (
    Figure,
    Trace,
    axis,
    axis_title,
    line,
    measure_axis,
    over_time,
    plain,
)
from components.figures.comparison import Compared, beside
from riskcore.catalogue import Measure
from riskcore.measures.ranking import Ranking, combine
from riskcore.outputs.style import ACCENT, LINE_COLOURS, NEUTRAL, Style

LEADERS = 3
_BAND = [0.1, 0.9]


def combined(
    values: "pd.Series[float]", ranking: Ranking, style: Style, others: list[Compared]
) -> Figure:
    measure = ranking.measure
    own = line(values, measure.combined.capitalize(), ACCENT, width=2)
    traces = [own, *(beside(own, other, combine(other.path, measure)) for other in others)]
    yaxis = axis_in_units(measure, style)
    if measure.skewed:  # Its median is not, and needs no log scale.
        yaxis = axis(style.unit(measure), hoverformat=",.3r", rangemode="tozero")
    return over_time(traces, style, yaxis, ranking.as_of)


def of_group(path: pd.DataFrame, group: str, measure: Measure, style: Style) -> "pd.Series[float]":
    return combine(path.loc[:, style.groups[path.columns] == group], measure)


def leaders(path: pd.DataFrame, ranking: Ranking, style: Style) -> Figure:
    """The highest ranked: what stands in for `combined` where that would never move."""
    traces = _institution_lines(path, list(ranking.table.index[:LEADERS]), style)
    return over_time(traces, style, axis_in_units(ranking.measure, style), ranking.as_of)


def averages(means: dict[Measure, "pd.Series[float]"], as_of: pd.Timestamp, style: Style) -> Figure:
    """A line for each measure of loss. All but the first two start hidden."""
    traces = [
        line(values, measure.label, LINE_COLOURS[place]) | {"visible": place < 2 or "legendonly"}
        for place, (measure, values) in enumerate(means.items())
    ]
    return over_time(traces, style, axis_in_units(next(iter(means)), style), as_of)


def axis_in_units(measure: Measure, style: Style) -> Trace:
    """For a chart that is too low for the measure's name as well."""
    text = plain(axis_title(measure, style.unit(measure)))
    return measure_axis(measure, style, title={"text": text, "standoff": 8})


def paths(
    path: pd.DataFrame,
    measure: Measure,
    institutions: list[str],
    groups: list[str],
    as_of: pd.Timestamp,
    style: Style,
    others: list[Compared],
) -> Figure:
    low, high = (values for _, values in path.quantile(_BAND, axis=1).iterrows())
    band = {"hoverinfo": "skip", "legendgroup": "band"}
    traces = [
        line(low, "", NEUTRAL, width=0) | band | {"showlegend": False},
        line(high, "Middle 80%", NEUTRAL, width=0)
        | band
        | {"fill": "tonexty", "fillcolor": "rgba(90,130,175,0.25)"},
    ]
    how = measure.combined

    def lines(table: pd.DataFrame) -> list["pd.Series[float]"]:
        table = table.reindex(columns=path.columns)
        together = [of_group(table, group, measure, style) for group in groups]
        return [*together, *(table[name] for name in institutions)]

    own = [
        line(values, f"{group} ({how})", style.group_colours[group], width=2.4)
        for group, values in zip(groups, lines(path), strict=False)
    ] + _institution_lines(path, institutions, style)
    traces += own
    for other in others:
        traces += [beside(t, other, v) for t, v in zip(own, lines(other.path), strict=True)]
    return over_time(traces, style, axis_in_units(measure, style), as_of, annotations=[])


def ranks(
    history: pd.DataFrame, institutions: list[str], as_of: pd.Timestamp, style: Style
) -> Figure:
    traces = _institution_lines(history, institutions, style, shape="hv", width=2)
    lowest = int(history[institutions].max().fillna(1).max())
    step = max(1, round(lowest / 10))
    ticks = [1, *range(max(step, 2), lowest + 1, step)]
    yaxis = axis(
        "Rank (1 is the highest)", range=[lowest + 0.5, 0.5], tickvals=ticks, zeroline=False
    )
    return over_time(traces, style, yaxis, as_of, showlegend=True, annotations=[])


def _institution_lines(
    table: pd.DataFrame, institutions: list[str], style: Style, **look: object
) -> list[Trace]:
    # Dashes tell lines apart once the colours run out.
    looks = cycle([(c, dash) for dash in ("solid", "dash", "dot") for c in LINE_COLOURS])
    return [
        line(table[name], style.names[name], colour, dash=dash, **look)
        for name, (colour, dash) in zip(institutions, looks, strict=False)
    ]
