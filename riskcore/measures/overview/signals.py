"""Fragility: who would fall furthest if the system fell. It fits nothing and uses only the past.

Spans and weights are fixed. There are too few crises to choose them by.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.balance_sheets import debt_on
from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.indicators import score_hint
from riskcore.data.panel import MIN_INSTITUTIONS, PERIODS_PER_YEAR, cut_to_dates, known_on
from riskcore.errors import InputError
from riskcore.options.settings import Settings
from riskcore.paging import by_date, by_institution, in_turn, paged

# Spans in trading days; `periods` scales them for weekly and monthly data.
YEAR_DAYS = 252
_VOLATILITY_HALF_LIFE = 63
_BETA_HALF_LIFE = 126
#: Markets close at different hours, which returns over this many days hardly notice.
OVERLAP_DAYS = 5
_WARM_UP_DAYS = 100
# A halted share is often the most fragile one, so its signals stand for a month.
_LONGEST_HALT_DAYS = 21
# Scaled to monthly data, the warm-up alone would leave five returns.
_FEWEST_RETURNS = 12
_STALE_SPREAD = pd.Timedelta(days=35)

PRICE_SIGNALS = ("volatility", "beta", "drawdown")
LEVERAGE, CDS = "market_leverage", "cds"


@dataclass(frozen=True, eq=False)
class Signals:
    """Date × institution tables at the data's own frequency, NaN where one is not trading."""

    #: `volatility` in percent a year, `beta`, `drawdown` as a share; and `market_leverage` if the
    #: data has market caps and debt. `cds`, in basis points, is shown but no part of fragility.
    raw: dict[str, pd.DataFrame]
    #: From 0 to 100, relative to the others on the date.
    fragility: pd.DataFrame
    #: Date × signal: the median institution's.
    medians: pd.DataFrame
    #: Log returns in percent: the institutions', and their equal-weighted portfolio's.
    returns: pd.DataFrame
    portfolio: "pd.Series[float]"
    frequency: Frequency

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.fragility.index)

    def on(self, date: pd.Timestamp) -> pd.DataFrame:
        """Institution × signal, and `fragility`, for those that have one on the date."""
        tables = self.raw | {"fragility": self.fragility}
        row = self.dates.get_loc(date)
        rows = {name: tables[name].iloc[row].copy() for name in in_turn(tables)}
        return pd.DataFrame(rows).dropna(subset="fragility")


def periods(days: int, frequency: Frequency) -> float:
    return days * PERIODS_PER_YEAR[frequency] / YEAR_DAYS


def whole_periods(days: int, frequency: Frequency) -> int:
    return max(1, round(periods(days, frequency)))


def warm_up(frequency: Frequency) -> int:
    """The returns that an institution needs before it has signals."""
    return max(_FEWEST_RETURNS, whole_periods(_WARM_UP_DAYS, frequency))


def signals_of(dataset: Dataset, settings: Settings) -> Signals:
    if dataset.returns.empty:
        raise InputError(
            "This data set has no prices or returns, so nothing shows how markets see its "
            "institutions. Contagion works from balance sheets alone; add prices for the rest."
            + score_hint(dataset)
        )
    frequency = dataset.frequency
    returns = paged(cut_to_dates(dataset.returns, settings).dropna(how="all").rename_axis("date"))
    portfolio = equal_weighted(returns)
    recent = returns.ffill(limit=whole_periods(_LONGEST_HALT_DAYS, frequency)).notna()
    scored = recent & (returns.notna().cumsum() >= warm_up(frequency))
    market = paged(pd.DataFrame(dict.fromkeys(returns.columns, portfolio)))
    raw = {
        "volatility": volatility(returns, _VOLATILITY_HALF_LIFE, frequency),
        "beta": ewma_beta(returns, market, _BETA_HALF_LIFE, OVERLAP_DAYS, frequency),
        "drawdown": drawdown(returns, frequency),
    }
    if (leverage := market_leverage(dataset, returns, settings.reporting_lag)) is not None:
        raw[LEVERAGE] = leverage
    if dataset.cds is not None:
        spreads = dataset.cds.reindex(columns=returns.columns)
        latest = spreads.reindex(returns.index, method="ffill", tolerance=_STALE_SPREAD)
        raw[CDS] = latest.ffill(limit=whole_periods(OVERLAP_DAYS, frequency))
    raw = {name: paged(table.where(scored)) for name, table in raw.items()}
    medians = pd.DataFrame({name: table.median(axis=1) for name, table in in_turn(raw.items())})
    # Only later data tells an exit from a halt. So the others are compared with both alike, and
    # an exit hides nothing but the institution's own figures.
    gone = _gone(returns, dataset)
    shown = {name: paged(table.mask(gone)) for name, table in raw.items()}
    return Signals(shown, fragility(raw).mask(gone), medians, returns, portfolio, frequency)


