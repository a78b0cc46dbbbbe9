"""Rankings: whose distress would hurt the system most, as of a date."""

from typing import Any

from dash import html

from components import blocks
from components.figures import ranking as figures
from components.figures.comparison import Compared
from components.links import address, link
from components.tables import rows
from components.wording import hindsight
from pages.frame import comparing, toolbar
from pages.frame.view import Page, View
from pages.rankings import intervals, tables
from riskcore.catalogue import MEASURES, METHODS
from riskcore.measures.ranking import is_constant, total, understatement
from riskcore.measures.validation.intervals import Intervals, headline
from riskcore.outputs.numbers import day
from riskcore.outputs.style import averaged, changed_by, ordinal, size_clause

_CEILING = (
    "Most ΔCoVaRs are near their ceiling, the value in perfect lockstep with the system. There a "
    "closer link adds almost nothing, so τ tells them apart better."
)
_SCATTERS = {
    "var": (
        "Risky alone, or risky for the system?",
        "its own bad-case loss is larger. One need not go with the other.",
    ),
    "exposure-delta-covar": (
        "Who endangers the system, and who is endangered?",
        "it loses more itself when the system is in distress.",
    ),
}


def _controls(view: View) -> list[Any]:
    return [*toolbar.ranking_controls(view), comparing.picker(view)]


def _results(view: View) -> list[Any]:
    ranking, style, others = view.ranking, view.style, comparing.compared(view)
    found = intervals.at_first(view)
    first, rest = _caveats(view, found)
    status = found.sentence if found else "Working out how sure this order is…"
    groups = tables.summary(view, "group", "groups")
    height = figures.height(min(len(ranking.table), figures.MOST_BARS))
    # The timeline and the groups together are about as tall as the bars.
    beside = max(280, height - 110 - 32 * ranking.table["group"].nunique()) if groups else height
    return [
        *blocks.notices(view.results.notices),
        *blocks.headline(
            html.Span(headline(ranking, found), id="ranking-headline"),
            [html.Span(status, id="ranking-status", role="status"), " ", first],
            hindsight(ranking, view.results),
            _to_overview(view),
        ),
        html.Div(rest, id="ranking-caveats"),
        blocks.key_figures(_key_figures(view)),
        blocks.side_by_side(
            _bars(view, others, found, height),
            html.Div([_timeline(view, beside), groups], className="stack"),
        ),
        *_every_institution(view, others, found),
        blocks.side_by_side(
            tables.summary(view, "country", "countries"),
            tables.exited(ranking, style),
            tables.unranked(view),
        ),
        *([] if found else intervals.watcher(view)),
    ]


def _to_overview(view: View) -> list[Any]:
    if view.settings.preset != "papers":
        return []
    overview = link("Overview", address("/overview"))
    return ["The ", overview, " sets who matters beside who is near distress."]


def _every_institution(view: View, others: list[Compared], found: Intervals | None) -> list[Any]:
    ranking = view.ranking
    if ranking.from_signals:
        return [tables.by_signals(view)]
    scatters = [name for name in _SCATTERS if MEASURES[name].column in ranking.table]
    return [
        tables.ranked(view, others, found),
        blocks.side_by_side(*(_scatter(view, name) for name in scatters)),
    ]


def _caveats(view: View, found: Intervals | None) -> tuple[str, html.Details | None]:
    """The weightiest, and the others folded. What concerns single rows is said at those rows."""
    ranking = view.ranking
    at_the_rows = understatement(ranking.table, ranking.understated)
    caveats = [caveat for caveat in ranking.caveats if caveat != at_the_rows]
    crowded = "ceiling_share" in ranking.table and ranking.table["ceiling_share"].median() > 0.9
    crowded = crowded and not ranking.from_signals
    notes = found.notes if found else ()
    rest = [
        view.style.explained(ranking.measure),
        *caveats[1:],
        *notes,
        *([_CEILING] if crowded else []),
    ]
    return "".join(caveats[:1]), blocks.folded("How to read this ranking", rest)


def _bars(view: View, others: list[Compared], found: Intervals | None, height: int) -> html.Section:
    ranking, count = view.ranking, len(view.ranking.table)
    method = f". Bars: {METHODS[view.settings.method].label}" if others else ""
    size = size_clause(ranking.measure, view.results)
    figure = figures.bars(ranking, view.style, others, found)
    return blocks.card(
        f"The top {figures.MOST_BARS} of {count:,}" if count > figures.MOST_BARS else "The ranking",
        f"{ranking.measure.label}, {averaged(ranking)}{size}{method}",
        figures.long_legend(ranking, view.style),
        blocks.chart(figure, height, blocks.clickable("bars")),
        *_understatement(view),
        note=[
            html.Span(_whiskers(found), id="ranking-whiskers"),
            *comparing.difference(view, others),
        ],
    )


