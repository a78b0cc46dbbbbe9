"""The tables of the Rankings page."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures.comparison import Compared
from pages.frame.asking import answer, cite
from pages.frame.view import View
from riskcore.catalogue import DEFAULT_PROBABILITY, MEASURES, SIGNAL_MEASURES, Measure
from riskcore.measures.methods.estimate import SECOND_OPINION
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import SIZE_WEIGHTED, shared_notes
from riskcore.measures.validation.intervals import Intervals
from riskcore.options.questions import RankOptions
from riskcore.outputs.numbers import day
from riskcore.outputs.overview_wording import SIGNAL_LABELS
from riskcore.outputs.style import Style, averaged

_BESIDE = ("delta-covar", "tau", "ceiling-share", "stress-delta-covar")
_RANKS = "With 90% confidence, every institution's true rank lies between its best and its worst."
_TIERS = (
    "No two institutions in a tier can be told apart. A new tier starts at the first one that is "
    "clearly below a member of the tier above, so neighbours across the line may still be close."
)
_SECOND_OPINION = (
    "The fitted copula all but rules out joint crashes. This is what the best one that allows "
    "them gives."
)
_CHANGE = tables.number("rank_change", "Over the year", "Places risen or fallen.", "places", 62)
_PRICE_SIGNALS = [
    tables.number("volatility", "Volatility (% a year)", "Recent dates count most.", "whole"),
    tables.number("beta", "Beta", "Against all institutions, equally weighted.", "hundredths"),
    tables.number("drawdown", SIGNAL_LABELS["drawdown"], shown="fall"),
]
_UNDERSTATED: dict[str, Any] = {"cellClassRules": {"understated": "params.data.understated"}}


def _institutions(view: View, with_intervals: bool) -> pd.DataFrame:
    told = answer(view, "ranking", "rank", options=RankOptions(intervals=with_intervals))
    return tables.with_links(told.table.set_index("institution"), view.style)


def rows(view: View, others: list[Compared], found: Intervals | None) -> pd.DataFrame:
    table, second = _institutions(view, found is not None), view.ranking.understated
    for other in others:
        table[other.method] = other.ranking.table["rank"]
    table["understated"] = table.index.isin(second.index)
    table["second"] = second["value"].fillna(second["delta_covar"])
    table["model"] += (", " + table["status"]).where(table["status"] != "ok", "")
    return table.drop(columns=[SECOND_OPINION, "group", "country", "family", "observations"])


def ranked(view: View, others: list[Compared], found: Intervals | None) -> html.Section:
    """With `found` still unknown, its columns wait empty."""
    ranking, style, size_basis = view.ranking, view.style, view.results.size_basis
    table, measure = rows(view, others, found), ranking.measure
    sure = found is None or not found.reason
    beside = [MEASURES[name] for name in _BESIDE if name != measure.name]
    size = tables.number("market_cap", "Market cap", "Averaged like the measures.", width=84)
    if size_basis:
        size = tables.number("size", "Size", f"Its {size_basis}, averaged.", width=84)
    places = [
        tables.number("tier", "Tier", _TIERS, "whole", 46),
        tables.number("rank_low", "Best rank", _RANKS, "whole", 50),
        tables.number("rank_high", "Worst rank", _RANKS, "whole", 58),
    ]
    ends = [
        _measure(measure, style, 74, f"value_{end}", f"90% {end}")
        | {"headerTooltip": f"The {end} end of the 90% interval for {measure.phrase}."}
        for end in ("low", "high")
    ]
    model = tables.text("model", "Model", "What was fitted. Point at it for any note.", 192)
    model |= {"tooltipField": "note", "cellClassRules": {"flagged": "params.data.status != 'ok'"}}
    name_width = min(max(132, 56 + 7 * int(table["name"].str.len().max())), 230)
    alike = table["model"].nunique() == 1
    if (table["status"] == "ok").all():
        model = tables.on_request(model)
    columns = [
        tables.number("rank", "Rank", shown="whole", width=52),
        tables.institution_column() | {"minWidth": name_width, "flex": 260} | _UNDERSTATED,
        _measure(measure, style, 100) | {"cellStyle": {"fontWeight": 700}} | _UNDERSTATED,
        *_second_column(ranking, style),
        *([*map(tables.on_request, ends), *places] if sure else []),
        _CHANGE,
        *(tables.number(one.method, f"Rank by {one.label}", shown="whole") for one in others),
        *([size] if size["field"] in table else []),
        *(_beside(m, style) for m in beside if m.column in table),
        *([] if alike else [model]),
    ]
    notes = shared_notes(table.set_index("name")["note"])
    return blocks.card(
        "All ranked institutions",
        f"Figures {averaged(ranking)}; losses per {style.period}"
        + (f"; size is {size_basis}" if size_basis else "")
        + (f". Model: {table['model'].iloc[0]}" if alike else ""),
        tables.grid("ranking", table, columns, style),
        blocks.folded(f"Notes on the fits ({len(notes)})", notes),
    )


def by_signals(view: View) -> html.Section:
    """In place of `ranked`, whose columns all come from the fitted models."""
    table, ranking, style = _institutions(view, False), view.ranking, view.style
    measure = ranking.measure
    others = (MEASURES[name] for name in SIGNAL_MEASURES if name != measure.name)
    behind = _PRICE_SIGNALS
    if measure == DEFAULT_PROBABILITY:
        table, behind = tables.with_sources(table)
    columns = [
        tables.number("rank", "Rank", shown="whole", width=52),
        tables.institution_column(),
        _measure(measure, style, 100) | {"cellStyle": {"fontWeight": 700}},
        _CHANGE,
        *behind,
        *(_measure(other, style, 96) for other in others if other.column in table),
    ]
    return blocks.card(
        "All ranked institutions",
        f"Figures {averaged(ranking)}",
        tables.grid("ranking", table, columns, style),
        blocks.folded("Notes", shared_notes(table.set_index("name")["note"])),
    )


def summary(view: View, by: str, name: str) -> html.Section | None:
    """By `group` or `country`, from the command's table `name`."""
    ranking, style, measure = view.ranking, view.style, view.ranking.measure
    if ranking.summary(by).empty:
        return None
    table = answer(view, f"by-{by}", "rank", name).table
    shown = [measure] if ranking.from_signals else [measure, MEASURES["delta-covar"]]
    columns = [
        tables.text(by, by.capitalize(), width=150),
        tables.text("highest", "Highest ranked", width=140),
        tables.number("institutions", "Count", shown="whole", width=56),
        *(_measure(m, style, 96) for m in dict.fromkeys(shown)),
    ]
    combined = f"{measure.combined.capitalize()}s"
    if measure.additive:
        combined = f"Total {measure.phrase} and average ΔCoVaR"
    return blocks.card(
        f"By {by}",
        f"{combined}, as of {day(ranking.as_of)}",
        tables.grid(f"by-{by}", table, columns, style),
    )


