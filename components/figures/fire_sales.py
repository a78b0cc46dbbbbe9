"""Fire sales and DebtRank: by market, by round, by price impact, and by whose failure."""

from typing import Any

import pandas as pd

from components.figures.base import Figure, Trace, axis, figure, name_axis, numbers, plain, short
from components.figures.contagion_cascade import LOSSES, MOST_BARS, SALES, stacked_bars
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, Style

_WORST = "If everyone sold first"


def discounts(markets: pd.DataFrame, style: Style) -> Figure:
    """The whole fall from the price before the shock."""
    left = 1 - markets["shock"]
    falls = pd.DataFrame({"shock": markets["shock"], "sales": left * markets["discount"]})
    falls = falls.loc[falls.sum(axis=1).nlargest(MOST_BARS).index]
    parts = {"shock": ("Shock", ACCENT), "sales": ("Sales", SALES)}
    traces, places = stacked_bars(falls, parts), list(range(len(falls)))
    if (markets["worst_discount"] > markets["discount"]).any():
        worst = (markets["shock"] + left * markets["worst_discount"])[falls.index]
        traces.append(
            {"type": "scatter", "mode": "markers", "name": _WORST, "x": numbers(worst), "y": places}
            | {"marker": {"color": NEUTRAL, "symbol": "diamond", "size": 9}}
            | {"hovertemplate": "%{x:.2%}"}
        )
    names: dict[str, Any] = {"tickvals": places, "ticktext": list(map(short, falls.index))}
    yaxis = axis(showgrid=False, zeroline=False, fixedrange=True, **names)
    return _bars(traces, "Fall in price", yaxis, len(falls), style)


def by_price_impact(table: pd.DataFrame, chosen: float, style: Style) -> Figure:
    def curve(prefix: str, name: str, colour: str, dash: str) -> Trace:
        return (
            {"type": "scatter", "mode": "lines+markers", "name": name, "x": table.index.tolist()}
            | {"y": numbers(table[f"{prefix}sales_loss"]), "line": {"color": colour, "dash": dash}}
            | {"customdata": table[f"{prefix}failed"].tolist()}
            | {"hovertemplate": "κ = %{x}: %{y:,.3r} lost, %{customdata} failing"}
        )

    traces = [curve("", "Mildest outcome", SALES, "solid")]
    if table["two_equilibria"].any():
        traces.insert(0, curve("worst_", _WORST, NEUTRAL, "dash"))
    mark = {"type": "line", "x0": chosen, "x1": chosen, "yref": "paper", "y0": 0, "y1": 1}
    return figure(
        traces,
        style,
        xaxis=axis("Price impact κ"),
        yaxis=axis("Lost through sales", rangemode="tozero", tickformat=",~r"),
        shapes=[mark | {"line": {"color": NEUTRAL, "width": 1.2, "dash": "dot"}}],
    )


def by_round(rounds: pd.DataFrame, style: Style) -> Figure:
    labels = ["Before sales", *map(str, rounds.index[1:])]
    if len(labels) > 2:
        labels[-1] = "End"
    counts = rounds[["sellers", "failed"]].to_numpy().tolist()
    traces = [
        {"type": "bar", "name": plain(name), "x": labels, "y": numbers(rounds[column])}
        | {"marker": {"color": colour}, "customdata": counts}
        | {"hovertemplate": "%{y:,.3r}; %{customdata[0]} selling, %{customdata[1]} failed"}
        for column, (name, colour) in LOSSES.items()
        if column in rounds and rounds[column].any()
    ]
    chart = figure(
        traces,
        style,
        barmode="stack",
        showlegend=True,
        xaxis=axis("Round", type="category"),
        yaxis=axis("Lost so far", tickformat=",~r"),
    )
    chart["layout"]["legend"]["traceorder"] = "normal"
    return chart


def debtranks(banks: pd.DataFrame, style: Style) -> Figure:
    shown = banks.head(MOST_BARS)
    shown = shown.assign(later=shown["debtrank"] - shown["first_round"])
    parts = {"first_round": ("First round", STRESS), "later": ("Later rounds", NEUTRAL)}
    yaxis = name_axis(shown.index, style)
    return _bars(stacked_bars(shown, parts), "DebtRank", yaxis, len(shown), style)


def distress(banks: pd.DataFrame, style: Style) -> Figure:
    shown = banks[banks["distress"] > 0].nlargest(MOST_BARS, ["distress", "initial_distress"])
    shown = shown.assign(later=shown["distress"] - shown["initial_distress"])
    parts = {"initial_distress": ("Shock", ACCENT), "later": ("Through loans", STRESS)}
    yaxis = name_axis(shown.index, style)
    return _bars(stacked_bars(shown, parts), "Share of equity lost", yaxis, len(shown), style)


def _bars(
    traces: list[Trace], label: str, yaxis: dict[str, Any], count: int, style: Style
) -> Figure:
    chart = figure(
        traces,
        style,
        barmode="stack",
        showlegend=True,
        xaxis=axis(label, tickformat=".1~%", rangemode="tozero"),
        yaxis=yaxis | {"range": [max(count, 6) - 0.5, -0.5]},
    )
    chart["layout"]["legend"]["traceorder"] = "normal"
    return chart
