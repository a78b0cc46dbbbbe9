"""Exposures and holdings that are written as a matrix, as lists with a row for each amount."""

import numpy as np
import pandas as pd

from riskcore.data.reading import limits
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.direction import directed
from riskcore.data.reading.layout import read_body
from riskcore.data.reading.numbers import read_numbers
from riskcore.data.reading.table import Column, Grid, Table, label
from riskcore.data.reading.units import split_tag, unit_in
from riskcore.data.reading.vocabulary import name_key, word
from riskcore.data.reading.wide import check_unnamed

_SEARCHED_ROWS = 20


def find_exposures(grid: Grid) -> tuple[int, int] | None:
    """The header row and the column of names, if the same names run across and down."""
    for n, row in enumerate(grid.head[:_SEARCHED_ROWS]):
        across = {name_key(label(cell)) for cell in row} - {""}
        for at in range(min(3, len(row)) if len(across) > 1 else 0):
            down = {name_key(label(below[at])) for below in grid.head[n + 1 :]} - {""}
            if len(across & down) >= max(2, min(len(across), len(down)) / 2):
                return n, at
    return None


def find_holdings(grid: Grid) -> int | None:
    """The header row, if institutions run down the first column and asset classes across."""
    for n, row in enumerate(grid.head[:_SEARCHED_ROWS]):
        first, *classes = [word(label(cell)) for cell in row] or [""]
        if first in ("", *words.ID_WORDS) and any(classes):
            return None if {"amount", "assetclass"} & set(classes) else n
    return None


def exposures(table: Table, grid: Grid, row: int, key: int) -> pd.DataFrame:
    table.decide("header_row", str(row + 1), "the same names run across and down")
    width = len(grid.head[row]) - key - 1
    limits.check(table.place, width, limits.MAX_INSTITUTIONS, "institutions")
    lenders, borrowers = _columns(table, grid, row, key)
    if not borrowers:
        raise table.refusal("the matrix of exposures has no borrowers.")
    links = _amounts(table, lenders, borrowers, "lender", "borrower")
    return directed(table, links, " ".join(map(label, grid.head[row][: key + 1])).strip())


def holdings(table: Table, grid: Grid, row: int) -> pd.DataFrame:
    table.decide("header_row", str(row + 1), "it names the asset classes")
    holders, columns = _columns(table, grid, row, 0)
    classes = [column for column in columns if word(column.heading) not in words.REMARK_WORDS]
    if not classes or not len(holders.cells):
        raise table.refusal("it needs the columns institution, asset_class and amount.")
    frame = _amounts(table, holders, classes, "institution", "asset_class")
    for column in (column for column in columns if word(column.heading) in words.CURRENCY_WORDS):
        frame["currency"] += " " + column.labels()[column.rows.searchsorted(frame["row"])]
    return frame


def _columns(table: Table, grid: Grid, row: int, key: int) -> tuple[Column, list[Column]]:
    """The column of names and those after it, without totals and nameless rows."""
    table.form = "matrix"
    titles = [label(cell) for cell in grid.head[row]]
    names, *columns = read_body(table, grid, row + 1, titles, range(key + 1))[key:]
    check_unnamed(table, columns, {at for at, title in enumerate(titles) if title})
    keep = np.array([_is_named(name) for name in names.labels()], dtype=bool)
    return names.take(keep), [column.take(keep) for column in columns if _is_named(column.heading)]


def _is_named(name: str) -> bool:
    return bool(name) and not words.is_total(name)


def _amounts(
    table: Table, names: Column, columns: list[Column], down: str, across: str
) -> pd.DataFrame:
    """Those above zero, row by row, each with the unit that its column shows."""
    numbers = read_numbers(table, columns)
    titles, units = [], []
    for column, entry in zip(columns, numbers, strict=True):
        if (negative := entry.values < 0).any():
            raise table.bad_cell(column, int(negative.argmax()), "cannot be negative")
        if "%" in (heading := entry.heading(column.heading)) and unit_in(heading).share:
            raise table.refusal(f"{column.heading} holds percentages. Give amounts.")
        title, tag = split_tag(column.heading)
        titles.append(title)
        units.append(entry.heading(tag))
    amounts = np.array([entry.values for entry in numbers]).T
    rows, places = np.nonzero(amounts > 0)
    return pd.DataFrame(
        {
            down: names.labels()[rows],
            across: np.array(titles, object)[places],
            "amount": amounts[rows, places],
            "row": names.rows[rows],
            "currency": np.array(units, object)[places],
        }
    )
