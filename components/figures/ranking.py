"""Figures of the Rankings page."""

import numpy as np
import pandas as pd
from dash import html

from components.figures.base import (
    Figure,
    Trace,
    figure,
    group_legend,
    measure_axis,
    name_axis,
    numbers,
    plain,
    short,
)
from components.figures.comparison import Compared, marks
from components.figures.series import combined, leaders
from components.links import address, institution_address
from riskcore.catalogue import MEASURES, Measure
from riskcore.measures.ranking import Ranking, combine
from riskcore.measures.validation.intervals import Intervals
from riskcore.outputs.style import NEUTRAL, STRESS, Style

MOST_BARS = 25
# The room that a label takes, as shares of the plot: a letter's width and a line's height.
_LETTER, _LINE = 0.014, 0.06
# In pixels.
_DIGIT = 8
_MOST_LABELS = 100
_MOST_IN_LEGEND = 6


def height(bars: int) -> int:
    return max(300, 90 + 22 * bars)


def bars(
    ranking: Ranking, style: Style, others: list[Compared], intervals: Intervals | None = None
) -> Figure:
    """The figures stand in columns at the right: at a whisker's end, one reads as its limit."""
    values, measure = ranking.values.iloc[:MOST_BARS], ranking.measure
    amounts = [style.amount(measure, value) for value in values]
    trace: Trace = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(values),
        "y": list(range(len(values))),
        "marker": {"color": [style.colour(name) for name in values.index]},
        "hovertext": [
            plain(f"{style.names[name]}: {amount}")
            for name, amount in zip(values.index, amounts, strict=True)
        ],
        "hoverinfo": "text",
        "customdata": [institution_address(name) for name in values.index],
        "showlegend": False,
    }
    labels = [
        amount.replace("under ", "<").replace("over ", ">").split(" ")[0] for amount in amounts
    ]
    right = 12 + _DIGIT * max(map(len, labels))
    annotations, shapes = _column([f"<b>{plain(label)}</b>" for label in labels], right), []
    if intervals is not None and not intervals.reason:
        table = intervals.table.iloc[:MOST_BARS]
        trace |= _whiskers(trace["hovertext"], values, table, measure, style)
        ends = zip(table["rank_low"], table["rank_high"], strict=True)
        spans = [str(low) if low == high else f"{low}–{high}" for low, high in ends]
        right += 54
        annotations += [*_column(spans, right), _cell("Rank<br>range", -0.5, right, "bottom")]
        shapes = _tier_bands(table)
    names = name_axis(values.index, style, range=[len(values) - 0.5, -0.5])
    flagged = values.index.isin(ranking.understated.index)
    names["ticktext"] = np.where(
        flagged, np.char.add("⚠ ", names["ticktext"]), names["ticktext"]
    ).tolist()
    # On a log scale the bars start at 1, which is no debt at all.
    span = {"range": [0, 1.03 * float(np.log10(max(2, values.max())))]} if measure.skewed else {}
    return figure(
        [
            trace,
            *_second_opinions(ranking, style, labelled=not others),
            *(group_legend(values.index, style) if long_legend(ranking, style) is None else []),
            *(marks(one, values.index) for one in others),
        ],
        style,
        xaxis=measure_axis(measure, style, fixedrange=True, **span),
        yaxis=names,
        bargap=0.3,
        barmode="overlay",
        shapes=shapes,
        annotations=annotations,
        margin={"l": 8, "r": right + 2, "t": 32, "b": 8},
    )


def long_legend(ranking: Ranking, style: Style) -> html.Div | None:
    """The groups of `bars`, where they are so many that a legend inside would squeeze the bars."""
    groups = style.groups[ranking.table.index[:MOST_BARS]].unique()
    if len(groups) <= _MOST_IN_LEGEND:
        return None
    swatches = (
        html.Span(className="swatch", style={"background": style.group_colours[group]})
        for group in groups
    )
    entries = [html.Span([swatch, group]) for swatch, group in zip(swatches, groups, strict=True)]
    return html.Div(entries, className="legend")


def _column(texts: list[str], right: int) -> list[Trace]:
    return [_cell(text, row, right, "middle") for row, text in enumerate(texts)]


def _cell(text: str, row: float, right: int, anchor: str) -> Trace:
    """Text that ends so many pixels beyond the plot."""
    place = {"xref": "paper", "x": 1, "xshift": right, "xanchor": "right", "align": "right"}
    return place | {"y": row, "yanchor": anchor, "text": text, "showarrow": False}


