"""The mean Kendall's τ between institutions, as it could be estimated on each date."""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.catalogue import MAX_TAU
from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import PERIODS_PER_YEAR, cut_to_dates, known_on, resample
from riskcore.models.numerics import Array
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.paging import by_date

#: Where the data has less than a year of returns.
ASSUMED_TAU = 0.3
# Periods this close have much the same volatility, so that none needs to be modelled.
_LAGS = 24
# An institution counts as traded with a return in this many periods, which spans a holiday.
_RECENT = 5
# Controls and provenance ask too, and have no cache. Only the latest span is kept.
_paths: WeakKeyDictionary[Dataset, dict[object, pd.DataFrame]] = WeakKeyDictionary()
# Returns worked on at a time, which a processor's cache can hold.
_BLOCK = 100_000


def mean_tau(dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex) -> "pd.Series[float]":
    """From all weekly (or monthly) returns up to each date; NaN before a year of them."""
    span = (settings.start, settings.end)
    path = _paths.get(dataset, {}).get(span)
    if path is None:
        path = _path(dataset, settings)
        _paths[dataset] = {span: path}
    # A third decimal would be noise, and this figure is read, typed and recorded.
    return known_on(path, dates)["tau"].clip(0, MAX_TAU).round(2)


def weights_on(dataset: Dataset, date: pd.Timestamp) -> "pd.Series[float]":
    """Each traded institution's weight in the mean τ of this date."""
    latest = dataset.returns.loc[:date].tail(_RECENT).ffill().tail(1)
    return pd.Series(_weights(dataset, latest)[0] if latest.size else 0.0, latest.columns)


def _path(dataset: Dataset, settings: Settings) -> pd.DataFrame:
    """A pair's τ is the mean product of the signs s of its changes between two periods.

    With weights w, the sum over all pairs is (Σws)² − Σ(ws)², so the work grows only with the
    institutions. They count by market cap, as in the system's portfolio, if all have one.
    """
    frequency: Frequency = "monthly" if dataset.frequency == "monthly" else "weekly"
    returns = resample(cut_to_dates(dataset.returns, settings), dataset.frequency, frequency)
    returns = returns.dropna(how="all")
    values, weights = returns.to_numpy(), _weights(dataset, returns)
    agreement, compared = np.zeros((2, len(returns)))
    rows = max(_BLOCK // max(values.shape[1], 1), _LAGS + 1)
    for first, lag in product(range(0, len(values), rows), range(1, _LAGS + 1)):
        now = slice(max(first, lag), max(min(first + rows, len(values)), lag))
        changes = values[now] - values[now.start - lag : now.stop - lag]
        signs = np.nan_to_num(np.sign(changes)) * weights[now]
        squares = (signs**2).sum(axis=1)
        agreement[now] += signs.sum(axis=1) ** 2 - squares
        compared[now] += np.abs(signs).sum(axis=1) ** 2 - squares
    enough = (compared > 0).cumsum() >= PERIODS_PER_YEAR[frequency]
    taus = agreement.cumsum() / np.where(enough, compared.cumsum(), np.nan)
    return pd.DataFrame({"tau": taus}, returns.index)


def _weights(dataset: Dataset, returns: pd.DataFrame) -> np.ndarray:
    if (caps := dataset.market_caps) is not None:
        caps = known_on(caps.reindex(columns=returns.columns), pd.DatetimeIndex(returns.index))
    return _shares(returns, caps).to_numpy()


@by_date
def _shares(returns: pd.DataFrame, caps: pd.DataFrame | None) -> pd.DataFrame:
    sizes = returns.notna().astype(float)
    if caps is not None:
        caps = sizes * caps
        complete = ((caps > 0) | returns.isna()).all(axis=1)
        sizes[complete] = caps[complete].fillna(0)
    return sizes.div(sizes.sum(axis=1), axis=0)


def share_of_pairs(weights: Array, chosen: NDArray[np.bool_]) -> float:
    """Of all pairs, weighted by wᵢ·wⱼ, those with a chosen member. Without weights, by count."""
    if np.count_nonzero(weights) < 2:
        weights = np.ones(len(weights))
    every, others = (w.sum() ** 2 - w @ w for w in (weights, weights[~chosen]))
    return float(1 - others / every) if others else 1.0


def moved_tau(tau: float, scenario: Scenario, covered: float = 1.0) -> float:
    """The mean τ, if the scenario sets or shifts that of this share of the pairs."""
    moved = tau + scenario.tau_shift if scenario.tau is None else scenario.tau
    moved = round(float(np.clip(moved, 0, MAX_TAU)), 12)
    return moved if covered == 1 else tau + covered * (moved - tau)
