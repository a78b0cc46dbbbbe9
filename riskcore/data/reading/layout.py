"""Where in a grid the dates, the header and the data are, and what each column is called."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.dates import are_day_numbers, is_date, may_be_date
from riskcore.data.reading.numbers import evident_mark, is_missing, is_number
from riskcore.data.reading.table import Column, Grid, Table, label
from riskcore.data.reading.units import is_unit, split_tag, unit_in
from riskcore.data.reading.vendors import vendor_of
from riskcore.data.reading.vocabulary import HIGH, LOW, OPEN, Field, field_of, word

# The dates of a table are among its first columns.
_SEARCHED_COLUMNS = 30
_CELLS_FOR_DECIMAL_MARK = 5_000
_NAME_ROWS = ("name", "ticker", "symbol", "security")
_SPREAD = re.compile(r"(?i)(.+?)[ ._-]+(?:\d+Y[ ._-])?CDS(?:[ ._-].*|\d+Y)?|CDS[ ._-]+(.+)")
_FIVE_YEARS = re.compile(r"(?i)(?<!\d)5 ?Y")


@dataclass(frozen=True)
class Layout:
    """A table over time. Rows and columns count from 0."""

    date_column: int
    #: The rows above the data that have something in them, as text.
    header: dict[int, list[str]]
    #: The row that best names the columns.
    titles_row: int
    first_row: int
    #: The titles that are fields by their vendor or their numbers, though not by their name.
    meanings: Mapping[str, Field]

    @property
    def titles(self) -> list[str]:
        return self.header[self.titles_row]

    def meaning(self, title: str) -> Field | None:
        return self.meanings.get(title) or field_of(title)


@dataclass(frozen=True)
class Heading:
    """Whose numbers a column holds, and which of their fields if the table has several."""

    position: int
    name: str
    field: str = ""
    currency: str | None = None
    meaning: Field | None = None


def find_layout(table: Table, grid: Grid) -> Layout | None:
    """None if no column holds dates."""
    head = grid.head
    told = int(table.told("header_row") or 0)
    if told > len(head):
        raise table.refusal(f"the header must be within the first {len(head)} rows.")
    rows = [n for n, row in enumerate(head) if n >= told - 1 and _filled(row)]
    position = _date_column(head, rows)
    if position is None:
        return None
    dated = [n for n in rows if may_be_date(head[n][position]) and n != told - 1]
    # A date in a title has no header above it, or no numbers beside it.
    starts = (
        n
        for n, following in zip(dated, [*dated[1:], None], strict=False)
        if any(_is_header(head[above], position) for above in rows if above < n)
        and (
            following in (None, n + 1)
            or sum(map(_is_value, head[n])) > _is_value(head[n][position])
        )
    )
    first = next(starts, None)
    if first is None:
        raise table.refusal("no row above the data names the columns. Add one.")
    header = {n: [label(cell) for cell in head[n]] for n in rows if n < first}
    titles = told - 1 if told - 1 in header else _titles_row(header, position)
    # A row of numbers under the header is data with a faulty date, which must be reported.
    for n in [n for n in header if n > titles]:
        if any(_is_fraction(cell) for cell in header[n][position + 1 :]):
            first, header = n, {above: row for above, row in header.items() if above < n}
            break
    if not told:
        table.decide("header_row", str(titles + 1), f"the data starts in row {first + 1}")
    meanings = vendor_of(header[titles]).meanings(header[titles])
    return Layout(position, header, titles, first, meanings)


def read_body(
    table: Table, grid: Grid, first: int, titles: list[str], text: Collection[int]
) -> list[Column]:
    """The columns from row `first` down. Those at the positions in `text` hold no amounts."""
    numeric = [at for at in range(len(titles)) if at not in text][:_CELLS_FOR_DECIMAL_MARK]
    sample = grid.head[first : first + 1 + _CELLS_FOR_DECIMAL_MARK // max(1, len(numeric))]
    mark = evident_mark(table, (row[at] for row in sample for at in numeric))
    cells = grid.body(first, text, mark)
    rows = np.arange(first + 1, first + 1 + len(cells[0]))
    return [Column(column, rows, at, titles[at]) for at, column in enumerate(cells)]


def identifier_column(table: Table, grid: Grid, layout: Layout) -> int | None:
    """The column that says whose row it is, if the table is long."""
    told = table.told("layout")
    if told == "wide":
        return None
    rows = [row for row in grid.head[layout.first_row :] if may_be_date(row[layout.date_column])]
    titled = {
        at: word(title)
        for at, title in enumerate(layout.titles)
        if at != layout.date_column
        and not words.is_counter_name(title)
        and word(title) not in words.REMARK_WORDS
    }
    known = [
        at
        for name in (*words.ID_WORDS, *words.COUNTRY_WORDS)
        for at, title in titled.items()
        if title == name
    ]
    dates_repeat = len({label(row[layout.date_column]) for row in rows}) < len(rows)
    narrow = len(titled) == 2 or any(layout.meaning(layout.titles[at]) for at in titled)
    for at in known + (list(titled)[:_SEARCHED_COLUMNS] if narrow or told or dates_repeat else []):
        cells = [text for row in rows if (text := label(row[at]))]
        if len(titled) < 2 or len(cells) <= len(rows) / 2 or any(map(_is_fraction, cells)):
            continue
        # Amounts such as 1.2M are text too, but unlike identifiers they differ from row to row.
        varied = not (at in known or dates_repeat) and len(set(cells)) > len(cells) / 2
        if varied and all(text[0].isdigit() or is_missing(text) for text in cells):
            continue
        names = [
            text for text in cells if not (is_number(text) or is_missing(text) or is_date(text))
        ]
        # Whole numbers under a heading such as ID might be a firm's prices, or count the rows.
        codes = at in known and (dates_repeat or len(set(cells)) <= 1 + len(cells) / 10)
        if (told and not field_of(titled[at])) or codes or len(names) > len(cells) / 2:
            if not told:
                table.decide("layout", "long", f"column {layout.titles[at]} holds identifiers")
            return at
    if told:
        raise table.refusal("a long table needs a column of identifiers, and none was found.")
    table.decide("layout", "wide", "no column holds identifiers")
    return None


def date_columns(grid: Grid, layout: Layout) -> list[int]:
    """Bloomberg's exports repeat the column of dates for each security."""
    first, title = layout.date_column, layout.titles[layout.date_column]
    return [first] + [
        at
        for at in range(first + 2, len(layout.titles))
        if (layout.titles[at] == title or word(layout.titles[at]) in words.DATE_WORDS)
        and is_date(grid.head[layout.first_row][at])
    ]


