"""The system's connectedness on every date, each from the window that ends on it."""

import pandas as pd

from riskcore.measures.connectedness.comovement import absorption_ratio, turbulence
from riskcore.measures.connectedness.granger import Granger
from riskcore.measures.connectedness.inputs import constant
from riskcore.measures.connectedness.spillover import Spillover

#: A year of days; three years of weeks, which 20 institutions need for least squares; five years.
WINDOWS = {"daily": 252, "weekly": 156, "monthly": 60}
# RiskMetrics' GARCH. Fitted coefficients would bring later dates into every window.
_DECAY, _WARM_UP = 0.94, 20


def filtered(returns: pd.DataFrame) -> pd.DataFrame:
    """Each return over the volatility of those before it."""
    variances = (returns**2).ewm(alpha=1 - _DECAY, min_periods=_WARM_UP, ignore_na=True).mean()
    before = variances.shift()
    return (returns / before.where(before > 0) ** 0.5).dropna(how="all")


def by_year(table: pd.DataFrame, window: int) -> list[pd.DataFrame]:
    """For each calendar year, the rows that its windows see, without the series that stand still.

    New data leaves the earlier years' parts as they were, and so their results stay cached.
    """
    ends = pd.Series(range(len(table)), table.index).iloc[window - 1 :]
    parts = []
    for _, year in ends.groupby(pd.DatetimeIndex(ends.index).year):
        part = table.iloc[year.iloc[0] - window + 1 : year.iloc[-1] + 1]
        part = part.drop(columns=constant(part)).dropna(axis=1, how="all").dropna(how="all")
        if part.shape[1] > 1 and len(part) >= window:
            parts.append(part)
    return parts


def spillover_path(series: pd.DataFrame, window: int, estimator: Spillover) -> pd.DataFrame:
    return estimator.rolling(series, window)


def granger_path(shocks: pd.DataFrame, window: int, estimator: Granger) -> pd.DataFrame:
    return estimator.rolling(shocks, window)


def comovement_path(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    return pd.concat([absorption_ratio(returns, window), turbulence(returns, window)], axis=1)