def _whiskers(
    hover: list[str],
    values: "pd.Series[float]",
    table: pd.DataFrame,
    measure: Measure,
    style: Style,
) -> Trace:
    low, high = table["value_low"].fillna(values), table["value_high"].fillna(values)
    return {
        "error_x": {"array": numbers(high - values), "arrayminus": numbers(values - low)}
        | {"color": NEUTRAL, "thickness": 1.2, "width": 3},
        "hovertext": [
            f"{words}<br>90% interval: {plain(style.amount(measure, row['value_low']))} to "
            f"{plain(style.amount(measure, row['value_high']))}<br>Tier {row['tier']}"
            for words, row in zip(hover, table.to_dict("records"), strict=True)
        ],
    }


def _second_opinions(ranking: Ranking, style: Style, labelled: bool) -> list[Trace]:
    """A hatched bar from the fitted value up to that of a tail-dependent family."""
    fitted = ranking.values.iloc[:MOST_BARS]
    second = ranking.understated["value"].reindex(fitted.index)
    shown = second.notna().to_numpy()
    if not shown.any():
        return []
    hatched = {"shape": "/", "fgcolor": STRESS, "size": 5, "solidity": 0.35}
    amounts = [plain(style.amount(ranking.measure, value)) for value in second[shown]]
    return [
        {
            "type": "bar",
            "orientation": "h",
            "showlegend": False,
            "base": numbers(fitted[shown]),
            "x": numbers((second - fitted)[shown]),
            "y": np.flatnonzero(shown).tolist(),
            "marker": {"pattern": hatched, "color": STRESS, "line": {"color": STRESS, "width": 1}},
            "text": [
                amount.split(" ")[0] + (" if crashes coincide" if value < fitted.max() / 2 else "")
                for amount, value in zip(amounts, second[shown], strict=True)
            ],
            "textposition": "outside" if labelled else "none",
            "textfont": {"size": 11},
            "constraintext": "none",
            "hovertext": [f"With a tail-dependent copula: {amount}" for amount in amounts],
            "hoverinfo": "text",
            "customdata": [institution_address(name) for name in fitted.index[shown]],
        }
    ]


def _tier_bands(table: pd.DataFrame) -> list[Trace]:
    """Every second tier is shaded."""
    tiers = table["tier"].to_numpy(int)
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    look = {"fillcolor": "rgba(125,135,148,0.13)", "line": {"width": 0}}
    members = (np.flatnonzero(tiers == tier) for tier in range(2, tiers.max() + 1, 2))
    return [band | look | {"y0": rows[0] - 0.5, "y1": rows[-1] + 0.5} for rows in members]


def against_delta_covar(measure: Measure, ranking: Ranking, style: Style) -> Figure:
    table, delta = ranking.table, MEASURES["delta-covar"]
    labelled = _room_for_label(table, measure.column)
    trace = {
        "type": "scatter",
        "mode": "markers+text",
        "x": numbers(table[measure.column]),
        "y": numbers(table["delta_covar"]),
        "text": [short(style.names[name]) if name in labelled else "" for name in table.index],
        "textposition": "top center",
        "textfont": {"size": 10},
        "cliponaxis": False,
        "marker": {"color": [style.colour(name) for name in table.index]}
        | {"size": 9 if len(table) <= 150 else 4},
        "hovertext": [plain(name) for name in table["name"]],
        "hovertemplate": f"%{{hovertext}}<br>{measure.label} %{{x}}%<br>ΔCoVaR %{{y}}%"
        "<extra></extra>",
        "customdata": [institution_address(name) for name in table.index],
        "showlegend": False,
    }
    return figure(
        [trace],
        style,
        xaxis=measure_axis(measure, style, rangemode="normal"),
        yaxis=measure_axis(delta, style, rangemode="normal"),
        margin={"l": 8, "r": 40, "t": 28, "b": 8},
    )


def timeline(path: pd.DataFrame, ranking: Ranking, style: Style) -> Figure:
    """All institutions together, or else the leaders. A click on a date makes it the as-of date."""
    if ranking.measure.relative:
        drawn = leaders(path, ranking, style)
    else:
        drawn = combined(combine(path, ranking.measure), ranking, style, [])
    for trace in drawn["data"]:
        trace["customdata"] = [address(as_of=day) for day in trace["x"]]
    return drawn


def _room_for_label(table: pd.DataFrame, column: str) -> set[str]:
    """In rank order, the points whose label would cover no earlier one, and no point."""
    across, up = (
        table[c] / ((table[c].max() - table[c].min()) or 1) for c in (column, "delta_covar")
    )
    half_width = table["name"].map(short).str.len() * _LETTER / 2
    chosen: list[str] = []
    for name in table.index[:_MOST_LABELS]:
        beside = (across[chosen] - across[name]).abs() < half_width[chosen] + half_width[name]
        over_label = beside & ((up[chosen] - up[name]).abs() < _LINE)
        near = (across - across[name]).abs() < half_width[name] + _LETTER / 2
        over_point = near & (up - up[name]).between(_LINE / 4, 1.5 * _LINE)
        if not (over_label.any() or over_point.any()):
            chosen.append(name)
    return set(chosen)