def fragility(raw: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The mean percentile of the price signals; with leverage, half that and half its own."""
    volatile, sensitive, fallen = (percentiles(raw[name]) for name in PRICE_SIGNALS)
    from_prices = paged((volatile + sensitive + fallen) / 3)
    if LEVERAGE not in raw:
        return from_prices
    return ((from_prices + percentiles(raw[LEVERAGE])) / 2).fillna(from_prices)


@by_date
def percentiles(table: pd.DataFrame) -> pd.DataFrame:
    """Within each row, up to 100. Among fewer than three a percentile would say nothing."""
    # Rounding keeps the noise of running sums from ordering equal values.
    ranks = 100 * table.round(10).rank(axis=1, pct=True)
    return ranks.mul(np.where(table.count(axis=1) >= MIN_INSTITUTIONS, 1, np.nan), axis=0)


def equal_weighted(returns: pd.DataFrame) -> "pd.Series[float]":
    """log(1 + the mean simple return), in percent."""
    simple = pd.DataFrame(np.expm1(returns / 100)).mean(axis=1)
    return 100 * pd.Series(np.log1p(simple))


@by_institution
def volatility(returns: pd.DataFrame, half_life_days: int, frequency: Frequency) -> pd.DataFrame:
    """The root of the exponentially weighted mean of squared returns, in percent a year."""
    variance = (returns**2).ewm(halflife=periods(half_life_days, frequency)).mean()
    return (PERIODS_PER_YEAR[frequency] * variance) ** 0.5


@by_institution
def ewma_beta(
    returns: pd.DataFrame,
    market: pd.DataFrame,
    half_life_days: int,
    days: int,
    frequency: Frequency,
) -> pd.DataFrame:
    """Σwxy / Σwx² with exponential weights w, on overlapping returns over `days`.

    `market` has a column for each institution. Means are taken as zero, as for volatility.
    """
    length, both = whole_periods(days, frequency), returns.notna() & market.notna()
    own, common = (
        table.fillna(0).rolling(length).sum().where(both & (both.cumsum() >= length))
        for table in (returns, market)
    )
    half_life = periods(half_life_days, frequency)
    variance = (common**2).ewm(halflife=half_life).mean()
    return (own * common).ewm(halflife=half_life).mean() / variance.where(variance > 0)


@by_institution
def drawdown(returns: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """The fall from the highest price of the past year, as a share of that price."""
    log_price, year = returns.fillna(0).cumsum() / 100, PERIODS_PER_YEAR[frequency]
    high = log_price.rolling(year, min_periods=1).max()
    # The price that the first return starts from has no row.
    high.iloc[: year - 1] = high.iloc[: year - 1].clip(lower=0)
    return 1 - pd.DataFrame(np.exp(log_price - high))


def market_leverage(dataset: Dataset, like: pd.DataFrame, lag_months: int) -> pd.DataFrame | None:
    """(debt + market cap) / market cap, with the latest balance sheet known on each date."""
    dates = pd.DatetimeIndex(like.index)
    debt = debt_on(dataset, dates, like.columns, lag_months)
    if debt is None or dataset.market_caps is None:
        return None
    caps = known_on(dataset.market_caps.reindex(columns=like.columns), dates)
    return paged(1 + debt / caps.where(caps > 0))


def _gone(returns: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    exits = dataset.institutions["exited"].reindex(returns.columns).to_numpy("datetime64[ns]")
    return pd.DataFrame(returns.index.to_numpy()[:, None] > exits, returns.index, returns.columns)
