"""The peak of the compiled GJR likelihood, as a start that leaves arch nothing to climb.

Returns here are scaled to a size near 1.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from riskcore.models.compiling import compiled
from riskcore.models.gjr import (
    COEFFICIENTS,
    Likelihood,
    Workspace,
    evaluate,
    normal_losses,
    variance_paths,
)
from riskcore.models.likelihood import from_scores
from riskcore.models.numerics import Array
from riskcore.models.quadratic import best_step, dot, update_curvature

# arch's candidates for a start, as (α, γ, persistence).
_GRID = np.array(list(product(*[(0.01, 0.05, 0.1, 0.2)] * 2, (0.5, 0.7, 0.9, 0.98))))
# The gains in log-likelihood at which the first climb, and each finishing one, stops.
_ROUGH, _FINE = 1e-3, 1e-10
# A gain below this moves no coefficient by 0.5% of its standard error.
_NEGLIGIBLE = 1e-5
_MAX_FINISHES, _MAX_STEPS, _MAX_BACKTRACKS = 4, 100, 10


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
    omega = (1 - persistence) * (residuals @ residuals / len(residuals))
    beta = persistence - alpha - gamma / 2
    table, first = np.array([omega, alpha, gamma, beta]), omega + persistence * backcast
    normal_losses(table, residuals, first, losses := np.empty(len(first)))
    best = losses.argmin()
    dynamics = table[:, best].copy()
    z = residuals / np.sqrt(variance_paths(dynamics[None], residuals[:-1], first[best])[0])
    spread = (z - z.sum() / len(z)) ** 2
    kurtosis = len(z) * (spread @ spread) / spread.sum() ** 2
    eta = (4 * kurtosis - 6) / (kurtosis - 3) if kurtosis > 3.75 else 12.0
    return dict(zip(COEFFICIENTS[2:], (*dynamics, eta, 0.0), strict=True))


class Summit(NamedTuple):
    point: Array
    #: Whether the climb came to rest, which it may also do on a kink.
    reached: bool
    #: Whether the slopes there, too, promise no gain within the constraints.
    certain: bool


def climb(problem: Problem, start: Array) -> Summit:
    """The peak that arch's optimiser heads for from this start.

    The first climb takes that optimiser's steps, with exact slopes. It stops after any one step
    that gains little, which near a bound or at a large η can be on a slope, so the finish is better
    scaled: it starts from the scores' curvature, and in 1/η, where the likelihood is nearly
    quadratic.
    """
    likelihood, low, high = problem.likelihood, problem.low, problem.high
    axes, bounded = np.eye(len(start)), np.isfinite(low)
    loadings = np.concatenate([problem.loadings, axes[bounded], -axes[bounded]])

    def ascend(point: Array, power: Array, curvature: Array, tolerance: float) -> Summit:
        ends = low**power, high**power
        least, most = np.minimum(*ends), np.maximum(*ends)
        limits = np.concatenate([problem.limits, least[bounded], -most[bounded]])
        point = np.minimum(np.maximum(point**power, least), most)
        region = least, most, loadings, limits
        gain, promise = _ascend(likelihood.workspace, point, power, curvature, region, tolerance)
        certain = promise < _NEGLIGIBLE
        return Summit(point**power, certain or gain < _NEGLIGIBLE, certain)

    summit = ascend(start, np.ones(len(start)), axes.copy(), _ROUGH)
    is_eta = np.array([name == "eta" for name in likelihood.names])
    for _ in range(_MAX_FINISHES):
        scores = likelihood.scores(summit.point)
        scores[is_eta] *= -(summit.point[is_eta, None] ** 2)
        information = from_scores(scores)[1]
        # The ridge is for coefficients that the data cannot tell apart: ω and β at α = γ = 0.
        information += np.diag(1e-6 * information.diagonal() + 1)
        summit = ascend(summit.point, np.where(is_eta, -1.0, 1.0), information, _FINE)
        if summit.reached:
            break
    return summit


@register_jitable(error_model="numpy")
def _height(workspace: Workspace, point: Array, power: Array, gradient: Array) -> float:
    """The likelihood and its gradient, where coefficients with a `power` of −1 are inverted."""
    plain = np.empty(len(point))
    for i in range(len(point)):
        plain[i] = point[i] if power[i] > 0 else 1 / point[i]
    height = evaluate(plain, workspace, gradient)
    for i in range(len(point)):
        if power[i] < 0:
            gradient[i] *= -plain[i] * plain[i]
    return height


@partial(compiled, error_model="numpy")
def _ascend(
    workspace: Workspace,
    point: Array,
    power: Array,
    curvature: Array,
    region: tuple[Array, Array, Array, Array],
    tolerance: float,
) -> tuple[float, float]:
    """Move the point uphill by the rules of SLSQP (Kraft 1988), for linear constraints.

    Returns the gain, and the further gain that the last slopes promised.
    """
    low, high, loadings, limits = region
    n, slack, promise = len(point), np.empty(len(limits)), np.inf
    gradient, change, step, trial = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    first = height = _height(workspace, point, power, gradient)
    for _ in range(_MAX_STEPS):
        for row in range(len(limits)):
            slack[row] = max(dot(loadings[row], point) - limits[row], 0.0)
        if not best_step(curvature, gradient, loadings, slack, step):
            return np.inf, np.inf
        slope = dot(gradient, step)
        promise, length, gain = abs(slope), 1.0, 0.0
        if slope < tolerance:
            break
        for _ in range(1 + _MAX_BACKTRACKS):
            for i in range(n):
                trial[i] = min(max(point[i] + length * step[i], low[i]), high[i])
            gain = _height(workspace, trial, power, change) - height
            if gain >= length * slope / 10:
                break
            # The top of the parabola through both ends, unless that is a leap back.
            shrink = length * slope / (2 * (length * slope - gain))
            length *= shrink if shrink > 0.1 else 0.1
        if not gain > 0:
            break
        height += gain
        for i in range(n):
            step[i], point[i] = trial[i] - point[i], trial[i]
            gradient[i], change[i] = change[i], gradient[i] - change[i]
        if gain < tolerance or dot(step, step) < tolerance * tolerance:
            break
        update_curvature(curvature, step, change)
    return height - first, promise
