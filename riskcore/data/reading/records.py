"""Tables that do not run over time: institutions, groups, exposures, holdings, markets, events."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading import limits, matrices
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.dates import is_date, read_dates
from riskcore.data.reading.indicator_headings import IDENTIFIERS
from riskcore.data.reading.layout import read_body
from riskcore.data.reading.numbers import is_missing, is_number, read_numbers
from riskcore.data.reading.table import Column, Grid, Part, Table, label
from riskcore.data.reading.units import is_unit, unit_in, without_unit, year_in
from riskcore.data.reading.vocabulary import name_key, word
from riskcore.data.reading.wide import check_unnamed
from riskcore.errors import InputError
from riskcore.wording import listed

_CURRENCY = " ".join(words.CURRENCY_WORDS)
_ASSET_CLASS = "assetclass class market assettype asset category security instrument"
# For each role, each column's headings, the best first.
_HEADINGS: dict[str, dict[str, str]] = {
    "exposures": {
        "lender": "lender creditor from source",
        "borrower": "borrower debtor to target counterparty",
        "amount": "amount exposure value weight",
        "currency": _CURRENCY,
    },
    "holdings": {
        "institution": "institution institutionid bank holder bankname ticker lei id name",
        "asset_class": _ASSET_CLASS,
        "amount": "amount holding holdings marketvalue fairvalue value exposure",
        "currency": _CURRENCY,
    },
    "markets": {
        "asset_class": f"{_ASSET_CLASS} name",
        "volatility": "dailyvolatility volatility",
        "volume": "dailyvolume averagedailyvolume adv volume turnover",
        "currency": _CURRENCY,
    },
    "events": {
        "name": "name event crisis label description",
        "start": "start startdate from begin date",
        "end": "end enddate to until",
    },
    "groups": {"name": "name group", "count": "count"},
    "institutions": {
        "institution": " ".join([*words.ID_WORDS, "companyname companynamelatinalphabet"]),
        "name": " ".join([*words.NAME_WORDS, "companynamelatinalphabet"]),
        "group": "group type category sector industry",
        "country": " ".join([*words.COUNTRY_WORDS, "countryisocode"]),
        "bucket": "bucket gsibbucket officialbucket",
        "total_assets": "totalassets assets bilanzsumme",
        "equity": "equity bookequity cet1 capital totalequity shareholdersfunds cet1capital "
        "eigenkapital",
        "interbank_assets": "interbankassets",
        "interbank_liabilities": "interbankliabilities",
        "default_probability": "defaultprobability probabilityofdefault pd",
        "currency": _CURRENCY,
        **IDENTIFIERS,
    },
}
_REQUIRED = {
    "exposures": ("lender", "borrower", "amount"),
    "holdings": ("institution", "asset_class", "amount"),
    "markets": ("asset_class", "volatility", "volume"),
    "events": ("name", "start"),
    "groups": ("name", "count"),
    "institutions": ("institution",),
}
_TEXT = (
    "lender",
    "borrower",
    "institution",
    "asset_class",
    "name",
    "group",
    "country",
    "start",
    "end",
    "currency",
    *IDENTIFIERS,
)
_AMOUNTS = ("total_assets", "equity", "interbank_assets", "interbank_liabilities", "amount")
_OF_ASSETS = re.compile(r"(?i)(%|percent|pct)\W*(of )?(total[ _])?assets")
#: Holdings and markets have headings here too, but `holdings.py` recognises them.
ROLES = ("exposures", "events", "groups", "institutions")
# These say how things stand on one date.
_BALANCES = ("exposures", "holdings", "markets")
#: Each attribute's possible columns, the best first.
_Found = dict[str, list[int]]


def find_header(table: Table, grid: Grid, role: str) -> tuple[int, _Found] | None:
    """The first row with the headings that the role needs, and one more for institutions."""
    told = table.options.header_row
    for n, row in enumerate(grid.head):
        if told and n != told - 1:
            continue
        titles = [word(without_unit(label(cell))) for cell in row[:60]]
        found = {
            attribute: places
            for attribute, names in _HEADINGS[role].items()
            if (
                places := [at for name in names.split() for at, t in enumerate(titles) if t == name]
            )
        }
        # A DataFrame's index often has no name.
        if role == "institutions" and not titles[0] and _starts_with_a_name(grid, n + 1):
            found["institution"] = [0]
        if set(_REQUIRED[role]) <= set(found) and len({p[0] for p in found.values()}) > 1:
            return n, found
        if not told and sum(map(is_number, row[:60])) > 1:
            return None
    return None


def read_records(table: Table, grid: Grid, role: str) -> Part:
    header = find_header(table, grid, role)
    if header is None:
        if role == "exposures" and (start := matrices.find_exposures(grid)):
            return Part(table, role, matrices.exposures(table, grid, *start))
        needed = ", ".join(_REQUIRED[role]) + (" and one more" if role == "institutions" else "")
        raise table.refusal(f"a table of {role} needs the columns {needed}.")
    row, found = header
    table.form = "list"
    table.decide("header_row", str(row + 1), f"it names the columns of {role}")
    titles = [label(cell) for cell in grid.head[row]]
    while row + 1 < len(grid.head) and _continues_header(
        grid.head[row + 1], found[_REQUIRED[role][0]][0]
    ):
        row += 1
        titles = [
            f"{t}\n{label(c)}".strip() if t else t
            for t, c in zip(titles, grid.head[row], strict=True)
        ]
    for attribute in set(found) & set(_AMOUNTS):
        found[attribute].sort(key=lambda at: _preference(titles[at]))
    amounts = {places[0] for attribute, places in found.items() if attribute not in _TEXT}
    columns = read_body(table, grid, row + 1, titles, set(range(len(titles))) - amounts)
    named = {at for at, title in enumerate(titles) if title}
    check_unnamed(table, columns[min(named) :], named)
    chosen = {attribute: _best(attribute, columns, places) for attribute, places in found.items()}
    distinct = {column.position: column for column in chosen.values()}
    filled = np.sum([column.filled() for column in distinct.values()], axis=0)
    # Under the last full row, a lone cell is a note.
    keep = (filled > 0) & (np.arange(len(filled)) <= np.flatnonzero(filled > 1).max(initial=-1))
    keep &= _is_record(table, chosen, role)
    days = _dates(table, columns, role)
    if role in _BALANCES:
        keep &= _on_last_date(table, days)
    if not keep.any():
        table.unused = "It has no rows."
        return Part(table, "ignore", pd.DataFrame())
    chosen = {attribute: column.take(keep) for attribute, column in chosen.items()}
    for attribute in _REQUIRED[role]:
        if attribute in _TEXT and not (given := chosen[attribute].filled()).all():
            article = "an" if attribute[0] in "ai" else "a"
            fault = f"needs {article} {attribute}"
            raise table.bad_cell(chosen[attribute], int(given.argmin()), fault)
    numeric = [attribute for attribute in chosen if attribute not in _TEXT]
    numbers = read_numbers(table, [chosen[attribute] for attribute in numeric])
    values = dict(zip(numeric, (entry.values for entry in numbers), strict=True))
    frame = pd.DataFrame({a: values[a] if a in values else c.labels() for a, c in chosen.items()})
    headings = {}
    for attribute, entry in zip(numeric, numbers, strict=True):
        headings[attribute] = entry.heading(chosen[attribute].heading)
        if not entry.percent_signs:
            frame[attribute] *= unit_in(chosen[attribute].heading).share or 1
    if role == "institutions":
        frame = _shares_as_amounts(table, frame, headings)
    if not np.isnat(days).all():
        frame["date"] = days[keep]
    return Part(table, role, _FINISH[role](table, frame, chosen), headings=headings)


def _is_record(table: Table, columns: Mapping[str, Column], role: str) -> NDArray[np.bool_]:
    """A row of totals is none, nor is a nameless row of units under the header."""
    names = columns[_REQUIRED[role][0]].labels()
    totals = _totals(table, names)
    if role == "holdings":
        totals |= _totals(table, columns["asset_class"].labels())
    first = [label(cell) for column in columns.values() for cell in column.cells[:1]]
    if first and not names[0] and not any(is_number(cell) or is_date(cell) for cell in first):
        totals[0] = True
    return ~totals


def _totals(table: Table, names: NDArray[Any]) -> NDArray[np.bool_]:
    totals = np.array([words.is_total(name) for name in names], dtype=bool)
    if totals.any():
        table.warn(f"the row {names[totals][0]} is taken for a total, and is not used.")
    return totals


def _continues_header(row: list[Any], names: int) -> bool:
    """A row of units or years under the headings."""
    cells = [text for cell in row if (text := label(cell))]
    years = [text for text in cells if text == str(year_in(text))]
    return bool(cells) and not label(row[names]) and all(c in years or is_unit(c) for c in cells)


def _preference(title: str) -> tuple[bool, int]:
    """Of several columns for one amount: no percentage, and the latest year."""
    return bool(unit_in(title).share), -(year_in(title) or 9999)


def _shares_as_amounts(table: Table, frame: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """A share of total assets gives an amount. No other percentage does."""
    assets = frame.get("total_assets")
    for item in [item for item in _AMOUNTS if item in frame]:
        heading = " ".join(headings[item].split())
        if not unit_in(heading).share and not _is_capital_ratio(frame, heading):
            continue
        if item != "total_assets" and assets is not None and _OF_ASSETS.search(heading):
            frame[item], headings[item] = frame[item] * assets, headings["total_assets"]
            continue
        remedy = f"Add a column of amounts named {item}."
        table.warn(f"{heading} is a percentage, not an amount, and is not used. {remedy}")
        frame = frame.drop(columns=item)
    return frame


def _is_capital_ratio(frame: pd.DataFrame, heading: str) -> bool:
    """Headed only CET1 or capital, below 100 throughout, and too small for any bank's equity."""
    if word(heading) not in ("cet1", "capital") or "total_assets" not in frame:
        return False
    equity = frame["equity"]
    return bool(equity.max() < 100 and (equity / frame["total_assets"]).median() < 0.002)


