"""A table's download, in the terms of the command that it cites."""

import pandas as pd

from riskcore.measures.defaults.wording import SOURCE_LABELS
from riskcore.options.contagion import VOLATILITY_SOURCES

#: Words, and the difference of two ranks.
ADDED = ["label", "meaning", "places"]


def downloaded(grid, dataset):
    """The file's cells, under the command's column names and with its identifiers."""
    rows = pd.DataFrame(grid.rowData)
    words = {**dataset.institutions["name"], **VOLATILITY_SOURCES}
    words = {word: id for id, word in (*words.items(), *SOURCE_LABELS.items())}
    rows = rows.replace(words | {"τ": "tau", "Volatility": "volatility"})
    fields = [column["field"] for column in grid.columnDefs]
    table = rows[[*fields, *({"measure"} & {*rows})]].drop(columns=ADDED, errors="ignore")
    return _unpivoted(grid, table.rename(columns={"name": "institution"}), words)


def _unpivoted(grid, table, words):
    match grid.id:
        case "stress-compared":
            return table.rename(columns={"value0": "stressed", "rank0": "stressed_rank"})
        case "stress-levels":
            return table.rename(columns=lambda family: family.replace("-", "_"))
        case "network-links":
            return table.rename(columns={"strength": "ceiling_share"})
        case "factor-models":
            table = table.rename(columns={"institution": "factor"})
            return table.melt("factor", None, "model", "aic_above_best")
        case "central-years":
            table = table.drop(columns=["share_first", "runner_up"])
            table = table.melt("year", None, "method", "institution")
            return table.replace(r" (\*|\[.*)$", "", regex=True).replace(words | {"No links": ""})
        case "network-spillovers":
            sources = {
                column["field"]: words.get(column["headerName"]) for column in grid.columnDefs
            }
            table = table[:-2].drop(columns="received").rename(columns={"institution": "target"})
            table = table.rename(columns=sources).melt("target", None, "source", "weight")
            return table.query("source != target")
    return table


def cells(table):
    """Each row, to twelve digits, in no order of the page's or the command's."""

    def cell(value):
        if isinstance(value, str):
            return value
        return "" if pd.isna(value) else f"{float(value):z.12g}"

    return sorted(tuple(map(cell, row)) for row in table.itertuples(index=False))