def headings(
    table: Table, layout: Layout, positions: list[int], blocks: bool, plain: bool
) -> list[Heading]:
    """Read one or several header rows. A `plain` table may have a variable named Return."""
    names: dict[int, list[str]] = {}
    fields = currencies = [""] * len(positions)
    for n, row in layout.header.items():
        cells = [row[at] for at in positions]
        filled = [cell for cell in cells if cell]
        if word(row[layout.date_column]) in words.CURRENCY_WORDS or (
            filled and n != layout.titles_row and all(map(is_unit, filled))
        ):
            currencies = [f"{a} {b}".strip() for a, b in zip(currencies, cells, strict=True)]
        elif _are_fields(layout, filled, plain):
            fields = cells
        elif filled or blocks:
            names[n] = cells
    if any(fields):
        owners = _owners(layout, names, positions, blocks)
        table.form = "stacked header" if owners else "single series"
        chosen = owners or [table.owner or words.series_name(table.names[0])] * len(positions)
        # Cells merged over several columns are filled only in the first.
        pairs = list(zip(chosen, carried(fields) if owners else fields, strict=True))
    else:
        table.form = "wide"
        pairs = _split_fields(layout, names.get(_names_row(table, layout, names), fields), plain)
    result = []
    for at, (titled, field), currency in zip(positions, pairs, currencies, strict=True):
        name, tag = split_tag(titled)
        # A variable is not converted, so it loses no more of its name than a bracketed currency.
        if (
            plain
            and tag
            and not (titled[-1] in ")]" and unit_in(tag.removeprefix("in ").split()[0]).currency)
        ):
            name = titled
        unit = f"{tag or split_tag(field)[1]} {currency}".strip()
        result.append(Heading(at, name, field, unit or None, layout.meaning(field)))
    return result


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _is_value(cell: Any) -> bool:
    return cell != "" and (is_number(cell) or (isinstance(cell, str) and is_missing(cell)))


def _is_fraction(text: str) -> bool:
    return ("." in text or "," in text) and is_number(text)


def _is_header(row: list[Any], position: int) -> bool:
    others = row[:position] + row[position + 1 :]
    return not is_date(row[position]) and any(c != "" and not is_date(c) for c in others)


