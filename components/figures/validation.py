"""Figures of the Validation page."""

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
)
from components.links import address
from riskcore.measures.validation.agreement import ModelRisk
from riskcore.measures.validation.breaches import usual_counts
from riskcore.measures.validation.outcomes import LIGHTS
from riskcore.outputs.numbers import day
from riskcore.outputs.overview_wording import SIGNAL_LABELS
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, Style
from riskcore.service.analyses.validation import CHOSEN, model_name

MOST_ROWS = 25
_BAND = "rgba(125,135,148,0.22)"
# Each light has a shape of its own, as in its label.
_MARKS = {
    "red": ("x", STRESS),
    "amber": ("triangle-up", "#e69f00"),
    "untested": ("line-ns-open", NEUTRAL),
    "weak": ("circle-open", ACCENT),
    "green": ("circle", "#009e73"),
}


def rows_height(rows: int) -> int:
    return max(220, 100 + 20 * rows)


def signal_record(by_fall: pd.DataFrame, means: "pd.Series[float]", style: Style) -> Figure:
    """A row for each signal in `means`: a dot for each fall, and a diamond for their mean."""
    labels = [SIGNAL_LABELS[name] for name in means.index]
    rows, falls = range(len(means)), [f"Fall from {day(peak)}" for peak in by_fall["peak"]]
    colours = [STRESS if name == "size" else ACCENT for name in means.index]
    each = {
        "name": "One fall",
        "x": numbers(by_fall[means.index].T.to_numpy(float).ravel()),
        "y": [row for row in rows for _ in falls],
        "hovertext": falls * len(means),
        "marker": {"color": NEUTRAL, "size": 7, "opacity": 0.55},
    }
    mean = {
        "name": "Mean of the falls",
        "x": numbers(means),
        "y": list(rows),
        "hovertext": labels,
        "marker": {"color": colours, "size": 14, "symbol": "diamond"},
    }
    points = {"type": "scatter", "mode": "markers"}
    hover = {"hovertemplate": "%{hovertext}: %{x:.2f}<extra></extra>"}
    baseline = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    dashed = {"line": {"color": STRESS, "width": 1.2, "dash": "dash"}}
    names: Trace = {"tickvals": list(rows), "ticktext": labels, "range": [len(rows) - 0.5, -0.5]}
    return figure(
        [points | hover | each, points | hover | mean],
        style,
        xaxis=axis("Rank correlation with the losses", range=[-1.05, 1.05], fixedrange=True),
        yaxis=axis(zeroline=False, fixedrange=True, **names),
        shapes=[baseline | dashed | {"x0": x, "x1": x} for x in numbers(means.filter(["size"]))],
    )


def breach_counts(record: pd.DataFrame, forecast: str, level: float, style: Style) -> Figure:
    """Each institution's breaches, on the band that a correct model would usually stay within."""
    dates, hits = (record[f"{forecast}_{name}"].to_numpy(int) for name in ("dates", "hits"))
    low, high = zip(*(usual_counts(count, level) for count in dates), strict=True)
    rows, lights = pd.Series(range(len(record))), record[f"{forecast}_light"].to_numpy()
    band = {"type": "bar", "orientation": "h", "name": "Usual for a correct model", "width": 0.7}
    traces: list[Trace] = [
        band
        | {"y": rows.tolist(), "base": [count - 0.4 for count in low], "hoverinfo": "skip"}
        | {"x": [b - a + 0.8 for a, b in zip(low, high, strict=True)]}
        | {"marker": {"color": _BAND}}
    ]
    for light, (symbol, colour) in _MARKS.items():
        shown = rows[lights == light]
        texts = [
            f"{plain(style.names[record.index[row]])}: {hits[row]} on {dates[row]:,} dates, "
            f"{dates[row] * level:.1f} expected"
            for row in shown
        ]
        traces.append(
            {"type": "scatter", "mode": "markers", "name": LIGHTS[light][2:], "hoverinfo": "text"}
            | {"x": hits[shown].tolist(), "y": shown.tolist(), "text": texts}
            | {"customdata": [address(institution=record.index[row]) for row in shown]}
            | {"marker": {"symbol": symbol, "color": colour, "size": 10}}
        )
    whole = {"dtick": 1} if max(*high, *hits) <= 12 else {}
    return figure(
        [trace for trace in traces if trace["y"]],
        style,
        xaxis=axis("Number of breaches", zeroline=False, **whole),
        yaxis=name_axis(record.index, style, range=[len(record) - 0.4, -0.6]),
        hovermode="closest",
    )


def light_counts(counts: pd.DataFrame, style: Style) -> Figure:
    """A bar for each row, which is a test, split by the institutions' lights."""
    traces = [
        {"type": "bar", "orientation": "h", "name": LIGHTS[light][2:], "marker": {"color": colour}}
        | {"x": counts[light].tolist(), "y": list(counts.index), "textposition": "none"}
        | {"hovertemplate": "%{x} institutions"}
        for light, (_, colour) in _MARKS.items()
        if counts[light].any()
    ]
    drawn = figure(
        traces,
        style,
        xaxis=axis("Institutions", fixedrange=True),
        yaxis=axis(autorange="reversed", fixedrange=True),
        barmode="stack",
        bargap=0.35,
        showlegend=True,
    )
    drawn["layout"]["legend"]["traceorder"] = "normal"
    return drawn


