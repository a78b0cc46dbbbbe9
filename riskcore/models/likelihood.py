"""Maximum likelihood from per-date scores, and the standard errors of its estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import isfinite
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcore.models.numerics import STEP, Array, Mask
from riskcore.models.quadratic import newton_step, update_curvature

#: Works out the gradient and the approximate curvature at a point, if they turn out to be needed.
Slopes = Callable[[], tuple[Array, Array]]
#: Gives the log-likelihood at a point, and its slopes there.
Objective = Callable[[Array], tuple[float, Slopes]]

_MAX_STEPS = 100
_MAX_BACKTRACKS = 15
_EXPLORING_STEPS = 25
# Exploring ends this near a peak, in log-likelihood: close enough to tell which peak is highest.
_NEAR = 0.05
# A step that aims within a standard error of a known peak leads there.
_SAME_PEAK = 1.0
# A peak is out of reach if six times the promised gain, and 3 more, would not get there.
_DOUBT = 3.0
# At a start without dynamics the data cannot tell ω from b. This share of the curvature's diagonal
# keeps errors in the tenth digit from steering the first step along that ridge.
_FIRST_DAMPING = 1e-7


class _Step(NamedTuple):
    point: Array
    loglik: float
    slopes: Slopes
    length: float


@dataclass(frozen=True, eq=False)
class Peak:
    point: Array
    loglik: float
    converged: bool


def from_scores(scores: Array) -> tuple[Array, Array]:
    """The gradient and the outer-product curvature, from coefficient × date scores."""
    # For so few rows, BLAS's routine for a matrix times its own transpose is the slower one.
    return scores.sum(axis=1), scores @ scores.copy().T


def by_differences(per_date: Callable[[Array], Array], high: Array) -> Objective:
    """The objective of a log-likelihood by date, with its scores from forward differences."""

    def objective(point: Array) -> tuple[float, Slopes]:
        here = per_date(point)

        def slopes() -> tuple[Array, Array]:
            # Beyond an upper bound a model may clip its values, and so have no slope: step back.
            scores = np.empty((len(point), len(here)))
            for i, row in enumerate(scores):
                near, step = point.copy(), STEP if point[i] < high[i] else -STEP
                near[i] += step
                np.divide(per_date(near) - here, step, row)
            return from_scores(scores)

        return here.sum(), slopes

    return objective


def explore(objective: Objective, start: Array, known: Sequence[Peak] = ()) -> Peak:
    """Get near a peak cheaply, by the steps of Berndt, Hall, Hall and Hausman (1974).

    Taking the curvature afresh from the scores at each step follows a bending ridge far better
    than BFGS does, but crawls at the top: `maximise` finishes the climb. A climb that heads for a
    higher peak among those `known` is given up.
    """
    point, length, stalls = start, 1.0, 0
    unbounded = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    loglik, slopes = objective(point)
    if not np.isfinite(loglik):
        return Peak(point, -np.inf, False)
    for steps in range(_EXPLORING_STEPS):
        gradient, curvature = slopes()
        if not steps:
            curvature = curvature + _FIRST_DAMPING * np.diag(curvature.diagonal())
        direction, slope = _direction(curvature, gradient, point, *unbounded)
        misses = (peak.point - point - direction for peak in known if peak.loglik > loglik)
        if not slope > 2 * _NEAR or any(miss @ curvature @ miss < _SAME_PEAK for miss in misses):
            break
        found = _backtrack(objective, point, loglik, direction, slope, min(4 * length, 1.0))
        if found is None:
            break
        stalls = stalls + 1 if found.loglik - loglik < _NEAR else 0
        point, loglik, slopes, length = found
        if stalls == 2:
            break
    return Peak(point, loglik, False)


def maximise(
    objective: Objective,
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
    needed: float = -np.inf,
) -> Peak:
    """Climb within bounds until a further step promises less log-likelihood than `tolerance`.

    The curvature starts as the outer product of the scores and is corrected by BFGS updates,
    since that product misleads when the family is wrong for the data. Once it is corrected, a
    climb that will fall far short of the log-likelihood `needed` is given up.
    """
    low, high = np.array(low, float), np.array(high, float)
    point = np.minimum(np.maximum(start, low), high)
    loglik, slopes = objective(point)
    if not np.isfinite(loglik):
        return Peak(point, -np.inf, False)
    gradient, curvature = slopes()
    for steps in range(_MAX_STEPS):
        direction, slope = _direction(curvature, gradient, point, low, high)
        if not slope > 2 * tolerance:
            return Peak(point, loglik, isfinite(slope))
        if steps and loglik + _DOUBT * (slope + 1) < needed:
            break
        found = _backtrack(objective, point, loglik, direction, slope, 1.0, (low, high))
        if found is None:
            break
        previous, gradient = gradient, found.slopes()[0]
        update_curvature(curvature, found.point - point, previous - gradient)
        point, loglik = found.point, found.loglik
    return Peak(point, loglik, False)


def _direction(
    curvature: Array, gradient: Array, point: Array, low: Array, high: Array
) -> tuple[Array, float]:
    """Newton's direction in the coefficients that no bound holds back, and the slope along it."""
    direction = np.empty(len(point))
    return direction, newton_step(curvature, gradient, point, low, high, direction)


