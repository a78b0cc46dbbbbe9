"""Open, high, low and close, told by their numbers where the headings are in another language.

The high and the low enclose the close, which lies anywhere between them and forgets its place
overnight. No columns of different firms do that. The open follows on from the close before.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.data.reading.dates import read_dates
from riskcore.data.reading.layout import Layout, carried, identifier_column, read_body
from riskcore.data.reading.numbers import numbers_in
from riskcore.data.reading.table import Floats, Grid, Table
from riskcore.data.reading.vocabulary import ADJUSTED, CLOSE, HIGH, LOW, OPEN, UNUSED, Field, word
from riskcore.options.base import quoted

_MOST_FIELDS, _MOST_SECURITIES = 24, 3
_FEWEST_ROWS, _MOST_ROWS = 15, 400
# A period's range is a few times its usual move.
_WIDEST_RANGE = 8
#: The share of rows on which a price must be within the range. Vendors make mistakes.
ENCLOSED = 0.85

#: A table with fewer rows than this is read after the longer ones.
SHORT = 100

Sample = dict[str, Floats]


def with_bars(table: Table, grid: Grid, layout: Layout) -> Layout:
    """The layout, with the meaning of each field if the table has a high and a low."""
    titles = tuple(layout.titles)
    if found := _close_and_volume(grid, layout) or _bars(table, grid, layout):
        table.fields_by_header[titles] = found
    # An update has too few rows to show what a longer table with its header has shown.
    elif grid.height < SHORT:
        found = table.fields_by_header.get(titles, {})
    return replace(layout, meanings={**found, **layout.meanings}) if found else layout


def _bars(table: Table, grid: Grid, layout: Layout) -> dict[str, Field]:
    for fields in _securities(layout):
        named = [meaning for title in fields if (meaning := layout.meaning(title))]
        if {OPEN, HIGH, LOW} <= set(named) and any(field.role == "prices" for field in named):
            break
        rows = grid.head[layout.first_row :]
        head = {title: numbers_in([row[at] for row in rows]) for title, at in fields.items()}
        if not (bounds := _bounds(head, in_order=False)):
            continue
        tried = replace(layout, meanings={bounds[0]: HIGH, bounds[1]: LOW, **layout.meanings})
        sample = _in_order(table, grid, tried, fields, fields[bounds[0]])
        if bounds := _bounds(sample, in_order=True):
            return _meanings(table, layout, sample, *bounds)
    return {}


def _close_and_volume(grid: Grid, layout: Layout) -> dict[str, Field]:
    """Two columns, of which one moves as a price does and the other is a count that leaps."""
    titles = {t: at for at, t in enumerate(layout.titles) if t and at != layout.date_column}
    if len(titles) != 2 or any(layout.meaning(t) not in (None, UNUSED) for t in titles):
        return {}
    rows = grid.head[layout.first_row :]
    sample = {title: numbers_in([row[at] for row in rows]) for title, at in titles.items()}
    moves = sorted((_usual(np.diff(logs)), title) for title, logs in _logs(sample).items())
    if len(moves) < 2:
        return {}
    (calm, close), (wild, volume) = moves
    counts = not (sample[volume] % 1 > 0).any() and np.nanmedian(sample[volume]) > 1000
    found = counts and wild > max(0.1, 4 * calm) and calm > 0 and not layout.meaning(close)
    return {close: CLOSE, volume: UNUSED} if found else {}


def _securities(layout: Layout) -> Iterator[dict[str, int]]:
    """Ways to take the columns of one security, by what would be the names of its fields."""
    for row in reversed(layout.header.values()):
        endings = [re.split(r" - |[._ ](?=.)", title)[-1] for title in row]
        repeated = len(set(endings)) <= len(set(row)) / 2
        places = defaultdict(list)
        for at, title in enumerate(endings if repeated else carried(row)):
            if title and at != layout.date_column:
                places[title].append(at)
        if 3 <= len(places) <= _MOST_FIELDS:
            for n in range(min(_MOST_SECURITIES, *map(len, places.values()))):
                yield {title: found[n] for title, found in places.items()}


def _in_order(
    table: Table, grid: Grid, layout: Layout, fields: dict[str, int], high: int
) -> Sample:
    """One security's latest rows, the oldest first."""
    key = identifier_column(table, grid, layout)
    text = [layout.date_column] if key is None else [layout.date_column, key]
    columns = read_body(table, grid, layout.first_row, layout.titles, text)
    days = read_dates(table, columns[layout.date_column])
    own = ~np.isnat(days)
    if key is not None:
        codes, _ = pd.factorize(columns[key].labels())
        own &= codes == np.bincount(codes).argmax()
    rows = np.flatnonzero(own & columns[high].filled())
    rows = rows[np.argsort(days[rows], kind="stable")][-_MOST_ROWS:]
    cells = {title: columns[at].cells[rows] for title, at in fields.items()}
    return {title: own if own.dtype == float else numbers_in(own) for title, own in cells.items()}


def _usual(differences: Floats) -> float:
    sizes = np.abs(differences[np.isfinite(differences)])
    return float(np.median(sizes)) if len(sizes) else np.inf


def _logs(sample: Sample) -> Sample:
    return {
        title: np.log(np.where(values > 0, values, np.nan))
        for title, values in sample.items()
        if np.count_nonzero(values > 0) >= _FEWEST_ROWS and not (values < 0).any()
    }


