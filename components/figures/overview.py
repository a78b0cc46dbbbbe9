"""Figures of the Overview: the map of importance against fragility, and the system's state."""

import numpy as np
import pandas as pd

from components.figures.base import (
    Figure,
    Trace,
    axis,
    figure,
    line,
    name_axis,
    numbers,
    over_time,
    plain,
    short,
    without_common_ending,
)
from components.links import address, institution_address
from riskcore.measures.overview.state import LEVELS
from riskcore.outputs.numbers import day
from riskcore.outputs.overview_wording import MOST_NAMED
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, Style

MOST_BARS = 12
_MOST_LABELS = 30
# A letter's width and a line's height, as shares of the plot on a laptop.
_LETTER, _BOLD_LETTER, _LINE = 0.0105, 0.0135, 0.05
#: Where a label's middle lies from its point, in half its width and in lines.
_SIDES = {
    "top center": (0, 0.9),
    "middle right": (1.1, 0),
    "middle left": (-1.1, 0),
    "bottom center": (0, -0.9),
    "top left": (-1, 0.8),
    "bottom left": (-1, -0.8),
    "top right": (1, 0.8),
    "bottom right": (1, -0.8),
}
#: The same for a label that stands apart, on a line; the nearest first.
_APART = sorted(
    ((sideways / 2, lines / 2) for sideways in range(-12, 13) for lines in range(-12, 13)),
    key=lambda place: abs(complex(*place)),
)
_FRAGILITY_RANGE = (0, 110)
# Over a wider range than this, a linear axis would press most institutions against its edge.
_LOG_FROM_RATIO = 8
_SHARE_TICKS = [unit * 10.0**power for power in range(-6, 1) for unit in (1, 2, 5)]
_HOVER = "%{hovertext}<br>Importance %{x:.1%}<br>Fragility %{y:.0f}<extra></extra>"
_SHADE = "rgba(213,94,0,0.08)"


def standing_map(table: pd.DataFrame, trail: pd.DataFrame | None, style: Style) -> Figure:
    """`trail` holds one `institution`, its `name`, and its `importance` and `fragility`."""
    table = table[table["importance"] > 0]
    table = table.assign(label=without_common_ending(table["name"]).map(short))
    shares = pd.concat([table, trail])["importance"]
    shares = shares[shares > 0]
    logarithmic = shares.max() > _LOG_FROM_RATIO * shares.min()
    scale = np.log10 if logarithmic else np.positive
    low, high = float(scale(shares.min())), float(scale(shares.max()))
    margin = 0.09 * ((high - low) or high)
    across = (scale(table["importance"]) - low + margin) / (high - low + 2 * margin)
    sides, apart = _labels(table, pd.Series(across), table["fragility"] / _FRAGILITY_RANGE[1])
    ticks: Trace = {"type": "log", "tickvals": _SHARE_TICKS} if logarithmic else {}
    lowest_marked = table.loc[table["attention"], "fragility"].min()
    quarter = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    quarter |= {"y0": lowest_marked - 1, "y1": _FRAGILITY_RANGE[1], "fillcolor": _SHADE}
    return figure(
        [
            *([] if trail is None else [_trail(trail)]),
            _points(table[~table["attention"]], sides, "Others", NEUTRAL, len(table)),
            _points(table[table["attention"]], sides, "Most fragile", STRESS, len(table)),
        ],
        style,
        xaxis=axis(
            "Importance (share of the total) →",
            range=[low - margin, high + margin],
            tickformat=".3~%",
            fixedrange=True,
            zeroline=False,
            **ticks,
        ),
        yaxis=axis("Fragility (0 to 100) →", range=_FRAGILITY_RANGE, fixedrange=True),
        shapes=[quarter | {"line": {"width": 0}}] if pd.notna(lowest_marked) else [],
        annotations=apart,
        hovermode="closest",
    )


def _points(
    table: pd.DataFrame, sides: dict[str, str], name: str, colour: str, count: int
) -> Trace:
    marked = colour == STRESS
    size = (12 if marked else 8) if count <= 150 else (6 if marked else 4)
    return {
        "type": "scatter",
        "mode": "markers+text",
        "name": name,
        "x": table["importance"].tolist(),
        "y": numbers(table["fragility"]),
        "text": [label if key in sides else "" for key, label in table["label"].items()],
        "textposition": [sides.get(key, "top center") for key in table.index],
        "textfont": {"size": 12, "weight": 700} if marked else {"size": 10},
        "cliponaxis": False,
        "marker": {"color": colour, "size": size, "symbol": "diamond" if marked else "circle"},
        "hovertext": [plain(label) for label in table["name"]],
        "hovertemplate": _HOVER,
        "customdata": [institution_address(key) for key in table.index],
        "legendrank": 1 if marked else 2,
    }


