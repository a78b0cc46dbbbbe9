"""Jumps that may be faults in a file, and whether the numbers around them show them to be real."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Notice, Suspect
from riskcore.data.reading.account import Coverage, Jump
from riskcore.data.reading.table import Floats
from riskcore.data.returns import usual_size
from riskcore.wording import listed

# A jump is at least this log return in percent, and this many times the institution's mean move.
_JUMP, _JUMP_IN_MOVES = 30, 10
_SPLITS = 100 * np.log([2, 3, 4, 5, 6, 7, 8, 10, 20, 25, 50])
_UNITS = 100 * np.log([100, 1000])
# The period's own move comes on top. No real move is near a change of unit, so there is room.
_SPLIT_TOLERANCE, _UNIT_TOLERANCE = 4, 30
# Later than this, a jump back is a coincidence, unless both have the size of a split.
_UNDONE_WITHIN = 10
# A crash comes with turmoil: this many periods on each side move this much more than usual.
_AROUND, _TURMOIL = 5, 3


def find_jumps(returns: Floats, rows: np.ndarray, dates: list[date]) -> Iterator[Jump]:
    """In an institution's returns without gaps; `rows` are their positions in `dates`."""
    sizes = np.abs(returns)
    if sizes.max() <= _JUMP:
        return
    large = np.flatnonzero(sizes > max(_JUMP, _JUMP_IN_MOVES * sizes.mean())).tolist()
    undone = -1
    for at, following in zip(large, [*large[1:], None], strict=False):
        if at <= undone:
            continue
        size = float(returns[at])
        round_size = _is_unit(size) or np.abs(_SPLITS - abs(size)).min() < _SPLIT_TOLERANCE
        ends = [at + 1] if at + 1 < len(returns) else []
        if following and (round_size or following - at <= _UNDONE_WITHIN):
            ends.append(following)
        if back := [end for end in ends if abs(size + returns[end]) < 0.1 * abs(size)]:
            undone = back[0]
            yield Jump(dates[rows[at]], size, "reversal", dates[rows[undone]])
        elif round_size:
            yield Jump(dates[rows[at]], size, "split")


def _is_unit(size: float) -> bool:
    return bool(np.abs(_UNITS - abs(size)).min() < _UNIT_TOLERANCE)


def jump_notices(coverage: list[Coverage], dataset: Dataset) -> Iterator[Notice]:
    for entry in coverage:
        if entry.jumps:
            yield from _notices(entry, dataset.returns, dataset.market_caps)


def _notices(entry: Coverage, returns: pd.DataFrame, caps: pd.DataFrame | None) -> Iterator[Notice]:
    name, real = entry.institution, []
    own = returns[name].dropna()
    days = [day for j in entry.jumps for day in (j.date, j.undone) if day]
    ordinary = own.loc[~np.isin(own.index, np.array(days, "datetime64[D]"))].abs()
    cap = caps[name] if caps is not None and name in caps else None
    for jump in entry.jumps:
        when = f"{jump.date} ({np.expm1(min(jump.size, 5000) / 100):+.0%})"
        if _is_real(jump, ordinary, returns, cap):
            real.append(when)
            continue
        last, looks, advice = jump.date, "is the size of a split", "Is the price adjusted?"
        if jump.undone:
            last = own.index[own.index < pd.Timestamp(jump.undone)][-1].date()
            looks, advice = f"is undone on {jump.undone}", "Check the prices in between."
        if _is_unit(jump.size):
            advice = "Its prices seem to change their unit, as from pence to pounds."
        message = f"{name} has a jump on {when} that {looks}. It is kept. {advice}"
        yield Notice("warning", message, name, suspect=Suspect("prices", name, jump.date, last))
    if real:
        message = (
            f"{name} has a jump on {listed(real, 3)}. It is kept, and in line with the moves "
            "around it, the other shares or its market cap."
        )
        yield Notice("warning", message, name, "routine")


def _is_real(
    jump: Jump, ordinary: "pd.Series[float]", returns: pd.DataFrame, cap: "pd.Series[float] | None"
) -> bool:
    """`ordinary` has the sizes of the institution's other returns."""
    day, size = pd.Timestamp(jump.date), abs(jump.size)
    if _is_unit(size):
        return False
    row = int(returns.index.searchsorted(day))
    if cap is not None and row:
        before, after = cap.reindex(returns.index[row - 1 : row + 1])
        followed = 100 * np.log(after / before) / jump.size
        # A split leaves the cap alone. A wrong price may have been multiplied into it.
        if followed < 0.5 and after != before:
            return False
        if followed >= 0.5 and jump.kind == "split":
            return True
    at = int(ordinary.index.searchsorted(day))
    around = ordinary.iloc[max(0, at - _AROUND) : at + _AROUND].mean()
    others = np.delete(returns.iloc[row].to_numpy(), returns.columns.get_loc(str(ordinary.name)))
    others = np.sign(jump.size) * others[~np.isnan(others)]
    common = np.median(others) if len(others) else 0
    # Where most of the shares jump, the whole row may be wrong.
    turmoil = max(around, common if common < _JUMP else 0)
    wildness = turmoil / (usual_size(np.asarray(ordinary, float)) or np.nan)
    # The wilder the time, the further its worst move stands out from the rest of it.
    return bool(wildness > _TURMOIL and size < _TURMOIL * wildness * turmoil)
