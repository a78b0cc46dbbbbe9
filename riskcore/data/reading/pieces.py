"""Files that continue one table of prices or returns: joined before anything is judged.

A few rows cannot show their own kind or units, nor whether a column is alive. So a short piece
joins whatever it fits, and two long ones stay apart unless they are plainly alike.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading.fields import QUOTES
from riskcore.data.reading.merging import conflicts, join
from riskcore.data.reading.table import Floats, Part
from riskcore.data.reading.values import FEWEST, swings
from riskcore.data.reading.vocabulary import name_key
from riskcore.data.returns import frequency_of
from riskcore.wording import roughly

# How many times larger or smaller the numbers may be across a seam: prices; long runs of returns;
# a few returns; and a few returns that may be in percent beside decimals.
_PRICES, _RETURNS, _FEW_RETURNS, _OTHER_UNITS = 2, 8, 30, 1000
# Days from one row to the next.
_STEPS = {"daily": (0, 7), "weekly": (4, 10), "monthly": (25, 35)}
# A month's first trading day is no later than the one, and its last no earlier than the other.
_FIRST_DAYS, _LAST_DAYS = 4, 25


@dataclass(eq=False)
class _Piece:
    part: Part

    @cached_property
    def columns(self) -> dict[str, int]:
        return {name_key(name): at for at, name in enumerate(self.part.names)}

    @cached_property
    def long(self) -> bool:
        return len(self.part.frame) >= FEWEST

    @cached_property
    def swings(self) -> bool:
        return swings(self.part.frame)

    def values(self, keys: list[str], rows: "slice | np.ndarray") -> Floats:
        return self.part.frame.to_numpy()[rows][:, [self.columns[key] for key in keys]]

    def shared(self, other: "_Piece") -> list[str]:
        return [key for key in self.columns if key in other.columns]


def join_pieces(parts: list[Part]) -> dict[Part, list[Part]]:
    """The parts with each table's pieces as one, and the pieces that went into it."""
    pieces = [_Piece(part) for part in parts if part.role in QUOTES and len(part.frame)]
    groups = {piece.part: group for piece, group in _groups(pieces).items()}
    position = {part: at for at, part in enumerate(parts)}
    wholes: dict[Part, list[Part]] = {}
    joined: set[Part] = set()
    for part in parts:
        if len(groups.get(part, ())) < 2:
            wholes[part] = []
        elif part not in joined:
            group = sorted(groups[part], key=lambda p: (-len(p.part.frame), position[p.part]))
            own = wholes[_whole(group)] = [piece.part for piece in group]
            joined.update(own)
    return wholes


def share_verdicts(wholes: dict[Part, list[Part]]) -> None:
    """What was decided about a whole holds for each of its pieces."""
    for whole, pieces in wholes.items():
        for piece in pieces:
            piece.role = whole.role
            if piece.table is not whole.table:
                piece.table.unused = whole.table.unused
                for option in ("role", "values", "units"):
                    if made := whole.table.decisions.get(option):
                        piece.table.decide(option, made.choice, f"it continues {whole.table.place}")


def follows(part: Part, others: list[Part]) -> bool:
    """Whether it begins about one period after another table of its institutions ends."""
    keys = set(map(name_key, part.names))
    ends = [
        other.frame.index
        for other in others
        if isinstance(other.frame.index, pd.DatetimeIndex)
        and keys & set(map(name_key, other.names))
    ]
    if not ends or not isinstance(part.frame.index, pd.DatetimeIndex):
        return False
    frequency = frequency_of(max(ends, key=len))
    least, most = _STEPS.get(frequency or "", (0, -1))
    return bool(least <= (part.frame.index[0] - max(dates[-1] for dates in ends)).days <= most)


def _groups(pieces: list[_Piece]) -> dict[_Piece, list[_Piece]]:
    """In order of time, each piece is tried against the latest that have its institutions."""
    groups = {piece: [piece] for piece in pieces}
    latest: dict[str, list[_Piece]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda p: (p.part.frame.index[0], -len(p.part.frame))):
        earlier = dict.fromkeys(other for key in piece.columns for other in latest[key])
        for other in sorted(earlier, key=lambda p: not p.long):
            own, theirs = groups[piece], groups[other]
            if own is theirs or not _continues(other, piece):
                continue
            if (piece.long and other.long) or not _are_rivals(own, theirs):
                theirs += own
                groups.update(dict.fromkeys(own, theirs))
        for key in piece.columns:
            kept = (p for p in latest[key] if p.long > piece.long or groups[p] is not groups[piece])
            latest[key] = [*kept, piece][-FEWEST:]
    return groups


def _are_rivals(one: list[_Piece], other: list[_Piece]) -> bool:
    """A short piece must not tie together tables that their names or numbers keep apart."""
    roles = {piece.part.role for piece in (*one, *other)} - {None}
    longs = [piece for piece in one if piece.long]
    return len(roles) > 1 or any(a.shared(b) for a in longs for b in other if b.long)


