"""The network as a still picture, with the Network page's places."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskcore.measures.network.graph import Graph
from riskcore.outputs.briefing.charts import (
    INK,
    LETTER,
    SOFT_INK,
    WIDTH,
    Box,
    drawing,
    overlap,
    shape,
    short_name,
)
from riskcore.outputs.style import Style

#: More lines than this print as a blur.
MOST_LINES = 400
_MARGIN = 62


def network_map(graph: Graph, places: pd.DataFrame, style: Style) -> str:
    """Points are complex numbers: x + iy."""
    centrality = graph.centrality
    count = len(centrality)
    height = 240 if count <= 8 else 420 if count <= 40 else 640
    room = np.sqrt(0.7 * WIDTH * height / count)
    largest = min(18, 0.19 * room)
    radii = largest * (0.07 + 0.93 * centrality**1.5) ** 0.5
    x, y = (places[axis][centrality.index] for axis in "xy")
    stretch = np.hypot(x, y) / (x**4 + y**4) ** 0.25  # From a disc to a rounded square.
    across = _spread(x * stretch, _MARGIN, WIDTH - _MARGIN)
    down = _spread(y * stretch, largest + 14, height - largest - 16)
    spots = {name: complex(across[name], down[name]) for name in centrality.index}
    circles = [
        shape(
            "circle",
            shape("title", style.names[name]),
            cx=at.real,
            cy=at.imag,
            r=float(radii[name]),
            fill=style.colour(name),
            stroke="white",
        )
        for name, at in spots.items()
    ]
    labels = _labels(spots, radii, 10 if count <= 40 else 8, height, style)
    return drawing("Map of the network", height, *_links(graph, spots), *circles, *labels)


def _spread(values: "pd.Series[float]", low: float, high: float) -> "pd.Series[float]":
    return low + (high - low) * (values - values.min()) / (values.max() - values.min())


def _links(graph: Graph, spots: dict[str, complex]) -> Iterator[str]:
    """Gentle arcs, so that none hides behind a third institution."""
    drawn = graph.links[:MOST_LINES]
    ink = min(1, (50 / (len(drawn) or 1)) ** 0.4)
    standings = drawn["strength"].rank(pct=True)
    for source, target, standing in zip(drawn["source"], drawn["target"], standings, strict=True):
        start, end = spots[source], spots[target]
        bend = (start + end) / 2 + 0.13j * (end - start)
        first, second, third = (f"{at.real:.0f} {at.imag:.0f}" for at in (start, bend, end))
        yield shape(
            "path",
            d=f"M{first}Q{second} {third}",
            fill="none",
            stroke=SOFT_INK,
            stroke_width=0.5 + 1.6 * ink * standing,
            opacity=ink * (0.25 + 0.35 * standing),
        )


def _labels(
    spots: dict[str, complex], radii: "pd.Series[float]", font: int, height: int, style: Style
) -> Iterator[str]:
    """The most central choose first: below, above or beside their circle, or else go without."""
    taken: list[Box] = [(at, radii[name] * (0.9 + 0.9j)) for name, at in spots.items()]
    for name, at in spots.items():
        text = short_name(style.names[name], name)
        half = complex(LETTER * font * len(text) / 2, 0.55 * font)
        aside, below = radii[name] + half.real + 2, radii[name] + half.imag + 1
        for centre in at + np.array([1j * below, -1j * below, aside, -aside]):
            inside = half.real <= centre.real <= WIDTH - half.real and centre.imag < height
            if inside and not any(overlap((centre, half), box) for box in taken):
                taken.append((centre, half))
                place = {"x": float(centre.real), "y": float(centre.imag + 0.35 * font)}
                yield shape("text", text, font_size=font, fill=INK, **place, **{"class": "name"})
                break