def _dates(table: Table, columns: list[Column], role: str) -> NDArray[np.datetime64]:
    dated = [column for column in columns if word(column.heading) in words.DATE_WORDS]
    if dated and role in _BALANCES:
        return read_dates(table, dated[0])
    if dated and role == "institutions":
        # These only choose an exchange rate, so they neither stop the reading nor settle a doubt.
        with suppress(InputError):
            return read_dates(replace(table, decisions={}, notices=[]), dated[0])
    return np.full(len(columns[0].cells), np.datetime64("NaT", "us"))


def _on_last_date(table: Table, days: NDArray[np.datetime64]) -> NDArray[np.bool_]:
    """Balances of several dates must not be added up."""
    known = np.unique(days[~np.isnat(days)])
    if len(known) < 2:
        return np.ones(len(days), dtype=bool)
    table.warn(f"it has several dates; only the last, {pd.Timestamp(known[-1]):%Y-%m-%d}, is used.")
    return days == known[-1]


def _starts_with_a_name(grid: Grid, row: int) -> bool:
    cell = label(grid.head[row][0]) if row < len(grid.head) else ""
    return bool(cell) and not is_number(cell) and not is_date(cell)


def _best(attribute: str, columns: list[Column], places: list[int]) -> Column:
    """A list in which every firm's sector is Finance is better grouped by its industry."""
    varied = (at for at in places if len(set(columns[at].labels()) - {""}) > 1)
    return columns[next(varied, places[0]) if attribute == "group" else places[0]]


