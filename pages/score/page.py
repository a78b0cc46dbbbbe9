"""Official scores: who is designated, what moved the scores, and whether the market agrees."""

from collections.abc import Callable
from itertools import count, takewhile
from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import score as figures
from components.figures.base import Figure
from components.lacking import lacking
from components.links import address, link
from pages.frame import tabs
from pages.frame.asking import answer
from pages.frame.view import Page, View
from pages.score import controls
from riskcore.errors import InputError
from riskcore.measures.score.scale import floor_of
from riskcore.options.score import Change
from riskcore.options.settings import OverviewSettings
from riskcore.outputs import score as wording
from riskcore.outputs import score_notes
from riskcore.outputs.answers import Answer
from riskcore.outputs.style import Style
from riskcore.service.analyses.score import MATCHED, Scoring

_NAME = tables.text("name", "Institution", width=240, tooltipField="name")
_BUCKET = "0 is below the threshold. Blank where a missing indicator could decide it."
_MOST_LINES = 12
#: A tab's picture, and the columns of its table.
_Shown = tuple[html.Section | None, list[tables.Column]]


def _results(view: View) -> list[Any]:
    if view.dataset.indicators is None:
        needs = "Official scores need each bank's indicators, and no share prices."
        return [*blocks.headline(needs), lacking("indicators")]
    tab = tabs.chosen(view, controls.TABS)
    try:
        options = controls.options_of(view)
        told = answer(view, _table_id(tab), "score", tab, options=options)
        found = Scoring(view.engine, view.dataset, view.settings, options)
        return _tab(tab, told, found, Style(view.dataset, view.dataset.frequency))
    except InputError as error:
        if error.option in view.query:
            raise
        return [blocks.message("This cannot be scored yet", str(error), _way_on(view))]


def _table_id(tab: str) -> str:
    return tab if tab == "scores" else f"score-{tab}"


def _way_on(view: View) -> list[Any]:
    scores = link("the scores", address(tab="", change="", bank="", indicator="", merge=""))
    return [
        "Choose other rules or another year above, supply what is missing, or see ",
        scores,
        ".",
    ]


def _tab(tab: str, told: Answer, found: Scoring, style: Style) -> list[Any]:
    """The command's answer for the table of the tab's name, with a picture."""
    table = told.table.set_index("institution")
    picture, columns = _TABS[tab](table, found, style)
    if tab == "scores":
        table = _in_cells(table, found)
    known = [one for one in columns if table.get(one["field"], pd.Series()).notna().any()]
    grid = tables.grid(_table_id(tab), table, [_NAME, *known], style)
    everyone = blocks.card("All banks", wording.subject(found), grid)
    return [*_opening(tab, told, found), picture, everyone]


def _opening(tab: str, told: Answer, found: Scoring) -> list[Any]:
    """What qualifies any score stays in sight on every tab. Which method binds is no warning."""
    shared, binding = score_notes.notes(found), score_notes.binding_sentence(found)
    near = wording.near_sentence(found) if tab == "scores" else ""
    return [
        *blocks.headline(
            told.title.removesuffix(near).strip(),
            near if told.title.endswith(near) else None,
            " ".join(_in_words(Change.of(text), found) for text in found.options.change),
            *(note for note in told.notices if note not in shared),
            binding if tab in ("scores", "buffers") else None,
        ),
        *blocks.notices(note for note in shared if note != binding),
    ]


def _chart(title: str, found: Scoring, drawn: Figure, rows: int, note: str = "") -> html.Section:
    some = f"; the first {figures.MOST_BANKS} of {rows:,}" if rows > figures.MOST_BANKS else ""
    chart = blocks.chart(drawn, figures.height(rows), "score-chart")
    return blocks.card(title, f"{wording.subject(found)}{some}", chart, note=note)


def _points(field: str, header: str, explanation: str = "") -> tables.Column:
    return tables.number(field, header, explanation, "tenths", 84)


def _bucket(field: str = "bucket", header: str = "Bucket") -> tables.Column:
    return tables.number(field, header, _BUCKET, "whole", 84)


def _percent(field: str, header: str, explanation: str = "") -> tables.Column:
    return tables.number(field, f"{header} (%)", explanation, "hundredths", 84)


def _scores(table: pd.DataFrame, found: Scoring, style: Style) -> _Shown:
    rules = found.rules
    categories = {f"{name}_points": wording.category_label(name) for name in rules.categories}
    # The lines up to the first above the highest score.
    reach = takewhile(lambda n: n == 1 or floor_of(rules, n - 1) <= table["score"].max(), count(1))
    floors = {n: floor_of(rules, n) for n in reach if n <= _MOST_LINES and floor_of(rules, n) > 0}
    near = {
        "cellClassRules": {"flagged": f"params.data.near_boundary && params.value <= {rules.near}"}
    }
    columns = [
        tables.text("country", "Country", width=76),
        _points("score", "Score") | {"cellStyle": {"fontWeight": 700}},
        tables.text("designated", "Designated", width=96),
        _bucket(),
        _bucket("computed_bucket", "Computed bucket"),
        _percent("buffer", "Buffer"),
        _percent("binding_buffer", "Binding buffer", "The higher of the two US methods'."),
        _points("to_next", "To the next bucket", "Shaded if near a boundary.") | near,
        _points("to_lower", "Above its bucket's start") | near,
        *(
            tables.on_request(_points(column, label) | {"minWidth": max(84, 22 + 7 * len(label))})
            for column, label in categories.items()
        ),
        tables.text("remark", "Remark", width=200, tooltipField="remark"),
    ]
    drawn = figures.by_category(table, categories, floors, style)
    note = "Each dotted line is where a bucket begins."
    return _chart("Scores by category", found, drawn, len(table), note), columns


