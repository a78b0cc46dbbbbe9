"""The amounts of all tables, in blocks that share a unit, and where each unit is stated."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.table import Part, Table
from riskcore.data.reading.units import Unit, unit_in, unit_of_cell, year_in
from riskcore.data.reading.vocabulary import name_key
from riskcore.data.returns import usual_size

#: What each item roughly is of total assets: enough to tell a thousand from a million.
TYPICAL = {
    "market_caps": 0.08,
    "assets": 1.0,
    "equity": 0.07,
    "liabilities": 0.9,
    "separate_accounts": 0.2,
    "total_assets": 1.0,
    "interbank_assets": 0.08,
    "interbank_liabilities": 0.08,
    "amount": 0.005,
    "volume": 0.05,
}
#: The lists in which a row is not an institution, and the column that says whose its amount is.
OWNERS = {"exposures": "lender", "holdings": "institution", "markets": "asset_class"}


@dataclass(eq=False)
class Block:
    """Some columns of a table over time, or some rows of one column of a list."""

    part: Part
    item: str
    unit: Unit
    #: The currency is only that of the institution; the table itself names none.
    inherited: bool
    places: list[int]
    owners: list[str]
    #: None for a list without a date.
    dates: pd.DatetimeIndex | None
    #: What the figures are to be multiplied by, on each date.
    factor: NDArray[np.float64] | float = 1.0

    @property
    def role(self) -> str:
        return self.part.role or ""

    def values(self) -> NDArray[np.float64]:
        """Date × owner, as converted so far."""
        frame = self.part.frame
        cells = (
            frame.to_numpy(float) if self.role in MONEY else frame[[self.item]].to_numpy(float).T
        )
        return cells[:, self.places] * np.reshape(self.factor, (-1, 1))

    def level(self) -> float:
        """The total assets that these figures suggest of a typical owner."""
        return usual_size(self.values()) / TYPICAL[self.item]


def stated_unit(table: Table) -> Unit:
    """The unit of a whole table: by its titles, else by its name."""
    unit = Unit()
    for text in (*table.captions, *table.names[:1]):
        unit |= unit_in(text)
    return unit


def book_unit(table: Table) -> Unit:
    """A workbook's name speaks for many tables, which need not all be amounts."""
    unit = unit_in(PurePosixPath(table.file).stem) if table.sheet else Unit()
    return Unit() if unit.share else unit


def home_units(parts: list[Part]) -> dict[str, Unit]:
    """Each institution's own currency, by `name_key`."""
    return {
        name_key(name): unit
        for part in reversed(parts)
        if part.role == "institutions" and "currency" in part.frame
        for name, text in part.frame["currency"].items()
        if isinstance(name, str) and (unit := unit_of_cell(text))
    }


def blocks_of(part: Part, homes: Mapping[str, Unit], used: Collection[str]) -> Iterator[Block]:
    """The amounts of the institutions in `used`. The most specific statement of a unit wins."""
    table, frame = part.table, part.frame
    told = unit_of_cell(table.told("unit") or "")
    whole = Unit(share=0.01) if part.percent_signs else stated_unit(table)
    book = book_unit(table)
    listed = part.role not in MONEY
    items = [name for name in frame.columns if name in TYPICAL] if listed else [part.role or ""]
    if listed:
        owners = list(frame[OWNERS[part.role]] if part.role in OWNERS else frame.index)
        tags = list(frame.get("currency", [""] * len(frame)))
        days = list(frame.get("date", [None] * len(frame)))
    else:
        owners, days = part.names, [None] * len(part.names)
        tags = [part.currencies.get(name, "") for name in owners]
    alike = defaultdict(list)
    keys = {owner: name_key(owner) for owner in set(owners)}
    if part.role == "markets":
        homes, used = {}, set(keys.values())
    for at, (owner, tag, day) in enumerate(zip(owners, tags, days, strict=True)):
        if keys[owner] in used:
            alike[tag, homes.get(keys[owner]), None if pd.isna(day) else day].append(at)
    for item in items:
        heading = part.headings.get(item, "")
        year, headed = year_in(heading), told | unit_in(heading)
        groups: dict[tuple[Unit, str, bool, pd.Timestamp | None], list[int]] = defaultdict(list)
        for (tag, home, day), places in alike.items():
            row = unit_of_cell(tag)
            own = headed | (row | whole)
            inherited = not (
                headed | (whole if part.role == "institutions" else row | whole)
            ).currency
            date = pd.Timestamp(year, 12, 31) if year and day is None else day
            unit = own | (home or Unit()) | book
            groups[unit, unit.sign, inherited, date] += places
        for (unit, _, inherited, date), places in groups.items():
            dates = None if date is None else pd.DatetimeIndex([date])
            dates = dates if listed else pd.DatetimeIndex(frame.index)
            yield Block(part, item, unit, inherited, places, [owners[at] for at in places], dates)


def write_back(blocks: list[Block]) -> None:
    changed = defaultdict(list)
    for block in blocks:
        if np.any(block.factor != 1):
            changed[block.part, block.item].append(block)
    for (part, item), own in changed.items():
        frame, dated = part.frame, part.role in MONEY
        cells = np.array(frame if dated else frame[[item]].T, dtype=float)
        for block in own:
            cells[:, block.places] *= np.reshape(block.factor, (-1, 1))
        if dated:
            part.frame = pd.DataFrame(cells, frame.index, frame.columns)
        else:
            part.frame = frame.assign(**{item: cells[0]})