def exited(ranking: Ranking, style: Style) -> html.Section | None:
    if ranking.exited.empty:
        return None
    columns = [
        tables.institution_column(),
        tables.text("exited", "Last traded"),
        tables.number("rank", "Last rank", shown="whole"),
        _measure(ranking.measure, style, 118, "value"),
    ]
    return blocks.card(
        "Exited",
        f"Gone by {day(ranking.as_of)}, so not ranked; shown as they last stood",
        tables.grid("exited", tables.with_links(ranking.exited, style), columns, style),
    )


def unranked(view: View) -> html.Section | None:
    ranking, style = view.ranking, view.style
    if not ranking.unranked:
        return None
    cite(view, "unranked", "rank")
    table = tables.with_links(pd.DataFrame({"reason": ranking.unranked}), style)
    columns = [tables.institution_column(), tables.prose("reason", "Why")]
    return blocks.card(
        "Not ranked", f"As of {day(ranking.as_of)}", tables.grid("unranked", table, columns, style)
    )


def _beside(measure: Measure, style: Style) -> tables.Column:
    column = _measure(measure, style, 80)
    return column if measure.name == "delta-covar" else tables.on_request(column)


def _second_column(ranking: Ranking, style: Style) -> list[tables.Column]:
    if ranking.understated.empty:
        return []
    same = ranking.measure in (SIZE_WEIGHTED, MEASURES["delta-covar"])
    header = "If crashes coincide" if same else "ΔCoVaR if crashes coincide (%)"
    return [tables.number("second", header, _SECOND_OPINION, width=82) | _UNDERSTATED]


def _measure(
    measure: Measure, style: Style, width: int, field: str = "", header: str = ""
) -> tables.Column:
    """With the unit in short, since the card's subtitle has the rest."""
    unit = {"percent": "%", "currency": style.dataset.currency}.get(measure.unit)
    header = header or (f"{measure.label} ({unit})" if unit else measure.label)
    column = tables.measure_column(measure, style, field, header)
    return column | {"minWidth": width, "flex": width}
