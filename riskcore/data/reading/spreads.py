"""CDS spreads, in basis points and matched to the institutions."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Notice
from riskcore.data.reading.companions import Names
from riskcore.data.reading.layout import Layout
from riskcore.data.reading.merging import join
from riskcore.data.reading.table import Column, Part
from riskcore.data.reading.vocabulary import Field, name_key, role_of, word
from riskcore.data.spread_flags import flag_notices
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.wording import listed, roughly

# An institution's usual spread is from 5 to 500 basis points, or more in distress. Each scale
# has the median below which it is taken, and the basis points in one of its units.
_SCALES = {"decimals": (0.1, 10_000), "percent": (5, 100)}
_RATE_NAMES = ("rf", "riskfree", "riskfreerate")
_MID_NAMES = ("mid", "spread", "midspread")


def with_mid(layout: Layout) -> Layout:
    """Words that could head anything mean the spread in a table of spreads."""
    titles = (title for row in layout.header.values() for title in row)
    mids = {title: Field("cds", 1) for title in titles if word(title) in _MID_NAMES}
    return replace(layout, meanings={**layout.meanings, **mids})


def of_five_years(columns: list[Column]) -> NDArray[np.bool_] | bool:
    """The rows to use, where a column of a long table gives each row's term."""
    for column in columns:
        codes, terms = pd.factorize(column.labels())
        five = np.array([word(term) in ("5y", "5yr", "5years", "60m") for term in terms], bool)
        if five.any():
            return five[codes]
    return True


def place_spreads(parts: list[Part], name: str) -> None:
    """A folder named for CDS, with nothing in it but a series in each file, holds no shares."""
    bare = all(
        part.role in (None, "prices") and len(part.names) == 1 and part.table.options.role == "auto"
        for part in parts
    )
    if bare and role_of(name) == "cds":
        for part in parts:
            if part.role is None or "price" not in part.table.names[0].casefold():
                part.role = part.table.decide("role", "cds", f"its folder is named {quoted(name)}")


def spread_table(parts: list[Part], names: Names, notices: list[Notice]) -> pd.DataFrame | None:
    names = replace(names, dropped={*names.dropped, *_RATE_NAMES})
    frames, unknown = [], []
    for part in parts:
        matched, unmatched = names.find(part.names)
        unknown += unmatched
        frame = part.frame[list(matched)]
        # Vendors write 0 where there is no quote.
        frame = frame.where(frame > 0).dropna(axis=1, how="all")
        if not frame.empty:
            frames.append((part.table, frame * _basis_points(part, frame, notices)))
    if unknown:
        message = f"These CDS spreads match no institution, and are not used: {listed(unknown)}."
        notices.append(Notice("warning", message, roles=("cds",)))
    if not frames:
        return None
    try:
        table = join(frames).rename(columns=lambda name: names.known[name_key(name)])
    except InputError as error:
        notices.append(unread(error))
        return None
    table = table[[name for name in names.known.values() if name in table]].dropna(how="all")
    notices += flag_notices(table)
    return table


def unread(error: InputError) -> Notice:
    """Faulty spreads need not hold up the results that rest on shares."""
    return Notice("warning", f"CDS spreads are not used. {error}", roles=("cds",))


def _basis_points(part: Part, frame: pd.DataFrame, notices: list[Notice]) -> int:
    if part.percent_signs:
        return 10_000
    usual = np.nanmedian(frame.to_numpy())
    for scale, (below, factor) in _SCALES.items():
        if usual < below:
            message = (
                f"{part.table.place}: the usual CDS spread of {listed(frame.columns)} is "
                f"{roughly(usual)}, too small for basis points, so it is read as {scale}."
            )
            notices.append(Notice("warning", message, roles=("cds",)))
            return factor
    return 1
