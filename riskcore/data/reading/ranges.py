"""The open, high and low as multiples of the close, which no adjustment of prices can upset."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.reading.bars import ENCLOSED
from riskcore.data.reading.layout import Heading
from riskcore.data.reading.numbers import read_numbers
from riskcore.data.reading.table import Column, Floats, Part, Range, Table
from riskcore.data.reading.vocabulary import HIGH, LOW, OPEN, name_key
from riskcore.errors import InputError

ROLES = ("opens", "highs", "lows")


def attached(parts: list[Part], found: list[Range]) -> list[Part]:
    """A table's parts, of which the first carries its ranges to `range_tables`."""
    return [replace(parts[0], ranges=found), *parts[1:]] if found else parts


def multiples(
    table: Table, headings: Iterable[Heading], columns: Mapping[int, Column]
) -> Floats | None:
    """Three rows, in the order of `ROLES`, from the fields of one security or of a long table."""
    own = {heading.meaning: heading.position for heading in headings if heading.meaning}
    # The adjusted close comes last, as a range is seldom adjusted.
    closes = sorted((f for f in own if f.role == "prices"), key=lambda f: (f.rank == 0, f.rank))
    if not (HIGH in own and LOW in own and closes):
        return None
    try:
        wanted = [columns[own[bound]] for bound in (OPEN, HIGH, LOW) if bound in own]
        bounds = np.array([entry.values for entry in read_numbers(table, wanted)])
        if OPEN not in own:
            bounds = np.vstack([np.full(bounds.shape[1], np.nan), bounds])
        bounds[:, ~((bounds[1] >= bounds[2]) & (bounds[2] > 0))] = np.nan
        bounds[bounds <= 0] = np.nan
        for price in closes:
            close = np.abs(read_numbers(table, [columns[own[price]]])[0].values)
            found: Floats = bounds / np.where(close > 0, close, np.nan)
            inside = np.count_nonzero((found[1] >= 1) & (found[2] <= 1))
            if inside >= ENCLOSED * np.count_nonzero(found[1] > 0):
                return found
        fault = f"{table.place}: the close is often outside them."
    except InputError as error:
        fault = str(error)
    table.notices.append(Notice("left-out", f"Highs and lows are not used. {fault}"))
    return None


def range_tables(parts: Iterable[Part], returns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each role that has values, on the dates of the returns."""
    found = [entry for part in parts for entry in part.ranges]
    given = {name_key(name) for name, _, _ in found}
    names = [name for name in returns.columns if name_key(name) in given] if given else []
    if not names or returns.empty:
        return {}
    places = {name_key(name): at for at, name in enumerate(names)}
    dates = returns.index.to_numpy()
    values = np.full((len(ROLES), len(names), len(dates)), np.nan)
    for name, days, own in found:
        if name_key(name) in places:
            rows = np.searchsorted(dates, days).clip(max=len(dates) - 1)
            keep = (dates[rows] == days) & ~np.isnan(own[1])
            values[:, places[name_key(name)], rows[keep]] = own[:, keep]
    # Vendors fill a halt with the last price, which is no range of zero.
    values[:, (values[1] == values[2]) & returns[names].isna().to_numpy().T] = np.nan
    frames = (pd.DataFrame(own.T, returns.index, names).dropna(axis=1, how="all") for own in values)
    return {role: frame for role, frame in zip(ROLES, frames, strict=True) if not frame.empty}
