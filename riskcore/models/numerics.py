"""Elementary functions that keep their relative accuracy in the tails, and a root finder."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
#: A number or an array of numbers: arguments of this type broadcast against each other.
Values = float | NDArray[np.floating[Any]]

#: The step of the forward differences that give scores.
STEP = 1e-7
# Far enough from 0 that squared Student scores still fit in a double.
_SMALLEST = 1e-100
_LARGEST = 1 - 2.0**-53
# Enough for bisection alone to close any bracket used here.
_ROOT_STEPS = 80


def inside(probability: Values) -> Array:
    """The probability moved just inside (0, 1), where logs and quantiles are finite."""
    return np.asarray(np.minimum(np.maximum(probability, _SMALLEST), _LARGEST))


def clip_pit(probability: Array) -> Array:
    """A probability transform kept 1e-10 from 0 and 1, so that no one date rules a likelihood."""
    return np.minimum(np.maximum(probability, 1e-10), 1 - 1e-10)


def softplus(x: Values) -> Array:
    """log(1 + eˣ)."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Values) -> Array:
    """log(1 − e⁻ˣ) for x ≥ 0."""
    with np.errstate(over="ignore", divide="ignore"):
        return -np.log1p(1 / np.expm1(x))


def log_expm1(x: Values) -> Array:
    """log(eˣ − 1) for x ≥ 0."""
    return x + log1mexp(x)


def increasing_root(
    gap_and_slope: Callable[[Array], tuple[Array, Array]], start: Values, low: Values, high: Values
) -> Array:
    """Where an increasing function is zero: Newton's steps, or bisection when they stray.

    Callers solve for a logarithm, so that the absolute tolerance here is a relative one to them.
    """
    x = np.asarray(start, float)
    done = np.asarray(False)
    last = before_last = np.asarray(np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_ROOT_STEPS):
            gap, slope = gap_and_slope(x)
            low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
            newton = x - gap / slope
            distance = np.abs(newton - x)
            # Convergence is quadratic, so the error left after such a step is near rounding.
            arrived = (distance < 1e-7) & (np.abs(gap) < 1e-7)
            trusted = (newton >= low) & (newton <= high) & (distance < before_last / 2)
            target = np.where(arrived | trusted, np.clip(newton, low, high), (low + high) / 2)
            last, before_last = np.abs(target - x), last
            x = np.where(done, x, target)
            done = done | arrived | ~(high - low > 1e-13)
            if done.all():
                break
    return x
