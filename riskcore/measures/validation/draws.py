"""How far an institution's ranked value moves in each draw of dates.

The measure is solved exactly at each draw's parameters, since it bends sharply under its ceiling.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.catalogue import FAMILY_SETS
from riskcore.measures.shortfall import lrmes
from riskcore.measures.standardised import LOSSES, Standardised, scaled
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair
from riskcore.models.resampling import block_counts, parameters_of, resample, shocks_of
from riskcore.options.settings import Settings

DRAWS, SEED = 500, 0
# A moving copula is solved for this many groups of dates, each of like dependence.
_GROUPS = 4
# A family that wins fewer draws than this share hardly moves a 90% interval, and is passed over.
_RARELY_CHOSEN = 0.01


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
    counts to each later one. `fit` is the chosen copula; a draw may choose another family."""
    totals = _totals(pair, fit, column, sizes, settings, calendar, counts)
    if settings.family_choice == "resampled":
        chosen = chosen_families(pair, settings, counts[:, calendar.searchsorted(pair.dates)])
        for family in sorted({*chosen} - {fit.family}):
            if (won := chosen == family).mean() >= _RARELY_CHOSEN:
                won[0], rival = False, pair.select(family, settings.criterion)
                totals[won] = _totals(pair, rival, column, sizes, settings, calendar, counts[won])
    return np.asarray(totals[1:] - totals[0])


def chosen_families(pair: Pair, settings: Settings, counts: Array) -> NDArray[np.str_]:
    """The family that `Pair.select` prefers when each date counts as often as a row says.

    Parameters stay as fitted: refitting would add about as much to each family's likelihood.
    """
    names = FAMILY_SETS.get(settings.family, (settings.family,))
    fits = [fit for fit in pair.candidates if fit.family in names]
    fits = [fit for fit in fits if not fit.dynamic] or fits
    logliks = counts @ np.transpose([f.copula.logpdf(f.u, f.v, *f.parameters) for f in fits])
    penalties = np.array([getattr(fit, settings.criterion) + 2 * fit.loglik for fit in fits])
    return np.array([fit.family for fit in fits])[np.argmin(penalties - 2 * logliks, axis=1)]


def _totals(
    pair: Pair,
    fit: CopulaFit,
    column: str,
    sizes: "pd.Series[float]",
    settings: Settings,
    calendar: pd.DatetimeIndex,
    counts: Array,
) -> Array:
    """The mean of size × measure under one family, for each row of counts."""
    moves, rows = resample(pair, fit, calendar, counts), pair.dates.searchsorted(sizes.index)
    own = LOSSES.get(column) == "own"
    margin, margin_moves = (pair.own, moves.own) if own else (pair.system, moves.system)
    weights = sizes.to_numpy() / len(sizes)
    if column in LOSSES:
        weights = weights * margin.on(pd.DatetimeIndex(sizes.index)).volatility
    taus = np.broadcast_to(fit.copula.tau(*fit.parameters), len(pair.dates))[rows]
    groups = _groups(taus, weights)
    shares = groups / groups.sum(axis=0)
    # All are draw × group; the mean and the volatility are in units of the fitted volatility.
    mean, log_volatility, *shape = margin_moves.on(rows).pooled(shares).drawn()
    parameters = parameters_of(fit.copula, moves.copula.on(rows).pooled(shares).drawn())
    # A measure reads only the shocks of the side whose loss it is.
    quantile = shocks_of(margin.innovations.distribution, np.array(shape)).ppf
    standardised = Standardised(fit.copula, parameters, quantile, quantile, settings)[column]
    values = scaled(column, standardised, mean, np.exp(log_volatility))
    return np.asarray(values @ groups.sum(axis=0))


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
    (rho, *_) = parameters_of(fit.copula, moves.copula.on(rows).drawn())
    _, own_log_volatility, *_ = moves.own.on(rows).drawn()
    _, market_log_volatility, *_ = moves.system.on(rows).drawn()
    ratio = pair.own.on(dates).volatility / pair.system.on(dates).volatility
    beta = rho * ratio * np.exp(own_log_volatility - market_log_volatility)
    totals = lrmes(beta, settings.market_fall) @ sizes.to_numpy() / len(sizes)
    return np.asarray(totals[1:] - totals[0])


def _groups(taus: Array, weights: Array) -> Array:
    """Date × group: each date's weight, in the group that its τ falls in."""
    edges = np.quantile(taus, np.arange(1, _GROUPS) / _GROUPS)
    groups = np.eye(_GROUPS)[edges.searchsorted(taus)] * weights[:, None]
    return np.asarray(groups[:, groups.any(axis=0)])
