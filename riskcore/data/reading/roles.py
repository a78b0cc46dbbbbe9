"""A grid to its parts: the role comes from the user, else the name, else the content."""

from collections.abc import Collection

from riskcore.data.reading import holdings, indicator_headings, matrices, rates, records, spreads
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.account import AmbiguousInput
from riskcore.data.reading.bars import with_bars
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.dates import is_date
from riskcore.data.reading.fields import MARKET
from riskcore.data.reading.indicator_tables import read_indicators
from riskcore.data.reading.layout import Layout, find_layout, identifier_column
from riskcore.data.reading.long import read_long
from riskcore.data.reading.table import Grid, Part, Table, label
from riskcore.data.reading.vocabulary import field_of, role_of, word
from riskcore.data.reading.wide import read_wide
from riskcore.errors import InputError
from riskcore.options.base import quoted

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LENGTH = 12, 10, 60


def read_table(table: Table, grid: Grid, excluded: Collection[str]) -> list[Part]:
    """The table's parts. If there are none, `table.unused` says why."""
    table.preview = tuple(
        tuple(label(cell)[:_PREVIEW_LENGTH] for cell in row[:_PREVIEW_COLUMNS])
        for row in grid.head[:_PREVIEW_ROWS]
    )
    told = table.told("role")
    role = told or _named_role(table, grid)
    if (for_sales := told or holdings.role_of_table(table, grid, role)) in holdings.ROLES:
        return holdings.read(table, grid, for_sales)
    if told in (None, "indicators"):
        header = indicator_headings.find_header(table, grid, role)
        if header or told:
            return [read_indicators(table, grid, header)]
    try:
        return _read_as(table, grid, told, role, excluded)
    except InputError as error:
        can_wait = isinstance(error, AmbiguousInput) and not table.usual
        if role != "cds" or told or can_wait:
            raise
        table.notices.append(spreads.unread(error))
        table.unused = "It cannot be read."
        return []


def _read_as(
    table: Table, grid: Grid, told: str | None, role: str | None, excluded: Collection[str]
) -> list[Part]:
    if role == "ignore":
        table.unused = "You set it aside." if told else "By its name, no measure needs it."
        return []
    if not any(cell != "" for row in grid.head for cell in row):
        return _nothing(table, role if table.sheet is None else None, "it is empty")
    if told in records.ROLES or (role in records.ROLES and _is_records(table, grid, role)):
        return [records.read_records(table, grid, role or "")]
    # Names such as "interbank rates" or "crisis sample" suggest a role that the table lacks.
    suggested, role = role, None if role in records.ROLES else role
    layout = None if not told and _is_events(table, grid) else find_layout(table, grid)
    if layout is None or (role is None and records.find_header(table, grid, "exposures")):
        found = (
            None if told else next((r for r in records.ROLES if _is_records(table, grid, r)), None)
        )
        if found or suggested in records.ROLES:
            found = table.decide("role", found or suggested or "", "its columns are headed so")
            return [records.read_records(table, grid, found)]
        # A sheet of remarks takes no role from its workbook's name.
        claims = told or role_of(table.sheet or table.names[0])
        return _nothing(table, role if claims else None, _why_no_table(grid))
    if suggested != role:
        del table.decisions["role"]
    parts = _over_time(table, grid, layout, role, excluded)
    if not parts:
        table.unused = "None of its columns is of use."
    return parts


def _named_role(table: Table, grid: Grid) -> str | None:
    for name in table.names:
        role = role_of(name)
        # LOW.csv may be a firm's quotes, and price_volume.csv has prices too.
        if role == "ignore" and _has_prices(grid):
            continue
        # So may CDS.csv, but a spread has no volume.
        if role == "cds" and name == table.names[0] and _has_prices(grid) and _has_volume(grid):
            continue
        if role:
            return table.decide("role", role, f"it is named {quoted(name)}")
    return None


def _has_prices(grid: Grid) -> bool:
    fields = (field_of(label(cell)) for row in grid.head[:10] for cell in row[:10])
    return any(field and field.role == "prices" for field in fields)


def _has_volume(grid: Grid) -> bool:
    return any(word(label(cell)) == "volume" for row in grid.head[:10] for cell in row[:10])


def _is_records(table: Table, grid: Grid, role: str) -> bool:
    found = records.find_header(table, grid, role)
    return bool(found or (role == "exposures" and matrices.find_exposures(grid)))


def _is_events(table: Table, grid: Grid) -> bool:
    """Events have dates too, but hardly anything else."""
    header = records.find_header(table, grid, "events")
    if header is None:
        return False
    row, found = header
    titles = [word(label(cell)) for cell in grid.head[row] if cell != ""]
    return len(titles) == 2 or word(label(grid.head[row][found["start"][0]])) != "date"


def _over_time(
    table: Table, grid: Grid, layout: Layout, role: str | None, excluded: Collection[str]
) -> list[Part]:
    if role == "cds":
        layout = spreads.with_mid(layout)
    elif role not in ("characteristics", "macro", *MONEY):
        layout = with_bars(table, grid, layout)
    key = rates.currency_column(table, grid, layout) if role in (None, rates.ROLE) else None
    key = identifier_column(table, grid, layout) if key is None else key
    if key is not None:
        parts = read_long(table, grid, layout, key, role, excluded)
    elif role == "characteristics":
        raise table.refusal("a table of characteristics needs a column named institution.")
    else:
        if role == "macro":
            role = table.decide("role", "state_variables", "its macro series name no country")
        elif role is None and word(layout.titles[layout.date_column]) == "observationdate":
            role = table.decide("role", "state_variables", "it is headed as FRED's files are")
        parts = read_wide(table, grid, layout, role, excluded)
    told, field = table.options.role, field_of(table.names[0])
    for part in parts:
        if told != "auto" and len(parts) == 1 and not {told, part.role} <= set(MARKET):
            part.role = "state_variables" if told == "macro" and key is None else told
        part.log = part.log or any(
            words.says_log(name) for name in (table.names[0], table.file.rpartition("/")[2])
        )
        part.adjusted = field is not None and field.role == "prices" and field.rank == 0
    if parts and parts[0].role not in (None, role) and told == "auto":
        table.decide("role", parts[0].role or "", "its columns are headed so")
    return parts


def _why_no_table(grid: Grid) -> str:
    across = any(sum(map(is_date, row[:20])) > 2 for row in grid.head[:20])
    if across or (grid.height > 1 and any(map(is_date, grid.head[0][1:2]))):
        return "its dates run across the top; they must run down a column"
    if grid.height == 0:
        return "its lines have no cells separated by commas, semicolons, tabs or bars"
    if grid.height == 1:
        return "it has a header but no data"
    return "no column of dates was found"


def _nothing(table: Table, role: str | None, reason: str) -> list[Part]:
    """A table that says what it is must be readable. Any other may be a stray file."""
    if role is not None:
        raise table.refusal(f"{reason}.")
    table.unused, table.unreadable = f"{reason[0].upper()}{reason[1:]}.", True
    return []
