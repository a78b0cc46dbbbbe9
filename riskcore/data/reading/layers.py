"""Updates: each is a folder of tables that extend and correct all those before it.

A newer table is worked into the one that it goes on from, and so is read as that one is.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.data.panel import CALENDARS, MIN_INSTITUTIONS
from riskcore.data.reading import limits
from riskcore.data.reading.counterparts import (
    counterparts,
    is_over_time,
    repeat_ratio,
    size_ratio,
    written_alike,
)
from riskcore.data.reading.fields import PANELS, QUOTES
from riskcore.data.reading.overlaps import Precision, laid_over
from riskcore.data.reading.pieces import in_same_units, join_pieces
from riskcore.data.reading.sequels import place_sequels
from riskcore.data.reading.table import Part
from riskcore.data.reading.units import distance
from riskcore.data.reading.values import swings
from riskcore.data.reading.vocabulary import name_key
from riskcore.data.returns import frequency_of
from riskcore.wording import listed, roughly

RESCALED = "The returns agree, so earlier prices are rescaled as for a dividend or split"
Wholes = dict[Part, list[Part]]
# Each of these says how things stand, and so takes the place of the one before.
_SNAPSHOTS = ("exposures", "holdings", "markets", "groups")
# These columns of a list tell how to read the others.
_ABOUT_THE_ROW = ["row", "currency", "date"]
# Returns that are written again with fewer digits differ by up to this, in logs.
_ROUNDING = 0.4
# Fewer dates than this do not show a frequency.
_FEWEST_DATES = 4


def join_layers(parts: list[Part]) -> Wholes:
    """As `join_pieces`, with each update laid over what came before it."""
    wholes: Wholes = {}
    for layer in sorted({part.table.layer for part in parts}):
        own = [part for part in parts if part.table.layer == layer]
        place_sequels(own)
        joined = join_pieces(own)
        if not wholes:
            wholes = joined
            continue
        # The account tells what each file holds, so a file's own part must stay as it is.
        wholes = {w if pieces else replace(w): pieces or [w] for w, pieces in wholes.items()}
        _lay(joined, wholes)
    return wholes


def _lay(update: Wholes, wholes: Wholes) -> None:
    earlier = list(wholes)
    regrouped = any(new.role == "groups" for new in update)
    # Of two tables of prices, the adjusted one has the last word.
    for new in sorted(update, key=lambda part: part.adjusted):
        found = counterparts(new, earlier) if is_over_time(new) else []
        if found and written_alike(found[0], new):
            heir = _work_in(new, found)
            wholes[heir] += update[new] or [new]
            if regrouped and heir.role in QUOTES:
                heir.table.order = new.table.order
            continue
        for old in found:
            _give_way(old, new)
            new.role = new.role or old.role
        for old in (old for old in earlier if old.role == new.role and not is_over_time(old)):
            if new.role in _SNAPSHOTS:
                old.table.notices.clear()
                wholes.pop(old, None)
            else:
                _correct_list(old, new)
        wholes[new] = update[new]


def _work_in(new: Part, found: list[Part]) -> Part:
    """Each column goes to the first table that has it; one that none has, to the first of all."""
    best, homes = found[0], dict[str, Part]()
    for old in (old for old in found if written_alike(old, new)):
        homes = dict.fromkeys(map(name_key, old.names), old) | homes
    for old in found:
        names = [name for name in new.names if homes.get(name_key(name), best) is old]
        if old.role not in QUOTES and names != new.names:
            _give_way(old, replace(new, frame=new.frame.drop(columns=names)))
        if names:
            _extend(old, replace(new, frame=new.frame[names]))
    best.ranges = [*best.ranges, *new.ranges]
    return best


def _extend(old: Part, new: Part) -> None:
    are_quotes = old.role in QUOTES
    are_returns = are_quotes and (old.role == "returns" or swings(old.frame))
    frame = _in_units_of(old, new) if are_returns else new.frame
    kept = _without_part_period(old, new) if are_quotes else old.frame
    names = {name_key(name): name for name in new.names} | {name_key(n): n for n in old.names}
    frame = frame.rename(columns=lambda name: names[name_key(name)])
    frame = frame.loc[:, ~frame.columns.duplicated()]
    columns = [*old.names, *(name for name in frame.columns if name not in kept.columns)]
    dates = kept.index.union(frame.index)
    limits.check_shape("The data", len(dates), len(columns))
    values = np.array(kept.reindex(index=dates, columns=columns), float, order="F")
    written = Precision.of(kept.to_numpy()), Precision.of(frame.to_numpy())
    places, factors = {name: at for at, name in enumerate(columns)}, {}
    for name, column in zip(frame.columns, frame.reindex(dates).to_numpy().T, strict=True):
        at = places[name]
        values[:, at], factor = laid_over(
            values[:, at], column, written, are_quotes and not are_returns
        )
        if factor != 1:
            factors[name] = factor
    if factors:
        told = listed([f"{name} by {roughly(factor, 3)}" for name, factor in factors.items()])
        new.table.tell(f"{RESCALED}: {told}.")
    old.frame = pd.DataFrame(values, dates, columns, copy=False)
    old.names = columns
    old.currencies = new.currencies | old.currencies


def _in_units_of(old: Part, new: Part) -> pd.DataFrame:
    """Dates that both have show the units, unless the new figures correct the old."""
    ratio, repeated = size_ratio(old, new), repeat_ratio(old, new)
    if repeated is not None:
        if distance(repeated, 1) < _ROUNDING or distance(ratio, 1) < distance(ratio, repeated):
            return new.frame
        if min(distance(repeated, 100), distance(repeated, 0.01)) < _ROUNDING:
            return new.frame / 100 if repeated > 1 else new.frame * 100
    enough = (new.frame.abs() > 0).sum(axis=None) >= MIN_INSTITUTIONS
    return in_same_units(old, new, ratio, bool(enough))


def _without_part_period(old: Part, new: Part) -> pd.DataFrame:
    """A row for a week or month that was still running gives way to the whole period's."""
    was, now = pd.DatetimeIndex(old.frame.index), pd.DatetimeIndex(new.frame.index)
    frequency, own = frequency_of(was), frequency_of(now)
    if min(len(was), len(now)) >= _FEWEST_DATES and own and frequency and own != frequency:
        raise new.table.refusal(
            f"it is {own}, but {old.table.place}, which it continues, is {frequency}."
        )
    later = now[now > was[-1]]
    covers = len(new.names) >= len(old.names)
    if frequency not in CALENDARS or was[-1] in now or later.empty or not covers:
        return old.frame
    same = was[-1].to_period(CALENDARS[frequency]) == later[0].to_period(CALENDARS[frequency])
    return old.frame.iloc[:-1] if same else old.frame