def t_statistics(values: "pd.Series[float]", style: Style) -> Figure:
    bars = {"type": "bar", "orientation": "h", "x": numbers(values), "marker": {"color": ACCENT}}
    band = {"type": "rect", "x0": -2, "x1": 2, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    return figure(
        [bars | {"y": list(range(len(values))), "hovertemplate": "%{x:.1f}<extra></extra>"}],
        style,
        xaxis=axis("Mean t-statistic", fixedrange=True),
        yaxis=_rows([short(name) for name in values.index]),
        shapes=[band | {"fillcolor": _BAND, "line": {"width": 0}}],
        bargap=0.35,
    )


def breaches_by_model(pooled: pd.DataFrame, style: Style) -> Figure:
    """Breaches over those expected, for the chosen model and then each rival, with the verdict."""
    chosen, rivals = pooled.iloc[0], pooled.sort_values("rival_hits")
    hits = [chosen["chosen_hits"], *rivals["rival_hits"]]
    expected = [chosen["chosen_expected"], *rivals["rival_expected"]]
    verdicts = [
        "",
        *rivals["better"].map({"chosen": ", scored worse", "rival": ", scored better"}).fillna(""),
    ]
    ratios = [count / (mean or 1) for count, mean in zip(hits, expected, strict=True)]
    bars: Trace = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(ratios),
        "y": list(range(len(hits))),
        "marker": {"color": [ACCENT] + [NEUTRAL] * len(rivals)},
        "text": [f"{count:,}{verdict}" for count, verdict in zip(hits, verdicts, strict=True)],
        "textposition": "outside",
        "hoverinfo": "skip",
    }
    promise = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1}
    return figure(
        [bars],
        style,
        xaxis=axis("Breaches, as a multiple of those expected", ticksuffix="×", fixedrange=True)
        | {"range": [0, 1.35 * max(*ratios, 1)]},
        yaxis=_rows([model_name(CHOSEN), *rivals["model"]]),
        shapes=[promise | {"line": {"color": STRESS, "width": 1.2}}],
        bargap=0.35,
    )


def own_timeline(history: pd.DataFrame, style: Style) -> Figure:
    traces = [
        line(history["loss"], "Its loss", NEUTRAL, width=0.6),
        line(history["var"], "VaR", ACCENT),
        _marks(history.loc[history["distress"], "loss"], "Breach (distress)", "x", STRESS),
    ]
    return _timeline(traces, history, style)


def system_timeline(history: pd.DataFrame, style: Style) -> Figure:
    held = history["distress"] & ~history["breach"]
    traces = [
        line(history["covar"], "CoVaR", ACCENT),
        _marks(history.loc[held, "system_loss"], "System's loss: within", "circle-open", NEUTRAL),
        _marks(history.loc[history["breach"], "system_loss"], "Breach", "x", STRESS),
    ]
    return _timeline(traces, history, style)


def rank_spread(risk: ModelRisk, style: Style) -> Figure:
    """A row per institution, with its rank under each model."""
    table = risk.table.head(MOST_ROWS)
    others: Trace = {"x": [], "y": [], "text": []}
    for row, (_, ranks) in enumerate(risk.ranks.head(MOST_ROWS).drop(columns=CHOSEN).iterrows()):
        for place in ranks.unique():
            models = ", ".join(map(model_name, ranks.index[ranks == place]))
            others["x"].append(int(place))
            others["y"].append(row)
            others["text"].append(f"Rank {place}: {models}")
    spans = {
        "x": [
            x
            for ends in table[["rank_low", "rank_high"]].to_numpy().tolist()
            for x in (*ends, None)
        ],
        "y": [y for row in range(len(table)) for y in (row, row, None)],
    }
    dots = {"type": "scatter", "mode": "markers"}
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines", "showlegend": False, "hoverinfo": "skip", **spans}
        | {"line": {"color": NEUTRAL, "width": 1}},
        dots
        | {"name": "Chosen model", "x": table[CHOSEN].tolist(), "y": list(range(len(table)))}
        | {"marker": {"color": ACCENT, "size": 13, "symbol": "diamond"}, "hoverinfo": "x"},
        dots
        | others
        | {"name": "Other models", "hoverinfo": "text", "marker": {"color": NEUTRAL, "size": 6}},
    ]
    last = int(table["rank_high"].max())
    return figure(
        traces,
        style,
        xaxis=axis("Rank (1 is the highest)", range=[0.5, last + 0.5], dtick=1 + last // 25),
        yaxis=name_axis(table.index, style, range=[len(table) - 0.4, -0.6]),
        hovermode="closest",
    )


def lasting_order(years: pd.DataFrame, style: Style) -> Figure:
    correlations = years.set_index("date")["correlation"]
    trace = line(correlations, "Rank correlation", ACCENT) | {"mode": "lines+markers"}
    lowest = min(0, *numbers(correlations)) - 0.05
    yaxis = axis("Rank correlation with a year earlier", range=[lowest, 1.05], hoverformat=".2f")
    xaxis = axis(type="date", showgrid=False, hoverformat="%-d %b %Y")
    return figure([trace], style, xaxis=xaxis, yaxis=yaxis)


def _rows(labels: list[str]) -> Trace:
    ticks: Trace = {"tickvals": list(range(len(labels))), "ticktext": labels}
    return axis(range=[len(labels) - 0.5, -0.5], showgrid=False, zeroline=False, **ticks)


def _timeline(traces: list[Trace], history: pd.DataFrame, style: Style) -> Figure:
    yaxis = axis(f"Loss (% per {style.period})", hoverformat=".3r")
    drawn = [trace for trace in traces if trace["x"]]
    return over_time(
        drawn, style, yaxis, history.index[-1], hovermode="closest", showlegend=True, annotations=[]
    )


def _marks(losses: "pd.Series[float]", name: str, symbol: str, colour: str) -> Trace:
    marker = {"symbol": symbol, "color": colour, "size": 7}
    return line(losses, name, colour) | {"mode": "markers", "marker": marker}
