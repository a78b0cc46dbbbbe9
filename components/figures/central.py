"""Figures of the Network page's tab Central institution."""

import pandas as pd

from components.figures.base import (
    Figure,
    Trace,
    axis,
    figure,
    group_legend,
    name_axis,
    numbers,
    plain,
)
from components.figures.network import heat_map
from components.links import address
from riskcore.measures.factor.years import METHODS
from riskcore.outputs.style import ACCENT, LINE_COLOURS, NEUTRAL, STRESS, Style

_SCALE = [[0, "rgba(43,131,186,0.06)"], [1, ACCENT]]


def centrality_bars(centrality: "pd.Series[float]", factor: str, style: Style) -> Figure:
    """The chosen factor stands out, and a click chooses another."""
    labels = [f"{value:.2f}" for value in centrality]
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(centrality),
        "y": list(range(len(centrality))),
        "marker": {
            "color": [style.colour(name) for name in centrality.index],
            "opacity": [1 if name == factor else 0.55 for name in centrality.index],
        },
        "text": labels,
        "textposition": "outside",
        "cliponaxis": False,
        "hovertext": [
            plain(f"{style.names[name]}: {label}")
            for name, label in zip(centrality.index, labels, strict=True)
        ],
        "hoverinfo": "text",
        "customdata": [address(factor=name) for name in centrality.index],
        "showlegend": False,
    }
    return figure(
        [trace, *group_legend(centrality.index, style)],
        style,
        xaxis=axis("Centrality (no unit)", fixedrange=True, rangemode="tozero"),
        yaxis=name_axis(centrality.index, style, range=[len(centrality) - 0.5, -0.5]),
        bargap=0.3,
        margin={"l": 8, "r": 44, "t": 28, "b": 8},
    )


def tail_map(links: pd.DataFrame, style: Style) -> Figure:
    """On one scale of 0 to 1, so that factors and periods can be compared by eye."""
    scale = {"colorscale": _SCALE, "zmin": 0, "zmax": 1}
    return heat_map(links, ("", ""), " and ", ".2f", style, scale)


def loading_map(loadings: pd.DataFrame, style: Style) -> Figure:
    """Factors in rows. A factor's own loading of 1 says nothing, and is left blank."""
    others = loadings.mask(loadings.index.to_numpy()[:, None] == loadings.columns.to_numpy())
    return heat_map(others, ("The factor", "Its follower"), " followed by ", ".2f", style)


def stress_by_year(years: pd.DataFrame, style: Style) -> Figure:
    """Each method's choice, as points against a bar for the mean over all choices of factor."""
    means = years.groupby("year")["mean_stress_loss"].first()
    traces: list[Trace] = [
        {"type": "bar", "name": "Average", "x": means.index.tolist()}
        | {"y": numbers(means), "marker": {"color": NEUTRAL, "opacity": 0.35}}
    ]
    marks = [(ACCENT, "circle"), (STRESS, "diamond-open"), (LINE_COLOURS[3], "square-open")]
    for (method, label), (colour, symbol) in zip(METHODS.items(), marks, strict=True):
        own = years[years["method"] == method].dropna(subset="institution")
        traces.append(
            {"type": "scatter", "mode": "markers", "name": label}
            | {"x": own["year"].tolist(), "y": numbers(own["stress_loss"])}
            | {"text": [plain(style.names[name]) for name in own["institution"]]}
            | {"marker": {"color": colour, "symbol": symbol, "size": 10}}
        )
    return figure(
        traces,
        style,
        xaxis=axis(tickformat="d", dtick=1 + len(means) // 12),
        yaxis=axis("Loss (% per day)", rangemode="tozero", hoverformat=".3r"),
        hovermode="x unified",
    )
