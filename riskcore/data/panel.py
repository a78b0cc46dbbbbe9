"""A data set cut to the chosen dates and frequency, and the system portfolio built from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.indicators import score_hint
from riskcore.errors import InputError
from riskcore.options.settings import Settings
from riskcore.paging import by_date, by_institution

PERIODS_PER_YEAR: dict[str, int] = {"daily": 252, "weekly": 52, "monthly": 12}
PERIOD_NAMES: dict[str, str] = {"daily": "day", "weekly": "week", "monthly": "month"}
# Fewer returns than this cannot support a GARCH model with a fat tail.
MIN_RETURNS = 100
# Five years of weeks: below it the tail estimates rest on about a dozen losses.
SOLID_RETURNS = 260
MIN_INSTITUTIONS = 3
# Yearly figures are the coarsest that users supply; anything older is missing, not current.
_STALE_AFTER = np.timedelta64(400, "D")
CALENDARS = {"weekly": "W-FRI", "monthly": "M"}


@dataclass(frozen=True, eq=False)
class Panel:
    """Log returns in percent, date × institution, with what is known on the same dates."""

    returns: pd.DataFrame
    frequency: Frequency
    #: Market caps on each date, and on the date of the period before.
    caps: pd.DataFrame | None
    previous_caps: pd.DataFrame | None
    index: "pd.Series[float] | None"
    #: The date on which each period's returns start: that of the period before.
    previous_dates: pd.DatetimeIndex
    #: Institutions with too few returns, and the reason.
    left_out: dict[str, str]

    @property
    def without_caps(self) -> list[str]:
        if self.caps is None:
            return list(self.returns.columns)
        return list(self.caps.columns[self.caps.isna().all()])


def build_panel(dataset: Dataset, settings: Settings, min_returns: int = MIN_RETURNS) -> Panel:
    """Apply `start`, `end` and `frequency`, and leave out institutions with too few returns."""
    if dataset.returns.empty:
        raise InputError(
            f"This data set has no prices or returns: add a table of either.{score_hint(dataset)}"
        )
    frequency = _frequency(dataset, settings)
    returns = resample(cut_to_dates(dataset.returns, settings), dataset.frequency, frequency)
    counts = returns.count()
    left_out = {
        str(name): f"Only {count} {frequency} returns; at least {min_returns} are needed."
        for name, count in counts[counts < min_returns].items()
    }
    kept = returns.drop(columns=list(left_out))
    if kept.shape[1] < MIN_INSTITUTIONS:
        raise InputError(
            f"Only {kept.shape[1]} institutions have {min_returns} {frequency} returns in these "
            f"dates, and {MIN_INSTITUTIONS} are needed. Choose a longer span or a higher "
            f"frequency; the data runs from {dataset.returns.index[0]:%Y-%m-%d} to "
            f"{dataset.returns.index[-1]:%Y-%m-%d}."
        )
    in_use = kept.notna().any(axis=1).to_numpy()
    every_date = pd.DatetimeIndex(kept.index)
    dates = every_date[in_use]
    previous = every_date.insert(0, _date_before(every_date[0], frequency))[:-1][in_use]
    caps = previous_caps = index = None
    if dataset.market_caps is not None:
        table = dataset.market_caps.reindex(columns=kept.columns)
        caps = known_on(table, dates)
        previous_caps = known_on(table, pd.DatetimeIndex(previous)).set_axis(dates)
    if dataset.index is not None:
        cut = cut_to_dates(dataset.index.to_frame(), settings)
        index = resample(cut, dataset.frequency, frequency).iloc[:, 0].reindex(dates)
    return Panel(
        kept.loc[in_use],
        frequency,
        caps,
        previous_caps,
        index,
        pd.DatetimeIndex(previous),
        left_out,
    )


@by_institution
def known_on(
    table: pd.DataFrame, dates: pd.DatetimeIndex, lasting: np.timedelta64 = _STALE_AFTER
) -> pd.DataFrame:
    """Each column's latest value on or before each date, unless that value has gone stale."""
    if table.empty:
        return pd.DataFrame(np.nan, dates, table.columns)
    values, stamps = table.to_numpy(float), table.index.to_numpy()
    rows = np.where(np.isnan(values), -1, np.arange(len(table))[:, None])
    rows = np.vstack([np.full(values.shape[1], -1), np.maximum.accumulate(rows)])
    latest = rows[np.searchsorted(stamps, dates.to_numpy(), side="right")]
    fresh = (latest >= 0) & (dates.to_numpy()[:, None] - stamps[latest] <= lasting)
    known = np.where(fresh, np.take_along_axis(values, latest, axis=0), np.nan)
    return pd.DataFrame(known, dates, table.columns)


