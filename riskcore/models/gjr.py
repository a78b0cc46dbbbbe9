"""The AR(1)-GJR-GARCH(1,1) recursion (Glosten, Jagannathan and Runkle 1993), and its likelihood.

rₜ = μ + φ·rₜ₋₁ + εₜ,  εₜ = σₜ·zₜ,  σₜ² = ω + (α + γ·[εₜ₋₁ < 0])·εₜ₋₁² + β·σₜ₋₁².

Returns may be in any unit. A simpler model is this one with some coefficients at 0.
"""

from collections.abc import Mapping
from functools import partial
from math import inf, log
from typing import Any

import numpy as np
from numba.extending import register_jitable

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers, Values
from riskcore.models.shock_density import (
    BY_ETA,
    BY_SHOCK,
    BY_SKEW,
    BY_VARIANCE,
    ROWS,
    TAIL,
    log_likelihood,
    quick_sum,
)

#: The last two shape the innovations.
COEFFICIENTS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "eta", "skew")
#: All eight coefficients and the places of a point's among them; the returns, the backcast and
#: the variance's bounds; room for each date's shock and variance, its density's rows, and scores.
Workspace = tuple[Array, Integers, Array, float, Array, Array, Array, Array]
_BACKCAST = 0.94 ** np.arange(75)


def backcast_of(squares: Array) -> float:
    """The variance before the sample: a mean of the first periods' squares, with arch's weights."""
    weights = _BACKCAST[: len(squares)]
    return float(squares[: len(weights)] @ weights / weights.sum())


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
    previous = np.concatenate([[last_return], returns])[:-1]
    mean = mu + phi * previous
    shocks = previous - np.concatenate([[last_mean], mean])[:-1]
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


@compiled
def fill_variance_bounds(residuals: Array, backcast: float, bounds: Array) -> None:
    """Each date's least and most variance as arch sets them, far either side of a moving mean."""
    count, total, squares, largest = len(residuals), 0.0, 0.0, 0.0
    for residual in residuals:
        total, squares = total + residual, squares + residual * residual
        largest = max(largest, residual * residual)
    least, moving = (squares / count - (total / count) ** 2) / 1e8, backcast
    for t in range(count):
        bounds[t, 0] = max(moving / 1e6, least)
        bounds[t, 1] = min(max(moving * 1e6, 1 + largest), 1e7 * (1 + largest))
        moving = 0.94 * moving + 0.06 * residuals[t] * residuals[t]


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
        room = [np.empty((n, len(returns) - 1)) for n in (2, ROWS, len(whole))]
        paths, self._density, self._scores = room
        sample = np.array(returns, float), float(backcast), np.ascontiguousarray(variance_bounds)
        self.workspace: Workspace = (whole, self._rows, *sample, paths, self._density, self._scores)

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
            self._scores[6] -= np.log(self._density[TAIL]) / 2
        return self._scores[self._rows]


@register_jitable
def _fill_paths(
    point: Array, returns: Array, backcast: float, bounds: Array, paths: Array, slopes: Array
) -> None:
    """Each date's shock and variance, and the variance's slopes in the first six coefficients."""
    mu, phi, omega, alpha, gamma, beta = point[0], point[1], point[2], point[3], point[4], point[5]
    # The variance, and its slope in each coefficient. The shock before the sample is half a loss.
    variance = omega + (alpha + gamma / 2 + beta) * backcast
    by_mu, by_phi, by_omega = 0.0, 0.0, 1.0
    by_alpha, by_gamma, by_beta = backcast, backcast / 2, backcast
    for t in range(len(returns) - 1):
        if not bounds[t, 0] <= variance <= bounds[t, 1]:
            variance = bounds[t, 0] if variance < bounds[t, 0] else bounds[t, 1]
            by_mu = by_phi = by_omega = by_alpha = by_gamma = by_beta = 0.0
        shock = returns[t + 1] - mu - phi * returns[t]
        paths[0, t], paths[1, t] = shock, variance
        slopes[0, t], slopes[1, t], slopes[2, t] = by_mu, by_phi, by_omega
        slopes[3, t], slopes[4, t], slopes[5, t] = by_alpha, by_gamma, by_beta

        loss = (shock - abs(shock)) / 2
        by_shock = 2 * (alpha * shock + gamma * loss)
        by_mu = beta * by_mu - by_shock
        by_phi = beta * by_phi - by_shock * returns[t]
        by_omega = beta * by_omega + 1
        by_alpha = beta * by_alpha + shock * shock
        by_gamma = beta * by_gamma + loss * loss
        by_beta = beta * by_beta + variance
        variance = next_variance(omega, alpha, gamma, beta, shock, variance)


@partial(compiled, error_model="numpy")
def evaluate(point: Array, workspace: Workspace, gradient: Array) -> float:
    """The value of a `Likelihood`, for compiled code too. Fills in the gradient."""
    whole, rows, returns, backcast, bounds, paths, density, scores = workspace
    for i in range(len(rows)):
        whole[rows[i]] = point[i]
    _fill_paths(whole, returns, backcast, bounds, paths, scores)
    loglik, lacking = log_likelihood(paths[0], paths[1], whole[6], whole[7], density)
    dates = len(returns) - 1
    for i in range(6):
        for t in range(dates):
            scores[i, t] *= density[BY_VARIANCE, t]
    for t in range(dates):
        scores[0, t] -= density[BY_SHOCK, t]
        scores[1, t] -= density[BY_SHOCK, t] * returns[t]
    for t in range(dates):
        scores[6, t], scores[7, t] = density[BY_ETA, t], density[BY_SKEW, t]
    for i in range(len(rows)):
        gradient[i] = quick_sum(scores[rows[i]]) + (lacking if rows[i] == 6 else 0.0)
    return loglik
