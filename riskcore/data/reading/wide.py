"""Tables with a column for each series, as frames of date × name."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading import limits, ranges
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.dates import read_dates
from riskcore.data.reading.fields import MARKET, choose_fields, role_of_field
from riskcore.data.reading.layout import Heading, Layout, date_columns, headings, read_body
from riskcore.data.reading.merging import conflicts, join, one_row_each
from riskcore.data.reading.numbers import Numbers, is_missing, is_number, read_numbers
from riskcore.data.reading.table import Column, Dates, Grid, Part, Range, Table, label
from riskcore.data.reading.vendors import corrected, vendor_of
from riskcore.data.reading.vocabulary import name_key, word
from riskcore.wording import listed


def read_wide(
    table: Table, grid: Grid, layout: Layout, role: str | None, excluded: Collection[str]
) -> list[Part]:
    limits.check(table.place, grid.height - len(layout.header), limits.MAX_DATES, "dates")
    calendars = date_columns(grid, layout)
    naming = [row for n, row in layout.header.items() if _spans(layout, n, calendars)]
    positions = [
        at
        for at in range(len(layout.titles))
        if at not in calendars
        and any(row[at] for row in naming)
        and not (at < calendars[0] and _counts_rows(layout.titles[at], grid, layout, at))
    ]
    plain = role in ("state_variables", "macro")
    found = headings(table, layout, positions, len(calendars) > 1, plain)
    named = [heading for heading in found if heading.name]
    limits.check(table.place, len({h.name for h in named}), limits.MAX_INSTITUTIONS, "institutions")
    columns = read_body(table, grid, layout.first_row, layout.titles, calendars)
    check_unnamed(table, columns[calendars[0] :], {*calendars, *(h.position for h in named)})
    needed = [h for h in named if not h.field or (h.meaning and h.meaning.role != "ignore")]
    if remarks := [heading for heading in needed if _holds_remarks(columns[heading.position])]:
        table.warn(f"columns of text are not used ({listed([h.name for h in remarks])}).")
        named = [heading for heading in named if heading not in remarks]
    table.order = [heading.name for heading in named]
    kept = [heading for heading in named if name_key(heading.name) not in excluded]
    table.skipped += [heading.name for heading in named if name_key(heading.name) in excluded]
    groups: dict[tuple[str | None, bool, int], list[Heading]] = defaultdict(list)
    siblings: dict[str, list[Heading]] = defaultdict(list)
    for heading in (heading for heading in kept if heading.field):
        siblings[heading.name].append(heading)
    for heading in choose_fields(table, kept):
        field = heading.meaning
        calendar = max([at for at in calendars if at < heading.position], default=calendars[0])
        groups[role_of_field(field, role), bool(field and field.log), calendar].append(heading)
    parts: dict[tuple[str | None, bool], list[Part]] = defaultdict(list)
    bounds: list[Range] = []
    for (own_role, log, calendar), group in groups.items():
        chosen = [replace(columns[h.position], heading=h.name) for h in group]
        days, chosen = dated_rows(table, columns[calendar], chosen, layout.titles)
        part = _wide_part(table, days, chosen, group)
        if siblings and own_role in (None, *MARKET):
            dated = np.isin(columns[calendar].rows, chosen[0].rows)
            for heading in (heading for heading in group if heading.field):
                own = {h.position: columns[h.position].take(dated) for h in siblings[heading.name]}
                _correct(part, heading, siblings[heading.name], days, own)
                if (multiples := ranges.multiples(table, siblings[heading.name], own)) is not None:
                    bounds.append((heading.name, days, multiples))
        parts[own_role, log].append(replace(part, role=own_role, log=log))
    return ranges.attached([_joined(blocks) for blocks in parts.values()], bounds)


def _correct(
    part: Part, used: Heading, fields: list[Heading], days: Dates, columns: dict[int, Column]
) -> None:
    """Apply a vendor's factors and delisting returns to one security."""
    table, name = part.table, used.name
    vendor = vendor_of(heading.field for heading in fields)
    needed = [h for h in fields if word(h.field) in (*vendor.factors, *vendor.delisting)]
    if needed and name in part.frame:
        numbers = read_numbers(table, [columns[heading.position] for heading in needed])
        extras = {
            word(heading.field): pd.DataFrame({name: entry.values}).groupby(days).last()
            for heading, entry in zip(needed, numbers, strict=True)
        }
        part.frame[name] = corrected(table, vendor, used.meaning, part.frame[[name]], extras)[name]


