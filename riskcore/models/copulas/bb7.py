"""The BB7 (Joe-Clayton) copula, with generator (1 − (1 − t)^θ)^−δ − 1, θ ≥ 1 and δ ≥ 0.

It is a Clayton copula with parameter δ of J(u) and J(v), J(t) = 1 − (1 − t)^θ, mapped back
through J. Here x = −log J(u), y = −log J(v) and z = −log J(C).
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import digamma, exprel, gammaln

from riskcore.catalogue import MAX_TAU
from riskcore.models.copulas import clayton
from riskcore.models.copulas.base import Arrays, Copula, Range
from riskcore.models.numerics import STEP, Array, Values, increasing_root, inside, log1mexp

# δ = −1/log₂ λ needs λ away from both 0 and 1. With both at the top, τ is about 0.9.
_MIN_TAIL, _MAX_TAIL = 0.001, 0.95
# (1 − t)^θ underflows near t = 1. Below e^−500 the copula is homogeneous in it to rounding, so
# both arguments are lifted by a common factor, which is taken out again at the end.
_DEEPEST, _DEEPEST_IN_SINGLE = 500.0, 50.0
_LOG_2 = float(np.log(2))


def _depth(u: Values) -> Array:
    return -np.log1p(-inside(u))


def _lift(depth: NDArray[np.floating[Any]]) -> Array:
    """The log of the common factor, from −log((1 − t)^θ) of the smaller argument."""
    return np.maximum(depth - (_DEEPEST_IN_SINGLE if depth.dtype == np.float32 else _DEEPEST), 0)


def _forward(depth: Array, theta: Values, lift: Array) -> Array:
    """−log J(t), from −log(1 − t)."""
    return -log1mexp(theta * depth - lift)


def _back(x: Array, theta: Values, lift: Array) -> Array:
    """t, from −log J(t)."""
    return -np.expm1((log1mexp(x) - lift) / theta)


def _log_density(terms: Arrays, theta: Values, delta: Values) -> tuple[Array, Callable[[], Arrays]]:
    """log c, and a function that gives its slopes in log θ and log δ, for δ well above 0."""
    shallow, deep, total = terms
    depth_x, depth_y = theta * deep, theta * shallow
    lift = _lift(depth_y)
    with np.errstate(over="ignore"):
        odds_x, odds_y = 1 / np.expm1(depth_x - lift), 1 / np.expm1(depth_y - lift)
    x, y = np.log1p(odds_x), np.log1p(odds_y)
    z = clayton.joint(x, y, delta)
    rest = -np.expm1(-z)
    log_rest, gap_x, gap_y = np.log(rest) - lift, delta * (x - z), delta * (y - z)
    inverse, above_one, rise = 1 / theta, theta - 1, theta * delta * rest
    factor = above_one + rest + rise
    gaps = gap_x + gap_y

    def slopes() -> Arrays:
        by_z = (1 - rest) / rest * (inverse - 1 - above_one / factor) - 1 - 2 * delta
        via_x, via_y, direct = by_z * np.exp(gap_x), by_z * np.exp(gap_y), 1 + delta
        margins = (direct + via_x) * depth_x * odds_x + (direct + via_y) * depth_y * odds_y
        return (
            (theta + rise) / factor - inverse * log_rest - depth_x - depth_y - margins,
            gaps + via_x * x + via_y * y - by_z * z + rise / factor,
        )

    return gaps + x + y - z + (inverse - 2) * log_rest - above_one * total + np.log(factor), slopes


def _tau(theta: Values, delta: Values) -> Array:
    """1 + 2(eᴸ − 1)/(θaδ), with a = 2/θ − 1 and L = log(Γ(2 + a)Γ(2 + δ)/Γ(2 + a + δ)).

    This is Joe's (2014) beta-function form, rearranged to hold at θ = 2 and δ = 0, where L/(aδ)
    becomes a difference quotient of the digamma function.
    """
    a, delta = np.broadcast_arrays(2 / theta - 1, delta)
    product = a * delta
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.asarray((gammaln(2 + a) + gammaln(2 + delta) - gammaln(2 + a + delta)) / product)
    thin = np.minimum(np.abs(a), delta) < 1e-4
    if thin.any():
        middle = 2 + (a[thin] + delta[thin]) / 2
        width = np.maximum(np.maximum(np.abs(a[thin]), delta[thin]), 1e-5)
        ratio[thin] = (digamma(middle - width / 2) - digamma(middle + width / 2)) / width
    return np.maximum(1 + 2 / theta * ratio * exprel(ratio * product), 0)


@cache
def _even_size() -> Callable[[Values], Array]:
    """θ − 1 = δ as a function of τ, to about ten digits."""
    sizes = 0.5 * np.sinh(np.linspace(0, 6, 1201))
    return scipy.interpolate.CubicSpline(_tau(1 + sizes, sizes), sizes)


class BB7(Copula):
    name = "bb7"
    states = (
        Range("Upper tail dependence", _MIN_TAIL, _MAX_TAIL),
        Range("Lower tail dependence", _MIN_TAIL, _MAX_TAIL),
    )
    # The widest whole-number bounds within which τ stays at or below 0.95.
    bounds = (Range("θ", 1.0, 32.0), Range("δ", 0.0, 38.0))
    tau_range = (0.0, MAX_TAU)

    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        (shallow, deep, _), theta, delta = self.terms(u, v), params[0], clayton.positive(params[1])
        lift = _lift(theta * shallow)
        z = clayton.joint(_forward(deep, theta, lift), _forward(shallow, theta, lift), delta)
        return _back(z, theta, lift)

    def cdf_inverse(self, p: Values, v: Values, *params: Values) -> Array:
        theta, delta = params[0], clayton.positive(params[1])
        shallow = _depth(np.minimum(p, v))
        lift = _lift(theta * shallow)
        z, y = _forward(shallow, theta, lift), _forward(_depth(v), theta, lift)
        return _back(clayton.from_excess(z - y, y, delta), theta, lift)

    def h(self, u: Values, v: Values, *params: Values) -> Array:
        theta, delta = params[0], clayton.positive(params[1])
        lift = _lift(theta * np.minimum(_depth(u), _depth(v)))
        x, y = _forward(_depth(u), theta, lift), _forward(_depth(v), theta, lift)
        gap = clayton.excess(x, y, delta)
        joe = (1 - 1 / theta) * (log1mexp(y + gap) - lift + theta * _depth(v))
        return np.exp(-(1 + delta) * gap - np.maximum(joe, 0))

    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        """Solves −log h = (1 + δ)g + (1 − 1/θ)·log(1 + (1 − e⁻ᵍ)/(eʸ − 1)) for g = z − y."""
        theta, delta = params[0], clayton.positive(params[1])
        lift = _lift(theta * _depth(v))
        y, target = _forward(_depth(v), theta, lift), -np.log(inside(q))
        odds, weight = np.expm1(y), 1 - 1 / theta

        def gap_and_slope(log_g: Array) -> tuple[Array, Array]:
            g = np.exp(log_g)
            fall = -np.expm1(-g)
            value = (1 + delta) * g + weight * np.log1p(fall / odds)
            slope = 1 + delta + weight * (1 - fall) / (odds + fall)
            return np.log(value / target), g * slope / value

        low, high = np.log(target / (1 + delta + weight / odds)), np.log(target / (1 + delta))
        g = np.exp(increasing_root(gap_and_slope, low, low, high))
        return _back(clayton.from_excess(g, y, delta), theta, lift)

    def tau(self, *params: Values) -> Array:
        return _tau(*params)

    def from_tau(self, tau: Values, *like: Values) -> Arrays:
        """Scales (θ − 1, δ) together; equally where `like` is absent or independence."""
        tau = self.clip_tau(tau)
        upper, lower = (like[0] - 1, like[1]) if like else (0.0, 0.0)
        share = np.where(upper + lower > 0, upper / clayton.positive(upper + lower), 0.5)
        odds = np.maximum(tau / (1 - tau), 1e-6)

        def gap(log_size: Array) -> Array:
            size = np.exp(log_size)
            reached = _tau(1 + share * size, (1 - share) * size)
            return np.log(reached / (1 - reached) / odds)

        def gap_and_slope(log_size: Array) -> tuple[Array, Array]:
            here = gap(log_size)
            return here, (gap(log_size + 1e-3) - here) / 1e-3

        # θ − 1 + δ is twice the odds of τ for Clayton. A large δ with θ a little above 1 needs
        # many times more, since τ then stalls as the two grow together.
        start = np.log(2 * odds)
        size = np.exp(increasing_root(gap_and_slope, start, start - 1, start + 8))
        size = size * tau / (1 - tau) / odds
        return 1 + share * size, (1 - share) * size

    def start(self, tau: float) -> Arrays:
        size = np.maximum(_even_size()(self.clip_tau(tau)), 0)
        return 1 + size, size

    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        theta, delta = np.broadcast_arrays(*params)
        return np.exp2(-1 / clayton.positive(delta)), 2 - np.exp2(1 / theta)

    def to_states(self, *params: Values) -> tuple[Values, ...]:
        return self.tail_dependence(*params)[::-1]

    def from_states(self, *states: Array) -> Arrays:
        upper, lower = states
        return 1 / np.log2(2 - upper), -1 / np.log2(lower)

    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        of_u, of_v = _depth(u), _depth(v)
        return np.minimum(of_u, of_v), np.maximum(of_u, of_v), of_u + of_v

    def log_density(self, terms: Arrays, *params: Values) -> Array:
        return _log_density(terms, params[0], clayton.positive(params[1]))[0]

    def fixed_density(self, terms: Arrays, *params: Values) -> tuple[Array, Callable[[], Arrays]]:
        theta, delta = params[0], clayton.positive(params[1])
        here, slopes = _log_density(terms, theta, delta)

        def by_parameter() -> Arrays:
            by_theta, by_delta = slopes()
            if delta < clayton.LEAST_FOR_SLOPE:
                return by_theta / theta, (
                    self.log_density(terms, theta, delta + STEP) - here
                ) / STEP
            return by_theta / theta, by_delta / delta

        return here, by_parameter

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        """Exact slopes cost a fifth of what differences do, and allow single precision."""
        kind: Any = np.float32 if rough else np.float64
        upper, lower, *cast = (values.astype(kind, copy=False) for values in (*states, *terms))
        theta, delta = self.from_states(upper, lower)
        here, slopes = _log_density(tuple(cast), theta, delta)

        def by_state() -> Arrays:
            by_theta, by_delta = slopes()
            by_upper, by_lower = by_theta * theta / (2 - upper), by_delta * delta / lower
            return by_upper / _LOG_2, by_lower / _LOG_2

        return here.astype(np.float64, copy=False), by_state


COPULA = BB7()
