"""Each week's or month's realized variance, from the daily returns within it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import (
    CALENDARS,
    Panel,
    cut_to_dates,
    portfolios,
    resample,
    system_returns,
    system_weights,
)
from riskcore.data.returns import frequency_of
from riskcore.errors import InputError
from riskcore.options.settings import Settings

NO_DAYS = (
    "Volatility comes from GARCH here: the realized model needs weeks or months that are built "
    "from daily data."
)


@dataclass(frozen=True, eq=False)
class Realized:
    """Period × series tables: percent returns, and the sums of all squared days and of falls."""

    returns: pd.DataFrame
    rv: pd.DataFrame
    rv_down: pd.DataFrame

    def __getitem__(self, name: str) -> pd.DataFrame:
        return pd.concat([self.returns[name].rename("return"), self.of(name)], axis=1)

    def of(self, name: str) -> pd.DataFrame:
        """One series' variances, without its returns."""
        return pd.DataFrame({"rv": self.rv[name], "rv_down": self.rv_down[name]})


def realized_returns(daily: "pd.Series[float]", frequency: Frequency = "weekly") -> pd.DataFrame:
    """Weekly or monthly returns with their realized variances, as the realized model takes them.

    Parameters
    ----------
    daily : Series
        Daily log returns in percent, by date. A day without trading is NaN or absent.
    frequency : {"weekly", "monthly"}
        A week ends on Friday. A first period that the returns enter midway is left out.

    Returns
    -------
    DataFrame
        By each period's last date: `return` in percent, and in percent squared `rv`, the sum of
        the squared daily returns, and `rv_down`, that of the falls.
    """
    if frequency not in CALENDARS:
        raise InputError(f"frequency cannot be {frequency!r}: it is weekly or monthly.")
    if not isinstance(daily, pd.Series) or not isinstance(daily.index, pd.DatetimeIndex):
        raise InputError("The daily returns must be a pandas Series with dates as its index.")
    if not daily.index.is_unique:
        raise InputError("The daily returns have a date twice.")
    table = daily.sort_index().tz_localize(None).to_frame("series")
    if table.empty or frequency_of(pd.DatetimeIndex(table.index)) != "daily":
        raise InputError("Realized variance needs daily returns, and these are not daily.")
    realized = _summed(table, resample(table, "daily", frequency), frequency)["series"]
    return realized.dropna()


def has_days_within(dataset: Dataset, panel: Panel) -> bool:
    return dataset.frequency == "daily" and panel.frequency != "daily"


def own_realized(dataset: Dataset, panel: Panel, settings: Settings) -> Realized:
    daily = cut_to_dates(dataset.returns[panel.returns.columns], settings)
    return _summed(daily, panel.returns, panel.frequency)


def system_realized(dataset: Dataset, panel: Panel, settings: Settings) -> Realized:
    """A portfolio is bought at each period's start and held, so its days add up to the period."""
    returns = system_returns(panel, settings)
    if settings.system == "index":
        daily = cut_to_dates(pd.DataFrame(dict.fromkeys(returns.columns, dataset.index)), settings)
        return _summed(daily, returns, panel.frequency)
    daily = cut_to_dates(dataset.returns[returns.columns], settings)
    rows = _periods(returns, panel.frequency).get_indexer(_periods(daily, panel.frequency))
    daily, rows = daily[rows >= 0], rows[rows >= 0]
    # A share that does not trade on a day keeps its price.
    so_far = daily.fillna(0).groupby(rows).cumsum()
    value = portfolios(so_far, system_weights(panel, settings)[rows], settings)
    return _summed(value - value.groupby(rows).shift(fill_value=0), returns, panel.frequency)


def _summed(daily: pd.DataFrame, returns: pd.DataFrame, frequency: Frequency) -> Realized:
    def total(moves: pd.DataFrame) -> pd.DataFrame:
        sums = (moves**2).groupby(_periods(daily, frequency)).sum()
        on_dates = sums.reindex(_periods(returns, frequency)).set_axis(returns.index)
        return on_dates.where(returns.notna(), np.nan)

    return Realized(returns, total(daily), total(daily.clip(upper=0)))


def _periods(table: pd.DataFrame, frequency: Frequency) -> pd.PeriodIndex:
    return pd.DatetimeIndex(table.index).to_period(CALENDARS[frequency])
