"""The simulated year: the distribution of losses, and who fails with whom."""

from typing import Any

import numpy as np
import pandas as pd

from components.figures.base import Figure, Trace, axis, figure, name_axis, numbers, plain
from riskcore.measures.contagion.estimates import FEWEST_EVENTS
from riskcore.measures.contagion.odds import Odds
from riskcore.models.numerics import Array
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, Style

_POINTS = 200
_CHANCES = [1, 0.1, 0.01, 0.001, 0.0001, 0.00001]
_SCALE = [[0, "#fdf3e3"], [0.3, "#f9d08b"], [0.65, "#ee8a3c"], [1, "#8f1d12"]]


def money(style: Style) -> str:
    return style.dataset.currency or "balance-sheet units"


def losses(odds: Odds, style: Style) -> Figure:
    """The chance that the year's loss exceeds each amount, as far as enough years reach it."""
    run, tail = odds.simulation, odds.options.fund_tail
    traces = [_exceedance(run.without_cascade.loss, "Without the cascade", ACCENT, "dash")]
    if odds.system.has_cascade:
        name = "With the cascade" + (
            " (estimated exposures)" if odds.system.exposures != "given" else ""
        )
        traces.insert(0, _exceedance(run.with_cascade.loss, name, STRESS, "solid"))
    widest = max(traces[0]["x"], default=0)
    held = "Fund assumed" if odds.options.fund is None else "Fund at hand"
    marks = {"Fund needed": float(odds.measures["value"]["fund_needed"]), held: odds.fund}
    # A fund far beyond every loss would squeeze the curve into a corner.
    marks = {name: at for name, at in marks.items() if at <= 3 * widest}
    right = 1.03 * max([widest, *marks.values()])
    dotted = {"type": "line", "line": {"color": NEUTRAL, "width": 1.2, "dash": "dot"}}
    shapes = [dotted | {"xref": "paper", "x0": 0, "x1": 1, "y0": tail, "y1": tail}]
    shapes += [
        dotted | {"yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x} for x in marks.values()
    ]
    labels = []
    for row, (name, at) in enumerate(marks.items()):
        # On the side of the curve that has room.
        is_high = np.mean(run.with_cascade.loss > at) > 0.05
        labels.append(
            {"text": f"{name}: {significant(at)}", "x": at, "showarrow": False, "yref": "paper"}
            | {"y": 0.08 + 0.07 * row if is_high else 1 - 0.07 * row, "yanchor": "top"}
            | {"xanchor": "left" if at < right / 2 else "right"}
        )
    ticks: dict[str, Any] = {"tickvals": _CHANCES, "ticktext": [f"{100 * p:g}%" for p in _CHANCES]}
    lowest = np.log10(FEWEST_EVENTS / odds.options.years) - 0.1
    return figure(
        traces,
        style,
        xaxis=axis(f"Loss in the year ({money(style)})", range=[0, right], tickformat=",~r"),
        yaxis=axis("Chance of a larger loss", type="log", range=[lowest, 0.05], **ticks),
        shapes=shapes,
        annotations=labels,
        showlegend=True,
    )


def _exceedance(loss: Array, name: str, colour: str, dash: str) -> Trace:
    ordered = np.sort(loss)
    amounts = np.linspace(0, 1, _POINTS) ** 2 * ordered[-FEWEST_EVENTS - 1]
    larger = len(loss) - np.searchsorted(ordered, amounts, side="right")
    seen = larger >= FEWEST_EVENTS
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": amounts[seen].tolist(),
        "y": (larger[seen] / len(loss)).tolist(),
        "line": {"color": colour, "width": 2.2, "dash": dash},
        "hovertemplate": "Above %{x:,.3r}: %{y:.2~p}",
    }


