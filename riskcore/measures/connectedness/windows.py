"""Rolling windows over a table with gaps. A window sees nothing after its last date."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.connectedness.inputs import (
    MIN_DATES,
    balanced,
    checked_table,
    refuse_constant,
    require_whole,
)
from riskcore.models.autoregression import with_lags
from riskcore.models.numerics import Array, Mask

# The covariances of one block take up at most so many numbers, and so stay in the processor's
# cache. Each block starts its running sums afresh, so rounding errors cannot pile up.
_BLOCK_NUMBERS = 200_000


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive windows of the same series."""

    #: The windows' positions among all windows.
    places: slice
    count: int
    #: From the first window's first row to the last one's last: the values, then each lag's.
    rows: Array
    #: The rows in one window.
    length: int

    def moments(self, without_last: bool = False) -> tuple[Array, Array, Array]:
        """Each window's number of complete rows, and their mean and covariance."""
        rows, length = self.rows[: len(self.rows) - without_last], self.length - without_last
        complete = ~np.asarray(np.isnan(rows).any(axis=1))
        centre = rows[:length][complete[:length]].mean(axis=0)
        moves = np.where(complete[:, None], rows - centre, 0)
        entering, leaving = moves[length:], moves[: len(moves) - length]
        products = np.empty((len(entering) + 1, len(centre), len(centre)))
        products[0] = moves[:length].T @ moves[:length]
        both, signed = np.stack([entering, leaving], axis=2), np.stack([entering, -leaving], axis=1)
        np.matmul(both, signed, out=products[1:])
        for place in range(1, len(products)):
            products[place] += products[place - 1]
        counts = _window_sums(complete, length)
        means = _window_sums(moves, length) / counts[:, None]
        products -= means[:, :, None] * (counts[:, None] * means)[:, None, :]
        products /= (counts - 1)[:, None, None]
        return counts, centre + means, products


def windowed(table: object, window: int, fewest: int) -> pd.DataFrame:
    """A user's table, if it holds a window of this many dates, which must be `fewest` or more."""
    require_whole("window", window, 1)
    checked = checked_table(table)
    refuse_constant(checked)
    if window < fewest:
        raise InputError(f"A window of {window} dates is too short: it takes at least {fewest}.")
    if len(checked) < window:
        raise InputError(
            f"The table has {len(checked):,} dates, too few for a window of {window:,}."
        )
    return checked


def candidates(table: pd.DataFrame, window: int, ended_after: int) -> Mask:
    """Window × series: whether it has half of the dates, has not ended, and moves."""
    known = table.notna().to_numpy()
    moves = table.ffill().diff().abs().gt(0).to_numpy()
    running = _window_sums(known, ended_after)[window - ended_after :] > 0
    moving = _window_sums(moves[1:], window - 1) > 1
    return np.asarray(running & moving & (2 * _window_sums(known, window) >= window))


def blocks(table: pd.DataFrame, window: int, lags: int, ended_after: int) -> Iterator[Block]:
    """The windows in which two or more series share enough dates."""
    stacked, length = with_lags(table.to_numpy(), lags), window - lags
    usable = ~np.asarray(np.isnan(stacked).any(axis=1))
    members = candidates(table, window, ended_after)
    for place in np.flatnonzero((members & (_window_sums(usable, length) < length)).any(axis=1)):
        chosen, rows = balanced(usable[place : place + length], members[place])
        members[place] = chosen & (rows.sum() >= max(MIN_DATES, length / 2))
    changes = np.flatnonzero((members[1:] != members[:-1]).any(axis=1)) + 1
    for start, stop in zip([0, *changes], [*changes, len(members)], strict=True):
        if (count := int(members[start].sum())) < 2:
            continue
        size = min(max(_BLOCK_NUMBERS // (count * (lags + 1)) ** 2, 4), length)
        values = stacked[start : stop + length - 1][:, :, members[start]]
        values = values.reshape(len(values), -1)
        for first in range(0, stop - start, size):
            last = min(first + size, stop - start)
            places = slice(start + first, start + last)
            yield Block(places, count, values[first : last + length - 1], length)


def _window_sums(values: Array | Mask, length: int) -> Array:
    sums: Array = np.cumsum(values, axis=0, dtype=float)
    sums[length:] = sums[length:] - sums[:-length]
    return sums[length - 1 :]
