"""How far an institution's ranked value moves in each draw of dates.

The measure is solved exactly at each draw's parameters, since it bends sharply under its ceiling.
"""

from functools import lru_cache, partial

import numpy as np
import pandas as pd

from riskcore.measures.conditional import coes, expected_shortfall, marginal_shortfall, system_level
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas.base import Arrays, Copula
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair
from riskcore.models.resampling import block_counts, parameters_of, resample, shocks_of
from riskcore.options.settings import Settings

DRAWS, SEED = 500, 0
# A moving copula is solved for this many groups of dates, each of like dependence.
_GROUPS = 4
_MEDIAN = 0.5
_OWN_LOSSES = ("var", "mes", "exposure_delta_covar")
_SYSTEM_LOSSES = ("covar", "delta_covar", "coes", "delta_coes")
# In a difference of two losses the mean return cancels.
_WITH_MEAN = ("var", "mes", "covar", "coes")


@lru_cache(maxsize=1)
def shared_counts(dates: int) -> Array:
    """The draws that all institutions share. The first row is the sample itself."""
    return np.vstack([np.ones(dates), block_counts(dates, DRAWS, SEED)])


def measure_changes(
    pair: Pair,
    fit: CopulaFit,
    column: str,
    sizes: "pd.Series[float]",
    settings: Settings,
    calendar: pd.DatetimeIndex,
    counts: Array,
) -> Array:
    """The change in the mean of size × measure over the dates of `sizes`, from the first row of
    counts to each later one."""
    moves, rows = resample(pair, fit, calendar, counts), pair.dates.searchsorted(sizes.index)
    margin, drawn = (pair.own, moves.own) if column in _OWN_LOSSES else (pair.system, moves.system)
    is_loss = column in (*_OWN_LOSSES, *_SYSTEM_LOSSES)
    weights = sizes.to_numpy() / len(sizes)
    if is_loss:
        weights = weights * margin.on(pd.DatetimeIndex(sizes.index)).volatility
    taus = np.broadcast_to(fit.copula.tau(*fit.parameters), len(pair.dates))[rows]
    groups = _groups(taus, weights)
    shares = groups / groups.sum(axis=0)
    local = drawn.on(rows).pooled(shares).drawn()
    parameters = parameters_of(fit.copula, moves.copula.on(rows).pooled(shares).drawn())
    values = _standard(
        column, fit.copula, parameters, margin.innovations.distribution, local[2:], settings
    )
    if is_loss:
        values = np.exp(local[1]) * values - local[0] * (column in _WITH_MEAN)
    totals = values @ groups.sum(axis=0)
    return np.asarray(totals[1:] - totals[0])


def lrmes_changes(
    pair: Pair,
    sizes: "pd.Series[float]",
    settings: Settings,
    calendar: pd.DatetimeIndex,
    counts: Array,
) -> Array:
    """`measure_changes` for LRMES, from a DCC pair of the institution and the market."""
    fit, rows = pair.select("auto", "aic"), pair.dates.searchsorted(sizes.index)
    moves, dates = resample(pair, fit, calendar, counts), pd.DatetimeIndex(sizes.index)
    rho = parameters_of(fit.copula, moves.copula.on(rows).drawn())[0]
    ratio = pair.own.on(dates).volatility / pair.system.on(dates).volatility
    beta = rho * ratio * np.exp(moves.own.on(rows).drawn()[1] - moves.system.on(rows).drawn()[1])
    totals = (1 - (1 - settings.market_fall) ** beta) @ sizes.to_numpy() / len(sizes)
    return np.asarray(totals[1:] - totals[0])


def _groups(taus: Array, weights: Array) -> Array:
    """Date × group: each date's weight, in the group that its τ falls in."""
    edges = np.quantile(taus, np.arange(1, _GROUPS) / _GROUPS)
    groups = np.eye(_GROUPS)[edges.searchsorted(taus)] * weights[:, None]
    return np.asarray(groups[:, groups.any(axis=0)])


def _standard(
    column: str,
    copula: Copula,
    parameters: Arrays,
    distribution: str,
    shape: Array,
    settings: Settings,
) -> Array:
    """Draw × group: a measure for μ = 0 and σ = 1, with each draw's own distribution of shocks."""
    alpha, beta, conditioning = settings.alpha, settings.beta, settings.conditioning
    median, quantile = settings.benchmark == "median", shocks_of(distribution, shape).ppf

    def covar(distress: float) -> Array:
        return -quantile(system_level(copula, parameters, distress, beta, conditioning))

    shortfall = partial(coes, copula, parameters, quantile, beta=beta, conditioning=conditioning)
    match column:
        case "var":
            return -quantile(alpha)
        case "covar":
            return covar(alpha)
        case "delta_covar" | "exposure_delta_covar":
            return covar(alpha) - (covar(_MEDIAN) if median else -quantile(beta))
        case "coes":
            return shortfall(alpha)
        case "delta_coes" if median:
            return shortfall(alpha) - shortfall(_MEDIAN)
        case "delta_coes":
            distributions = (shocks_of(distribution, draw) for draw in shape[..., 0].T)
            return shortfall(alpha) - [[expected_shortfall(one.ppf, beta)] for one in distributions]
        case "mes":
            draws = zip(zip(*parameters, strict=True), shape[..., 0].T, strict=True)
            return np.array(
                [
                    marginal_shortfall(copula, p, shocks_of(distribution, s).ppf, beta)
                    for p, s in draws
                ]
            )
        case "ceiling_share":
            ceiling = quantile(beta * _MEDIAN if median else beta) - quantile(alpha * beta)
            return (
                _standard("delta_covar", copula, parameters, distribution, shape, settings)
                / ceiling
            )
        case "distress_probability":
            return copula.cdf(beta, alpha, *parameters) / alpha
        case "tau":
            return copula.tau(*parameters)
        case _:
            return copula.tail_dependence(*parameters)[("lower_tail", "upper_tail").index(column)]
