"""The briefing's charts as inline SVG, in units of about one printed pixel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

WIDTH = 680
INK, SOFT_INK, GRID = "#1b2430", "#525d6b", "#dde1e7"
# No font can be measured here, so text is given room by a generous mean width of a letter.
LETTER = 0.6
_BAR_WIDTH, _BAR_HEIGHT = 104, 11
_HEIGHT, _LEFT, _TOP, _BOTTOM = 215, 52, 18, 20
_MOST_DATE_TICKS = 10
_LONGEST_LABEL = 20

#: Its centre, and half its width and height, each as x + iy.
Box = tuple[complex, complex]


def shape(tag: str, *children: str, **attributes: object) -> Markup:
    written = Markup("").join(
        Markup(' {}="{}"').format(
            name.replace("_", "-"), round(value, 2) if isinstance(value, float) else value
        )
        for name, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(tag, written, Markup("").join(children))


def drawing(description: str, height: float, *children: str) -> Markup:
    frame = f"0 0 {WIDTH} {height}"
    return shape("svg", *children, viewBox=frame, role="img", aria_label=description)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start: float
    stop: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / ((self.high - self.low) or 1)
        return float(self.start + share * (self.stop - self.start))


def bar_scale(values: pd.DataFrame) -> Scale:
    """For the bars of one table. It includes zero."""
    return Scale(min(0, values.min().min()), max(0, values.max().max()), 1, _BAR_WIDTH - 1)


def bar(scale: Scale, value: float, colour: str, low: float = np.nan, high: float = np.nan) -> str:
    """A bar from zero that fits in a table's row, with a whisker from `low` to `high`."""
    left, right = sorted([scale(0), scale(value)])
    marks = [
        shape("rect", x=left, y=1, width=right - left, height=9, fill=colour, opacity=0.75),
        shape("path", d=f"M{scale(0):.1f} 0v{_BAR_HEIGHT}", stroke=SOFT_INK, stroke_width=0.6),
    ]
    if pd.notna(low):
        whisker = f"M{scale(low):.1f} 3v5m0 -2.5H{scale(high):.1f}m0 -2.5v5"
        marks.append(shape("path", d=whisker, stroke=INK, fill="none"))
    return shape("svg", *marks, width=_BAR_WIDTH, height=_BAR_HEIGHT, aria_hidden="true")


def lines(
    description: str,
    paths: pd.DataFrame,
    colours: list[str],
    events: pd.DataFrame | None = None,
    height: int = _HEIGHT,
    top: float = 0,
) -> str:
    """A line for each column, on an axis from zero to at least `top`.

    `events` has `start` and `end`, and is numbered from 1.
    """
    dates = pd.DatetimeIndex(paths.index)
    ticks = round_ticks(min(0, paths.min().min()), max(top, paths.max().max()))
    x = Scale(dates[0].value, dates[-1].value, _LEFT, WIDTH - 22)
    y = Scale(ticks[0], ticks[-1], height - _BOTTOM, _TOP)
    shaded = [] if events is None else _events(events, x, y)
    marks = [*shaded, *value_axis(ticks, x, y), *_date_axis(dates, x, y)]
    for (_, path), colour in zip(paths.items(), colours, strict=True):
        # A line lifts over dates that have no value.
        pens = np.where(path.shift().isna(), "M", "L")
        steps = "".join(
            f"{pen}{x(date.value):.1f} {y(value):.1f}"
            for pen, date, value in zip(pens, dates, path, strict=True)
            if pd.notna(value)
        )
        look = {"fill": "none", "stroke_width": 1.3, "stroke_linejoin": "round"}
        marks.append(shape("path", d=steps, stroke=colour, **look))
    return drawing(description, height, *marks)


def round_ticks(low: float, high: float) -> list[float]:
    """Up to seven round numbers that span the range."""
    high = high if high > low else low + 1
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * size for size in (1, 2, 2.5, 5, 10) if power * size >= rough)
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def label(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return shape("text", text, x=x, y=y, text_anchor=anchor, font_size=10, fill=SOFT_INK)


def short_name(name: str, institution: str) -> str:
    text = min(name, institution, key=lambda label: len(label) > _LONGEST_LABEL)
    if len(text) > _LONGEST_LABEL:  # Long names often differ only at the end.
        return f"{text[: _LONGEST_LABEL - 9]}…{text[-8:]}"
    return text


def overlap(one: Box, other: Box) -> bool:
    apart, reach = one[0] - other[0], one[1] + other[1]
    return abs(apart.real) < reach.real and abs(apart.imag) < reach.imag


def value_axis(ticks: list[float], x: Scale, y: Scale) -> Iterator[Markup]:
    for tick in ticks:
        rule = f"M{x.start} {y(tick):.1f}H{x.stop}"
        yield shape("path", d=rule, stroke=GRID if tick else SOFT_INK, stroke_width=0.7)
        text = f"{tick:.3g}" if abs(tick) >= 1e7 else f"{tick:,.7g}"
        yield label(text.replace("-", "−"), x.start - 5, y(tick) + 3.5, "end")


def _date_axis(dates: pd.DatetimeIndex, x: Scale, y: Scale) -> Iterator[Markup]:
    for every, form in (("YS", "%Y"), ("QS", "%b %Y"), ("MS", "%b %Y"), ("D", "%d %b %Y")):
        ticks = pd.date_range(dates[0], dates[-1], freq=every)
        if len(ticks) >= 4 or every == "D":
            for tick in ticks[:: math.ceil(len(ticks) / _MOST_DATE_TICKS)]:
                mark = f"M{x(tick.value):.1f} {y.start}v4"
                yield shape("path", d=mark, stroke=SOFT_INK, stroke_width=0.7)
                yield label(format(tick, form), x(tick.value), y.start + 15)
            return


def _events(events: pd.DataFrame, x: Scale, y: Scale) -> Iterator[Markup]:
    taken = -math.inf
    for number, (start, end) in enumerate(zip(events["start"], events["end"], strict=True), 1):
        left, right = max(x(start.value), x.start), min(x(end.value), x.stop)
        width, height = max(right - left, 1.5), y.start - y.stop
        yield shape("rect", x=left, y=_TOP, width=width, height=height, fill=INK, opacity=0.08)
        taken = max((left + right) / 2, taken + 12)
        yield label(str(number), taken, _TOP - 5)
