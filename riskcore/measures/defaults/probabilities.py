"""Each institution's risk-neutral chance of default within a year. Only the past is used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskcore.data.balance_sheets import debt_on
from riskcore.data.dataset import Dataset
from riskcore.data.panel import cut_to_dates, known_on
from riskcore.measures.defaults import merton
from riskcore.measures.overview.signals import volatility, warm_up
from riskcore.options.settings import Settings

#: The share of their claims that creditors lose: the convention of the CDS market.
LGD = 0.6
_HALF_LIFE_DAYS = 63
# Monthly quotes must reach the next month's.
_QUOTE_LASTS = np.timedelta64(35, "D")


@dataclass(frozen=True, eq=False)
class Priced:
    """Date × institution tables, NaN where a figure is not known."""

    probability: pd.DataFrame
    #: In basis points, where the probability comes from one.
    spread: pd.DataFrame
    market_cap: pd.DataFrame
    debt: pd.DataFrame

    def on(self, date: pd.Timestamp) -> pd.DataFrame:
        """A row for each institution with a probability; its `source` is `cds` or `shares`."""
        table = pd.DataFrame({name: paths.loc[date] for name, paths in vars(self).items()})
        table["source"] = np.where(table["spread"].notna(), "cds", "shares")
        return table.dropna(subset="probability").rename_axis("institution")


def is_priced(dataset: Dataset) -> bool:
    """Whether the data has the tables for either source."""
    has_debt = dataset.liabilities is not None or not (
        dataset.assets is None or dataset.equity is None
    )
    return dataset.cds is not None or (dataset.market_caps is not None and has_debt)


def from_spread(basis_points: pd.DataFrame) -> pd.DataFrame:
    """1 − exp(−s/LGD): the spread pays for a constant rate of default."""
    return -pd.DataFrame(np.expm1(-basis_points / 10_000 / LGD))


def priced_on(dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex) -> Priced:
    """From the CDS spread where there is one, else from market cap and debt by Merton's model."""
    names = dataset.institutions.index
    blank = pd.DataFrame(np.nan, dates, names)
    spread = blank if dataset.cds is None else _latest(dataset.cds.reindex(columns=names), dates)
    caps = blank
    if dataset.market_caps is not None:
        caps = known_on(dataset.market_caps.reindex(columns=names), dates)
    debt = debt_on(dataset, dates, names, settings.reporting_lag)
    caps, debt = caps.where(caps > 0), blank if debt is None else debt
    swings = _equity_volatility(dataset, settings, dates).reindex(columns=names)
    cushion, chances = (caps / debt).to_numpy(), from_spread(spread).to_numpy(copy=True)
    wanted = np.isnan(chances) & np.isfinite(cushion * swings.to_numpy())
    chances[wanted] = ndtr(-merton.from_shares(cushion[wanted], swings.to_numpy()[wanted])[0])
    gone = dates.to_numpy()[:, None] > dataset.institutions["exited"].to_numpy("datetime64[ns]")
    return Priced(pd.DataFrame(chances, dates, names).mask(gone), spread.mask(gone), caps, debt)


def _equity_volatility(
    dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """As a share a year: the figure that fragility uses."""
    returns, frequency = cut_to_dates(dataset.returns, settings), dataset.frequency
    known = returns.notna() & (returns.notna().cumsum() >= warm_up(frequency))
    return _latest(volatility(returns, _HALF_LIFE_DAYS, frequency).where(known) / 100, dates)


def _latest(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    return known_on(table, dates, _QUOTE_LASTS)
