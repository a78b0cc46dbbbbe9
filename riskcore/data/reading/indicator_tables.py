"""One table of indicators, as a row for each figure with its filer, date and unit."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.indicators import LABELS
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.amounts import book_unit, stated_unit
from riskcore.data.reading.dates import read_dates
from riskcore.data.reading.indicator_headings import OWNERS, Header, is_of_us_operations
from riskcore.data.reading.layout import read_body
from riskcore.data.reading.numbers import is_missing, is_number, read_numbers
from riskcore.data.reading.table import Column, Grid, Part, Table, label
from riskcore.data.reading.units import Unit, is_unit, split_tag, unit_in, unit_of_cell, year_in
from riskcore.data.reading.vocabulary import word
from riskcore.wording import listed

ROLE = "indicators"
#: The columns of a part's frame that are no indicators.
ABOUT = [*OWNERS, "country", "date", "unit", "us_operations"]
_RESULTS = re.compile("(gsib|osii|official)?(bucket|score|buffer|surcharge|rank)")
_NO_AMOUNT = re.compile(r"(?i)\b(number|count|no|ratio|share|score|index|percent)\b|%|#")
# No group of banks has so little short-term funding, in percent of risk-weighted assets.
_RATIO_IN_DECIMALS = 2


def read_indicators(table: Table, grid: Grid, header: Header | None) -> Part:
    if header is None:
        raise table.refusal(
            "a table of indicators needs the columns institution and date, and a column for each "
            "indicator, such as total_exposures."
        )
    table.form = "list"
    if table.options.role == "auto":
        why = "it is an FR Y-15 snapshot" if header.is_snapshot else "its columns are headed so"
        table.decide("role", ROLE, why)
    table.decide("header_row", str(header.row + 1), "it names the indicators")
    titles, first = _with_units(grid, header)
    columns = read_body(table, grid, first, titles, set(header.about.values()))
    places = header.indicators | _national(header, columns)
    keep = _filings(table, header, columns, [at for own in places.values() for at in own])
    if not keep.any():
        table.unused = "It has no rows."
        return Part(table, "ignore", pd.DataFrame())
    columns = [column.take(keep) for column in columns]
    about = {attribute: columns[at].labels() for attribute, at in header.about.items()}
    frame = pd.DataFrame(about, dtype=object).reindex(columns=[*ABOUT, "currency"], fill_value="")
    for key in OWNERS:
        frame[key] = ["" if len(text) > 2 and is_missing(text) else text for text in frame[key]]
    owners = [next(filter(None, row), "") for row in frame[list(OWNERS)].to_numpy()]
    if "" in owners:
        column = columns[next(header.about[key] for key in OWNERS if key in header.about)]
        raise table.bad_cell(column, owners.index(""), "needs an institution")
    frame["date"] = _dates(table, header, columns)
    frame["unit"] = (frame.pop("currency") + " " + frame["unit"]).str.strip()
    abroad = [c.filled() for c in columns if is_of_us_operations(c.heading)]
    at_home = [columns[at] for own in places.values() for at in own]
    at_home = [column for column in at_home if not is_of_us_operations(column.heading)]
    frame["us_operations"] = np.any(abroad, axis=0) & ~np.any([c.filled() for c in at_home], axis=0)
    headings = {}
    for name, own in places.items():
        if not header.is_snapshot and len(own) > 1:
            both = listed([titles[at] for at in own])
            raise table.refusal(f"the columns {both} give the same indicator. Keep one.")
        # A filer's own figures come before those of its parent's whole US operations.
        own = [at for at in own if not is_of_us_operations(titles[at])] + own
        values = np.full(len(frame), np.nan)
        for at in dict.fromkeys(own):
            figures, headings[name] = _figures(table, name, columns[at], owners)
            fits = frame["us_operations"].to_numpy() == is_of_us_operations(titles[at])
            values = np.where(np.isnan(values) & fits, figures, values)
        frame[name] = values
        if header.is_snapshot:
            headings[name] = "USD thousand"
    return Part(table, ROLE, _without_shares(table, frame, headings), headings=headings)


def unit_of_column(part: Part, name: str, row: str) -> Unit | None:
    """None for figures that are no amounts. The most specific statement of a unit wins."""
    table, heading = part.table, part.headings[name]
    headed = unit_in(heading)
    counted = name not in LABELS and not headed.currency and _NO_AMOUNT.search(heading)
    if name == "funding_ratio" or counted:
        return None
    whole = stated_unit(table) | book_unit(table)
    told = unit_of_cell(table.told("unit") or "")
    return told | headed | unit_of_cell(row) | (Unit() if whole.share else whole)


def _with_units(grid: Grid, header: Header) -> tuple[list[str], int]:
    """The headings with any row of units under them, and the first row of figures."""
    titles = header.titles + [""] * (len(grid.head[0]) - len(header.titles))
    below = [label(cell) for row in grid.head[header.row + 1 : header.row + 2] for cell in row]
    if any(below) and all(is_unit(text) for text in below if text) and not below[0]:
        joined = [f"{t} ({unit})" if unit else t for t, unit in zip(titles, below, strict=True)]
        return joined, header.row + 2
    return titles, header.row + 1


def _national(header: Header, columns: list[Column]) -> dict[str, list[int]]:
    """Any other headed column of numbers."""
    taken = {*header.about.values(), *(at for own in header.indicators.values() for at in own)}
    passed = (*words.ID_WORDS, *words.DATE_WORDS, *words.REMARK_WORDS, *map(word, ABOUT))
    found: dict[str, list[int]] = {}
    for column in [] if header.is_snapshot else columns:
        title, cells = column.heading, column.labels()[column.filled()]
        if column.position in taken or words.is_counter_name(title) or word(title) in passed:
            continue
        numbers = sum(map(is_number, cells))
        texts = sum(not is_missing(cell) for cell in cells) - numbers
        if numbers > texts and not _RESULTS.fullmatch(word(title)):
            found.setdefault(split_tag(title)[0], []).append(column.position)
    return found


def _filings(table: Table, header: Header, columns: list[Column], places: list[int]) -> np.ndarray:
    """The rows that are no note, no total and no repeated header."""
    if not places:
        raise table.refusal("none of its columns holds an indicator.")
    keep = np.any([columns[at].filled() for at in places], axis=0)
    for column in (columns[header.about[key]] for key in OWNERS if key in header.about):
        names = column.labels()
        totals = np.array([words.is_total(name) for name in names], dtype=bool)
        if (totals & keep).any():
            table.tell(f"the row {names[totals][0]} is a total, and is not used.")
        keep &= ~totals & ((names != column.heading) | (names == ""))
    return np.asarray(keep)


def _dates(table: Table, header: Header, columns: list[Column]) -> np.ndarray:
    if "date" in header.about:
        column = columns[header.about["date"]]
        years = [re.fullmatch(r"(?i)(?:FY|end)?[ -]?(\d{4})", text) for text in column.labels()]
        if all(years):
            column = replace(column, cells=np.array([f"{y[1]}-12-31" for y in years if y], object))
        days = read_dates(table, column)
        if np.isnat(days).any():
            raise table.bad_cell(column, int(np.isnat(days).argmax()), "is not a date or a year")
        return days
    # A snapshot's name starts with the date of its figures, and goes on with that of its issue.
    stamp = re.match(r"(20\d\d)1231", PurePosixPath(table.file).name)
    texts = (*header.titles, *table.captions, *table.names)
    year = int(stamp[1]) if stamp else next(filter(None, map(year_in, texts)), None)
    if year is None:
        raise table.refusal("a table of indicators needs a column named date or year.")
    message = f"{table.place} has no column of dates, and is taken to be for the end of {year}."
    table.notices.append(Notice("decision", message))
    return np.full(len(columns[0].cells), np.datetime64(f"{year}-12-31", "us"))


def _figures(table: Table, name: str, column: Column, owners: list[str]) -> tuple[np.ndarray, str]:
    """The numbers, and the heading with any unit that the cells show."""
    title = LABELS.get(name, name)
    texts = column.labels()
    wrong = [at for at, text in enumerate(texts) if text and not is_number(text)]
    if wrong := [at for at in wrong if not is_missing(texts[at])]:
        for at in wrong[:20]:
            fault = f"is not a number, so {title} of {owners[at]} counts as missing"
            message = str(table.bad_cell(column, at, fault))
            table.notices.append(Notice("warning", message, roles=(ROLE,)))
        if more := [owners[at] for at in wrong[20:]]:
            table.warn(f"{title} is also text, and counts as missing, for {listed(more)}.")
        column = replace(column, cells=column.cells.copy())
        column.cells[wrong] = np.nan
    (numbers,) = read_numbers(table, [column])
    values = numbers.values.astype(float)
    if name == "funding_ratio":
        signed = np.array(["%" in text for text in texts])
        values = np.where(signed, 100 * values, values)
        given = values[values > 0]
        if len(given) > 1 and given.max() < _RATIO_IN_DECIMALS and not signed.any():
            table.warn(f"{title} is at most {given.max():.2g}, so it is read as a decimal.")
            values = 100 * values
        return values, column.heading
    return values, numbers.heading(column.heading)


def _without_shares(table: Table, frame: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    amounts = [name for name in headings if name in LABELS and name != "funding_ratio"]
    shares = [name for name in amounts if unit_in(headings[name]).share]
    if shares and table.told("unit") is None:
        titles = listed([LABELS[name] for name in shares])
        table.warn(f"the figures for {titles} are shares, not amounts, and are not used.")
        return frame.drop(columns=shares)
    return frame