def dated_rows(
    table: Table, dates: Column, values: list[Column], titles: list[str]
) -> tuple[Dates, list[Column]]:
    """Drop blank rows, remarks and notes. A row of values without a date is refused."""
    days = read_dates(table, dates)
    undated = np.isnat(days)
    if undated.all():
        raise table.refusal("there are no dates under the header.")
    if not undated.any():
        return days, values
    rest = [column.take(undated) for column in values]
    has_values = np.any([_has_numbers(column) for column in rest], axis=0)
    # Files pasted one under another repeat the header.
    repeats = np.all(
        [c.labels() == titles[c.position] for c in [dates.take(undated), *rest]], axis=0
    )
    stray = np.flatnonzero(undated)[has_values & ~repeats]
    other_header = dates.take(undated).labels() == (titles[dates.position] or None)
    wrong = np.union1d(stray, np.flatnonzero(undated)[other_header & ~repeats])
    if len(wrong) and wrong[0] < np.flatnonzero(~undated)[-1]:
        raise table.bad_cell(dates, int(wrong[0]), "is not a date")
    if len(stray):
        rows = listed([str(row) for row in dates.rows[stray]])
        table.warn(f"numbers without a date below the data are not used (row {rows}).")
    return days[~undated], [column.take(~undated) for column in values]


def _has_numbers(column: Column) -> NDArray[np.bool_]:
    if column.cells.dtype != object:
        return column.filled()
    codes, texts = pd.factorize(column.labels())
    return np.array([is_number(text) for text in texts], dtype=bool)[codes]


def _holds_remarks(column: Column) -> bool:
    if column.cells.dtype != object:
        return False
    written = False
    for cell in map(label, column.cells):
        if is_number(cell):
            return False
        written = written or not is_missing(cell)
    return written


def _spans(layout: Layout, row: int, calendars: list[int]) -> bool:
    """Whether a header row names columns, unlike a title in a cell or two."""
    filled = len(layout.titles) - layout.header[row].count("")
    return row == layout.titles_row or (filled > 2 and len(calendars) == 1)


def _counts_rows(title: str, grid: Grid, layout: Layout, at: int) -> bool:
    cells = [label(row[at]) for row in grid.head[layout.first_row :]]
    whole = all(cell.isdecimal() or not is_number(cell) for cell in cells)
    return whole and (words.is_counter_name(title) or word(title) in ("index", "id"))


def check_unnamed(table: Table, columns: list[Column], named: set[int]) -> None:
    for column in columns:
        if column.position not in named and (numbers := _has_numbers(column)).any():
            if table.separator:
                fault = "has no name above it; the row may have too many separators"
                raise table.bad_cell(column, int(numbers.argmax()), fault)
            table.warn(f"column number {column.position + 1} has no name, and is not used.")


def _wide_part(table: Table, days: Dates, columns: list[Column], found: list[Heading]) -> Part:
    numbers = read_numbers(table, columns)
    series = _distinct_names(table, found, numbers)
    values = np.array([entry.values for entry in series.values()]).T
    order, values = one_row_each(table, days, values, columns[0].rows)
    fields = [heading.meaning for heading in found if heading.meaning]
    return Part(
        table,
        None,
        pd.DataFrame(values, pd.DatetimeIndex(days[order], name="date"), list(series), copy=False),
        quoted=any(field.role in ("prices", "returns") for field in fields),
        percent_signs=any(entry.percent_signs for entry in numbers),
        currencies={name: entry.currency for name, entry in series.items() if entry.currency},
    )


def _distinct_names(
    table: Table, found: list[Heading], numbers: list[Numbers]
) -> dict[str, Numbers]:
    """Merge columns of one name that agree; number those that do not."""
    series: dict[str, Numbers] = {}
    spelling: dict[str, str] = {}
    copies: dict[str, int] = defaultdict(lambda: 1)
    for heading, entry in zip(found, numbers, strict=True):
        entry = replace(entry, currency=heading.currency or entry.currency)
        name = spelling.setdefault(name_key(heading.name), heading.name)
        if name not in series:
            series[name] = entry
        elif conflicts(series[name].values, entry.values).any():
            other = name
            while other in series:
                copies[name] += 1
                other = f"{name} ({copies[name]})"
            series[other] = entry
            table.warn(f"two different columns are named {name}; the later is now {other}.", name)
        else:
            series[name] = replace(entry, values=np.fmax(series[name].values, entry.values))
            if not is_missing(name):
                table.warn(f"two columns are named {name}. They agree, and are merged.", name)
    return series


def _joined(blocks: list[Part]) -> Part:
    currencies = {name: code for block in blocks for name, code in block.currencies.items()}
    frame = join([(block.table, block.frame) for block in blocks])
    return replace(blocks[0], frame=frame, currencies=currencies)
