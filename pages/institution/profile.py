"""The profile: both ranks and the reasons, then the findings of the other pages, on one sheet."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from dash import html

from components import blocks
from components.links import address, link
from pages.frame.asking import cite
from pages.frame.later import redraw_when_done
from pages.frame.view import View
from pages.institution import findings
from pages.institution.standing import Standing, overview_of, standing_of
from riskcore.catalogue import METHODS
from riskcore.measures.overview.signals import LEVERAGE, warm_up
from riskcore.options.settings import Settings
from riskcore.outputs import overview_wording as wording
from riskcore.outputs.numbers import MISSING, day, significant
from riskcore.outputs.style import averaged, ordinal

_PRESETS = Settings.describe()["preset"].choices


def content(view: View) -> list[Any]:
    standing = standing_of(view)
    if standing is None:
        return [_unscored(view, view.subject)]
    # Rows of the overview, on the profile's own date.
    cite(view, "peers", "overview", settings=standing.found.settings)
    # In the order in which the slow parts are to be computed.
    sheet = [
        *blocks.headline(
            _headline(standing), _fragility(standing), _importance(standing), _bucket(standing)
        ),
        *blocks.notices(_warnings(standing)),
        blocks.key_figures([*_ranks(standing), *_signals(standing)]),
        findings.summaries(view, standing),
        findings.peers(standing),
        findings.history(standing),
        html.P(" ".join(_basis(standing)), className="note"),
    ]
    pending = list(standing.found.pending.values())
    return [html.Article(sheet, className="profile"), *redraw_when_done(pending)]


def _unscored(view: View, name: str) -> html.Section:
    found, label = overview_of(view), view.dataset.institutions["name"][name]
    signals = found.signals
    if name not in view.dataset.returns:
        contagion = link("Contagion", address("/contagion"))
        why = "The data has no prices for it, and both ranks need them. "
        return blocks.message(
            f"{label} has no profile", [why, contagion, " works from balance sheets alone."]
        )
    count = signals.returns[name].loc[: found.as_of].count()
    later = signals.fragility[name].dropna().index
    return blocks.message(
        f"{label} has no profile on {day(found.as_of)}",
        f"It has {count:,} {signals.frequency} returns by then. Fragility needs "
        f"{warm_up(signals.frequency)}, and two other institutions with as many.",
        link(f"See it on {day(later[-1])}", address(as_of=f"{later[-1]:%Y-%m-%d}"))
        if len(later)
        else link("Add a longer history of its prices", address("/data")),
    )


def _place(standing: Standing, measure: str) -> str:
    ranking = standing.found.importance if measure == "importance" else None
    count = len(standing.found.table if ranking is None else ranking.table)
    return f"{ordinal(standing.row[f'{measure}_rank'])} of {count:,}"


def _headline(standing: Standing) -> str:
    found, row = standing.found, standing.row
    places = f"{_place(standing, 'fragility')} by fragility"
    if pd.notna(row["importance_rank"]):
        places += f" and {_place(standing, 'importance')} by importance"
    if found.as_of == standing.asked:
        return f"On {day(found.as_of)}, {row['name']} is {places}."
    exited = found.dataset.institutions["exited"][standing.name]
    if exited < standing.asked:
        when = "It was then" if exited == found.as_of else f"On {day(found.as_of)} it was"
        return f"{row['name']} last traded on {day(exited)}. {when} {places}."
    return (
        f"{row['name']} has no recent price on {day(standing.asked)}. "
        f"On {day(found.as_of)} it was {places}."
    )


def _fragility(standing: Standing) -> list[Any]:
    """Somebody is always among the most fragile, so how that is said follows the system's state."""
    found = standing.found
    if not standing.row["attention"]:
        verdict = "Not among the most fragile quarter."
    elif found.as_of < standing.asked:
        verdict = "As it last stood: among the most fragile quarter."
    elif found.level in ("stressed", "unsettled"):
        verdict = "Needs attention: among the most fragile quarter."
    else:
        verdict = "Among the quarter most exposed if a fall came."
    reason = wording.reasons(found.table)[standing.name]
    return [html.Strong(verdict), f" {reason} {wording.state_sentence(found)}"]


