"""Which earlier tables over time a table of an update goes on from, whatever it is called."""

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading.amounts import book_unit, stated_unit
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.fields import QUOTES
from riskcore.data.reading.table import Floats, Part
from riskcore.data.reading.units import Unit, unit_of_cell
from riskcore.data.reading.values import FEWEST, swings
from riskcore.data.reading.vocabulary import name_key
from riskcore.data.returns import usual_size

# The usual step from old figures to new, in logs, is at most this: where the new have no name;
# where only the old have none; and in a lone share's price, which a split may have rescaled.
_UNNAMED, _NEWLY_NAMED, _SPLIT = 0.25, 0.1, np.log(60)
# Any other table's step is this many times as large.
_CLEARLY = 3
# The share of figures that must be repeated exactly to show their table.
_REPEATED = 0.2
# A few returns that all happen to be gains are at most this many times the usual size.
_FEW_RETURNS = 10


def counterparts(new: Part, earlier: list[Part]) -> list[Part]:
    """The best first."""
    keys = set(map(name_key, new.names))
    sharing = (
        p for p in earlier if is_over_time(p) and not keys.isdisjoint(map(name_key, p.names))
    )
    steps = {
        old: _step(old, new)
        for old in sharing
        if None in (old.role, new.role) or _kind(old) == _kind(new)
    }
    found = [old for old, step in steps.items() if _may_continue(old, new, step)]
    found.sort(
        key=lambda old: (
            not written_alike(old, new),
            new.role is not None and old.adjusted != new.adjusted,
            steps[old],
        )
    )
    if not found:
        return []
    best = found[0]
    rivals = [
        old
        for old in found
        if _kind(old) != _kind(best)
        and steps[old] <= _CLEARLY * steps[best]
        and not set(old.names).isdisjoint(best.names)
    ]
    if rivals and new.role is None:
        places = " or ".join(old.table.place for old in (best, *rivals))
        roles = [old.role or "prices" for old in (best, *rivals)]
        raise new.table.question("role", [*roles, "ignore"], f"it may continue {places}")
    return [old for old in found if _kind(old) == _kind(best)]


def is_over_time(part: Part) -> bool:
    dated = isinstance(part.frame.index, pd.DatetimeIndex)
    return dated and part.role != "ignore" and not part.frame.empty


def written_alike(old: Part, new: Part) -> bool:
    """A table that states no unit or kind of its own follows the one before it."""
    if old.role in MONEY:
        own, theirs = _unit(new), _unit(old)
        known = {name_key(name): unit_of_cell(text) for name, text in old.currencies.items()}
        columns = (
            unit_of_cell(text) == known.get(name_key(name), unit_of_cell(text) if known else theirs)
            for name, text in new.currencies.items()
        )
        return (own | theirs) == theirs and all(columns)
    if old.role not in QUOTES or not swings(old.frame):
        return True
    told = new.table.options.values
    return not (new.log or told.endswith("returns")) or _is_log(new) == _is_log(old)


def size_ratio(old: Part, new: Part) -> float:
    """The size of the first new returns over the usual size of the old."""
    was, now = _shared(old, new)
    # Those that are corrected must not set the standard, and may well be the last ones.
    usual = (was if now.index.isin(was.index).any() else was.tail(FEWEST)).abs().median()
    return usual_size((now.head(FEWEST) / usual.where(usual > 0)).to_numpy()) or 1.0


def repeat_ratio(old: Part, new: Part) -> float | None:
    """The size of the new numbers over that of the old, on the last dates that both have."""
    was, now = _shared(old, new)
    dates = was.index.intersection(now.index)[-FEWEST:]
    return usual_size((now.loc[dates] / was.loc[dates].replace(0, np.nan)).to_numpy()) or None


def _kind(part: Part) -> str | None:
    return "quotes" if part.role in QUOTES else part.role


def _is_log(part: Part) -> bool:
    told = part.table.options.values
    return told == "log-returns" or (part.log and told == "auto")


def _unit(part: Part) -> Unit:
    table = part.table
    return unit_of_cell(table.options.unit or "") | stated_unit(table) | book_unit(table)


def _may_continue(old: Part, new: Part, step: float) -> bool:
    if new.role not in QUOTES:
        return old.role == new.role or (old.role is None and step <= _NEWLY_NAMED)
    named = new.role is not None or new.quoted
    if old.role not in QUOTES:
        # Series that have the same names and are no institutions' need no likeness.
        return not named and (step <= _UNNAMED or old.role == "state_variables")
    was, now = _shared(old, new)
    if old.role == "returns" or swings(was):
        few = len(now) < FEWEST and size_ratio(old, new) < _FEW_RETURNS
        return new.role != "prices" and (new.role == "returns" or swings(now) or few)
    if new.role == "returns" or swings(now):
        return False
    return named or step <= (_UNNAMED if now.shape[1] >= MIN_INSTITUTIONS else _SPLIT)


def _step(old: Part, new: Part) -> float:
    """How far the new figures lie from the old, as the median log ratio where they meet."""
    was, now = _shared(old, new)
    if len(dates := was.index.intersection(now.index)):
        was, now = was.loc[dates[-FEWEST:]], now.loc[dates[-FEWEST:]]
        steps = _log_ratios(was, now)
    else:
        steps = steps_across(new, old) if now.index[0] < was.index[0] else steps_across(old, new)
    if not len(steps):
        return np.inf
    # Figures that are repeated exactly show the table, however many others are rescaled.
    return 0.0 if len(dates) and (steps == 0).mean() >= _REPEATED else float(np.median(steps))


def steps_across(earlier: Part, later: Part) -> Floats:
    """For each series that both have, how far its first figure lies from the last before it."""
    was, now = _shared(earlier, later)
    last = was.loc[: now.index[0]].tail(FEWEST).ffill().tail(1)
    return _log_ratios(last, now.head(FEWEST).bfill().head(1))


def _log_ratios(was: pd.DataFrame, now: pd.DataFrame) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        steps: Floats = np.abs(np.log(np.abs(now.to_numpy() / was.to_numpy())))
    return steps[np.isfinite(steps)]


def _shared(old: Part, new: Part) -> tuple[pd.DataFrame, pd.DataFrame]:
    places = {name_key(name): at for at, name in enumerate(old.names)}
    pairs = [(places[k], at) for at, k in enumerate(map(name_key, new.names)) if k in places]
    was = old.frame.iloc[:, [theirs for theirs, _ in pairs]]
    return was, new.frame.iloc[:, [own for _, own in pairs]].set_axis(was.columns, axis=1)
