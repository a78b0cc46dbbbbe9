"""Time series: how a measure, each rank and the system's connectedness have moved."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import series as figures
from components.figures.comparison import Compared
from components.wording import hindsight
from pages import connectedness
from pages.frame import comparing, tabs, toolbar
from pages.frame.asking import answer
from pages.frame.view import Page, View
from riskcore.catalogue import DEFAULT_PROBABILITY, MEASURES, Measure
from riskcore.data.indicators import only_filers
from riskcore.measures.defaults.wording import over_time
from riskcore.measures.ranking import combine, rank_history
from riskcore.options.network import RollingOptions
from riskcore.options.questions import SeriesOptions
from riskcore.outputs.numbers import day, significant
from riskcore.outputs.style import Style, size_clause

_TABS = {"institutions": "Institutions", "connectedness": "Spillovers and co-movement"}
_MOST_MEMBERS = 7
_LOSSES = [MEASURES[name] for name in ("var", "delta-covar", "covar", "coes", "stress-delta-covar")]


def _controls(view: View) -> list[Any]:
    table = view.dataset.institutions.drop(only_filers(view.dataset))
    groups = {group: group for group in table["group"].dropna()}
    pickers = [_picker(view, "show", "Institutions", dict(table["name"]), "The top three", 190)]
    if groups:
        pickers.append(_picker(view, "group", "Groups", groups, "None", 140))
    measure, as_of, *others = toolbar.ranking_controls(view)
    return [
        tabs.control(view, _TABS),
        tabs.only_on(["institutions"], _TABS, measure),
        as_of,
        tabs.only_on(["institutions"], _TABS, *others, comparing.picker(view), *pickers),
        tabs.only_on(["connectedness"], _TABS, *connectedness.tab_controls(view)),
    ]


def _picker(
    view: View, parameter: str, label: str, choices: dict[Any, Any], empty: str, width: int
) -> Any:
    chosen = [value for value in view.query.get(parameter, []) if value in choices]
    return controls.several(parameter, label, choices, chosen, empty, width)


def _results(view: View) -> list[Any]:
    if tabs.chosen(view, _TABS) == "connectedness":
        return connectedness.tab_results(view)
    results, ranking, style = view.results, view.ranking, view.style
    measure, path = ranking.measure, results.paths[ranking.measure.column]
    institutions = view.chosen("show", path.columns, "an institution with results")
    groups = view.chosen(
        "group", set(results.institutions["group"].dropna()), "a group with results"
    )
    others, asked = comparing.compared(view), bool(institutions or groups)
    top = list(ranking.table.index[: figures.LEADERS])
    institutions = institutions if asked else top
    members = list(ranking.table.index[ranking.table["group"].isin(groups)][:_MOST_MEMBERS])
    who, followed, whole = _followed(view, path, institutions, others)
    lines = figures.paths(path, measure, institutions, groups, ranking.as_of, style, others)
    parts = blocks.side_by_side(
        blocks.card(
            "Those chosen" if asked else "The highest ranked",
            f"{measure.label}{size_clause(measure, results)}; {_span(view)}",
            blocks.chart(lines, 380, "paths"),
            note="The band holds the middle 80% of all institutions on each date.",
        ),
        _ranks(view, institutions or members or top),
    )
    return [
        *blocks.notices(results.notices),
        *blocks.headline(
            sentence(followed, measure, ranking.as_of, style, who),
            style.explained(measure),
            hindsight(ranking, results),
            " ".join(
                over_time(results.paths, style.names[list(dict.fromkeys(institutions + members))])
            )
            if measure == DEFAULT_PROBABILITY
            else "",
            comparing.difference(view, others),
        ),
        *([parts, whole] if asked else [whole, parts]),
        None if ranking.from_signals else _own_and_systemic(view),
        blocks.more(
            "The figures, date by date",
            blocks.side_by_side(_totals(view, groups), _by_institution(view, institutions)),
        ),
    ]


def _followed(
    view: View, path: pd.DataFrame, institutions: list[str], others: list[Compared]
) -> tuple[str, "pd.Series[float]", html.Section | None]:
    """The line that the headline is about: whose it is, its values and any card of its own."""
    ranking, measure = view.ranking, view.ranking.measure
    if measure.relative:
        # All institutions together never move, so the highest ranked of those shown is followed.
        ranked = ranking.table.index
        name = next((name for name in ranked if name in institutions), ranked[0])
        return view.style.names[name], path[name], None
    combined = combine(path, measure)
    card = blocks.card(
        "All institutions together",
        f"{_subject(measure)}, {_span(view)}",
        blocks.chart(figures.combined(combined, ranking, view.style, others), 320, "combined"),
        note="Each date covers the institutions that then had results. Drag to zoom in, and "
        "double-click to zoom out.",
    )
    return "", combined, card


def _subject(measure: Measure) -> str:
    return f"{measure.combined.capitalize()} {measure.phrase}"


def _span(view: View) -> str:
    return f"each {view.style.period}; the dotted line is {day(view.ranking.as_of)}"


def _ranks(view: View, institutions: list[str]) -> html.Section:
    ranking, style = view.ranking, view.style
    window = str(view.settings.window)
    span = {"year": "the year", "all": "all dates"}.get(window, f"the {window} {style.period}s")
    when = " on each date" if window == "1" else f", averaged over {span} up to each date"
    history = rank_history(view.results, view.settings, institutions)
    return blocks.card(
        "Their ranks",
        f"By {ranking.measure.phrase}{when}",
        blocks.chart(figures.ranks(history, institutions, ranking.as_of, style), 380, "ranks"),
        note="A rank also moves when another institution is listed or exits.",
    )


def _own_and_systemic(view: View) -> html.Section | None:
    """Figures 2 and 5 of Karimalis and Nomikos, and 3 of Adrian and Brunnermeier."""
    paths, table = view.results.paths, view.ranking.table
    means = {m: paths[m.column].mean(axis=1) for m in _LOSSES if m.column in paths}
    own, systemic = (means[measure].round(9) for measure in _LOSSES[:2])
    if min(own.nunique(), systemic.nunique(), table["var"].nunique()) < 3:
        return None
    over_time = own.corr(systemic, "spearman")
    across = table[["var", "delta_covar"]].corr("spearman").to_numpy()[0, 1]
    return blocks.card(
        "Own risk and systemic risk",
        f"The average institution, {_span(view)}",
        blocks.chart(figures.averages(means, view.ranking.as_of, view.style), 320, "averages"),
        note=f"Own VaR and ΔCoVaR have a rank correlation of {significant(over_time, 2)} over "
        f"time, and of {significant(across, 2)} across the ranked institutions. Click the legend "
        "for the other measures.",
    )


def sentence(
    combined: "pd.Series[float]", measure: Measure, as_of: pd.Timestamp, style: Style, who: str = ""
) -> str:
    """About all institutions together, unless `who` names one."""
    subject = f"{who}'s {measure.phrase}" if who else _subject(measure)
    combined = combined[:as_of].dropna()
    peak, now = combined.index[int(combined.argmax())], combined.get(as_of, float("nan"))
    standing = f"{subject} stood at {style.amount(measure, now)} on {day(as_of)}"
    highest = style.amount(measure, combined.max())
    if style.amount(measure, combined.min()) == highest:
        return f"{standing}, as on every earlier date."
    if style.amount(measure, now) == highest:
        return f"{standing}, its highest until then."
    return f"{standing}, against an earlier peak of {highest} on {day(peak)}."


def _by_institution(view: View, institutions: list[str]) -> html.Section | None:
    if not institutions:
        return None
    whole, chosen = (
        view.settings.replace(as_of=None),
        SeriesOptions(institution=tuple(institutions)),
    )
    told = answer(
        view, "series", "series", settings=whole, options=chosen, rolling=RollingOptions()
    )
    wide = told.table.pivot(index="date", columns="institution", values=view.ranking.measure.column)
    lines = [(view.style.names[name], wide[name]) for name in institutions if name in wide]
    return _by_date(view, "series", "By institution", lines)


def _totals(view: View, groups: list[str]) -> html.Section | None:
    measure = view.ranking.measure
    path = view.results.paths[measure.column]
    lines = [] if measure.relative else [(measure.combined.capitalize(), combine(path, measure))]
    lines += [(group, figures.of_group(path, group, measure, view.style)) for group in groups]
    return _by_date(view, "series-totals", "Together", lines)


def _by_date(
    view: View, id: str, title: str, lines: list[tuple[str, "pd.Series[float]"]]
) -> html.Section | None:
    """The fields are numbered, since the grid would read a dot in a name as a path."""
    if not lines:
        return None
    measure, style = view.ranking.measure, view.style
    table = pd.DataFrame({f"line{n}": values for n, (_, values) in enumerate(lines)})
    columns = [tables.text("date", "Date")] + [
        tables.measure_column(measure, style, f"line{n}", label)
        for n, (label, _) in enumerate(lines)
    ]
    newest_first = table.iloc[::-1].rename_axis("date").reset_index()
    return blocks.card(title, style.titled(measure), tables.grid(id, newest_first, columns, style))


PAGE = Page("/series", "Time series", _controls, _results)