def _whiskers(found: Intervals | None) -> str:
    return (
        (
            "Whiskers are 90% intervals; they can overlap where the order is clear, since much of "
            "the error is common to all. Shading parts the tiers. "
        )
        if found is not None and not found.reason
        else ""
    )


def _understatement(view: View) -> list[html.Div]:
    if not (sentence := understatement(view.ranking.table, view.ranking.understated)):
        return []
    remedy = link("Use such copulas for all", address(family="tail-dependent"))
    return [html.Div([f"⚠ {sentence} ", remedy, "."], className="notice", id="understatement")]


def _timeline(view: View, height: int) -> html.Section:
    ranking, measure = view.ranking, view.ranking.measure
    title, subject = "Systemic risk", f"{measure.combined.capitalize()} {measure.phrase}"
    if measure.relative:
        title, subject = "The highest ranked", measure.label
    elif ranking.from_signals:
        title = measure.label
    figure = figures.timeline(view.results.paths[measure.column], ranking, view.style)
    return blocks.card(
        f"{title} over time",
        f"{subject}; the dotted line is {day(ranking.as_of)}",
        blocks.chart(figure, height, blocks.clickable("time")),
        note=["Click a date to see its ranking.", *_event_links(view)],
    )


def _scatter(view: View, name: str) -> html.Section:
    measure, (title, further_right) = MEASURES[name], _SCATTERS[name]
    figure = figures.against_delta_covar(measure, view.ranking, view.style)
    return blocks.card(
        title,
        f"{measure.label} against ΔCoVaR, {averaged(view.ranking)}",
        blocks.chart(figure, 360, blocks.clickable(name)),
        note="Further up, the system loses more when the institution is in distress. "
        f"Further right, {further_right}",
    )


def _with_intervals(view: View, found: Intervals) -> intervals.Changes:
    ranking, style, others = view.ranking, view.style, comparing.compared(view)
    return [
        ("ranking-headline", {"children": headline(ranking, found)}),
        ("ranking-status", {"children": found.sentence}),
        ("ranking-caveats", {"children": _caveats(view, found)[1]}),
        ("ranking-whiskers", {"children": _whiskers(found)}),
        (blocks.clickable("bars"), {"figure": figures.bars(ranking, style, others, found)}),
        ("ranking", {"rowData": rows(tables.rows(view, others, found))}),
    ]


def _overall(view: View) -> tuple[str, str, str]:
    ranking, measure = view.ranking, view.ranking.measure
    now = total(ranking.values, measure)
    before = total(ranking.year_before, measure) if len(ranking.year_before) else None
    context = (
        "no figure a year before" if before is None else f"{changed_by(before, now)} in a year"
    )
    if ranking.first < ranking.as_of:
        context = f"mean since {ranking.first:%b %Y}; {context}"
    if is_constant(view.settings) and not measure.additive:
        context = "one estimate for all dates"
    label = f"{measure.combined.capitalize()} {measure.phrase}"
    return label, view.style.amount(measure, now), context


def _key_figures(view: View) -> list[tuple[str, str, str]]:
    ranking, style = view.ranking, view.style
    measure, table = ranking.measure, ranking.table
    highest = ("Highest", style.amount(measure, ranking.values.iloc[0]), table["name"].iloc[0])
    figures = [highest if measure.relative else _overall(view)]
    if measure.additive and len(table) > 5 and (now := total(ranking.values, measure)) > 0:
        share = total(ranking.values.iloc[:5], measure) / now
        whole = "of the total" if measure.relative else "of that total"
        figures.append(("Share of the top five", f"{share:.0%}", whole))
    elif not measure.relative:
        figures.append(highest)
    if (table["rank_change"] > 0).any():
        riser = table.iloc[table["rank_change"].argmax()]
        places = f"from {ordinal(riser['rank'] + riser['rank_change'])} to {ordinal(riser['rank'])}"
        figures.append(("Largest rise in a year", riser["name"], places))
    others = {
        "exited": len(ranking.exited),
        "not ranked": len(ranking.unranked),
        "with a note on the fit": 0 if ranking.from_signals else int((table["note"] != "").sum()),
    }
    context = ", ".join(f"{count:,} {what}" for what, count in others.items() if count)
    all_well = "none left out" if ranking.from_signals else "every fit converged"
    return [*figures, ("Institutions ranked", f"{len(table):,}", context or all_well)]


def _event_links(view: View) -> list[Any]:
    events, dates = view.dataset.events, view.results.dates
    if events is None:
        return []
    ends = zip(events["name"], events["end"].fillna(events["start"]), strict=True)
    links = [
        link(n, address(as_of=f"{end:%Y-%m-%d}")) for n, end in ends if dates[0] <= end <= dates[-1]
    ]
    parts = [part for event in links for part in (" · ", event)][1:]
    return [" Or go to the end of: ", *parts] if parts else []


intervals.fill_with(_with_intervals)
PAGE = Page("/rankings", "Rankings", _controls, _results)