def _refuse_where(table: Table, column: Column, wrong: "pd.Series[bool]", fault: str) -> None:
    if wrong.any():
        raise table.bad_cell(column, int(wrong.to_numpy().argmax()), fault)


def _institutions(table: Table, frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    for attribute in set(columns) & {"total_assets", "interbank_assets", "interbank_liabilities"}:
        _refuse_where(table, columns[attribute], frame[attribute] < 0, "cannot be negative")
    if "default_probability" in frame:
        odds = frame["default_probability"]
        fault = "is not a probability; write 2% as 0.02, or put % in the heading"
        _refuse_where(table, columns["default_probability"], (odds < 0) | (odds > 1), fault)
    for attribute in set(columns) & {"name", "group", "country", *IDENTIFIERS}:
        # NA is Namibia, and C may be a group.
        blank = [
            len(text) != 2 and not text.isalnum() and is_missing(text) for text in frame[attribute]
        ]
        frame[attribute] = frame[attribute].mask(np.array(blank))
    keys = frame["institution"].map(name_key)
    repeated = keys.duplicated()
    differing = repeated & ~frame.assign(institution=keys).duplicated()
    if differing.any():
        names = listed(frame["institution"][differing].tolist())
        table.warn(f"{names} listed more than once, with different details; the first is used.")
    return frame.assign(row=columns["institution"].rows)[~repeated].set_index("institution")


def _groups(table: Table, frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    counts = frame["count"]
    whole = counts.between(0, limits.MAX_INSTITUTIONS) & (counts % 1 == 0)
    _refuse_where(table, columns["count"], ~whole, "is not a count of institutions")
    return frame.astype({"count": int})


def _amounts(table: Table, frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    _refuse_where(table, columns["amount"], frame["amount"] < 0, "cannot be negative")
    if missing := int(frame["amount"].isna().sum()):
        table.warn(f"{missing:,} rows have no amount, and are not used.")
    return frame.assign(row=columns["amount"].rows)[frame["amount"] > 0]


def _markets(table: Table, frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    fault = "is not a daily volatility; write 0.3% as 0.003, or put % in the heading"
    _refuse_where(table, columns["volatility"], ~frame["volatility"].between(0, 1), fault)
    fault = "must be the amount traded in a day, above 0"
    _refuse_where(table, columns["volume"], ~(frame["volume"] > 0), fault)
    return frame


def _events(table: Table, frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    start = columns["start"]
    end = columns.get("end", Column(np.full(len(frame), np.nan), start.rows, 0, ""))
    # Read as one column, so that starts and ends share the order of day and month.
    cells = np.concatenate([start.cells.astype(object), end.cells.astype(object)])
    both = Column(cells, np.tile(start.rows, 2), start.position, "start or end")
    frame["start"] = read_dates(table, both, start_of_period=True)[: len(frame)]
    frame["end"] = read_dates(table, both)[len(frame) :]
    _refuse_where(table, start, frame["start"].isna(), "is not a date")
    written = pd.Series([not is_missing(text) for text in end.labels()])
    _refuse_where(table, end, written & frame["end"].isna(), "is not a date")
    _refuse_where(table, end, frame["end"] < frame["start"], "comes before the start")
    return frame[["name", "start", "end"]]


_FINISH: dict[str, Callable[[Table, pd.DataFrame, Mapping[str, Column]], pd.DataFrame]] = {
    "institutions": _institutions,
    "groups": _groups,
    "exposures": _amounts,
    "holdings": _amounts,
    "markets": _markets,
    "events": _events,
}
