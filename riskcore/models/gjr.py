"""The AR(1)-GJR-GARCH(1,1) recursion (Glosten, Jagannathan and Runkle 1993), and its likelihood.

rₜ = μ + φ·rₜ₋₁ + εₜ,  εₜ = σₜ·zₜ,  σₜ² = ω + (α + γ·[εₜ₋₁ < 0])·εₜ₋₁² + β·σₜ₋₁².

Returns may be in any unit. A simpler model is this one with some coefficients at 0.
"""

from collections.abc import Mapping
from math import exp, inf, lgamma, log, pi, sqrt
from typing import Any

import numpy as np
from numba.extending import register_jitable
from scipy.special import digamma

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array

#: The order of the coefficients in every array here. The last two shape the innovations.
COEFFICIENTS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "eta", "skew")


@register_jitable
def next_variance(omega: Any, alpha: Any, gamma: Any, beta: Any, shock: Any, variance: Any) -> Any:
    """σₜ² from εₜ₋₁ and σₜ₋₁². The arguments are numbers, or arrays that broadcast."""
    # The optimiser may leave α + γ a rounding error below 0, which a crash would magnify.
    return omega + np.maximum(alpha + gamma * (shock < 0), 0.0) * shock**2 + beta * variance


def run_forward(
    estimates: Mapping[str, float],
    returns: Array,
    last_return: float,
    last_mean: float,
    last_volatility: float,
) -> tuple[Array, Array]:
    """The mean and volatility of each return given the earlier ones, from the date before them.

    A coefficient that `estimates` leaves out is 0.
    """
    mu, phi, omega, alpha, gamma, beta = (float(estimates.get(n, 0)) for n in COEFFICIENTS[:6])
    previous = np.append(last_return, returns)[:-1]
    mean = mu + phi * previous
    shocks = previous - np.append(last_mean, mean)[:-1]
    variance = np.empty(len(returns))
    _fill_variance(omega, alpha, gamma, beta, shocks, float(last_volatility) ** 2, variance)
    return mean, np.sqrt(variance)


@compiled
def _fill_variance(
    omega: float, alpha: float, gamma: float, beta: float, shocks: Array, last: float, out: Array
) -> None:
    for t in range(len(shocks)):
        last = out[t] = next_variance(omega, alpha, gamma, beta, shocks[t], last)


class Likelihood:
    """The log-likelihood that arch maximises, with its exact scores.

    The first return only starts the autoregression. `backcast` stands for the squared shock and
    the variance before the sample, and `variance_bounds` has each date's least and most variance.
    """

    def __init__(self, returns: Array, backcast: float, variance_bounds: Array) -> None:
        self._sample = np.array(returns, float), float(backcast), variance_bounds
        #: Coefficient × date, at the point last evaluated.
        self.scores = np.empty((len(COEFFICIENTS), len(returns) - 1))

    def __call__(self, point: Array) -> float:
        """At all of `COEFFICIENTS`. Hansen's skewed t is Student's at λ = 0, normal at η = ∞."""
        return _loglik(point, _constants(*point[6:].tolist()), *self._sample, self.scores)


def _constants(eta: float, skew: float) -> tuple[float, ...]:
    """Hansen's (1994) a, b and log(b·c), then the slopes of these in η, and in λ."""
    if eta == inf:
        return 0.0, 1.0, -log(2 * pi) / 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    log_c = lgamma((eta + 1) / 2) - lgamma(eta / 2) - log(pi * (eta - 2)) / 2
    log_c_by_eta = float(digamma((eta + 1) / 2) - digamma(eta / 2) - 1 / (eta - 2)) / 2
    a_by_skew = 4 * exp(log_c) * (eta - 2) / (eta - 1)
    a = skew * a_by_skew
    a_by_eta = a * (log_c_by_eta + 1 / (eta - 2) - 1 / (eta - 1))
    b = sqrt(1 + 3 * skew**2 - a**2)
    b_by_eta, b_by_skew = -a * a_by_eta / b, (3 * skew - a * a_by_skew) / b
    by_eta = a_by_eta, b_by_eta, b_by_eta / b + log_c_by_eta
    return a, b, log(b) + log_c, *by_eta, a_by_skew, b_by_skew, b_by_skew / b


@compiled
def _loglik(
    point: Array,
    constants: tuple[float, ...],
    returns: Array,
    backcast: float,
    bounds: Array,
    scores: Array,
) -> float:
    mu, phi, omega, alpha = point[0], point[1], point[2], point[3]
    gamma, beta, eta = point[4], point[5], point[6]
    # At λ = ±1 one half of the density has no width.
    skew = min(max(point[7], -1 + 1e-6), 1 - 1e-6)
    a, b, peak, a_by_eta, b_by_eta, peak_by_eta, a_by_skew, b_by_skew, peak_by_skew = constants
    # The variance, and its slope in each coefficient. The shock before the sample is half a loss.
    variance = omega + (alpha + gamma / 2 + beta) * backcast
    by_mu, by_phi, by_omega = 0.0, 0.0, 1.0
    by_alpha, by_gamma, by_beta = backcast, backcast / 2, backcast
    total = 0.0
    for t in range(len(returns) - 1):
        if not bounds[t, 0] <= variance <= bounds[t, 1]:
            variance = bounds[t, 0] if variance < bounds[t, 0] else bounds[t, 1]
            by_mu = by_phi = by_omega = by_alpha = by_gamma = by_beta = 0.0
        shock = returns[t + 1] - mu - phi * returns[t]
        precision = 1 / sqrt(variance)
        z = shock * precision
        if eta == inf:
            total += peak - (log(variance) + z * z) / 2
            in_z = -z
            scores[6, t] = scores[7, t] = 0.0
        else:
            side = -1.0 if b * z + a < 0 else 1.0
            squeeze = 1 / (1 + side * skew)
            w = (b * z + a) * squeeze
            tail = log(1 + w * w / (eta - 2))
            total += peak - (log(variance) + (eta + 1) * tail) / 2
            in_w = -(eta + 1) * w / (eta - 2 + w * w)
            in_z = in_w * b * squeeze
            w_by_eta = (b_by_eta * z + a_by_eta) * squeeze
            scores[6, t] = peak_by_eta - tail / 2 + in_w * (w_by_eta - w / (2 * (eta - 2)))
            scores[7, t] = peak_by_skew + in_w * (b_by_skew * z + a_by_skew - side * w) * squeeze
        in_shock, in_variance = in_z * precision, -(1 + in_z * z) * precision**2 / 2
        scores[0, t] = in_variance * by_mu - in_shock
        scores[1, t] = in_variance * by_phi - in_shock * returns[t]
        scores[2, t] = in_variance * by_omega
        scores[3, t] = in_variance * by_alpha
        scores[4, t] = in_variance * by_gamma
        scores[5, t] = in_variance * by_beta

        loss = min(shock, 0.0)
        by_shock = 2 * (alpha * shock + gamma * loss)
        by_mu = beta * by_mu - by_shock
        by_phi = beta * by_phi - by_shock * returns[t]
        by_omega = beta * by_omega + 1
        by_alpha = beta * by_alpha + shock * shock
        by_gamma = beta * by_gamma + loss * loss
        by_beta = beta * by_beta + variance
        variance = next_variance(omega, alpha, gamma, beta, shock, variance)
    return total
