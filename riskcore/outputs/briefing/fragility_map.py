"""The first page's map: fragility up the side, with the most fragile marked and named."""

import cmath
from collections.abc import Iterator

import pandas as pd

from riskcore.outputs.briefing import charts
from riskcore.outputs.briefing.charts import GRID, INK, SOFT_INK, WIDTH, Box, Scale, shape
from riskcore.outputs.style import NEUTRAL, STRESS

_HEIGHT, _LEFT, _TOP, _BOTTOM = 270, 52, 16, 34
_FONT, _RADIUS = 10, 4.5
_MOST_LABELS = 24
#: How far from its point a label may stand, and in which of 12 directions; the best first.
_GAPS = (2, 12, 24, 38, 54)
_DIRECTIONS = [cmath.rect(1, n * cmath.pi / 6) for n in (0, 6, -3, 3, -1, 1, -5, 5, -2, 2, -4, 4)]


def fragility_map(
    title: str, table: pd.DataFrame, across: "pd.Series[float]", axis: str, first: list[str]
) -> str:
    """`across` holds shares. The institutions in `first` have the first choice of room for a name.

    Points are complex numbers: x + iy.
    """
    table = table.assign(across=across).dropna(subset="across")
    ticks = charts.round_ticks(0, table["across"].max())
    x, y = Scale(0, ticks[-1], _LEFT + 8, WIDTH - 22), Scale(0, 100, _HEIGHT - _BOTTOM, _TOP)
    spots = {n: complex(x(table["across"][n]), y(table["fragility"][n])) for n in table.index}
    marked = table["attention"]
    circles = [
        shape(
            "circle",
            shape("title", table["name"][name]),
            cx=spots[name].real,
            cy=spots[name].imag,
            r=_RADIUS if marked[name] else 0.7 * _RADIUS,
            fill=STRESS if marked[name] else NEUTRAL,
            stroke="white",
            stroke_width=0.6,
        )
        for name in reversed(table.index)
    ]
    order = [name for name in dict.fromkeys([*first, *table.index]) if name in spots]
    labels = _labels(table.loc[order[:_MOST_LABELS]], spots)
    return charts.drawing(title, _HEIGHT, *_axes(ticks, x, y, axis), *circles, *labels)


def _axes(ticks: list[float], x: Scale, y: Scale, axis: str) -> Iterator[str]:
    yield from charts.value_axis([0, 25, 50, 75, 100], Scale(0, 1, _LEFT, x.stop), y)
    for tick in ticks:
        yield shape("path", d=f"M{x(tick):.1f} {y.start}V{y.stop}", stroke=GRID, stroke_width=0.7)
        yield charts.label(f"{100 * tick:.3g}%", x(tick), y.start + 14)
    yield charts.label(f"{axis} →", (x.start + x.stop) / 2, _HEIGHT - 4)
    turned = f"translate(14 {y(50):.0f}) rotate(-90)"
    yield shape("g", charts.label("Fragility, 0 to 100 →", 0, 0), transform=turned)


def _labels(table: pd.DataFrame, spots: dict[str, complex]) -> Iterator[str]:
    """A marked one's name may stand apart, on a line; another's is beside it or left out."""
    taken: list[Box] = [(at, _RADIUS * (0.8 + 0.8j)) for at in spots.values()]
    for name, marked in zip(table.index, table["attention"], strict=True):
        at, text = spots[name], charts.short_name(table["name"][name], name)
        half = complex(charts.LETTER * _FONT * (len(text) + 1) / 2, 0.6 * _FONT)
        for gap, end, centre in _places(at, half, _GAPS if marked else _GAPS[:1]):
            if any(charts.overlap((centre, half), box) for box in taken):
                continue
            taken.append((centre, half))
            if gap > _GAPS[0]:
                start = at + (end - at) * _RADIUS / abs(end - at)
                line = f"M{start.real:.1f} {start.imag:.1f}L{end.real:.1f} {end.imag:.1f}"
                yield shape("path", d=line, stroke=SOFT_INK, stroke_width=0.5)
                taken += [(start + (end - start) * n / 6, 1 + 1j) for n in range(1, 6)]
            look = {"fill": INK, "font_weight": 600} if marked else {"fill": SOFT_INK}
            place = {"x": centre.real, "y": centre.imag + 0.35 * _FONT, "class": "name"}
            yield shape("text", text, font_size=_FONT, **look, **place)
            break


def _places(
    at: complex, half: complex, gaps: tuple[int, ...]
) -> Iterator[tuple[int, complex, complex]]:
    """Inside the picture: each gap, with the label's near end and its centre."""
    for gap in gaps:
        for direction in _DIRECTIONS:
            end = at + (_RADIUS + gap) * direction
            side = round(1.2 * direction.real)
            centre = end + complex(side * half.real, direction.imag * half.imag)
            fits_across = _LEFT + half.real <= centre.real <= WIDTH - half.real
            if fits_across and half.imag <= centre.imag <= _HEIGHT - _BOTTOM - half.imag:
                yield gap, end, centre