def last_shared(table: pd.DataFrame, exits: "pd.Series[pd.Timestamp]") -> int:
    """The last row that more than half of the institutions reach, those that exited apart."""
    present = table.notna().to_numpy()
    counted = present.any(axis=0) & exits.reindex(table.columns).isna().to_numpy()
    lasts = np.sort(len(table) - 1 - present[::-1].argmax(axis=0)[counted])
    return int(lasts[(len(lasts) - 1) // 2]) if len(lasts) else len(table) - 1


def ragged_end(shared: pd.Timestamp, last: pd.Timestamp) -> str:
    return (
        f"This is as of {shared:%Y-%m-%d}, the last date that most institutions share; the data of "
        f"the others runs to {last:%Y-%m-%d}."
    )


def uses_size_weights(panel: Panel, settings: Settings) -> bool:
    if settings.weights == "size" and panel.caps is None:
        raise InputError("Weights by size need market caps: add a market_caps table.", "weights")
    return settings.weights == "size" or (settings.weights == "auto" and not panel.without_caps)


def system_returns(panel: Panel, settings: Settings) -> pd.DataFrame:
    """The system that each institution is compared with, in percent."""
    if settings.system != "index":
        return portfolios(panel.returns, system_weights(panel, settings), settings)
    if panel.index is None:
        raise InputError("The data has no market index, so it cannot be the system.", "system")
    return pd.DataFrame(dict.fromkeys(panel.returns.columns, panel.index))


def system_weights(panel: Panel, settings: Settings) -> NDArray[np.float64]:
    """Period × institution: the holdings at each period's start, in any unit."""
    caps = panel.previous_caps if uses_size_weights(panel, settings) else None
    return _holdings(panel.returns, caps).to_numpy()


@by_date
def _holdings(returns: pd.DataFrame, caps: pd.DataFrame | None) -> pd.DataFrame:
    weights = returns.notna().to_numpy().astype(float)
    if caps is not None:
        sizes = weights * caps.fillna(0).to_numpy()
        # Before the caps begin there is nothing to weight by.
        sized = (sizes > 0).sum(axis=1, keepdims=True) >= 2
        weights = np.where(sized, sizes, weights)
    return pd.DataFrame(weights, returns.index, returns.columns, copy=False)


@by_date
def portfolios(
    returns: pd.DataFrame, weights: NDArray[np.float64], settings: Settings
) -> pd.DataFrame:
    """Each institution's portfolio of the others, or of all: log(1 + Σ w·simple return).

    Subtracting each institution from one total builds all N portfolios in O(N·T).
    """
    gains = weights * np.expm1(returns.fillna(0).to_numpy() / 100)
    own = 1.0 if settings.system == "others" else 0.0
    members = (weights > 0).sum(axis=1, keepdims=True) - own * (weights > 0)
    weight = np.where(members > 0, weights.sum(axis=1, keepdims=True) - own * weights, np.nan)
    gain = gains.sum(axis=1, keepdims=True) - own * gains
    return pd.DataFrame(100 * np.log1p(gain / weight), returns.index, returns.columns)


def whole_system(panel: Panel, settings: Settings) -> "pd.Series[float]":
    """One system for all institutions, on the dates that it has: the index or the portfolio."""
    whole = settings if settings.system == "index" else settings.replace(system="all")
    return system_returns(panel, whole).iloc[:, 0].dropna()


def member_sizes(
    names: list[str], caps: pd.DataFrame | None, date: pd.Timestamp
) -> tuple["pd.Series[float]", bool]:
    """The market caps of those that have one on the date, and True; with under two, equal sizes."""
    if caps is not None and ((sizes := caps.T[date][names]) > 0).sum() >= 2:
        return sizes[sizes > 0], True
    return pd.Series(1.0, names), False


def _frequency(dataset: Dataset, settings: Settings) -> Frequency:
    own = dataset.frequency
    if settings.frequency == "auto":
        if own != "daily":
            return own
        weeks = resample(cut_to_dates(dataset.returns, settings), own, "weekly").notna().any(axis=1)
        return "weekly" if weeks.sum() >= SOLID_RETURNS else own
    if PERIODS_PER_YEAR[settings.frequency] > PERIODS_PER_YEAR[own]:
        raise InputError(
            f"The data is {own}, so {settings.frequency} returns cannot be built.", "frequency"
        )
    return settings.frequency  # type: ignore[return-value]


def cut_to_dates(returns: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Dates before `start` stay as empty rows: they tell when the first return begins."""
    if settings.end is not None:
        returns = returns.loc[returns.index <= pd.Timestamp(settings.end)]
    if settings.start is not None:
        returns = returns.loc[returns.index >= pd.Timestamp(settings.start)].reindex(returns.index)
    return returns


def resample(returns: pd.DataFrame, own: Frequency, frequency: Frequency) -> pd.DataFrame:
    """Returns between each period's last prices, labelled with the panel's last date in it."""
    if frequency == own or returns.empty:
        return returns
    dates = pd.DatetimeIndex(returns.index)
    calendar = CALENDARS[frequency]
    periods = dates.to_period(calendar)
    before = pd.DatetimeIndex(dates.insert(0, _date_before(dates[0], own))[:-1]).to_period(calendar)
    summed = returns.groupby(periods).sum(min_count=1)
    # A first price in mid-period leaves no earlier closing price to take a whole return from.
    first = returns.notna().to_numpy().argmax(axis=0)
    partial = np.flatnonzero(before[first] == periods[first])
    values = summed.to_numpy(copy=True)
    values[summed.index.get_indexer(periods[first[partial]]), partial] = np.nan
    labels = dates[~periods.duplicated(keep="last")]
    return pd.DataFrame(values, labels, returns.columns)


def _date_before(date: pd.Timestamp, frequency: Frequency) -> pd.Timestamp:
    steps = {
        "daily": pd.offsets.BDay(),
        "weekly": pd.offsets.Week(),
        "monthly": pd.offsets.MonthEnd(),
    }
    return date - steps[frequency]
