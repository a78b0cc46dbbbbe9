"""The AR(1)-GJR-GARCH(1,1) recursion (Glosten, Jagannathan and Runkle 1993), and its likelihood.

rₜ = μ + φ·rₜ₋₁ + εₜ,  εₜ = σₜ·zₜ,  σₜ² = ω + (α + γ·[εₜ₋₁ < 0])·εₜ₋₁² + β·σₜ₋₁².

Returns may be in any unit. A simpler model is this one with some coefficients at 0.
"""

from collections.abc import Mapping
from functools import partial
from math import copysign, exp, inf, lgamma, log, pi, sqrt
from typing import Any

import numpy as np
from numba.extending import register_jitable

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers, Values

#: The last two shape the innovations.
COEFFICIENTS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "eta", "skew")
#: All eight coefficients and the places of a point's among them; the returns, the backcast and
#: the variance's bounds; room for each date's terms and scores.
Workspace = tuple[Array, Integers, Array, float, Array, Array, Array]


@register_jitable
def next_variance(omega: Any, alpha: Any, gamma: Any, beta: Any, shock: Any, variance: Any) -> Any:
    """σₜ² from εₜ₋₁ and σₜ₋₁². The arguments are numbers, or arrays that broadcast."""
    loss, gain = (shock - abs(shock)) / 2, (shock + abs(shock)) / 2
    # The optimiser may leave α + γ a rounding error below 0, which a crash would magnify.
    on_loss = (alpha + gamma + abs(alpha + gamma)) / 2
    return omega + alpha * gain * gain + on_loss * loss * loss + beta * variance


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
    mu, phi, *dynamics = (float(estimates.get(name, 0)) for name in COEFFICIENTS[:6])
    previous = np.append(last_return, returns)[:-1]
    mean = mu + phi * previous
    shocks = previous - np.append(last_mean, mean)[:-1]
    variance = variance_paths(np.array([dynamics]), shocks, last_volatility**2)
    return mean, np.sqrt(variance[0, 1:])


def variance_paths(table: Array, shocks: Array, first: Values) -> Array:
    """For each row (ω, α, γ, β), the `first` variance and then the one after each shock."""
    paths = np.empty((len(table), len(shocks) + 1))
    paths[:, 0] = first
    _fill_variances(table, shocks, paths)
    return paths


@compiled
def _fill_variances(table: Array, shocks: Array, paths: Array) -> None:
    for i in range(len(table)):
        omega, alpha, gamma, beta = table[i, 0], table[i, 1], table[i, 2], table[i, 3]
        variance = paths[i, 0]
        for t in range(len(shocks)):
            variance = next_variance(omega, alpha, gamma, beta, shocks[t], variance)
            paths[i, t + 1] = variance


@partial(compiled, error_model="numpy")
def normal_losses(table: Array, shocks: Array, first: Array, losses: Array) -> None:
    """Fill in Σ(log σₜ² + εₜ²/σₜ²) for each column (ω, α, γ, β), from its `first` variance.

    The candidates advance together, which lets the processor take several at a time.
    """
    omega, alpha, gamma, beta = table[0], table[1], table[2], table[3]
    variance, product = np.empty(len(first)), np.empty(len(first))
    for i in range(len(first)):
        variance[i], product[i], losses[i] = first[i], 1.0, 0.0
    for t in range(len(shocks)):
        shock = shocks[t]
        for i in range(len(first)):
            product[i] *= variance[i]
            losses[i] += shock * shock / variance[i]
            variance[i] = next_variance(omega[i], alpha[i], gamma[i], beta[i], shock, variance[i])
        if t % 16 == 15 or t == len(shocks) - 1:
            for i in range(len(first)):
                losses[i], product[i] = losses[i] + log(product[i]), 1.0


class Likelihood:
    """The log-likelihood that arch maximises, with its exact scores.

    A point holds the coefficients in `names`. Hansen's skewed t is Student's without λ, and normal
    without η. The first return only starts the autoregression. `backcast` stands for the squared
    shock and the variance before the sample; `variance_bounds` has each date's least and most.
    """

    def __init__(
        self, names: tuple[str, ...], returns: Array, backcast: float, variance_bounds: Array
    ) -> None:
        self.names = names
        whole = np.array([inf if name == "eta" else 0.0 for name in COEFFICIENTS])
        self._rows = np.array([COEFFICIENTS.index(name) for name in names])
        self._terms, self._scores = (np.empty((n, len(returns) - 1)) for n in (2, len(whole)))
        sample = np.array(returns, float), float(backcast), np.ascontiguousarray(variance_bounds)
        self.workspace: Workspace = (whole, self._rows, *sample, self._terms, self._scores)

    def __call__(self, point: Array) -> float:
        return evaluate(point, self.workspace, np.empty(len(point)))

    def gradient(self, point: Array) -> Array:
        gradient = np.empty(len(point))
        evaluate(point, self.workspace, gradient)
        return gradient

    def scores(self, point: Array) -> Array:
        """Coefficient × date."""
        self(point)
        if "eta" in self.names:
            self._scores[6] -= np.log(self._terms[1]) / 2
        return self._scores[self._rows]


@register_jitable
def _digamma(x: float) -> float:
    """ψ(x) to twelve digits, by its recurrence and then its asymptotic series."""
    shift = 0.0
    while x < 12:
        shift, x = shift + 1 / x, x + 1
    y = 1 / (x * x)
    return log(x) - shift - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y / 240)))


