"""A banking system as markets value it, so that each bank fails as often as they price in."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from riskcore.measures.contagion import volatility
from riskcore.measures.contagion.system import System
from riskcore.measures.defaults import merton

# Φ⁻¹ of a probability that has rounded to 0 or 1 is infinite.
_LEAST, _MOST = 1e-300, 1 - 1e-15


def at_market_values(books: System, priced: pd.DataFrame) -> System:
    """`priced` is `Priced.on` the system's date.

    Shares are a call on the outside assets, struck at the debt less the loans to banks. The market
    cap and the default probability together give the value of those assets and their volatility.
    Without a market cap the books stay, and only the volatility is matched.
    """
    banks, owing, priced = books.banks, books.obligations, priced.reindex(books.banks.index)
    strike = np.where(owing.debt > owing.loans, owing.debt - owing.loans, np.nan)
    chances = priced["probability"].to_numpy(float).clip(_LEAST, _MOST)
    distance, caps = -ndtri(chances), priced["market_cap"].to_numpy(float)
    sigma = merton.implied_volatility(caps / strike, distance)
    valued = np.isfinite(sigma)
    outside = np.where(valued, strike * merton.cover(distance, sigma), books.outside_assets)
    on_books = list(map(volatility.from_default_probability, outside, strike, chances))
    sigma = np.where(valued, sigma, on_books)
    matched = np.isfinite(sigma)
    banks = banks.assign(
        volatility=np.where(matched, sigma, banks["volatility"]),
        volatility_from=banks["volatility_from"].mask(matched, "market"),
        market_cap=np.where(valued, caps, np.nan),
        asset_value=np.where(valued, outside + owing.loans, banks["total_assets"]),
        source=priced["source"].where(matched),
        flag=priced["flag"].where(matched),
    )
    return replace(books, banks=banks, outside_assets=outside)
