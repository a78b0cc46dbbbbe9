"""The briefing's account of how far it can be trusted: the model's record, and the caveats."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from riskcore.catalogue import METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.data.panel import uses_size_weights
from riskcore.measures.results import shared_notes
from riskcore.measures.validation.outcomes import LIGHTS, REJECTED
from riskcore.options.settings import Settings, ignored_settings, in_effect
from riskcore.outputs import doubts
from riskcore.outputs.briefing.parts import Exhibit, Section, named, some
from riskcore.outputs.numbers import MISSING, day
from riskcore.outputs.reporting import Report
from riskcore.outputs.validation import (
    LABELS,
    record_caveats,
    record_details,
    record_sentence,
    sample_name,
)
from riskcore.service.analyses.validation import backtest_of

_ALWAYS_LISTED = 10
_MOST_LISTED = 30
_MOST_NOTES = 12
_MOST_NAMED = 100
_ALWAYS = (
    "The measures show how losses coincide, not what causes them.",
    "They rest on share prices, so they cover only listed institutions, and know only what markets "
    "knew. They tend to be low in calm years, when risk builds up.",
)


def record(report: Report) -> Section:
    tested = backtest_of(report.engine, report.dataset, report.settings)
    table, style = tested.record, report.style
    when = f"{sample_name(report.settings)}, on all dates up to {day(report.ranking.as_of)}"
    counts = Exhibit(
        "Backtests of all institutions",
        f"{when}; the number of institutions with each result",
        "Own VaR and CoVaR: were there as many breaches as there should be? Clustering: did one "
        "breach of the VaR make the next more likely? CoES and MES: were the losses as large as "
        "predicted, on average? “Too few to tell” is no pass.",
        columns=[("Test", "text"), *((_light(light), "number") for light in LIGHTS)],
        rows=[
            [label, *((table[f"{test}_light"] == light).sum() for light in LIGHTS)]
            for test, label in LABELS.items()
        ],
    )
    order = report.ranking.table.index.intersection(table.index, sort=False)
    shown = [
        name
        for place, name in enumerate(order)
        if place < _ALWAYS_LISTED or table["covar_light"][name] in REJECTED
    ][:_MOST_LISTED]
    rows = table.to_dict("index")
    detail = Exhibit(
        "By institution"
        if len(shown) == len(order)
        else f"The {_ALWAYS_LISTED} highest ranked"
        + (", and the next whose CoVaR is in doubt" if len(shown) > _ALWAYS_LISTED else ""),
        f"{when}; breaches seen, with those expected in brackets",
        columns=[
            ("Institution", "text"),
            *(c for test in ("var", "covar") for c in ((LABELS[test], "number"), ("", "result"))),
        ],
        rows=[
            [named(name, style), *_breaches(rows[name], "var"), *_breaches(rows[name], "covar")]
            for name in shown
        ],
    )
    measure = report.ranking.measure
    is_tested = measure.name not in (*SHORTFALL_MEASURES, *SIGNAL_MEASURES)
    untested = "" if is_tested else f"{measure.label} is not backtested. "
    text = [" ".join(record_details(tested)), " ".join(record_caveats(tested))]
    commands = [report.command("backtest")]
    return Section(untested + record_sentence(tested), text, [counts, detail], commands)


def basis(report: Report) -> str:
    results, method = report.results, METHODS[report.settings.method]
    return (
        f"{len(results.institutions):,} institutions, {results.frequency} returns from "
        f"{day(results.dates[0])}. Method: {method.label}. Losses are positive."
    )


def first_caveats(report: Report) -> list[str]:
    """Those that a reader of the summary alone must not miss."""
    results = report.results
    hindsight = (
        f"With hindsight: the models were fitted on data up to {day(results.dates[-1])}, so this "
        "is not what could have been known at the time."
    )
    return [
        *report.ranking.caveats,
        *([hindsight] if results.has_hindsight(report.ranking.as_of) else []),
        _ALWAYS[0],
    ]


def caveats(report: Report, of_first_page: list[str]) -> dict[str, list[str]]:
    ranking, style, dataset = report.ranking, report.style, report.dataset
    exited = [
        f"{style.names[str(name)]} last traded on {day(date)}, and is not ranked."
        for name, date in ranking.exited["exited"].items()
    ]
    reasons = pd.Series(ranking.unranked, dtype="str")
    unranked = [
        f"Not ranked: {some(list(reasons.index[reasons == why]), style)}. {why}"
        for why in reasons.unique()
    ]
    fits = shared_notes(ranking.table.set_index("name")["note"])
    data = doubts.digest(doubts.serious(dataset), _MOST_NOTES, names=_MOST_NAMED)
    groups = {
        "The first page": _few(of_first_page, "overview"),
        "What the figures can show": [
            *first_caveats(report),
            *_ALWAYS[1:],
            *report.intervals.notes,
            *ignored_settings(report.settings),
        ],
        "Who is missing": _few(exited + unranked, "rank"),
        "The fits": _few([*report.results.notices, *fits], "rank"),
        "The data": [*data.messages, *([f"{data.rest} sifi check says why."] if data.rest else [])],
    }
    return {title: notes for title, notes in groups.items() if notes}


def settings(report: Report) -> list[tuple[str, str]]:
    """Those that the method uses, in words."""
    used, method = in_effect(report.settings), METHODS[report.settings.method]
    used = used.replace(frequency=report.results.frequency, measure=report.ranking.measure.name)
    by_size = uses_size_weights(report.engine.panel(report.dataset, report.settings), used)
    used = used.replace(as_of=report.ranking.as_of.date(), weights="size" if by_size else "equal")
    return [
        (info.label, {"True": "Yes", "False": "No"}.get(text, text))
        for info in Settings.describe().values()
        if (value := getattr(used, info.field)) is not None
        and (info.field not in method.without or info.field in method.fixed)
        for text in [str(info.choices.get(value, value))]
    ]


def _few(notes: list[str], command: str) -> list[str]:
    rest = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + (
        [f"And {rest:,} more, which sifi {command} lists."] if rest > 0 else []
    )


def _light(light: str) -> Markup:
    return Markup('<span class="{}">{}</span>').format(light, LIGHTS[light])


def _breaches(row: dict[Any, Any], test: str) -> tuple[str, Markup]:
    hits, expected = row[f"{test}_hits"], row[f"{test}_expected"]
    return MISSING if pd.isna(hits) else f"{hits:,} ({expected:,.1f})", _light(row[f"{test}_light"])
