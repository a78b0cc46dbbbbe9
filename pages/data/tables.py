"""The Data page on tables: how each was read, the evidence, and in a draft the corrections."""

from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, State, callback, clientside_callback, html

from components import blocks, controls, tables
from pages.data.view import Shown, read_shown
from riskcore.data.reading import Decision, TableAccount, TableOverrides
from riskcore.data.reading.amounts import OWNERS
from riskcore.data.reading.companions import MONEY
from riskcore.options.base import OptionInfo
from riskcore.outputs import check
from riskcore.service.stored.corrections import alike, place

_OPTIONS = TableOverrides.describe()
# What changes the numbers most comes first.
_FIRST = ("role", "values", "units", "date-order", "decimal", "column")
_ORDER = (*_FIRST, *(name for name in _OPTIONS if name not in _FIRST))
_OF_TEXT_FILES = ("separator", "encoding")


def tables_card(shown: Shown, key: str | None) -> html.Section | None:
    reading = shown.reading
    if not reading.tables:
        return None
    table = check.tables(reading).assign(key=[entry.key for entry in reading.tables])
    table["note"] = table["table"].map(reading.left_out)
    columns = [
        tables.prose("table", "Table") | {"minWidth": 150},
        tables.prose("holds", "Holds") | {"minWidth": 124, "flex": 170},
        tables.text("form", "Form", "Wide: a column for each series. Long: rows for each.", 65),
        tables.number("rows", "Rows", shown="whole", width=70),
        tables.number("columns", "Columns", shown="whole", width=75),
        tables.text("first", "First", width=100),
        tables.text("last", "Last", width=100),
        *([tables.prose("note", "Note")] if table["note"].notna().any() else []),
    ]
    unread = table["form"].isna()
    table[["rows", "columns"]] = table[["rows", "columns"]].mask(unread, axis=0)
    grid: Any = tables.grid("data-tables", table, columns, shown.style)
    grid.children[0].getRowId = "params.data.key"
    chosen = _table(shown, key)
    picker = dmc.Select(
        id="data-table",
        label="Table",
        value=chosen.key,
        data=controls.options({entry.key: place(entry) for entry in reading.tables}),
        searchable=len(reading.tables) > 12,
        limit=100,
        allowDeselect=False,
        w=380,
    )
    purpose = "correct how it is read" if shown.draft else "see how it was read"
    return blocks.card(
        "How the tables were read",
        f"Choose a table to {purpose}" if len(reading.tables) > 1 else None,
        None if unread.all() else grid,
        html.Div(picker, className="finder", hidden=len(reading.tables) == 1),
        html.Div(_pane(shown, chosen), id="data-pane"),
    )


@callback(
    Output("data-pane", "children"),
    Input("data-table", "value"),
    State("address", "data"),
    prevent_initial_call=True,
)
def _show(key: str, opened: dict[str, str]) -> list[Any]:
    shown = read_shown(opened)
    return _pane(shown, _table(shown, key)) if shown.reading.tables else []


def _table(shown: Shown, key: str | None) -> TableAccount:
    """The table asked about; else the one chosen, at fault, or with the prices or returns."""
    asked, refusal = shown.question and shown.question.table, shown.reading.refusal or ""
    return max(
        shown.reading.tables,
        key=lambda table: (
            table.key == asked,
            table.key == key,
            place(table) in refusal,
            not {"prices", "returns"}.isdisjoint(table.roles),
        ),
    )


def _pane(shown: Shown, table: TableAccount) -> list[Any]:
    decided = {decision.option.replace("_", "-"): decision for decision in table.decisions}
    rows = [
        html.Tr(
            [
                html.Th(_OPTIONS[name].label, title=_OPTIONS[name].explanation, scope="row"),
                html.Td(
                    _control(shown, table, _OPTIONS[name], decided.get(name))
                    if shown.draft
                    else check.spelt_out(decided[name])[1]
                ),
                html.Td(
                    _evidence(decided[name]) if name in decided else _OPTIONS[name].explanation
                ),
            ]
        )
        for name in _ORDER
        if name in decided or (shown.draft and _applies(shown, table, name))
    ]
    similar = len(alike(shown.reading, table.key))
    together = dmc.Checkbox(
        id="data-alike",
        checked=False,
        label=f"Apply the next correction to all {similar:,} tables of this kind",
    )
    marks: dict[str, Any] = {"data-key": table.key}
    return [
        together if shown.draft and table.roles and similar > 1 else None,
        html.Div(
            [html.Table(html.Tbody(rows), className="decisions", **marks), _preview(table)],
            className="side-by-side",
        ),
    ]


def _applies(shown: Shown, table: TableAccount, name: str) -> bool:
    """Whether to offer an option that the reader had no need, or no chance, to decide."""
    info = _OPTIONS[name]
    if getattr(shown.reading.overrides.of_table(table.key), info.field) != info.default:
        return True
    if name in _OF_TEXT_FILES and table.sheet is not None:
        return False
    if name == "unit":
        return not {*MONEY, "institutions", *OWNERS}.isdisjoint(table.roles)
    if name == "return-currency":
        rates = any("exchange_rates" in other.roles for other in shown.reading.tables)
        return rates and not {"prices", "returns"}.isdisjoint(table.roles)
    unread = table.form is None and place(table) not in shown.reading.left_out
    return unread or name in ("role", "header-row")


def _evidence(decision: Decision) -> str:
    return f"Because {decision.evidence}."


def _control(shown: Shown, table: TableAccount, info: OptionInfo, decided: Decision | None) -> Any:
    chosen = getattr(shown.reading.overrides.of_table(table.key), info.field)
    was = str(chosen or "")
    found = check.spelt_out(decided)[1] if decided and chosen == info.default else None
    shared = {"aria-label": info.label, "w": 220}
    if not info.choices:
        hint = f"{found} (found)" if found else "Decide from the data"
        return dmc.TextInput(value=was, placeholder=hint, **shared, **{"data-corrects": info.name})
    choices = dict(info.choices) | ({"auto": f"{found} (found)"} if found else {})
    return dmc.Select(
        id={"do": "correct", "option": info.name, "was": was},
        value=chosen,
        data=controls.options(choices),
        allowDeselect=False,
        maxDropdownHeight=400,
        **shared,
    )


def _preview(table: TableAccount) -> html.Figure | None:
    if not table.preview:
        return None
    rows = [
        html.Tr([html.Th(number, scope="row"), *map(html.Td, cells)])
        for number, cells in enumerate(table.preview, 1)
    ]
    return html.Figure(
        [
            html.Figcaption("The first rows and columns, as they are written"),
            html.Div(html.Table(html.Tbody(rows)), tabIndex=0),
        ],
        className="preview",
    )


clientside_callback(
    ClientsideFunction("dataPage", "clickedRow"),
    Output("data-table", "value"),
    Input("data-tables", "cellClicked"),
    prevent_initial_call=True,
)