def _in_cells(table: pd.DataFrame, found: Scoring) -> pd.DataFrame:
    """The scores' switches as words, and blank where a column tells nothing."""
    lead = table["lower_bound"].map({True: "A lower bound; missing: ", False: "Missing: "})
    gaps = (lead + table["missing"]).where(table["missing"] != "")
    return table.assign(
        remark=table["override_reason"].radd("Override: ").fillna(gaps),
        computed_bucket=table["computed_bucket"].where(table["override_bucket"].notna()),
        designated=table["designated"].map({True: "yes", False: "no"}).fillna("not known"),
        country=table["country"] if found.assessment.countries is not None else None,
    )


def _changes(table: pd.DataFrame, found: Scoring, style: Style) -> _Shown:
    causes = {
        part: cause.removeprefix("the ").capitalize() for part, cause in wording.CAUSES.items()
    }
    columns = [
        _points("score_before", f"Score {found.year_before}"),
        _points("score", f"Score {found.year}"),
        _points("change", "Change") | {"cellStyle": {"fontWeight": 700}},
        *(_points(part, cause) for part, cause in causes.items()),
        _bucket("bucket_before", f"Bucket {found.year_before}"),
        _bucket(header=f"Bucket {found.year}"),
    ]
    known = table.dropna(subset="change")
    if known.empty:
        return None, columns
    drawn = figures.by_cause(known, causes, style)
    return _chart(f"The change since {found.year_before}", found, drawn, len(known)), columns


def _what_if(table: pd.DataFrame, found: Scoring, style: Style) -> _Shown:
    columns = [
        _points("score_before", "Score as filed"),
        _points("score", "Score") | {"cellStyle": {"fontWeight": 700}},
        _points("change", "Change"),
        _bucket("bucket_before", "Bucket as filed"),
        _bucket(),
        _percent("buffer_before", "Buffer as filed"),
        _percent("buffer", "Buffer"),
        _points("to_next", "To the next bucket"),
    ]
    moved = table[table["altered"] | (table["change"].abs() >= 0.05)]
    drawn = figures.before_and_after(moved, style)
    return _chart("Who would move", found, drawn, len(moved)), columns


def _in_words(change: Change, found: Scoring) -> str:
    name = found.basis.names[found.basis.bank(change.bank, "change")]
    what = "all amounts" if change.indicator == "all" else wording.indicator_label(change.indicator)
    how = f"by {change.value:+g}%" if change.relative else f"to {change.value:,g}"
    return f"Changed for {name}: {what}, {how}."


def _market(table: pd.DataFrame, found: Scoring, style: Style) -> _Shown:
    both = table[table["match"] == MATCHED]
    columns = [
        _points("score", "Official score"),
        tables.number("score_rank", "Rank by score", shown="whole"),
        tables.number("importance", "Market importance", shown="finePercentage"),
        tables.number("importance_rank", "Rank by the market", shown="whole"),
        _bucket(),
        tables.text("match", "Match", width=140),
    ]
    picture = None
    if len(both) > 1:
        picture = blocks.card(
            "The official view against the market's",
            wording.subject(found),
            blocks.chart(figures.against_market(both, style), 460, "score-chart"),
            note="Above the dotted line, the market ranks a bank higher than its score does. Both "
            "mostly follow size; only the score sees payments, custody and complexity.",
        )
    return picture, columns


def _buffers(table: pd.DataFrame, found: Scoring, style: Style) -> _Shown:
    columns = [
        _points("score", "Score"),
        _percent("implied_buffer", "Implied") | {"cellStyle": {"fontWeight": 700}},
        _percent("implied_low", "Lowest", "Over the slopes and reference banks."),
        _percent("implied_high", "Highest", "Over the slopes and reference banks."),
        _percent("buffer", "Actual"),
        tables.number("gap", "Actual less implied", shown="hundredths"),
    ]
    shown = table[(table["implied_high"] > 0) | (table["buffer"] > 0)]
    drawn = figures.buffers(shown, style)
    return _chart("Buffers by equal expected impact", found, drawn, len(shown)), columns


_TABS: dict[str, Callable[[pd.DataFrame, Scoring, Style], _Shown]] = {
    "scores": _scores,
    "changes": _changes,
    "what-if": _what_if,
    "market": _market,
    "buffers": _buffers,
}
PAGE = Page("/score", "Official scores", controls.toolbar, _results, settings=OverviewSettings)