@register_jitable
def _constants(eta: float, skew: float) -> tuple[float, ...]:
    """Hansen's (1994) a, b and log(b·c), then the slopes of these in η, and in λ."""
    if eta == inf:
        return 0.0, 1.0, -log(2 * pi) / 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    log_c = lgamma((eta + 1) / 2) - lgamma(eta / 2) - log(pi * (eta - 2)) / 2
    log_c_by_eta = (_digamma((eta + 1) / 2) - _digamma(eta / 2) - 1 / (eta - 2)) / 2
    a_by_skew = 4 * exp(log_c) * (eta - 2) / (eta - 1)
    a = skew * a_by_skew
    a_by_eta = a * (log_c_by_eta + 1 / (eta - 2) - 1 / (eta - 1))
    b = sqrt(1 + 3 * skew * skew - a * a)
    b_by_eta, b_by_skew = -a * a_by_eta / b, (3 * skew - a * a_by_skew) / b
    peak, peak_by_eta = log(b) + log_c, b_by_eta / b + log_c_by_eta
    return a, b, peak, a_by_eta, b_by_eta, peak_by_eta, a_by_skew, b_by_skew, b_by_skew / b


# Absurd trial points give infinities, not errors.
@register_jitable(error_model="numpy")
def _fill_terms(
    point: Array,
    constants: tuple[float, ...],
    returns: Array,
    backcast: float,
    bounds: Array,
    terms: Array,
    scores: Array,
) -> None:
    """Each date's σ², and z² if normal or else 1 + w²/(η − 2), with w = (bz + a)/(1 ± λ).

    η's score lacks its term in the logarithm of the latter. `in_x` is the log-density's slope in x.
    """
    mu, phi, omega, alpha = point[0], point[1], point[2], point[3]
    gamma, beta, eta = point[4], point[5], point[6]
    # At λ = ±1 one half of the density has no width.
    skew = min(max(point[7], -1 + 1e-6), 1 - 1e-6)
    a, b, _, a_by_eta, b_by_eta, peak_by_eta, a_by_skew, b_by_skew, peak_by_skew = constants
    # The variance, and its slope in each coefficient. The shock before the sample is half a loss.
    variance = omega + (alpha + gamma / 2 + beta) * backcast
    by_mu, by_phi, by_omega = 0.0, 0.0, 1.0
    by_alpha, by_gamma, by_beta = backcast, backcast / 2, backcast
    left, right, per_eta = 1 / (1 - skew), 1 / (1 + skew), 1 / (eta - 2)
    for t in range(len(returns) - 1):
        if not bounds[t, 0] <= variance <= bounds[t, 1]:
            variance = bounds[t, 0] if variance < bounds[t, 0] else bounds[t, 1]
            by_mu = by_phi = by_omega = by_alpha = by_gamma = by_beta = 0.0
        shock = returns[t + 1] - mu - phi * returns[t]
        precision = 1 / sqrt(variance)
        z = shock * precision
        terms[0, t] = variance
        if eta == inf:
            terms[1, t], in_z = z * z, -z
            scores[6, t] = scores[7, t] = 0.0
        else:
            side = copysign(1.0, b * z + a)
            squeeze = (right + left + side * (right - left)) / 2
            w = (b * z + a) * squeeze
            terms[1, t] = 1 + w * w * per_eta
            in_w = -(eta + 1) * w / (eta - 2 + w * w)
            in_z = in_w * b * squeeze
            w_by_eta = (b_by_eta * z + a_by_eta) * squeeze
            scores[6, t] = peak_by_eta + in_w * (w_by_eta - w * per_eta / 2)
            scores[7, t] = peak_by_skew + in_w * (b_by_skew * z + a_by_skew - side * w) * squeeze
        in_shock, in_variance = in_z * precision, -(1 + in_z * z) * precision**2 / 2
        scores[0, t] = in_variance * by_mu - in_shock
        scores[1, t] = in_variance * by_phi - in_shock * returns[t]
        scores[2, t] = in_variance * by_omega
        scores[3, t] = in_variance * by_alpha
        scores[4, t] = in_variance * by_gamma
        scores[5, t] = in_variance * by_beta

        loss = (shock - abs(shock)) / 2
        by_shock = 2 * (alpha * shock + gamma * loss)
        by_mu = beta * by_mu - by_shock
        by_phi = beta * by_phi - by_shock * returns[t]
        by_omega = beta * by_omega + 1
        by_alpha = beta * by_alpha + shock * shock
        by_gamma = beta * by_gamma + loss * loss
        by_beta = beta * by_beta + variance
        variance = next_variance(omega, alpha, gamma, beta, shock, variance)


@register_jitable
def _sum_of_logs(values: Array) -> float:
    """Logarithms are slow, so one is taken only when the running product nears a double's limit."""
    total, product = 0.0, 1.0
    for value in values:
        product *= value
        if not 1e-150 < product < 1e150:
            total, product = total + log(product), 1.0
    return total + log(product)


@register_jitable(fastmath={"reassoc"})
def _sum(values: Array) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total


@partial(compiled, error_model="numpy")
def evaluate(point: Array, workspace: Workspace, gradient: Array) -> float:
    """The value of a `Likelihood`, for compiled code too. Fills in the gradient."""
    whole, rows, returns, backcast, bounds, terms, scores = workspace
    for i in range(len(rows)):
        whole[rows[i]] = point[i]
    eta, constants = whole[6], _constants(whole[6], whole[7])
    _fill_terms(whole, constants, returns, backcast, bounds, terms, scores)
    tail, weight = (_sum_of_logs(terms[1]), eta + 1) if eta < inf else (_sum(terms[1]), 1.0)
    for i in range(len(rows)):
        gradient[i] = _sum(scores[rows[i]]) - (tail / 2 if rows[i] == 6 else 0.0)
    return (len(returns) - 1) * constants[2] - (_sum_of_logs(terms[0]) + weight * tail) / 2