def _trail(trail: pd.DataFrame) -> Trace:
    """From an open circle, a year ago, to the institution's own point."""
    count = len(trail)
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": f"{short(trail['name'].iloc[0])}, past year",
        "x": trail["importance"].tolist(),
        "y": numbers(trail["fragility"]),
        "line": {"color": ACCENT, "width": 1.2},
        "marker": {"color": ACCENT, "size": [9] + [4] * (count - 1)}
        | {"symbol": ["circle-open"] + ["circle"] * (count - 1)},
        "hovertext": [
            f"{plain(name)}, {day(date)}"
            for date, name in zip(trail.index, trail["name"], strict=True)
        ],
        "hovertemplate": _HOVER,
        "customdata": [institution_address(key) for key in trail["institution"]],
        "legendrank": 3,
    }


def _labels(
    table: pd.DataFrame, across: "pd.Series[float]", up: "pd.Series[float]"
) -> tuple[dict[str, str], list[Trace]]:
    """In the table's order, the side on which each label covers no point and no earlier label.

    One that the headline names, and that has no such side, becomes an annotation further off.
    """
    boxes = np.column_stack([across, up, np.full((len(table), 2), [_LETTER, _LINE / 3])])
    prominent = table.index[table["attention"]][: _MOST_LABELS // 2]
    largest = table["importance"].nlargest(_MOST_LABELS).index.difference(prominent, sort=False)
    sides, apart = {}, []
    for name in [*prominent, *largest][:_MOST_LABELS]:
        label = table["label"][name]
        half = (len(label) + 1) * (_BOLD_LETTER if table["attention"][name] else _LETTER) / 2
        further = _APART if name in prominent[: MOST_NAMED + 1] else []
        for side, (sideways, upwards) in [*_SIDES.items(), *(("", far) for far in further)]:
            x, y = across[name] + sideways * (half + _LETTER / 2), up[name] + upwards * _LINE
            clash = (abs(boxes[:, 0] - x) < boxes[:, 2] + half) & (
                abs(boxes[:, 1] - y) < boxes[:, 3] + _LINE / 2
            )
            if clash.any() or not (half <= x <= 1 - half and 0 < y < 1):
                continue
            boxes = np.vstack([boxes, [x, y, half, _LINE / 2]])
            if side:
                sides[name] = side
            else:
                apart.append(_on_a_line(label, (across[name], up[name]), (x, y)))
            break
    return sides, apart


def _on_a_line(label: str, point: tuple[float, float], middle: tuple[float, float]) -> Trace:
    """Both places are in shares of the plot."""
    shares = {"xref": "x domain", "axref": "x domain", "yref": "y domain", "ayref": "y domain"}
    places = {"x": point[0], "y": point[1], "ax": middle[0], "ay": middle[1]}
    look = {"arrowhead": 0, "arrowwidth": 0.8, "arrowcolor": NEUTRAL, "standoff": 6, "borderpad": 0}
    centred = {"xanchor": "center", "yanchor": "middle"}
    return {"text": f"<b>{label}</b>", **shares, **places, **look, **centred}


def fragility_bars(table: pd.DataFrame, style: Style) -> Figure:
    """Stands in for the map while there is no importance."""
    top = table.nlargest(MOST_BARS, "fragility")
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(top["fragility"]),
        "y": list(range(len(top))),
        "marker": {"color": [STRESS if marked else NEUTRAL for marked in top["attention"]]},
        "hovertemplate": "Fragility %{x:.0f}<extra></extra>",
        "customdata": [institution_address(key) for key in top.index],
    }
    xaxis = axis("Fragility (0 to 100)", range=[0, 100], fixedrange=True)
    return figure(
        [trace], style, xaxis=xaxis, yaxis=name_axis(top.index, style, autorange="reversed")
    )


def state_over_time(state: "pd.Series[float]", as_of: pd.Timestamp, style: Style) -> Figure:
    """A click on a date makes it the as-of date."""
    trace = line(state.round(1), "State of the system", ACCENT)
    trace["customdata"] = [address(as_of=date) for date in trace["x"]]
    yaxis = axis(
        range=[0, 102],
        tickvals=[*LEVELS.values(), 100],
        ticktext=[
            "0",
            f"Unsettled<br>from {LEVELS['unsettled']}",
            f"High stress<br>from {LEVELS['stressed']}",
            "100",
        ],
        hoverformat=".0f",
        fixedrange=True,
    )
    drawn = over_time([trace], style, yaxis, as_of, showlegend=False)
    across = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    layout = drawn["layout"]
    layout["shapes"].append(
        {"type": "rect", "y0": LEVELS["stressed"], "y1": 102, "fillcolor": _SHADE, **across}
    )
    for label in layout["annotations"]:
        if label.get("textangle"):  # The crises' names go where the line seldom is in a crisis.
            label |= {"y": 0, "yanchor": "bottom"}
    return drawn
