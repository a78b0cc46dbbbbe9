"""Prices to log returns in percent, and the holidays, halts and exits in them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Frequency

#: This many zero returns in a row are a halt. Fewer are true zeros.
HALT = 5
#: No holiday explains a longer step between two dates.
LONGEST_STEP = {
    "daily": pd.Timedelta(days=14),
    "weekly": pd.Timedelta(days=28),
    "monthly": pd.Timedelta(days=70),
}


def from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """100·log(price / last available price). A price of zero is no price."""
    returns = np.full(prices.shape[::-1], np.nan)
    for row, column in zip(returns, prices.to_numpy().T, strict=True):
        priced = np.flatnonzero(column > 0)
        logs = np.log(column[priced])
        row[priced[1:]] = 100 * (logs[1:] - logs[:-1])
    return pd.DataFrame(returns.T, prices.index, prices.columns, copy=False)


def drop_holidays(returns: pd.DataFrame) -> pd.DataFrame:
    """Drop the dates on which nothing moves. The first date stays: returns start from it."""
    values = returns.to_numpy()
    # A lone series cannot tell a holiday from its own halt.
    traded = (values > 0) | (values < 0) if values.shape[1] > 1 else ~np.isnan(values)
    moves = np.asarray(traded.any(axis=1))
    keep = moves | (np.arange(len(moves)) == 0)
    if keep.all() and np.isnan(values[~moves]).all():
        return returns
    kept = values.T.compress(keep, axis=1).T
    kept[~moves[keep]] = np.nan
    return pd.DataFrame(kept, returns.index[keep], returns.columns, copy=False)


def blank_halts(returns: pd.DataFrame) -> pd.DataFrame:
    """Make long runs of zeros missing. A gap inside a run does not end it."""
    values, halts = returns.to_numpy(), []
    for column in np.flatnonzero((values == 0).sum(axis=0) >= HALT):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        halts += [(rows[a:b], column) for a, b in runs(values[rows, column] == 0, HALT)]
    if not halts:
        return returns
    values = values.copy(order="F")
    for cells in halts:
        values[cells] = np.nan
    return pd.DataFrame(values, returns.index, returns.columns, copy=False)


def runs(flags: NDArray[np.bool_], shortest: int) -> list[tuple[int, int]]:
    """The start and the exclusive stop of each run of `shortest` or more true values."""
    if np.count_nonzero(flags) < shortest:
        return []
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()]


def frequency_of(dates: pd.DatetimeIndex) -> Frequency | None:
    """The frequency that the usual step between dates shows; None if longer than a month."""
    step = np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D")) if len(dates) > 1 else 1
    if step <= 4:
        return "daily"
    return "weekly" if step <= 10 else "monthly" if 25 <= step <= 35 else None


def usual_size(values: NDArray[np.float64]) -> float:
    """The median size, without blanks and zeros; 0 if there is nothing else."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    return float(np.median(sizes)) if len(sizes) else 0.0
