"""Patton's recursion and its derivatives."""

from functools import partial

import numpy as np
from scipy.special import expit

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array

_LAGS = 10
# The carry-over ∂sₜ/∂sₜ₋₁ = b·Λ′ is the share of a move in the state that is left a period later.
# Above 1 in size the state feeds on itself, and the likelihood's highest peak is then often a path
# that tips over to an extreme in the last few dates, too late for the data to object. A steep
# penalty on every date's excess keeps the fit out of that region.
_MAX_CARRY_OVER = 0.99
_STIFFNESS = 1000.0
# The logistic function is tabulated from −_REACH to _REACH, beyond which it is 0 or 1 to rounding.
_REACH, _CELLS_PER_UNIT = 40, 64


def _logistic_cubics() -> Array:
    """Each cell's Hermite cubic, good to ten digits.

    Every step of the recursion waits for the last, and waits half as long for these as for `exp`.
    """
    knots = np.arange(2 * _REACH * _CELLS_PER_UNIT + 2) / _CELLS_PER_UNIT - _REACH
    value = expit(knots)
    slope, rise = value * expit(-knots) / _CELLS_PER_UNIT, np.diff(value)
    cubic = slope[:-1] + slope[1:] - 2 * rise
    return np.column_stack([value[:-1], slope[:-1], rise - slope[:-1] - cubic, cubic])


_CUBICS = _logistic_cubics()
# A fused multiply-add is one wait instead of two.
_fused = partial(compiled, fastmath={"contract"}, error_model="numpy")


def lagged_mean(forcing: Array) -> Array:
    """The mean over the ten previous dates, fewer at the start, and 0 on the first."""
    sums = np.convolve(forcing, np.ones(_LAGS))[: len(forcing) - 1]
    return np.concatenate([[0.0], sums / np.minimum(np.arange(1, len(forcing)), _LAGS)])


@compiled
def accumulate(values: Array, persistence: float) -> None:
    """Turn xₜ into yₜ = xₜ + persistence·yₜ₋₁, in place, as GARCH and DCC do."""
    for t in range(1, len(values)):
        values[t] += persistence * values[t - 1]


@_fused
def recurse(coefficients: Array, ranges: Array, held: Array, x: Array, paths: Array) -> float:
    """Run sₜ = Λ(ω + b·sₜ₋₁ + a·xₜ) on from the first date of `paths`, in place.

    `paths` is state × date. The other tables have a row for each state: (ω, b, a), the range to
    which the logistic function Λ is scaled, and the range within which the result is held.
    Returns the penalty on the carry-over.
    """
    penalty = 0.0
    for i in range(len(paths)):
        omega, b, a = coefficients[i, 0], coefficients[i, 1], coefficients[i, 2]
        low, width = ranges[i, 0], ranges[i, 1] - ranges[i, 0]
        # The loop carries the state as a share of its range, and Λ's argument in cells.
        share, feedback = (paths[i, 0] - low) / width, _CELLS_PER_UNIT * b * width
        least, most = (held[i, 0] - low) / width, (held[i, 1] - low) / width
        for t in range(1, len(x)):
            paths[i, t] = _CELLS_PER_UNIT * (_REACH + omega + b * low + a * x[t])
        for t in range(1, len(x)):
            position = paths[i, t] + feedback * share
            position = position if position > 0 else 0.0
            position = position if position < len(_CUBICS) - 1 else len(_CUBICS) - 1.0
            cell, z = np.uint32(position), position - np.floor(position)
            bend = _CUBICS[cell, 2] + _CUBICS[cell, 3] * z
            share = _CUBICS[cell, 0] + _CUBICS[cell, 1] * z + z * z * bend
            share = share if share > least else least
            share = share if share < most else most
            paths[i, t] = min(max(low + width * share, held[i, 0]), held[i, 1])
            excess = abs(b) * width * share * (1 - share) - _MAX_CARRY_OVER
            if excess > 0:
                penalty += excess * excess
    return _STIFFNESS / 2 * penalty


@_fused
def chain_rule(
    b: float, limits: Array, x: Array, path: Array, by_state: Array, scores: Array, penalty: Array
) -> None:
    """Fill the `scores` of one state's ω, b and a, from the log-density's slope in that state.

    The penalty's gradient is added to the first row of `penalty`, and its Gauss-Newton curvature
    to the other three. `limits` is the state's range.
    """
    low, high = limits[0], limits[1]
    by_omega, by_b, by_a = 0.0, 0.0, 0.0
    scores[0, 0] = scores[1, 0] = scores[2, 0] = 0.0
    per_width = 1 / (high - low)
    for t in range(1, len(x)):
        steepness = (path[t] - low) * (high - path[t]) * per_width
        carry_over = b * steepness
        by_omega = steepness + carry_over * by_omega
        by_b = steepness * path[t - 1] + carry_over * by_b
        by_a = steepness * x[t] + carry_over * by_a
        scores[0, t] = by_state[t] * by_omega
        scores[1, t] = by_state[t] * by_b
        scores[2, t] = by_state[t] * by_a
        excess = abs(carry_over) - _MAX_CARRY_OVER
        if excess > 0:
            bend = abs(b) * (low + high - 2 * path[t]) * per_width
            direct = steepness if b > 0 else -steepness
            change = bend * by_omega, bend * by_b + direct, bend * by_a
            for j in range(3):
                penalty[0, j] += _STIFFNESS * change[j] * excess
                for k in range(3):
                    penalty[1 + j, k] += _STIFFNESS * change[j] * change[k]
