"""One step of a cascade: on the graph of exposures, and against each bank's equity."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from components.figures.base import Figure, Trace, axis, figure, name_axis, plain
from components.figures.contagion import money
from riskcore.measures.contagion.shocks import Cascade
from riskcore.models.numerics import Array
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, Style

MOST_LINKS = 60
MOST_BARS = 20
# Up to this many banks, the ring fits beside another chart.
SMALL_RING = 40
# More names do not fit around it.
MOST_IN_RING = 140
_LONGEST_NAME = 24
_FONT = 11
#: A bank is weakened once it has lost this share of its equity.
_WEAKENED = 0.1
_WIDEST = 1.5
SALES = "#7a6bd6"
LOSSES = {
    "direct_loss": ("Shock", ACCENT),
    "interbank_loss": ("Unpaid loans", STRESS),
    "sales_loss": ("Sales", SALES),
}
_STATES = {
    "Fails in this round": ("#d7191c", "x"),
    "Failed earlier": ("#7a6bd6", "x"),
    f"Has lost over {_WEAKENED:.0%} of equity": ("#e69f00", "diamond"),
    "Standing": (NEUTRAL, "circle"),
}


def ring(cascade: Cascade, step: int, style: Style) -> Figure:
    """Banks keep their places from step to step, with groups and countries side by side."""
    shown = _in_ring(cascade)
    among = np.ix_(shown, shown)
    banks, table = cascade.system.banks.iloc[shown], cascade.table(step).iloc[shown]
    details = style.dataset.institutions.loc[banks.index, ["group", "country"]].fillna("")
    order = np.lexsort((-banks["total_assets"], details["country"], details["group"]))
    angles = 2 * np.pi * (np.argsort(order) + 0.5) / len(banks)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    assets, equity = banks[["total_assets", "equity"]].to_numpy(float).T
    sizes = 7 + np.sqrt(assets / assets.max()) * min(20, 1200 / len(banks))
    # A write-off matters by how much of the lender's equity it takes.
    cushion = np.maximum(equity, 0.01 * assets)
    traces = [
        *_exposures(cascade.system.obligations.owed[among], places),
        *_write_offs(cascade.passed_on(step)[among] / cushion, places),
        *_banks(table, step + 1, places, sizes, style),
    ]
    labels = [
        _label(style.names[table.index[at]], angles[at], table["failed"].iloc[at], sizes[at])
        for at in range(len(banks))
    ]
    reach = 1.85 if len(banks) <= SMALL_RING else 1.62
    hidden = {"visible": False, "range": [-reach, reach], "fixedrange": True}
    return figure(
        traces,
        style,
        xaxis=hidden | {"range": [-1.9, 1.9]},
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=labels,
    )


def _in_ring(cascade: Cascade) -> NDArray[np.intp]:
    """The places of the banks drawn: up to half are the hardest hit, and the rest the largest."""
    end, assets = cascade.table(), cascade.system.banks["total_assets"].to_numpy(float)
    lost = (end["direct_loss"] + end["interbank_loss"]).to_numpy(float) / assets
    hardest = np.argsort(-lost, kind="stable")[: min(MOST_IN_RING // 2, np.count_nonzero(lost))]
    return np.sort(pd.unique(np.concatenate([hardest, np.argsort(-assets)]))[:MOST_IN_RING])


def _strongest(matrix: Array) -> NDArray[np.intp]:
    """Rows of (borrower, lender) for the largest positive entries."""
    flat = np.argsort(-matrix, axis=None)[: min(MOST_LINKS, np.count_nonzero(matrix))]
    return np.column_stack(np.unravel_index(flat, matrix.shape))


def _path(links: NDArray[np.intp], places: Array) -> dict[str, Any]:
    """Lines that stop just short of the lender, with a gap between each and the next."""
    start, end = places[links[:, 0]], places[links[:, 1]]
    length = np.linalg.norm(end - start, axis=1, keepdims=True)
    end = end - (end - start) * np.minimum(0.05 / length, 0.4)
    x, y = np.stack([start, end, np.full_like(end, np.nan)], axis=1).reshape(-1, 2).round(4).T
    return {"type": "scatter", "x": x.tolist(), "y": y.tolist(), "hoverinfo": "skip"}


def _exposures(owed: Array, places: Array) -> list[Trace]:
    look = {"mode": "lines", "line": {"color": NEUTRAL, "width": 0.8}, "opacity": 0.35}
    return (
        [_path(_strongest(owed), places) | look | {"name": "Largest loans"}] if owed.any() else []
    )


def _write_offs(share_of_equity: Array, places: Array) -> list[Trace]:
    links = _strongest(share_of_equity)
    heavy = share_of_equity[tuple(links.T)] > _WEAKENED
    arrow: dict[str, Any] = {"symbol": "arrow", "angleref": "previous", "line": {"width": 0}}
    return [
        _path(chosen, places)
        | {"mode": "lines+markers", "name": name, "opacity": opacity}
        | {"line": {"color": STRESS, "width": width}}
        | {"marker": arrow | {"size": [0, 9, 0] * len(chosen)}}
        for chosen, name, width, opacity in (
            (links[~heavy], "Loss passed on", 0.8, 0.5),
            (links[heavy], f"… over {_WEAKENED:.0%} of equity", 1.8, 0.85),
        )
        if len(chosen)
    ]


def _banks(
    table: pd.DataFrame, number: int, places: Array, sizes: Array, style: Style
) -> list[Trace]:
    lost = table["direct_loss"] + table["interbank_loss"]
    fresh = (table["round"] == number).fillna(False).to_numpy(bool)
    states = np.select([fresh, table["failed"], lost > _WEAKENED * table["equity"]], [0, 1, 2], 3)
    text = np.array(
        [
            f"{plain(style.names[name])}<br>Equity {significant(before)} → {significant(after)} "
            f"({plain(money(style))})"
            for name, before, after in zip(
                table.index, table["equity"], table["equity_left"], strict=True
            )
        ]
    )
    return [
        {"type": "scatter", "mode": "markers", "name": name, "text": text[here].tolist()}
        | {"x": places[here, 0].tolist(), "y": places[here, 1].tolist(), "hoverinfo": "text"}
        | {"marker": {"color": colour, "symbol": symbol, "size": sizes[here].tolist()}}
        for state, (name, (colour, symbol)) in enumerate(_STATES.items())
        if (here := states == state).any()
    ]


def _label(name: str, angle: float, failed: bool, mark: float) -> dict[str, Any]:
    """A name that points outwards. plotly anchors a turned label by its bounding box."""
    text = plain(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")
    x, y, gap = float(np.sin(angle)), float(np.cos(angle)), 0.65 * mark + 4
    return {
        "text": f"<b>{text}</b>" if failed else text,
        "x": x,
        "y": y,
        "xanchor": "left" if x > 0 else "right",
        "yanchor": "bottom" if y > 0 else "top",
        "xshift": gap * x - np.sign(x) * abs(y) * 0.65 * _FONT,
        "yshift": gap * y - np.sign(y) * abs(x) * 0.65 * _FONT,
        "textangle": float(np.degrees(angle)) - (90 if x > 0 else 270),
        "borderpad": 0,
        "showarrow": False,
        "font": {"size": _FONT},
    }


def stacked_bars(table: pd.DataFrame, parts: dict[str, tuple[str, str]]) -> list[Trace]:
    """Shares, a row for each place on the axis. `parts` has each column's name and colour."""
    return [
        {"type": "bar", "orientation": "h", "name": name, "x": table[column].tolist()}
        | {"y": list(range(len(table))), "marker": {"color": colour}}
        | {"hovertemplate": "%{x:.1%}"}
        for column, (name, colour) in parts.items()
        if column in table and table[column].any()
    ]


def equity_lost(step: pd.DataFrame, end: pd.DataFrame, style: Style) -> Figure:
    """The banks that end up hit hardest, in the same order at every step."""

    def shares(table: pd.DataFrame) -> pd.DataFrame:
        table = table[table["equity"] > 0]
        return table.filter(list(LOSSES)).div(table["equity"], axis=0)

    final = shares(end).sum(axis=1).nlargest(MOST_BARS)
    now = shares(step).loc[final.index[final > 1e-9]]
    traces = stacked_bars(now, LOSSES)
    is_cut = final.max() > _WIDEST
    label = f"Share of equity lost (cut at {_WIDEST:.0%})" if is_cut else "Share of equity lost"
    widest = min(_WIDEST, 1.05 * final.max()) if len(now) else 1
    full = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1}
    chart = figure(
        traces,
        style,
        barmode="stack",
        xaxis=axis(label, range=[0, widest], tickformat=".1~%"),
        showlegend=True,
        yaxis=name_axis(now.index, style, range=[max(len(now), 6) - 0.5, -0.5]),
        shapes=[full | {"line": {"color": NEUTRAL, "width": 1.5, "dash": "dot"}}],
    )
    chart["layout"]["legend"]["traceorder"] = "normal"
    return chart