def _continues(earlier: _Piece, later: _Piece) -> bool:
    short, long = sorted((earlier, later), key=lambda piece: len(piece.part.frame))
    roles, keys = {short.part.role, long.part.role}, short.shared(long)
    if len(roles - {None}) > 1 or _is_told_apart(short, long):
        return False
    if "index" in roles and None in roles and len(keys) < len(short.columns | long.columns):
        return False
    dates = earlier.part.frame.index.to_numpy(), later.part.frame.index.to_numpy()
    _, rows, later_rows = np.intersect1d(*dates, assume_unique=True, return_indices=True)
    if conflicts(earlier.values(keys, rows), later.values(keys, later_rows)).any():
        return False
    ratio = _ratio(earlier, later)
    apart = max(ratio, 1 / ratio)
    if short.long:
        steps = {frequency_of(pd.DatetimeIndex(own)) for own in dates}
        alike = len(steps) == 1 and short.swings == long.swings
        return alike and apart < (_RETURNS if long.swings else _PRICES)
    if len(roles) == 1 and None not in roles:
        return True
    if short.swings and long.swings:
        return apart < _OTHER_UNITS
    if long.swings or (short.swings and not long.long):
        return apart < _FEW_RETURNS
    return apart < _PRICES and not short.swings


def _is_told_apart(short: _Piece, long: _Piece) -> bool:
    """A short piece that says nothing about itself follows the other."""
    own, theirs = (
        (p.table.options.values, p.table.options.units, p.log, p.percent_signs)
        for p in (short.part, long.part)
    )
    return any(
        one != other and (short.long or one not in ("auto", None, False))
        for one, other in zip(own, theirs, strict=True)
    )


def _ratio(earlier: _Piece, later: _Piece) -> float:
    """The typical size of the later numbers over that of the earlier, where they meet."""
    keys = earlier.shared(later)
    seam = int(earlier.part.frame.index.searchsorted(later.part.frame.index[0]))
    before = _sizes(earlier.values(keys, slice(max(0, seam - FEWEST), seam + 1)))
    ratios = _sizes(later.values(keys, slice(FEWEST))) / before
    return float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else 1.0


def _sizes(values: Floats) -> Floats:
    """Each column's median size, without blanks and zeros; NaN if it has nothing else."""
    sizes = np.sort(np.where(values == 0, np.nan, np.abs(values)), axis=0)
    return np.asarray(sizes[(sizes > 0).sum(axis=0) // 2, np.arange(sizes.shape[1])])


def _whole(group: list[_Piece]) -> Part:
    """The longest piece comes first, and speaks for the table."""
    lead, parts = group[0], [piece.part for piece in group]
    return replace(
        lead.part,
        role=next((part.role for part in parts if part.role), None),
        frame=join([(p.part.table, _on_dates_of(lead, p, _in_units_of(lead, p))) for p in group]),
        ranges=[entry for part in parts for entry in part.ranges],
        quoted=any(part.quoted for part in parts),
        currencies={name: code for part in parts[::-1] for name, code in part.currencies.items()},
    )


def _on_dates_of(lead: _Piece, piece: _Piece, frame: pd.DataFrame) -> pd.DataFrame:
    """Months dated by their first day would each pass for the end of the month before."""
    own, theirs = pd.DatetimeIndex(frame.index), pd.DatetimeIndex(lead.part.frame.index)
    if len(own) < 2 or own.day.max() > _FIRST_DAYS or np.median(theirs.day) < _LAST_DAYS:
        return frame
    months = own.to_period("M")
    if months.has_duplicates or months.isin(theirs.to_period("M")).any():
        return frame
    piece.part.table.warn(
        f"it dates months by their first day, and {lead.part.table.place} by their last. Each row "
        "is taken as its month's close, which is wrong if it has the first day's figures."
    )
    return frame.set_axis(own + pd.offsets.MonthEnd(0))


def _in_units_of(lead: _Piece, piece: _Piece) -> pd.DataFrame:
    if piece.long or not (lead.long and lead.swings):
        return piece.part.frame
    enough = len(piece.shared(lead)) >= MIN_INSTITUTIONS
    return in_same_units(lead.part, piece.part, _ratio(lead, piece), enough)


def in_same_units(old: Part, new: Part, ratio: float, enough: bool) -> pd.DataFrame:
    """Returns that are `ratio` times the old in size. Unless there are `enough`, that is chance."""
    if 1 / _FEW_RETURNS < ratio < _FEW_RETURNS:
        return new.frame
    found = f"its numbers are {roughly(ratio)} times the size of those in {old.table.place}"
    if not enough or not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        if ratio > 1:
            new.table.warn(f"{found}. Check that they are returns in the same units.")
        return new.frame
    units = "percent" if ratio > 1 else "decimals"
    new.table.warn(f"{found}, so they are read as {units}. Are they?")
    return new.frame / 100 if ratio > 1 else new.frame * 100
