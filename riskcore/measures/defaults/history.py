"""Joint failures over time, each date from what was known then."""

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.measures.defaults import joint
from riskcore.measures.defaults.dependence import ASSUMED_TAU, mean_tau
from riskcore.measures.defaults.market import premium
from riskcore.measures.defaults.probabilities import priced_on
from riskcore.options.settings import Settings

# The premium takes half a millisecond for each institution and date.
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
    priced, taus = priced_on(dataset, settings, dates), mean_tau(dataset, settings, dates)
    rows = []
    for date, tau in zip(dates, taus.fillna(ASSUMED_TAU), strict=True):
        if len(table := priced.on(date)) < 2:
            continue
        model, debt = joint.mixture(table["probability"].to_numpy(), tau), table["debt"]
        total, from_cds = premium(model, debt).sum(min_count=1), table["spread"].count()
        rate = total / debt.sum(min_count=1)
        rows.append((date, len(table), from_cds, tau, joint.two_or_more(model), total, rate))
    return pd.DataFrame(rows, columns=_COLUMNS)
