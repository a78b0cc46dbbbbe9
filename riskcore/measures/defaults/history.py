"""Joint failures over time, each date from what was known then."""

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.measures.defaults import joint
from riskcore.measures.defaults.dependence import ASSUMED_TAU, mean_tau
from riskcore.measures.defaults.market import premium
from riskcore.measures.defaults.probabilities import priced_on
from riskcore.options.settings import Settings

# The premium takes a fifth of a millisecond for each institution and date.
_MOST_PREMIUMS = 10_000
_COLUMNS = ["date", "institutions", "from_cds", "tau", "two_or_more", "premium", "premium_rate"]


def joint_history(dataset: Dataset, settings: Settings, last: pd.Timestamp) -> pd.DataFrame:
    """On each month's last date, and on `last`. With many institutions, on fewer of them."""
    tables = [table for table in (dataset.returns, dataset.cds) if table is not None]
    days = pd.DatetimeIndex(np.unique(np.concatenate([table.index for table in tables])))
    days = days[(days < last) & (days >= pd.Timestamp(settings.start or pd.Timestamp.min))]
    days = pd.DatetimeIndex(days.append(pd.DatetimeIndex([last])))
    dates = days[~days.to_period("M").duplicated(keep="last")]
    every = min(1 + len(dates) * len(dataset.institutions) // _MOST_PREMIUMS, 12)
    dates = dates[::-every][::-1]
    priced = priced_on(dataset, settings, dates)
    taus = mean_tau(dataset, settings, dates).fillna(ASSUMED_TAU)
    by_date = (table.to_numpy() for table in (priced.probability, priced.spread, priced.debt))
    rows = []
    for date, tau, chances, spreads, debts in zip(dates, taus, *by_date, strict=True):
        known = np.isfinite(chances)
        if known.sum() < 2:
            continue
        model, debt = joint.mixture(chances[known], tau), debts[known]
        parts = premium(model, debt)
        total = np.nansum(parts) if np.isfinite(parts).any() else np.nan
        counts, chance = (known.sum(), np.isfinite(spreads).sum()), joint.two_or_more(model)
        rows.append((date, *counts, tau, chance, total, total / (np.nansum(debt) or np.nan)))
    return pd.DataFrame(rows, columns=_COLUMNS)
