"""The peak of the compiled GJR likelihood, as a start that leaves arch nothing to climb.

Returns here are scaled to a size near 1.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from riskcore.models.gjr import COEFFICIENTS, Likelihood, variance_paths
from riskcore.models.numerics import Array

# arch's candidates for a start, as (α, γ, persistence).
_GRID = np.array(list(product(*[(0.01, 0.05, 0.1, 0.2)] * 2, (0.5, 0.7, 0.9, 0.98))))
# The gains in log-likelihood at which the first climb, and each finishing one, stops.
_ROUGH, _FINE = 1e-3, 1e-10
# A gain below this moves no coefficient by 0.5% of its standard error.
_NEGLIGIBLE = 1e-5
_MAX_FINISHES = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """A likelihood, within bounds and `loadings @ point ≥ limits`."""

    likelihood: Likelihood
    low: Array
    high: Array
    loadings: Array
    limits: Array


def grid_start(residuals: Array, backcast: float, names: tuple[str, ...]) -> dict[str, float]:
    """arch's start for the variance and the shape: of its candidates, the likeliest if normal."""
    alpha, gamma, persistence = _GRID.T * [[n in names] for n in ("alpha", "gamma", "beta")]
    squares = residuals**2
    omega, beta = (1 - persistence) * squares.mean(), persistence - alpha - gamma / 2
    table = np.column_stack([omega, alpha, gamma, beta])
    variances = variance_paths(table, residuals[:-1], omega + persistence * backcast)
    best = np.argmin(np.log(variances).sum(axis=1) + (1 / variances) @ squares)
    z = residuals / np.sqrt(variances[best])
    spread = (z - z.mean()) ** 2
    kurtosis = np.mean(spread**2) / spread.mean() ** 2
    eta = (4 * kurtosis - 6) / (kurtosis - 3) if kurtosis > 3.75 else 12.0
    return dict(zip(COEFFICIENTS[2:], (*table[best], eta, 0.0), strict=True))


def climb(problem: Problem, start: Array) -> tuple[Array, bool]:
    """The peak that arch's optimiser heads for from this start, and whether it was reached.

    The first climb is arch's own, with exact slopes. SLSQP stops after any one step that gains
    little, which near a bound or at a large η can be on a slope, so the finish is better scaled.
    """
    likelihood = problem.likelihood
    point = scipy.optimize.minimize(
        lambda point: -likelihood(point),
        start,
        jac=lambda point: -likelihood.gradient(point),
        method="SLSQP",
        bounds=list(zip(problem.low, problem.high, strict=True)),
        constraints=_linear(problem.loadings, problem.limits),
        tol=_ROUGH,
    ).x
    for _ in range(_MAX_FINISHES):
        point, reached = _finish(problem, point)
        if reached:
            break
    return point, reached


def _finish(problem: Problem, start: Array) -> tuple[Array, bool]:
    """Climb along directions in which the scores are uncorrelated and of size 1.

    η is replaced by 1/η, in which the likelihood is nearly quadratic.
    """
    likelihood, size = problem.likelihood, len(start)
    is_eta = np.array(likelihood.names) == "eta"
    power = np.where(is_eta, -1.0, 1.0)
    low, high = np.sort([problem.low**power, problem.high**power], axis=0)
    origin = np.clip(start**power, low, high)
    before = likelihood(start)
    scores = likelihood.scores(start) * np.where(is_eta, -(start**2), 1)[:, None]
    information = scores @ scores.T
    # The ridge is for coefficients that the data cannot tell apart, such as ω and β at α = γ = 0.
    information += np.diag(1e-6 * information.diagonal() + 1)
    directions = np.linalg.inv(np.linalg.cholesky(information)).T

    def at(step: Array) -> Array:
        return np.minimum(np.maximum(origin + directions @ step, low), high) ** power

    def slopes(step: Array) -> Array:
        point = at(step)
        return likelihood.gradient(point) * np.where(is_eta, point**2, -1) @ directions

    bounded = np.isfinite(low)
    axes = np.eye(size)[bounded]
    loadings = np.vstack([problem.loadings, axes, -axes])
    limits = np.concatenate([problem.limits, low[bounded], -high[bounded]])
    found = scipy.optimize.minimize(
        lambda step: before - likelihood(at(step)),
        np.zeros(size),
        jac=slopes,
        method="SLSQP",
        constraints=_linear(loadings @ directions, limits - loadings @ origin),
        tol=_FINE,
    )
    return at(found.x), bool(found.success or abs(found.fun) < _NEGLIGIBLE)


def _linear(loadings: Array, limits: Array) -> dict[str, object]:
    """`loadings @ point ≥ limits`, in the form that costs SLSQP least."""
    return {"type": "ineq", "fun": lambda x: loadings @ x - limits, "jac": lambda x: loadings}
