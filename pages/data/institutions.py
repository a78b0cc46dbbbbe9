"""The Data page on institutions: what each covers, and which of them make up the system."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, html

from components import blocks, controls, tables
from components.figures import coverage as figures
from pages.data.view import Shown, button, read_shown
from riskcore.data.indicators import only_filers
from riskcore.data.reading import Coverage
from riskcore.outputs import check
from riskcore.outputs.numbers import day
from riskcore.service.stored.corrections import candidates

_ROWS_A_PAGE = 30


def coverage_card(shown: Shown) -> html.Section | None:
    everyone, dataset = shown.reading.coverage, shown.reading.dataset
    if dataset is None or not everyone:
        return None
    chart, pages = _timeline(shown, "", 1)
    finder = [
        dmc.TextInput(id="coverage-find", label="Find an institution", value="", debounce=300),
        dmc.Pagination(id="coverage-page", total=pages, value=1, withControls=False),
    ]
    order = ". Those with exits, halts or jumps come first" if pages > 1 else ""
    return blocks.card(
        "What the data covers",
        f"Dates with {dataset.frequency} returns, up to {day(dataset.returns.index[-1])}{order}",
        html.Div(finder, className="toolbar finder") if pages > 1 else None,
        html.Div(chart, id="coverage-chart"),
        note="An institution that exits counts up to its exit. In a halt, it has no new "
        "price. A suspect jump is kept, since it may be real: check it against your source. Drag "
        "to zoom in, and double-click to zoom out.",
    )


@callback(
    Output("coverage-chart", "children"),
    Output("coverage-page", "total"),
    Output("coverage-page", "value"),
    Input("coverage-find", "value"),
    Input("coverage-page", "value"),
    State("address", "data"),
    prevent_initial_call=True,
)
def _turn(sought: str, page: int, opened: dict[str, str]) -> tuple[Any, int, int]:
    chart, pages = _timeline(read_shown(opened), sought, page)
    return chart, pages, min(page, pages)


def _timeline(shown: Shown, sought: str, page: int) -> tuple[Any, int]:
    """One page of the institutions whose names hold `sought`, and the number of pages."""
    everyone, style = shown.reading.coverage, shown.style
    rows = [
        entry
        for entry in (sorted(everyone, key=_by_concern) if everyone[_ROWS_A_PAGE:] else everyone)
        if sought.strip().casefold()
        in f"{entry.institution}\n{style.names[entry.institution]}".casefold()
    ]
    if not rows:
        return html.P("No institution with returns has such a name."), 1
    starts = range(0, len(rows), _ROWS_A_PAGE)
    rows = rows[starts[min(page, len(starts)) - 1] :][:_ROWS_A_PAGE]
    figure = figures.timeline(rows, everyone, style)
    return blocks.chart(figure, figures.height(len(rows)), "coverage"), len(starts)


def _by_concern(entry: Coverage) -> tuple[bool, bool, bool, int]:
    return not entry.exited, not entry.halts, not entry.jumps, entry.returns


def members_card(shown: Shown) -> html.Section | None:
    reading = shown.reading
    members = candidates(reading)
    if not members:
        return None
    table = check.institutions(reading).set_index("institution").reindex(list(members))
    table["name"] = table["name"].where(table["name"].notna(), table.index)
    notes = {entry.institution: _remarks(entry) for entry in reading.coverage}
    if reading.dataset is not None:
        notes = dict.fromkeys(only_filers(reading.dataset), "Indicators only.") | notes
    reasons = dict.fromkeys(reading.overrides.exclude, "You excluded it.") | dict(reading.left_out)
    notes |= {name: f"Left out. {reason}" for name, reason in reasons.items()}
    table["note"] = [notes.get(name, "Totals only.") for name in table.index]
    table["member"] = pd.Series(members)
    # The few that are left out would be lost at the end of a long list.
    table = table.sort_values("member", kind="stable").reset_index()
    inside = sum(members.values())
    grid = tables.grid("members", table, _columns(table), shown.style)
    count = f"{inside:,} institutions"
    if inside < len(members):
        count += f"; {len(members) - inside:,} left out, listed first with the reason"
    finder = dmc.TextInput(id="members-find", label="Filter by name, group or country", w=250)
    if shown.draft is None:
        change = button("Choose institutions", "edit", id=shown.id) if shown.editable else None
        tools = [finder if len(members) > _ROWS_A_PAGE else None, change]
        toolbar = html.Div(tools, className="toolbar finder")
        return blocks.card("Who makes up the system", count, toolbar, grid)
    _make_selectable(grid.children[0])
    return blocks.card(
        "Who makes up the system",
        f"{count}. Tick those to rank; together they are the system portfolio",
        html.Div(
            [
                finder,
                _index_select(shown, list(members)),
                button("Apply the ticks", "refresh"),
            ],
            className="toolbar finder",
        ),
        grid,
        note="The box in the heading ticks or clears all that pass the filter. Saving applies "
        "the ticks too.",
    )


def _remarks(entry: Coverage) -> str:
    counts = {"halt": len(entry.halts), "suspect jump": len(entry.jumps)}
    remarks = [f"{n} {what}{'s' if n > 1 else ''}." for what, n in counts.items() if n]
    return " ".join([*(["Exited."] if entry.exited else []), *remarks])


def _columns(table: pd.DataFrame) -> list[tables.Column]:
    named, dated = (table["name"] != table["institution"]).any(), table["first"].notna().any()
    over_time = [
        tables.text("first", "First", width=100),
        tables.text("last", "Last", width=100),
        tables.number("returns", "Returns", "How many it has.", "whole", width=75),
    ]
    return [
        tables.text("institution", "Institution", width=100 if named else 130),
        *([tables.text("name", "Name", width=200)] if named else []),
        *(
            tables.text(label, label.capitalize(), width=width)
            for label, width in (("group", 165), ("country", 80))
            if table[label].notna().any()
        ),
        *(over_time if dated else []),
        tables.prose("note", "Note") | {"minWidth": 130, "getQuickFilterText": {"function": "''"}},
    ]


def _make_selectable(grid: Any) -> None:
    grid.getRowId = "params.data.institution"
    grid.selectedRows = {"function": "params.data.member"}
    grid.dashGridOptions |= {"rowSelection": {"mode": "multiRow", "selectAll": "filtered"}}


def _index_select(shown: Shown, names: list[str]) -> dmc.Select:
    chosen, dataset = shown.reading.overrides.index, shown.reading.dataset
    value = "auto" if chosen is None else f"={chosen}" if chosen else "none"
    # The "=" keeps a column's name apart from the two other choices.
    choices = {"auto": "Decide from the data", "none": "None"} | {
        f"={name}": name for name in names
    }
    if chosen is None and dataset is not None:
        choices["auto"] = "None found" if dataset.index is None else f"{dataset.index.name} (found)"
    return dmc.Select(
        id={"do": "index", "option": "index", "was": value},
        label="Market index",
        value=value,
        data=controls.options(choices),
        searchable=True,
        limit=100,
        allowDeselect=False,
    )


clientside_callback(
    ClientsideFunction("dataPage", "filter"),
    Input("members-find", "value"),
    prevent_initial_call=True,
)
