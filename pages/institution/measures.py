"""The fitted model's tab: one institution's measures, above what `model` shows of the fit."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks
from components.figures import institution as figures
from components.figures.base import measure_axis, over_time
from components.figures.comparison import Compared, method_lines
from components.links import address, link
from components.wording import hindsight
from pages.frame import comparing
from pages.frame.view import View
from pages.institution import model
from riskcore.catalogue import MEASURES
from riskcore.errors import InputError
from riskcore.measures.ranking import Ranking, rank_history, understatement
from riskcore.options.settings import Settings, in_effect
from riskcore.outputs.numbers import day
from riskcore.outputs.style import averaged, ordinal

_OWN_LOSSES = ("var", "exposure-delta-covar", "mes")


def content(view: View, name: str) -> list[Any]:
    results, style = view.results, view.style
    if name not in results.institutions.index:
        return [_absent(view, name)]
    ranking = _last_ranking_with(view, name)
    as_of, note = ranking.as_of, results.institutions.loc[name, "note"]
    dates = results.paths["delta_covar"][name].dropna().index
    span = f"each {style.period} to {day(dates[-1])}"
    own = [m.name for m in results.measures if m.name in _OWN_LOSSES]
    troubled = results.institutions["status"][name] != "ok"
    warning = understatement(ranking.table, ranking.understated.filter([name], axis=0))
    return [
        *blocks.headline(*_sentences(view, name, ranking), hindsight(ranking, results)),
        *blocks.notices(
            ([f"⚠ {warning}"] if warning else []) + ([note] if note and troubled else [])
        ),
        blocks.folded("Notes on the fit", [note] if note and not troubled else []),
        blocks.key_figures(_key_figures(view, name, ranking)),
        _methods(view, name, ranking),
        blocks.side_by_side(
            blocks.card(
                "The system's losses when it is in distress",
                f"CoVaR and ΔCoVaR, {span}",
                blocks.chart(
                    figures.system_losses(results, name, as_of, style, _hindsight_fit(view, name)),
                    380,
                    "losses",
                ),
                note="CoVaR is the system's bad-case loss while this institution is in distress, "
                "and ΔCoVaR the part that goes with the distress. Click the legend for CoES.",
            ),
            blocks.card(
                "Its own losses",
                f"Alone and when the system is in distress, {span}",
                blocks.chart(figures.losses(results, name, own, as_of, style), 380, "own-losses"),
                note="Own VaR is its bad-case loss alone; the others hold when the system is in "
                "distress. Losses are log returns, so they can pass 100%.",
            ),
        ),
        *model.cards(view, name, ranking, span),
    ]


def _hindsight_fit(view: View, name: str) -> "pd.Series[float] | None":
    """Beside forecasts, the ΔCoVaR of one fit to all dates (Adrian and Brunnermeier, Figure 4)."""
    if not view.settings.out_of_sample:
        return None
    settings = view.settings.replace(out_of_sample=False, measure="auto")
    try:
        return view.engine.results(view.dataset, settings, (name,)).paths["delta_covar"][name]
    except InputError:
        return None


def _methods(view: View, name: str, ranking: Ranking) -> html.Section | None:
    others = comparing.compared(view)
    lines = method_lines([Compared(view.results, view.ranking), *others], name)
    if not others or not lines:
        return None
    measure, style = view.ranking.measure, view.style
    return blocks.card(
        "The methods compared",
        f"{measure.label}, each {style.period}; the dotted line is {day(ranking.as_of)}",
        blocks.chart(
            over_time(lines, style, measure_axis(measure, style), ranking.as_of), 380, "methods"
        ),
        note=comparing.difference(view, others),
    )


def _absent(view: View, name: str) -> html.Section:
    why = view.results.left_out.get(name, "The data has no prices for it.")
    back = link("Go to its profile", address(tab="profile"))
    return blocks.message(f"{view.style.names[name]} has no results", why, back)


def _last_ranking_with(view: View, name: str) -> Ranking:
    """The chosen ranking; for an institution that is not in it, the nearest one that has it."""
    if name in view.ranking.table.index:
        return view.ranking
    settings = view.settings
    if view.results.paths[view.ranking.measure.column][name].isna().all():
        settings = settings.replace(measure="delta-covar")
    dates = view.results.dates[rank_history(view.results, settings, [name])[name].notna()]
    nearest = min(dates, key=lambda date: abs(date - view.ranking.as_of))
    return view.engine.ranking(view.dataset, settings.replace(as_of=nearest.date()))


def _sentences(view: View, name: str, ranking: Ranking) -> tuple[str, list[Any]]:
    row, style = ranking.row(name), view.style
    exited = view.dataset.institutions["exited"][name]
    place = f"{ordinal(row['rank'])} of {len(ranking.table):,} by {ranking.measure.phrase}"
    if name in view.ranking.exited.index:
        gone = f"{row['name']} last traded on {day(exited)}."
        answer = f"{gone} As of {day(ranking.as_of)} it was {place}."
    elif name in view.ranking.unranked:
        absent = f"{row['name']} is not ranked on {day(view.ranking.as_of)}."
        answer = f"{absent} As of {day(ranking.as_of)} it is {place}."
    else:
        answer = f"As of {day(ranking.as_of)}, {row['name']} is {place}."
    covar, benchmark = MEASURES["covar"], row["covar"] - row["delta_covar"]
    rankings = address("/rankings", as_of=f"{ranking.as_of:%Y-%m-%d}", measure=ranking.measure.name)
    return answer, [
        "When it is in distress, the system's bad-case loss is "
        f"{style.amount(covar, row['covar'])} a {style.period}, "
        f"against {style.amount(covar, benchmark)} {_benchmark(in_effect(view.settings))} "
        f"({averaged(ranking)}). ",
        link(
            "How sure is this rank?", address("/rankings") if ranking is view.ranking else rankings
        ),
    ]


def _benchmark(settings: Settings) -> str:
    if settings.benchmark != "median":
        return "in general"
    return f"when it does {'no better than' if settings.conditioning == 'beyond' else 'as'} usual"


def _key_figures(view: View, name: str, ranking: Ranking) -> list[tuple[str, str, str]]:
    table = ranking.table
    names = dict.fromkeys([ranking.measure.name, "delta-covar", "var", "tau", "stress-delta-covar"])
    return [
        (
            measure.label,
            view.style.amount(measure, table[measure.column][name]),
            f"median institution: {view.style.amount(measure, table[measure.column].median())}",
        )
        for measure in map(MEASURES.__getitem__, names)
        if measure.column in table
    ]