def _backtrack(
    objective: Objective,
    point: Array,
    loglik: float,
    direction: Array,
    slope: float,
    length: float,
    bounds: tuple[Array, Array] | None = None,
) -> _Step | None:
    """The first higher point along a direction. A likelihood that is not finite is not higher."""
    for _ in range(_MAX_BACKTRACKS):
        trial = point + length * direction
        if bounds:
            trial = np.minimum(np.maximum(trial, bounds[0]), bounds[1])
        value, slopes = objective(trial)
        gain = value - loglik if isfinite(value) else -np.inf
        if gain > 1e-4 * length * slope:
            return _Step(trial, value, slopes, length)
        # The top of the parabola through both ends, unless that is a leap back.
        length *= max(0.5 * length * slope / (length * slope - gain), 0.2)
    return None


def standard_errors(per_date: Callable[[Array], Array], estimate: Array, free: Mask) -> Array:
    """White's (1982) sandwich errors, from the log-likelihood of each date.

    Where a restriction holds the estimate off a proper peak, the errors come from the outer
    product of the scores alone. Coefficients that are not `free` are held fixed and get NaN, as
    all do if the data cannot tell them apart.
    """
    errors = np.full(len(estimate), np.nan)
    axes = np.eye(len(estimate))[free]
    if not free.any():
        return errors

    def total(shift: Array) -> float:
        return per_date(estimate + shift).sum()

    with np.errstate(all="ignore"):
        steps = STEP * axes
        scores = np.array([per_date(estimate + s) - per_date(estimate - s) for s in steps])
        scores /= 2 * STEP
        try:
            # Along these directions the scores are uncorrelated and of size 1, so one step
            # length suits every second difference, however collinear the coefficients are.
            directions = np.linalg.solve(np.linalg.cholesky(scores @ scores.T), axes)
            hessian, length = np.empty((len(axes), len(axes))), 1e-3
            for i, j in combinations_with_replacement(range(len(axes)), 2):
                a, b = length * directions[i], length * directions[j]
                bend = total(a + b) + total(-a - b) - total(a - b) - total(b - a)
                hessian[i, j] = hessian[j, i] = bend / (4 * length**2)
            if np.linalg.eigvalsh(hessian).max() < 0:
                directions = np.linalg.solve(hessian, directions)
            errors[free] = np.linalg.norm(directions, axis=0)[free]
        except np.linalg.LinAlgError:
            pass
    return errors


def coefficient_table(labels: list[str], estimates: Array, errors: Array) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimates, "std_error": errors}, index=labels)
