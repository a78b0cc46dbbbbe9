"""Merton (1974): shares are a one-year call on the assets V, struck at the debt D.

    E = V·Φ(d₂ + σ) − D·Φ(d₂)        d₂ = log(V/D)/σ − σ/2        σ_E·E = σ·V·Φ(d₂ + σ)

The risk-neutral chance of default is Φ(−d₂). D is the debt's present value, so no interest rate
appears. Only ratios matter: `cushion` is E/D, and `cover` is V/D. A missing input gives NaN.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtr

from riskcore.models.numerics import Array

# Φ(−d₂) is 1 to rounding from here down.
_LEAST_DISTANCE = -40.0


def cover(distance: Array, volatility: Array) -> Array:
    return np.exp(volatility * (distance + volatility / 2))


def from_shares(cushion: Array, equity_volatility: Array) -> tuple[Array, Array]:
    """d₂ and σ. Given d₂, the two equations yield σ and V, which must yield d₂ again."""

    def sigma(d2: Array, cushion: Array, equity_volatility: Array) -> Array:
        return equity_volatility * cushion / (cushion + ndtr(d2))

    def gap(d2: Array, cushion: Array, equity_volatility: Array) -> Array:
        return _excess(d2, sigma(d2, cushion, equity_volatility), cushion)

    equity_volatility = np.where(equity_volatility > 0, equity_volatility, np.nan)
    farthest = np.log1p(cushion) * (1 + cushion) / (cushion * equity_volatility) + 1
    lowest = _LEAST_DISTANCE - equity_volatility
    distance = _root(gap, lowest, farthest, cushion, equity_volatility)
    return distance, sigma(distance, cushion, equity_volatility)


def implied_volatility(cushion: Array, distance: Array) -> Array:
    """The σ at which shares are worth this cushion and d₂ is this distance."""

    def gap(log_sigma: Array, cushion: Array, distance: Array) -> Array:
        return _excess(distance, np.exp(log_sigma), cushion)

    return np.exp(_root(gap, -30.0, 5.0, cushion, distance))


def after_fall(cushion: Array, distance: Array, lost: Array) -> Array:
    """d₂ once the shares have lost this share of their value, while σ and the debt stay."""
    sigma, left = implied_volatility(cushion, distance), cushion * (1 - lost)
    moved = _root(_excess, _LEAST_DISTANCE - sigma, np.log1p(left) / sigma + 1, sigma, left)
    # A certain default, or an impossible one, has no σ and stays what it is.
    return np.where((lost == 0) | np.isnan(moved), distance, moved)


def _excess(distance: Array, sigma: Array, cushion: Array) -> Array:
    """log(V·Φ(d₁)) − log(E + D·Φ(d₂)): zero where the call is worth the cushion."""
    log_cover = sigma * (distance + sigma / 2)
    return log_cover + log_ndtr(distance + sigma) - np.log(cushion + ndtr(distance))


def _root(
    function: Callable[..., Array], low: Array | float, high: Array | float, *arguments: Array
) -> Array:
    with np.errstate(all="ignore"):
        found = find_root(function, (low, high), args=arguments, tolerances={"xatol": 1e-11})
    return np.where(found.success, found.x, np.nan)