def default_bars(odds: Odds, names: list[str], style: Style) -> Figure:
    table = odds.banks.loc[names]
    alone = table["without_cascade"].fillna(0)
    parts = {"On its own": (alone, ACCENT)}
    if odds.system.has_cascade:
        parts["Added by the cascade"] = (table["default_probability"] - alone, STRESS)
    traces = [
        {"type": "bar", "orientation": "h", "name": name, "x": values.tolist()}
        | {"y": list(range(len(names))), "marker": {"color": colour}}
        | {"hovertemplate": "%{x:.3~p}"}
        for name, (values, colour) in parts.items()
    ]
    chart = figure(
        traces,
        style,
        barmode="stack",
        showlegend=True,
        xaxis=axis("Chance of failing within the year", tickformat="~p"),
        yaxis=name_axis(names, style, autorange="reversed"),
    )
    chart["layout"]["legend"]["traceorder"] = "normal"
    return chart


def bank_bars(
    values: "pd.Series[float]", label: str, style: Style, errors: "pd.Series[float] | None" = None
) -> Figure:
    trace: Trace = {"type": "bar", "orientation": "h", "x": values.tolist()}
    trace |= {"y": list(range(len(values))), "marker": {"color": ACCENT}}
    if errors is not None:
        trace["error_x"] = {"array": (2 * errors).tolist(), "thickness": 1, "width": 2}
    return figure(
        [trace | {"hovertemplate": "%{x:,.3r}<extra></extra>"}],
        style,
        xaxis=axis(label, tickformat=",~r"),
        yaxis=name_axis(values.index, style, autorange="reversed"),
    )


def others_failing(counts: pd.DataFrame, style: Style) -> Figure:
    """One bank's rows of `Odds.counts` (Kovacevic and Pflug's Figures 1 and 2)."""
    trace: Trace = {"type": "bar", "x": counts["others"].tolist(), "marker": {"color": STRESS}}
    trace |= {"y": numbers(counts["probability"]), "hovertemplate": "%{x}: %{y:.1%}<extra></extra>"}
    whole = {"dtick": 1} if counts["others"].max() <= 20 else {}
    return figure(
        [trace],
        style,
        xaxis=axis("Other banks that fail in the same year", showgrid=False) | whole,
        yaxis=axis("Chance", tickformat="~p"),
    )


def matrix(
    pairs: pd.DataFrame, column: str, names: pd.Index, labels: tuple[str, str], style: Style
) -> Figure:
    """A share for each source (row) and target (column). `labels` names those two axes."""
    shares = pairs.pivot(index="source", columns="target", values=column)
    values = shares.reindex(index=names, columns=names).to_numpy(float)
    shown = [plain(style.names[name]) for name in names]
    text = [
        [
            f"{labels[0]}: {source}<br>{labels[1]}: {target}<br>"
            + ("Cannot be estimated" if np.isnan(share) else f"{share:.1%}")
            for target, share in zip(shown, row, strict=True)
        ]
        for source, row in zip(shown, values, strict=True)
    ]
    shared: Trace = {"type": "heatmap", "text": text, "hovertemplate": "%{text}<extra></extra>"}
    shared |= {"xgap": 1, "ygap": 1, "hoverongaps": False, "zmin": 0}
    rare = np.where(np.isnan(values) & ~np.eye(len(names), dtype=bool), 1, np.nan)
    grey = [[0, NEUTRAL], [1, NEUTRAL]]
    bar = {"thickness": 10, "tickformat": ".0%", "outlinewidth": 0}
    font = {"tickfont": {"size": 11}}
    return figure(
        [
            shared | {"z": numbers(rare), "colorscale": grey, "opacity": 0.4, "showscale": False},
            shared
            | {"z": numbers(values), "colorscale": _SCALE, "colorbar": bar}
            | {"zmax": float(np.nanmax(values, initial=0.01))},
        ],
        style,
        xaxis=name_axis(names, style, tickangle=-90, **font) | {"title": {"text": labels[1]}},
        yaxis=name_axis(names, style, autorange="reversed", **font)
        | {"title": {"text": labels[0]}},
    )
