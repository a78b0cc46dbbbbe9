"""Each institution's risk-neutral chance of default within a year. Only the past is used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskcore.data.balance_sheets import debt_on, has_debt
from riskcore.data.dataset import Dataset
from riskcore.data.panel import cut_to_dates, known_on
from riskcore.data.spread_flags import FLAG_NAMES, spread_flags
from riskcore.errors import InputError
from riskcore.measures.defaults import merton
from riskcore.measures.overview.signals import volatility, warm_up
from riskcore.options.settings import Settings

#: The share of their claims that creditors lose: the convention of the CDS market.
LGD = 0.6
_HALF_LIFE_DAYS = 63
# One day's collapse can put a share's volatility at 500% for months. Merton's equations then find
# assets that are next to worthless and as wild. At this one, default is already near 90% likely.
_MOST_VOLATILE = 2.0
# Monthly quotes must reach the next month's.
_QUOTE_LASTS = np.timedelta64(35, "D")


@dataclass(frozen=True, eq=False)
class Priced:
    """Date × institution tables, NaN where a figure is not known."""

    probability: pd.DataFrame
    #: In basis points, where the probability comes from one.
    spread: pd.DataFrame
    #: That spread's `spread_flags`.
    flag: pd.DataFrame
    market_cap: pd.DataFrame
    debt: pd.DataFrame

    def on(self, date: pd.Timestamp) -> pd.DataFrame:
        """A row for each institution with a probability, with its `sources`."""
        table = pd.DataFrame({name: paths.loc[date] for name, paths in vars(self).items()})
        table = table.drop(columns="flag").join(sources(table["spread"], table["flag"]))
        return table.dropna(subset="probability").rename_axis("institution")


def is_priced(dataset: Dataset) -> bool:
    """Whether the data has the tables for either source."""
    return dataset.cds is not None or (dataset.market_caps is not None and has_debt(dataset))


def from_spread(basis_points: pd.DataFrame) -> pd.DataFrame:
    """1 − exp(−s/LGD): the spread pays for a constant rate of default."""
    return -pd.DataFrame(np.expm1(-basis_points / 10_000 / LGD))


def priced_on(dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex) -> Priced:
    """From the CDS spread where there is one, else from market cap and debt by Merton's model."""
    names = dataset.institutions.index
    blank = pd.DataFrame(np.nan, dates, names)
    spread = flag = caps = blank
    if dataset.cds is not None and settings.default_from != "shares":
        spread, flag = (
            _latest(table, dates).reindex(columns=names)
            for table in (dataset.cds, spread_flags(dataset.cds))
        )
    if dataset.market_caps is not None:
        caps = known_on(dataset.market_caps.reindex(columns=names), dates)
    debt = debt_on(dataset, dates, names, settings.reporting_lag)
    caps, debt = caps.where(caps > 0), blank if debt is None else debt
    swings = _equity_volatility(dataset, settings, dates).reindex(columns=names)
    cushion, chances = (caps / debt).to_numpy(), from_spread(spread).to_numpy(copy=True)
    wanted = np.isnan(chances) & np.isfinite(cushion * swings.to_numpy())
    wanted &= settings.default_from != "cds"
    chances[wanted] = ndtr(-merton.from_shares(cushion[wanted], swings.to_numpy()[wanted])[0])
    gone = dates.to_numpy()[:, None] > dataset.institutions["exited"].to_numpy("datetime64[ns]")
    probability = pd.DataFrame(chances, dates, names)
    return Priced(*(table.mask(gone) for table in (probability, spread, flag, caps, debt)))


def priced_paths(
    dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex
) -> dict[str, pd.DataFrame]:
    """What the measure adds to `Results.paths`; nothing if the data has neither source."""
    if not is_priced(dataset):
        return {}
    priced = priced_on(dataset, settings, dates)
    if priced.probability.isna().all(axis=None):
        source = {"cds": "CDS spread", "shares": "market cap and debt"}.get(settings.default_from)
        raise InputError(
            f"No institution has a {source or 'CDS spread, or a market cap and debt,'} on these "
            "dates, so there is no default probability.",
            "default-from" if source else "measure",
        )
    return {"default_probability": priced.probability, "cds": priced.spread, "flag": priced.flag}


def sources(spread: "pd.Series[float]", flag: "pd.Series[float]") -> pd.DataFrame:
    """`source` is `cds` or `shares`, and `flag` the name of the spread's, if it has one."""
    source, named = np.where(spread.notna(), "cds", "shares"), flag.map(FLAG_NAMES)
    return pd.DataFrame({"source": source, "flag": named.fillna("").astype(str)}, spread.index)


def _equity_volatility(
    dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """As a share a year: the figure that fragility uses, up to a limit."""
    returns, frequency = cut_to_dates(dataset.returns, settings), dataset.frequency
    known = returns.notna() & (returns.notna().cumsum() >= warm_up(frequency))
    swings = volatility(returns, _HALF_LIFE_DAYS, frequency).where(known) / 100
    return _latest(swings, dates).clip(upper=_MOST_VOLATILE)


def _latest(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    return known_on(table, dates, _QUOTE_LASTS)
