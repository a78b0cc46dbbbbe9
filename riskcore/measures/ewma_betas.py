"""Market betas for SRISK that fit nothing: exponentially weighted, at the data's own frequency."""

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import Panel, system_returns
from riskcore.measures.overview.signals import OVERLAP_DAYS, ewma_beta, warm_up
from riskcore.options.settings import Settings
from riskcore.paging import by_institution

_HALF_LIFE_DAYS = 63
# A share that closes hours before or after the market moves with it a day late or early. Below
# this correlation, or three standard errors, the noise of longer returns outweighs that bias.
_LATE_CORRELATION, _STANDARD_ERRORS = 0.1, 3


def ewma_betas(dataset: Dataset, panel: Panel, settings: Settings) -> pd.DataFrame:
    """Against the data's index, or else the system. `panel` has the data's own frequency."""
    against = settings if dataset.index is None else settings.replace(system="index")
    return betas(panel.returns, system_returns(panel, against), panel.frequency)


@by_institution
def betas(returns: pd.DataFrame, market: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """On single returns; on five-day ones wherever the past shows that the closes differ."""
    found = ewma_beta(returns, market, _HALF_LIFE_DAYS, 1, frequency)
    if frequency == "daily":
        longer = ewma_beta(returns, market, _HALF_LIFE_DAYS, OVERLAP_DAYS, frequency)
        late = _follows(returns, market.shift()) | _follows(market, returns.shift())
        found = found.mask(late, longer)
    counts = (returns.notna() & market.notna()).cumsum()
    return found.where(counts >= warm_up(frequency))


def _follows(today: pd.DataFrame, yesterday: pd.DataFrame) -> pd.DataFrame:
    """Whether the two are correlated so far. Signs stand in, so that one crash cannot decide."""
    products = pd.DataFrame(np.sign(today) * np.sign(yesterday))
    # For normal returns, the mean product of signs is (2/π)·arcsin ρ.
    agreement, count = products.expanding().mean(), products.notna().cumsum()
    least = 2 / np.pi * np.arcsin(_LATE_CORRELATION)
    return (agreement > least) & (agreement * count**0.5 > _STANDARD_ERRORS)
