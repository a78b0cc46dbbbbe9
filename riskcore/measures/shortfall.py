"""The capital that institutions would lack after a market fall (Brownlees and Engle 2017)."""

import numpy as np
import pandas as pd

from riskcore.data.balance_sheets import debt_on
from riskcore.data.dataset import Dataset
from riskcore.data.panel import Panel
from riskcore.measures.methods.forecasts import Forecasts
from riskcore.measures.weighting import shares
from riskcore.models.margins import MarginPath
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair
from riskcore.options.settings import Settings
from riskcore.paging import by_date, paged

_NO_CAPS = "SRISK needs market caps: add a market_caps table."
_NO_DEBT = "SRISK needs debt: add assets and equity tables, or a liabilities table."


def market_beta(pair: Pair) -> "pd.Series[float]":
    """ρₜ·σᵢₜ/σₘₜ from the better DCC fit, by AIC, of an institution against the market."""
    rho = pair.select("auto", "aic").parameters[0]
    return _beta(rho, pair.own.on(pair.dates), pair.system.on(pair.dates))


def forecast_beta(forecasts: Forecasts) -> "pd.Series[float]":
    """`market_beta` out of sample, from forecasts by the DCC method."""
    return pd.concat(_beta(span.parameters[0], span.own, span.system) for span in forecasts.spans)


def _beta(rho: Array, own: MarginPath, market: MarginPath) -> "pd.Series[float]":
    return pd.Series(rho * own.volatility / market.volatility, own.dates)


def lrmes(beta: Array, market_fall: float) -> Array:
    """1 − (1 − d)^beta: the share of its value that an institution loses if the market loses d."""
    return 1 - np.power(1 - market_fall, beta)


def shortfall_paths(
    betas: pd.DataFrame, dataset: Dataset, panel: Panel, settings: Settings
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """Tables shaped like `betas`, and the reason for each institution that has no SRISK.

    With the capital ratio k, SRISK = k·debt − (1 − k)·cap·(1 − LRMES), in the data's currency.
    """
    paths = {"beta": paged(betas), "lrmes": _lrmes_table(betas, settings.market_fall)}
    debt = debt_on(dataset, pd.DatetimeIndex(betas.index), betas.columns, settings.reporting_lag)
    if debt is None or panel.caps is None:
        needs = ((panel.caps, _NO_CAPS), (debt, _NO_DEBT))
        reason = " ".join(sentence for table, sentence in needs if table is None)
        return paths, dict.fromkeys(betas.columns, reason)
    caps, debt = paged(panel.caps.reindex_like(betas)), paged(debt.where(betas.notna()))
    srisk = _srisk(debt, caps, paths["lrmes"], settings.capital_ratio)
    paths |= {"debt": debt, "srisk": srisk, "srisk_share": shares(srisk)}
    without = srisk.columns[srisk.isna().all()]
    return paths, {name: _reason(betas[name], caps[name], debt[name]) for name in without}


@by_date
def _lrmes_table(betas: pd.DataFrame, market_fall: float) -> pd.DataFrame:
    return pd.DataFrame(lrmes(betas.to_numpy(float), market_fall), betas.index, betas.columns)


@by_date
def _srisk(debt: pd.DataFrame, caps: pd.DataFrame, lost: pd.DataFrame, k: float) -> pd.DataFrame:
    return k * debt - (1 - k) * caps * (1 - lost)


def _reason(beta: "pd.Series[float]", caps: "pd.Series[float]", debt: "pd.Series[float]") -> str:
    if beta.isna().all():
        return "Its link with the market could not be modelled."
    if caps[beta.notna()].isna().all():
        return "It has no market cap on the dates of its returns."
    return "No balance sheet with a positive debt was known on the dates of its market caps."