def _date_column(head: list[list[Any]], rows: list[int]) -> int | None:
    full = [n for n in rows if _filled(head[n]) > 1]
    # Before a late listing, or in a halt, only the header has more than a date.
    rows = (
        full
        if any(may_be_date(cell) for n in full for cell in head[n][:_SEARCHED_COLUMNS])
        else rows
    )
    candidates = []
    for at in range(min(len(head[0]), _SEARCHED_COLUMNS) if rows else 0):
        cells = [head[n][at] for n in rows]
        start = next((n for n, cell in enumerate(cells) if may_be_date(cell)), None)
        if start is None:
            continue
        below = cells[start:]
        named = any(word(label(cell)) in words.DATE_WORDS for cell in cells)
        # One row of data may have a total and a note under it.
        sure = sum(map(is_date, below)) > (0 if named and len(below) < 5 else len(below) / 2)
        likely = sum(map(may_be_date, below)) > len(below) / 2
        # One stray date, as in a footnote, does not make a column of dates.
        enough = named or len(below) > len(cells) / 3
        if enough and (sure or (likely and (named or (at < 2 and are_day_numbers(below))))):
            if sure and named:
                return at
            candidates.append((not sure, not named, at))
    return min(candidates)[2] if candidates else None


def _titles_row(header: dict[int, list[str]], position: int) -> int:
    def merit(n: int) -> tuple[bool, bool, bool, int]:
        corner = word(header[n][position])
        full = _filled(header[n]) > 1 + (most - 1) / 2 or _filled(header[n]) == most
        return full, corner in words.DATE_WORDS, corner in _NAME_ROWS, n

    most = max(map(_filled, header.values()))
    return max(header, key=merit)


def _are_fields(layout: Layout, titles: list[str], plain: bool) -> bool:
    titles = [title for title in titles if word(title) not in words.REMARK_WORDS]
    spelt = [word(title) for title in titles]
    fields = [field for title in titles if (field := layout.meaning(title))]
    if all(field.role == "ignore" for field in fields):
        return False
    if {HIGH, LOW} <= set(fields) and (OPEN in fields or layout.meanings):
        return True
    if plain:
        return len(set(spelt)) == 1 and fields[0].role in (None, "prices")
    # LOW and OPEN are tickers too, so one or two such words among many prove nothing.
    return len(fields) > len(spelt) / 2


def carried(cells: list[str]) -> list[str]:
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def _owners(
    layout: Layout, rows: dict[int, list[str]], positions: list[int], blocks: bool
) -> list[str] | None:
    """The row of securities that goes with a row of fields, if there is one."""
    found = []
    for n, cells in rows.items():
        row = layout.header[n]
        spread = carried(row) if blocks else None
        names = [spread[at] for at in positions] if spread else carried(cells)
        labelled = word(row[layout.date_column]) in _NAME_ROWS
        several = len(set(names)) > 1 or (len(cells) > 1 and all(cells))
        if all(names) and (labelled or several) and not any(map(is_date, names)):
            found.append((len(set(names)), labelled, n, names))
    return max(found)[3] if found else None


def _names_row(table: Table, layout: Layout, rows: dict[int, list[str]]) -> int:
    """The titles, unless they repeat one word and another row tells the columns apart."""
    distinct = {n: len(set(cells) - {""}) for n, cells in rows.items()}
    best = max(distinct, key=lambda n: distinct[n], default=layout.titles_row)
    if table.options.header_row or distinct.get(layout.titles_row, 0) > distinct.get(best, 0) / 2:
        return layout.titles_row
    return best


def _split_fields(layout: Layout, titles: list[str], plain: bool) -> list[tuple[str, str]]:
    """Datastream writes "HSBC - MARKET VALUE"; flattened headers read "JPM.Adjusted"."""
    if plain:
        return [(title, "") for title in titles]
    if spreads := _spreads(titles):
        rest = iter(
            _split_fields(layout, [title for title in titles if title not in spreads], plain)
        )
        return [spreads.get(title) or next(rest) for title in titles]
    flattened = [_flattened(layout, title) for title in titles]
    if all(field for _, field in flattened):
        return flattened
    parts = [title.rpartition(" - ") for title in titles]
    return [
        (name, field) if name and layout.meaning(field) else (title, "")
        for title, (name, _, field) in zip(titles, parts, strict=True)
    ]


def _spreads(titles: list[str]) -> dict[str, tuple[str, str]]:
    """Titles such as "HSBC CDS EUR SR 5Y". A stray one that is nobody's is a macro series."""
    found = {
        title: (match[1] or match[2], "cds 5y" if _FIVE_YEARS.search(title) else "cds")
        for title in titles
        if "cds" in title.casefold() and (match := _SPREAD.fullmatch(title))
    }
    firsts = {title.partition(" ")[0] for title in titles if title not in found}
    owned = any(name.partition(" ")[0] in firsts for name, _ in found.values())
    return found if owned or len(found) >= len(titles) / 2 else {}


def _flattened(layout: Layout, title: str) -> tuple[str, str]:
    for cut in re.finditer(r" - |[._ ]", title):
        name, field = title[: cut.start()], title[cut.end() :]
        # Bloomberg's tickers end in "Equity".
        if name and layout.meaning(field) and (word(field) != "equity" or cut[0] == " - "):
            return name, field
    return title, ""
