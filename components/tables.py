"""Sortable tables that download as CSV. Their cells are formatted in assets/tables.js."""

from typing import Any

import dash_ag_grid as dag
import pandas as pd
from dash import get_relative_path, html

from components.links import institution_address
from riskcore.catalogue import Measure
from riskcore.measures.defaults.wording import SOURCE_LABELS
from riskcore.outputs.style import Style

Column = dict[str, Any]

#: Answers with the provenance of a table on a page, for its download.
PROVENANCE_PATH = "/provenance"
_ROW_HEIGHT = 32
# Longer tables scroll, so that only the visible rows are drawn.
_MOST_ROWS_UNSCROLLED = 26


def text(field: str, header: str, explanation: str = "", width: int = 110, **more: Any) -> Column:
    column = {"field": field, "headerName": header, "headerTooltip": explanation or None}
    return column | {"minWidth": width, "flex": width, "cellDataType": False} | more


def number(
    field: str, header: str, explanation: str = "", shown: str = "significant", width: int = 96
) -> Column:
    """`shown` names a formatter of assets/tables.js."""
    formatter = {"function": f"{shown}(params.value)"}
    return text(field, header, explanation, width, type="rightAligned", valueFormatter=formatter)


def prose(field: str, header: str) -> Column:
    return text(field, header, width=260, wrapText=True, autoHeight=True, cellClass="prose")


def on_request(column: Column) -> Column:
    """Hidden until the reader asks for more columns. A download always has it."""
    return column | {"hide": True}


def measure_column(measure: Measure, style: Style, field: str = "", header: str = "") -> Column:
    if not header:
        header = style.titled(measure) if measure.unit in ("currency", "percent") else measure.label
    share = "finePercentage" if measure.relative else "percentage"
    shown = {"share": share, "score": "whole", "probability": "chance"}.get(
        measure.unit, "significant"
    )
    return number(field or measure.column, header, measure.explanation, shown, width=118)


def with_sources(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Column]]:
    """Default probabilities' `source` in words, and those of its columns that tell something."""
    columns = [text("source", "Read from")] if table["source"].nunique() > 1 else []
    if table["cds"].notna().any():
        columns.append(number("cds", "CDS spread (bp)", shown="whole"))
    if (table["flag"] != "").any():
        columns.append(text("flag", "Spread looks"))
    return table.assign(source=table["source"].map(SOURCE_LABELS)), columns


def institution_column() -> Column:
    """Needs the fields that `with_links` adds."""
    return text("name", "Institution", width=190, cellRenderer="InstitutionLink")


def with_links(table: pd.DataFrame, style: Style) -> pd.DataFrame:
    """Add name, colour and address to a table indexed by institution."""
    return table.assign(
        name=style.names[table.index],
        colour=[style.colour(name) for name in table.index],
        address=[institution_address(name) for name in table.index],
    )


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    dates = {
        str(name): table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")
    }
    table = table.assign(**dates, row=[str(row) for row in range(len(table))])
    return table.astype(object).where(table.notna(), None).to_dict("records")


def grid(
    id: str, table: pd.DataFrame, columns: list[Column], style: Style, **more: Any
) -> html.Div:
    """A table with its download button. `id` also names the file; `more` are grid options."""
    scrolls = len(table) > _MOST_ROWS_UNSCROLLED
    options = {
        "domLayout": "normal" if scrolls else "autoHeight",
        "rowHeight": _ROW_HEIGHT,
        "tooltipShowDelay": 200,
        "enableCellTextSelection": True,
        "suppressMovableColumns": True,
        "animateRows": False,
        # Else a table far down the page is blank in print.
        "suppressContentVisibilityAuto": True,
        "localeText": {"noRowsToShow": "Nothing to list"},
    }
    button: dict[str, Any] = {
        "data-table": id,
        "data-file": f"{id}{'-simulated' if style.dataset.simulated else ''}.csv",
        "data-provenance": get_relative_path(PROVENANCE_PATH),
    }
    hidden = [column["headerName"] for column in columns if column.get("hide")]
    asking: dict[str, Any] = {"data-columns": id, "title": ", ".join(hidden)}
    return html.Div(
        [
            dag.AgGrid(
                id=id,
                rowData=rows(table),
                columnDefs=columns,
                defaultColDef={"wrapHeaderText": True, "autoHeaderHeight": True},
                getRowId="params.data.row",
                dashGridOptions=options | more,
                style={"height": 20 * _ROW_HEIGHT if scrolls else None},
            ),
            html.Button("Download CSV", className="quiet", **button),
            html.Button("More columns", className="quiet", **asking) if hidden else None,
        ],
        className="table",
    )