def _give_way(old: Part, new: Part) -> None:
    """Blank the old cells that the new table fills, so that the two can be read side by side."""
    filled = new.frame.notna().rename(columns=name_key)
    filled = filled.loc[:, ~filled.columns.duplicated()]
    keys = list(map(name_key, old.names))
    old.frame = old.frame.mask(
        filled.reindex(index=old.frame.index, columns=keys, fill_value=False).to_numpy()
    )


def _correct_list(old: Part, new: Part) -> None:
    if new.role == "events":
        old.frame = old.frame[~old.frame["name"].isin(new.frame["name"])]
    elif new.role == "institutions" or new.role in PANELS:
        key = PANELS.get(new.role)
        about = ["date", key] if key else _ABOUT_THE_ROW
        filled = new.frame.drop(columns=about, errors="ignore").notna().set_axis(_rows(new, key))
        filled = filled[~filled.index.duplicated()]
        cells = filled.reindex(index=_rows(old, key), columns=old.frame.columns, fill_value=False)
        old.frame = old.frame.mask(cells.to_numpy())


def _rows(part: Part, key: str | None) -> pd.Index:
    if key is None:
        return part.frame.index.map(name_key)
    return pd.MultiIndex.from_arrays([part.frame["date"], part.frame[key].map(name_key)])
