"""The network as a matrix, and as the description of a map that assets/network.js draws."""

from typing import Any

import numpy as np
import pandas as pd

from components.figures.base import Figure, figure, name_axis, numbers, without_common_ending
from riskcore.measures.network.graph import Graph
from riskcore.measures.network.links import Network
from riskcore.outputs.style import NO_GROUP, Style

# More lines than this are a blur, and slow to draw.
MOST_LINES = 800
# The links of one institution that are listed and drawn, in each direction.
_NEIGHBOURS = 6
_MOST_NAMED_ROWS, _MOST_NAMED_COLUMNS = 100, 40
# From a pale tint to a deep red.
_SCALE = [[0, "#fdf3e3"], [0.45, "#f9d08b"], [0.75, "#ee8a3c"], [1, "#8f1d12"]]


def neighbours(network: Network, name: str) -> "dict[str, pd.Series[float]]":
    """An institution's strongest links, `out` and `in`, whether or not they are kept."""
    sides = {"out": network.strength.T[name], "in": network.strength[name]}
    return {
        side: links[links > 0].sort_index().nlargest(_NEIGHBOURS)
        for side, links in sides.items()
        if network.directed or side == "out"
    }


def picture(
    graph: Graph, table: pd.DataFrame, places: pd.DataFrame, focus: str | None, style: Style
) -> dict[str, Any]:
    """Nodes, and links as [source, target, strength from 0 to 1] by position among the nodes.

    `table` has the institutions' figures. One that this period lacks keeps its place, with no size.
    """
    names, marks = places.index, _marks(table)
    groups, labels = _groups(names, style), without_common_ending(style.names[names])
    absent = {"size": None, "ringed": False, "figures": "not in this period"}
    nodes = [
        {"id": name, "name": style.names[name], "x": x, "y": y, **marks.get(name, absent)}
        | {"label": labels[name], **groups[style.groups[name]]}
        for name, (x, y) in zip(names, places.to_numpy().round(4).tolist(), strict=True)
    ]
    drawn = graph.links[:MOST_LINES]
    ends = [names.get_indexer(pd.Index(drawn[end])).tolist() for end in ("source", "target")]
    standing = numbers(drawn["strength"].rank(pct=True))
    own = neighbours(graph.network, focus) if focus and focus in marks else {}
    return {
        "nodes": nodes,
        "links": list(zip(*ends, standing, strict=True))[::-1],
        "directed": graph.network.directed,
        "focus": focus if own else None,
        "neighbours": {
            side: names.get_indexer(links.index).tolist() for side, links in own.items()
        },
        "groups": [] if list(groups) == [NO_GROUP] else list(groups.items()),
        "simulated": style.dataset.simulated,
    }


def _marks(table: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    """Where links are flows the net transmitters stand out, and otherwise the most central."""
    if "net" in table:
        size, ringed = table["net"].clip(lower=0), table["net"] > 0
        figures = [f"net {net:+.3g}".replace("-", "−") for net in table["net"].round(1)]
    else:
        size, ringed = table["centrality"], pd.Series(False, table.index)
        figures = [
            f"centrality {kept:.2f}, and {whole:.2f} with all links"
            for kept, whole in zip(size, table["whole_centrality"], strict=True)
        ]
    return pd.DataFrame({"size": size, "ringed": ringed, "figures": figures}).to_dict("index")


def _groups(names: pd.Index, style: Style) -> dict[str, dict[str, Any]]:
    """With more groups than colours, those that repeat a colour are told apart by a dot."""
    present, marks = set(style.groups[names]), {}
    used: set[str] = set()
    for group, colour in style.group_colours.items():
        if group in present:
            marks[group] = {"colour": colour, "dotted": colour in used}
            used.add(colour)
    return marks


def matrix(square: pd.DataFrame, ends: tuple[str, str] | None, form: str, style: Style) -> Figure:
    """`ends` name the rows and the columns of directed links; `form` is the format of a value."""
    return heat_map(square, ends or ("", ""), " → " if ends else " and ", form, style)


def _spanning(square: pd.DataFrame) -> dict[str, Any]:
    """A scale that spans the values, to bring out clusters."""
    measured = square.to_numpy()[square.notna()]
    low, high = np.quantile(measured, [0.02, 0.995]) if measured.size else (0, 1)
    return {"colorscale": _SCALE, "zmin": min(low, high - 0.001), "zmax": high}


def matrix_height(count: int) -> int:
    return min(1100, max(420, 240 + 14 * count))


def heat_map(
    square: pd.DataFrame,
    titles: tuple[str, str],
    joint: str,
    form: str,
    style: Style,
    scale: dict[str, Any] | None = None,
) -> Figure:
    """Institution × institution. `titles` name rows and columns; `joint` joins two names."""
    trace = {
        "type": "heatmap",
        "z": square.to_numpy().round(4).tolist(),
        "hovertemplate": f"%{{y}}{joint}%{{x}}: %{{z:{form}}}<extra></extra>",
        "hoverongaps": False,
        "colorbar": {"thickness": 10, "tickformat": form, "outlinewidth": 0},
    }
    count = len(square)
    font = {"tickfont": {"size": 11 if count <= 50 else 8}}
    named_rows, named_columns = count <= _MOST_NAMED_ROWS, count <= _MOST_NAMED_COLUMNS
    rows = name_axis(square.index, style, autorange="reversed", showticklabels=named_rows, **font)
    columns = name_axis(square.columns, style, tickangle=-90, showticklabels=named_columns, **font)
    across = titles[1] if named_columns else f"{titles[1] or 'The same'}, in the order of the rows"
    return figure(
        [trace | (scale or _spanning(square))],
        style,
        yaxis=rows | {"title": {"text": titles[0]}},
        xaxis=columns | {"title": {"text": across}},
    )
