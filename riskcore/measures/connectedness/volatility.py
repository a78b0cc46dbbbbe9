"""The series that spillovers are measured on: log volatility, from ranges or from returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import CALENDARS
from riskcore.wording import listed

# A period with fewer trading days than this tells too little of its volatility.
_FEWEST_DAYS = {"weekly": 3, "monthly": 10}
# Ranges are used if every institution has them on this share of its dates.
_MOSTLY = 0.9


@dataclass(frozen=True, eq=False)
class Observed:
    #: Date × institution.
    values: pd.DataFrame
    frequency: Frequency
    #: Such as "weekly realized volatility".
    name: str
    notices: tuple[str, ...] = ()


def log_volatility(
    dataset: Dataset, daily: pd.DataFrame, frequency: str, with_ranges: bool = True
) -> Observed:
    """On the dates and institutions of these daily returns, at `frequency` where that can be had.

    Ranges give each day's volatility; returns alone give only a week's or a month's.
    """
    variances, kind, notices = daily**2, "realized", tuple[str, ...]()
    if with_ranges and dataset.highs is not None:
        ranged = range_variances(dataset).reindex_like(daily).where(daily.notna())
        if len(lacking := daily.columns[ranged.count() < _MOSTLY * daily.count()]):
            notices = (f"Highs and lows are not used: too many are missing for {listed(lacking)}.",)
        else:
            variances, kind = ranged, "range"
    step: Frequency = "monthly" if frequency == "monthly" else "weekly"
    if kind == "range" and frequency not in CALENDARS:
        step = "daily"
    else:
        variances = _averaged(variances, step)
    logs = pd.DataFrame(np.log(variances.where(variances > 0)) / 2).dropna(how="all")
    return Observed(logs, step, f"{step} {kind} volatility", notices)


def range_variances(dataset: Dataset) -> pd.DataFrame:
    """Garman and Klass's daily variance, in percent squared; Parkinson's without the open.

    With the high u, low d and close c in logs over the open, the first is
    0.511(u − d)² − 0.019(c(u + d) − 2ud) − 0.383c², and the second (u − d)² / (4·log 2).
    """
    like = dataset.returns
    high, low, start = (
        np.nan * like if table is None else pd.DataFrame(100 * np.log(table.reindex_like(like)))
        for table in (dataset.highs, dataset.lows, dataset.opens)
    )
    u, d, c = high - start, low - start, -start
    garman_klass = 0.511 * (u - d) ** 2 - 0.019 * (c * (u + d) - 2 * u * d) - 0.383 * c**2
    return garman_klass.where((u >= 0) & (d <= 0), (high - low) ** 2 / (4 * np.log(2)))


def _averaged(variances: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """The mean day of each period that is over, dated by its last weekday.

    A sum would make each holiday a fall in volatility that all institutions share.
    """
    dates = pd.DatetimeIndex(variances.index)
    periods = variances.groupby(dates.to_period(CALENDARS[frequency]))
    means = periods.mean().where(periods.count() >= _FEWEST_DAYS[frequency])
    ends = pd.PeriodIndex(means.index).end_time.normalize()
    ends = ends - pd.to_timedelta(np.maximum(ends.day_of_week - 4, 0), unit="D")
    return means.set_axis(ends.as_unit(dates.unit).rename("date")).loc[: dates[-1]]
