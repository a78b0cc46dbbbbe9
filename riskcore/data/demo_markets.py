"""The demo's CDS spreads. They have a generator of their own, so no other table depends on them."""

import numpy as np
import pandas as pd

_SPREAD_SEED = 500
# A firm of leverage 15 whose share moves by 2% a day pays this many basis points.
_USUAL_SPREAD, _USUAL_LEVERAGE, _USUAL_VOLATILITY = 70, 15, 2


def spreads(prices: pd.DataFrame, caps: pd.DataFrame, debt: pd.DataFrame) -> pd.DataFrame:
    """Basis points, which rise with market leverage and with the share's recent volatility."""
    rng = np.random.default_rng(_SPREAD_SEED)
    squares = (100 * pd.DataFrame(np.log(prices)).diff()) ** 2
    volatility = squares.ewm(halflife=40, min_periods=20).mean() ** 0.5
    leverage = 1 + debt.reindex(caps.index, method="ffill").ffill() / caps
    noise = pd.DataFrame(rng.normal(0, 0.7, prices.shape), prices.index, prices.columns)
    level = (leverage / _USUAL_LEVERAGE) ** 0.5 * (volatility / _USUAL_VOLATILITY) ** 0.8
    quoted = _USUAL_SPREAD * level * np.exp(noise.ewm(alpha=0.02).mean())
    return pd.DataFrame(quoted).round(2).dropna(how="all")
