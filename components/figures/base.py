"""What all figures share. Text and grid colours come from assets/style.css, in either theme."""

import html
from typing import Any

import numpy as np
import pandas as pd

from riskcore.catalogue import Measure
from riskcore.outputs.style import NEUTRAL, NO_GROUP, Style

Figure = dict[str, Any]
Trace = dict[str, Any]

_CLEAR = "rgba(0,0,0,0)"
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', sans-serif"
_LONGEST_LABEL = 28
_LOG_TICKS = [step * 10**power for power in range(6) for step in (1, 2, 5)]


def plain(text: object) -> str:
    """plotly reads labels as markup; this keeps a user's text as text."""
    return html.escape(str(text), quote=False)


def short(text: str) -> str:
    """A name that fits beside an axis."""
    return plain(text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…")


def without_common_ending(names: "pd.Series[str]") -> "pd.Series[str]":
    """A last word that all share, such as a vendor's “Equity”, takes room and tells nothing."""
    parts = names.str.extract(r"^(.+)([ .]\w+)$")
    return parts[0] if parts[1].notna().all() and parts[1].nunique() == 1 else names


def numbers(values: Any) -> list[float]:
    """Values for the browser, without the digits that no screen shows."""
    return np.round(np.asarray(values, dtype=float), 5).tolist()


def days(dates: Any) -> list[str]:
    return np.datetime_as_string(np.asarray(dates), unit="D").tolist()


def axis(label: str = "", **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": plain(label), "standoff": 8},
        "automargin": True,
        "ticks": "",
        "ticklabelstandoff": 5,
        **more,
    }


def measure_axis(measure: Measure, style: Style, **more: Any) -> dict[str, Any]:
    ticks = {"share": ".1~%", "probability": "~p", "currency": ",~r"}.get(measure.unit, "")
    hover = {"share": ".1%", "probability": ".2%"}.get(measure.unit, ",.3r")
    defaults: dict[str, Any] = {"tickformat": ticks, "hoverformat": hover, "rangemode": "tozero"}
    if measure.skewed:
        defaults |= {"type": "log", "tickvals": _LOG_TICKS}
        defaults["ticktext"] = [f"{tick:,}" for tick in _LOG_TICKS]
    return axis(axis_title(measure, style.titled(measure)), **defaults | more)


def axis_title(measure: Measure, text: str) -> str:
    return f"{text}, log scale" if measure.skewed else text


def name_axis(institutions: Any, style: Style, **more: Any) -> dict[str, Any]:
    """Names at positions 0, 1, …: as categories, equal or numeric names would merge."""
    names = [short(style.names[name]) for name in institutions]
    ticks: dict[str, Any] = {"tickvals": list(range(len(names))), "ticktext": names}
    return axis(showgrid=False, zeroline=False, fixedrange=True, **ticks, **more)


def figure(traces: list[Trace], style: Style, **layout: Any) -> Figure:
    shared = {
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "font": {"family": _FONT, "size": 12},
        "margin": {"l": 8, "r": 12, "t": 28, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom", "bgcolor": _CLEAR},
        "hoverlabel": {"bgcolor": "#1f2933", "font": {"color": "#ffffff"}, "namelength": -1},
        "modebar": {"bgcolor": _CLEAR, "color": NEUTRAL, "activecolor": NEUTRAL},
    }
    # On the figure itself, so that a saved image carries the label too.
    if style.dataset.simulated:
        corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "yanchor": "bottom"}
        label = {"text": "Simulated data", "showarrow": False, "font": {"size": 10}, **corner}
        layout["annotations"] = [*layout.get("annotations", []), label]
    return {"data": traces, "layout": shared | layout}


def line(values: "pd.Series[float]", name: str, colour: str, **look: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": plain(name),
        "x": days(values.index),
        "y": numbers(values),
        "line": {"color": colour, "width": 1.6, **look},
    }


def over_time(
    traces: list[Trace], style: Style, yaxis: dict[str, Any], as_of: pd.Timestamp, **layout: Any
) -> Figure:
    """A figure against dates, with the data's crises shaded and the as-of date marked."""
    first, last = min(t["x"][0] for t in traces), max(t["x"][-1] for t in traces)
    full_height = {"yref": "paper", "y0": 0, "y1": 1}
    day = f"{as_of:%Y-%m-%d}"
    dotted = {"color": NEUTRAL, "width": 1.2, "dash": "dot"}
    shapes = [{"type": "line", "x0": day, "x1": day, "line": dotted, **full_height}]
    labels = []
    for name, start, end in _events(style, first, last):
        shade = {"color": "rgba(170,140,100,0.4)", "width": int(start == end)}
        shapes.append(
            {"type": "rect", "x0": start, "x1": end, "layer": "below", "line": shade}
            | {"fillcolor": "rgba(170,140,100,0.13)", **full_height}
        )
        labels.append(
            {"text": short(name), "x": start, "y": 1, "yref": "paper", "showarrow": False}
            | {"xanchor": "left", "yanchor": "top", "textangle": -90, "font": {"size": 10}}
        )
    xaxis = axis(type="date", range=[first, last], showgrid=False, hoverformat="%-d %b %Y")
    shared = {"xaxis": xaxis, "yaxis": yaxis, "hovermode": "x unified"}
    return figure(traces, style, **shared | {"shapes": shapes, "annotations": labels} | layout)


def group_legend(institutions: Any, style: Style) -> list[Trace]:
    """Legend entries for a figure whose marks are coloured by group."""
    present = set(style.groups[institutions])
    return [
        {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "name": short(group)}
        | {"marker": {"color": colour, "size": 10, "symbol": "square"}, "showlegend": True}
        for group, colour in style.group_colours.items()
        if group in present and present != {NO_GROUP}
    ]


def _events(style: Style, first: str, last: str) -> list[tuple[str, str, str]]:
    events = style.dataset.events
    if events is None:
        return []
    spans = zip(
        events["name"],
        days(events["start"]),
        days(events["end"].fillna(events["start"])),
        strict=True,
    )
    return [
        (name, max(start, first), min(end, last))
        for name, start, end in spans
        if start <= last and end >= first
    ]
