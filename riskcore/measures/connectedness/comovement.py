"""Two readings of the covariance of returns: how concentrated it is, and how unusual a date."""

import numpy as np
import pandas as pd

from riskcore.measures.connectedness.inputs import MIN_DATES, ended_after
from riskcore.measures.connectedness.windows import blocks, windowed

_LARGEST_SHARE = 0.2
# With fewer dates for each series, the inverse of the covariance is mostly noise.
_DATES_PER_SERIES = 1.5
# As a share of each variance: it lets one series repeat another.
_RIDGE = 1e-11


def absorption_ratio(returns: pd.DataFrame, window: int = 252) -> "pd.Series[float]":
    """The share of all variance in the largest fifth of the covariance's eigenvalues (Kritzman,
    Li, Page and Rigobon 2011).

    Parameters
    ----------
    returns : DataFrame
        Date × series, all in one unit; NaN is a gap.
    window : int
        The dates that each figure rests on, its own included.

    Returns
    -------
    Series
        From 0 to 1, by each window's last date.

    Examples
    --------
    >>> absorption_ratio(returns, window=252).plot()
    """
    table = windowed(returns, window, MIN_DATES)
    ratios = np.full(len(table) - window + 1, np.nan)
    for block in blocks(table, window, 0, ended_after(table.index)):
        eigenvalues = np.linalg.eigvalsh(block.moments()[2])
        largest = eigenvalues[:, -max(round(_LARGEST_SHARE * block.count), 1) :]
        ratios[block.places] = largest.sum(axis=1) / eigenvalues.sum(axis=1)
    return pd.Series(ratios, table.index[window - 1 :], name="absorption_ratio")


def turbulence(returns: pd.DataFrame, window: int = 252) -> "pd.Series[float]":
    """A date's squared Mahalanobis distance from the dates before it, (r − μ)ᵀΣ⁻¹(r − μ)
    (Kritzman and Li 2010).

    Parameters
    ----------
    returns : DataFrame
        Date × series, in any units. Each date uses the series that have a value on it.
    window : int
        The date itself and those that give μ and Σ.

    Returns
    -------
    Series
        By date. An ordinary date gives about the number of series, and more if that is a large
        part of the window. NaN with under 1.5 earlier dates for each series.

    Examples
    --------
    >>> turbulence(returns, window=252).nlargest(5)
    """
    table = windowed(returns, window, MIN_DATES)
    distances = np.full(len(table) - window + 1, np.nan)
    for block in blocks(table, window, 0, ended_after=1):
        dates, means, covariances = block.moments(without_last=True)
        surprises = block.rows[window - 1 :] - means
        covariances *= 1 + _RIDGE * np.eye(block.count)
        squares = (surprises * np.linalg.solve(covariances, surprises[..., None])[..., 0]).sum(1)
        distances[block.places] = np.where(
            dates >= _DATES_PER_SERIES * block.count, squares, np.nan
        )
    return pd.Series(distances, table.index[window - 1 :], name="turbulence")
