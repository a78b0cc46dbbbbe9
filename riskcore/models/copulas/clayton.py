"""The Clayton copula, with generator t^−θ − 1 and θ ≥ 0. Here x = −log u and y = −log v."""

from collections.abc import Callable

import numpy as np

from riskcore.catalogue import MAX_TAU
from riskcore.models.copulas.base import Arrays, Copula, Range, no_tail
from riskcore.models.numerics import Array, Values, inside, log_expm1, softplus

_MAX_THETA = 2 * MAX_TAU / (1 - MAX_TAU)
# The exact slope cancels near independence.
LEAST_FOR_SLOPE = 1e-6


def positive(theta: Values) -> Array:
    """Independence is the limit θ → 0, which the formulas reach to rounding well before this."""
    return np.maximum(theta, 1e-20)


def joint(smaller: Array, larger: Array, theta: Values) -> Array:
    """−log C = log(e^θx + e^θy − 1)/θ, from the smaller and the larger of x and y."""
    rest = np.exp(theta * (smaller - larger)) * np.expm1(-theta * smaller)
    return larger + np.log1p(-rest) / theta


def excess(x: Array, y: Array, theta: Values) -> Array:
    """−log(C/v)."""
    return softplus(log_expm1(theta * x) - theta * y) / theta


def from_excess(gap: Array, y: Array, theta: Values) -> Array:
    """The x at which −log(C/v) equals `gap`."""
    return softplus(log_expm1(theta * np.maximum(gap, 0)) + theta * y) / theta


def _minus_log(u: Values) -> Array:
    return -np.log(inside(u))


def _log_density(terms: Arrays, theta: Array) -> tuple[Array, Callable[[], Arrays]]:
    """log c, and a function that gives its slope in θ."""
    smaller, larger, total = terms
    z, weight = joint(smaller, larger, theta), 1 + 2 * theta

    def slopes() -> Arrays:
        mean = smaller * np.exp(theta * (smaller - z)) + larger * np.exp(theta * (larger - z))
        return (1 / (1 + theta) + total - 2 * z - weight * (mean - z) / theta,)

    return np.log1p(theta) + (1 + theta) * total - weight * z, slopes


class Clayton(Copula):
    name = "clayton"
    bounds = states = (Range("θ", 0.0, _MAX_THETA),)
    tau_range = (0.0, MAX_TAU)

    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        smaller, larger, _ = self.terms(u, v)
        return np.exp(-joint(smaller, larger, positive(*params)))

    def cdf_inverse(self, p: Values, v: Values, *params: Values) -> Array:
        y = _minus_log(v)
        return np.exp(-from_excess(_minus_log(p) - y, y, positive(*params)))

    def h(self, u: Values, v: Values, *params: Values) -> Array:
        theta = positive(*params)
        return np.exp(-(1 + theta) * excess(_minus_log(u), _minus_log(v), theta))

    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        theta = positive(*params)
        return np.exp(-from_excess(_minus_log(q) / (1 + theta), _minus_log(v), theta))

    def tau(self, *params: Values) -> Array:
        (theta,) = params
        return np.divide(theta, theta + 2)

    def from_tau(self, tau: Values, *like: Values) -> Arrays:
        tau = self.clip_tau(tau)
        return (2 * tau / (1 - tau),)

    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        return np.exp2(-1 / positive(*params)), no_tail(*params)

    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        x, y = _minus_log(u), _minus_log(v)
        return np.minimum(x, y), np.maximum(x, y), x + y

    def log_density(self, terms: Arrays, *params: Values) -> Array:
        return _log_density(terms, positive(*params))[0]

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        if states[0].min() < LEAST_FOR_SLOPE:
            return super().moving_density(terms, states)
        return _log_density(terms, *states)


COPULA = Clayton()
