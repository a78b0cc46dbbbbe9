"""The demo's CDS spreads, holdings and markets, in millions of US dollars.

They have generators of their own, so no other table depends on them.
"""

import numpy as np
import pandas as pd

_SPREAD_SEED, _HOLDINGS_SEED = 500, 33
# A firm of leverage 15 whose share moves by 2% a day pays this many basis points.
_USUAL_SPREAD, _USUAL_LEVERAGE, _USUAL_VOLATILITY = 70, 15, 2
_KINDS = ("Universal banks", "Investment banks", "Retail banks", "Insurers")
# Each market's daily volatility and volume, and its share of the total assets of each kind of firm.
_MARKETS = {
    "US government bonds": (0.003, 450_000, (0.040, 0.060, 0.030, 0.050)),
    "European government bonds": (0.0035, 70_000, (0.040, 0.040, 0.040, 0.070)),
    "Japanese government bonds": (0.0015, 45_000, (0.010, 0.010, 0.010, 0.015)),
    "Mortgage bonds": (0.004, 25_000, (0.025, 0.060, 0.020, 0.020)),
    "Corporate bonds": (0.005, 30_000, (0.015, 0.045, 0.005, 0.080)),
    "Shares": (0.011, 250_000, (0.010, 0.040, 0.002, 0.030)),
}
_HOME_MARKETS = {"US": "US government bonds", "JP": "Japanese government bonds"}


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


def markets() -> pd.DataFrame:
    rows = [(name, volatility, volume) for name, (volatility, volume, _) in _MARKETS.items()]
    return pd.DataFrame(rows, columns=["asset_class", "volatility", "volume"])


def holdings(firms: pd.DataFrame, assets: pd.DataFrame) -> pd.DataFrame:
    """By each firm's last balance sheet, with twice the usual share of its own region's bonds."""
    rng = np.random.default_rng(_HOLDINGS_SEED)
    rows, sizes = [], assets.ffill().iloc[-1]
    for name, group, country in firms[["group", "country"]].itertuples():
        size, kind = sizes[name], _KINDS.index(group)
        home = _HOME_MARKETS.get(country, "European government bonds")
        for market, (*_, usual) in _MARKETS.items():
            share = usual[kind] * (2 if market == home else 1) * rng.lognormal(0, 0.3)
            rows.append((name, market, round(size * share)))
    return pd.DataFrame(rows, columns=["institution", "asset_class", "amount"])