def _bounds(sample: Sample, in_order: bool) -> tuple[str, str] | None:
    """The high and the low: the pair that encloses most prices, and the closest such pair."""
    logs = _logs(sample)
    if len(logs) < 3:
        return None
    moves = {title: np.diff(values) for title, values in logs.items()}
    usual = {title: _usual(steps[steps != 0]) for title, steps in moves.items()}
    titles, grid = list(logs), np.array(list(logs.values()))
    gaps = grid[:, None] - grid
    narrow = _WIDEST_RANGE * np.array([usual[title] for title in titles])[:, None]
    # Few pairs pass this first look, which takes them all at once.
    likely = ((gaps > 0) & (gaps < narrow)).sum(axis=2) > 8 * (gaps < 0).sum(axis=2)
    found = []
    for high, low in ((titles[above], titles[below]) for above, below in np.argwhere(likely)):
        ranges = logs[high] - logs[low]
        wide = ranges > 0
        if wide.sum() < _FEWEST_ROWS or np.count_nonzero(ranges < 0) > 0.05 * wide.sum():
            continue
        width = np.median(ranges[wide])
        if width < _WIDEST_RANGE * min(usual[high], usual[low]):
            enclosed = _enclosed(logs, high, low)
            # A price with a band of fixed width around it is one security's too.
            bands = (np.nanstd(logs[title] - logs[low]) < 0.05 * usual[low] for title in enclosed)
            if any(_roams(places, in_order) for places in enclosed.values()) or any(bands):
                found.append((-len(enclosed), width, high, low))
    return min(found)[2:] if found else None


def _enclosed(logs: Sample, high: str, low: str) -> Sample:
    """The columns that stay within the range, each with its places in it from 0 to 1."""
    ranges = logs[high] - logs[low]
    found = {}
    for title in (title for title in logs if title not in (high, low)):
        rows = (ranges > 0) & np.isfinite(logs[title])
        places = (logs[title] - logs[low])[rows] / ranges[rows]
        inside = places[(places >= 0) & (places <= 1)]
        if len(inside) >= max(_FEWEST_ROWS, ENCLOSED * len(places)):
            found[title] = inside
    return found


def _roams(places: Floats, in_order: bool) -> bool:
    # Without memory, the steps of a series have twice its variance, in any order of the rows.
    # The first look has few rows, so it asks for less.
    least = 1.0 if in_order else 0.7
    return bool(places.std() > 0.12 and np.diff(places).var() > least * places.var())


def _meanings(
    table: Table, layout: Layout, sample: Sample, high: str, low: str
) -> dict[str, Field]:
    logs = _logs(sample)
    inside = list(_enclosed(logs, high, low))
    others = [title for title in logs if title not in (high, low)]
    move = _usual(np.diff(logs[high]))

    def overnight(close: str, following: str) -> float:
        return _usual(logs[following][1:] - logs[close][:-1])

    def follows(close: str, title: str) -> bool:
        return overnight(close, title) < 0.8 * min(overnight(title, close), 2 * move)

    named = [t for t in inside if (field := layout.meaning(t)) and field.role == "prices"]
    free = [title for title in inside if not layout.meaning(title)]
    # Of prices in the range, the close is the one from which the next day starts.
    closes = [t for t in free if not any(follows(other, t) for other in inside if other != t)]
    if not (closes := named or closes):
        return {}
    close = min(closes, key=lambda c: (min(overnight(c, title) for title in others), len(c)))
    strangers = [t for t in others if _is_another_price(logs[t], logs[close], move)]
    if len(strangers) > 1 and not layout.meaning(close):
        return {}
    found = dict.fromkeys(sample, UNUSED) | {high: HIGH, low: LOW, close: CLOSE}
    opens = [title for title in others if title != close and follows(close, title)]
    if opens and not any(layout.meaning(title) == OPEN for title in sample):
        # The close before may have a column too, and often lies outside the range.
        found[max(opens, key=lambda t: (overnight(close, t) > 0, t in inside))] = OPEN
    for title in (t for t in others if found[t] == UNUSED and not layout.meaning(t)):
        ratios = logs[title] - logs[close]
        if _usual(np.diff(ratios)) < 0.1 * move and _usual(ratios) < np.log(100):
            if _qualifies(title, close):
                found[title] = ADJUSTED
            elif np.nanmax(ratios) - np.nanmin(ratios) > move and not table.options.column:
                table.warn(
                    f"{quoted(close)} is taken as the price, but {quoted(title)} moves with it. "
                    "If that is the adjusted price, set column to it for this table."
                )
    return {title: field for title, field in found.items() if not layout.meaning(title)}


def _is_another_price(logs: Floats, close: Floats, move: float) -> bool:
    """It moves about as much as the close, but goes its own way."""
    apart = logs - close
    own_way = _usual(np.diff(apart)) > 0.2 * move and _usual(apart) > 4 * move
    return own_way and 0.3 * move < _usual(np.diff(logs)) < 3 * move


def _qualifies(title: str, close: str) -> bool:
    """Market caps and ratios follow the close too; the adjusted close is also named after it."""
    return word(close)[:4] in word(title) or word(title).startswith("adj")
