"""The Gumbel copula exp(−A), with A = (x^θ + y^θ)^(1/θ), x = −log u, y = −log v and θ ≥ 1."""

from collections.abc import Callable

import numpy as np

from riskcore.catalogue import MAX_TAU
from riskcore.models.copulas.base import Arrays, Copula, Range, no_tail
from riskcore.models.numerics import Array, Values, increasing_root, inside, log_expm1, softplus


def minus_log_h(x: Array, y: Array, theta: Values) -> Array:
    """y·(eᵍ − 1) + (θ − 1)·g, with g = log(A/y)."""
    growth = softplus(theta * np.log(x / y)) / theta
    return y * np.expm1(growth) + (theta - 1) * growth


def invert_h(target: Array, y: Array, theta: Values) -> Array:
    """The x at which `minus_log_h` equals the target.

    The closed form, through Wright's ω, cancels for small targets; a few Newton steps do not.
    """

    def gap_and_slope(log_growth: Array) -> tuple[Array, Array]:
        growth = np.exp(log_growth)
        value = y * np.expm1(growth) + (theta - 1) * growth
        return np.log(value / target), growth * (y * np.exp(growth) + theta - 1) / value

    high = np.log(np.minimum(np.log1p(target / y), target / (y + (theta - 1))))
    # Each term alone bounds g from above, and the smaller bound is within a factor of e⁵.
    return _from_growth(np.exp(increasing_root(gap_and_slope, high, high - 5, high)), y, theta)


def _from_growth(growth: Array, y: Array, theta: Values) -> Array:
    return y * np.exp(log_expm1(theta * growth) / theta)


def _log_density(terms: Arrays, theta: Values) -> tuple[Array, Callable[[], Arrays]]:
    """log c, and a function that gives its slope in θ."""
    log_larger, log_ratio, log_product, total = terms
    power = np.exp(theta * log_ratio)
    growth = np.log1p(power) / theta
    log_a = log_larger + growth
    a, above_one, spread = np.exp(log_a), theta - 1, log_product - 2 * log_a

    def slopes() -> Arrays:
        log_a_slope = (log_ratio * power / (1 + power) - growth) / theta
        both = a + above_one
        return (spread + (1 - above_one * log_a_slope) / both - (both + above_one) * log_a_slope,)

    return total - a + above_one * spread + np.log1p(above_one / a), slopes


class Gumbel(Copula):
    name = "gumbel"
    bounds = states = (Range("θ", 1.0, 1 / (1 - MAX_TAU)),)
    tau_range = (0.0, MAX_TAU)

    def exponent(self, u: Values) -> Array:
        """x, from u."""
        return -np.log(inside(u))

    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        (log_larger, log_ratio, *_), (theta,) = self.terms(u, v), params
        return np.exp(-np.exp(log_larger + np.log1p(np.exp(theta * log_ratio)) / theta))

    def cdf_inverse(self, p: Values, v: Values, *params: Values) -> Array:
        y = self.exponent(v)
        return np.exp(-_from_growth(np.maximum(np.log(self.exponent(p) / y), 0), y, *params))

    def h(self, u: Values, v: Values, *params: Values) -> Array:
        return np.exp(-minus_log_h(self.exponent(u), self.exponent(v), *params))

    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        return np.exp(-invert_h(self.exponent(q), self.exponent(v), *params))

    def tau(self, *params: Values) -> Array:
        return 1 - np.divide(1, params[0])

    def from_tau(self, tau: Values, *like: Values) -> Arrays:
        return (1 / (1 - self.clip_tau(tau)),)

    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        return no_tail(*params), 2 - np.exp2(1 / params[0])

    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        x, y = self.exponent(u), self.exponent(v)
        log_x, log_y = np.log(x), np.log(y)
        return np.maximum(log_x, log_y), -np.abs(log_x - log_y), log_x + log_y, x + y

    def log_density(self, terms: Arrays, *params: Values) -> Array:
        return _log_density(terms, *params)[0]

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        return _log_density(terms, *states)


COPULA = Gumbel()