def _importance(standing: Standing) -> str:
    found, row = standing.found, standing.row
    if "importance" in found.pending:
        return "Its importance follows as soon as the models are fitted."
    if found.importance is None or found.results is None:
        return f"There is no importance. {found.lacking['importance']}"
    if pd.isna(row["importance"]):
        return f"It has no importance. {found.importance.unranked.get(standing.name, '')}"
    tied = (
        f"When it is in distress, the system's bad-case {found.results.frequency} loss is "
        f"{significant(abs(row['delta_covar']), 2)} percentage points "
        f"{'larger' if row['delta_covar'] >= 0 else 'smaller'}"
    )
    if found.size_basis is None:
        return f"{tied}. {wording.importance_meaning(found)}"
    size = findings.percent(row["size"] / found.importance.table["size"].sum())
    return f"{tied}, and it makes up {size} of the system by {found.size_basis}."


def _bucket(standing: Standing) -> list[Any]:
    buckets = standing.found.buckets
    if buckets is None or standing.name not in buckets.index:
        return []
    bucket, source = buckets[standing.name], buckets.attrs["sources"][standing.name]
    status = f"It is in official bucket {bucket}" if bucket else "It has no official bucket"
    scored = standing.found.dataset.indicators is not None
    return [f"{status}, {source}. ", link("Official scores", address("/score")) if scored else None]


def _warnings(standing: Standing) -> list[str]:
    """What makes the figures for this institution doubtful."""
    found, name = standing.found, standing.name
    warnings = []
    traded = found.signals.returns[name].loc[: found.as_of].dropna().index[-1]
    if found.as_of - traded >= pd.Timedelta(days=7):
        warnings.append(f"Its last price is of {day(traded)}, so its signals are as old.")
    if found.importance is not None and name in found.importance.table.index:
        fit = found.importance.row(name)
        if name in found.importance.understated.index:
            warnings.append(
                "⚠ Its importance may be much too low: the fitted model all but rules out joint "
                "crashes. The recommended preset's models allow them."
            )
        if fit["status"] != "ok" and fit["note"]:
            warnings.append(fit["note"])
    return warnings


def _ranks(standing: Standing) -> list[tuple[str, str, str]]:
    row = standing.row
    score = f"{row['fragility']:.0f} out of 100{_year_ago(row, 'fragility')}"
    fragility = ("Fragility", _place(standing, "fragility"), score)
    if pd.isna(row["importance"]):
        why = "being computed" if "importance" in standing.found.pending else "not known"
        return [fragility, ("Importance", MISSING, why)]
    share = f"{findings.percent(row['importance'])} of the total"
    share += _year_ago(row, "importance")
    return [fragility, ("Importance", _place(standing, "importance"), share)]


def _year_ago(row: dict[Any, Any], measure: str) -> str:
    risen = row[f"{measure}_rank_change"]
    return "" if pd.isna(risen) else f"; {ordinal(row[f'{measure}_rank'] + risen)} a year ago"


def _signals(standing: Standing) -> list[tuple[str, str, str]]:
    formats: dict[str, Callable[[float], str]] = {
        # Never 100% for a share that still has a price.
        "drawdown": lambda share: f"{min(share, 0.99):.0%}",
        LEVERAGE: lambda ratio: f"{significant(ratio)} times",
        "volatility": "{:.0f}% a year".format,
        "beta": lambda beta: significant(beta, 2),
    }
    # The capital shortfall beside it takes another beta, against the market.
    table, labels = standing.found.table, wording.SIGNAL_LABELS | {"beta": "Beta to the sector"}
    return [
        (
            labels[signal],
            shown(standing.row[signal]),
            f"median of all: {shown(table[signal].median())}",
        )
        for signal, shown in formats.items()
        if pd.notna(standing.row[signal])
    ]


def _basis(standing: Standing) -> list[str]:
    """What a printed sheet must say of itself, with the header and the controls gone."""
    found = standing.found
    settings = found.settings
    sentences = [
        "Fragility says who would fall furthest if the system fell; importance, whose distress "
        "would matter most. 1st is the highest."
    ]
    if found.importance is not None:
        if found.size_basis:
            sentences.append(wording.importance_meaning(found))
        method = METHODS[settings.method].label
        sentences.append(f"Method for ΔCoVaR: {method}, {averaged(found.importance)}.")
    source = f"Data: {found.dataset.name}{' (simulated)' if found.dataset.simulated else ''}."
    return [
        *sentences,
        wording.hindsight(found),
        *wording.more_data(found),
        f"{source} Preset: {_PRESETS[settings.preset]}.",
    ]
