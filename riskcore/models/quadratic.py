"""The compiled steps of quasi-Newton climbs within bounds or linear constraints.

They follow Nocedal and Wright (2006): the active-set method of §16.5, and the damping of §18.3.
"""

from functools import partial

import numpy as np
from numba.extending import register_jitable

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array

_MAX_EXCHANGES = 60
# A singular system gives NaN, which callers take for a failure.
_quiet = partial(compiled, error_model="numpy")


@register_jitable
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@register_jitable(error_model="numpy")
def _eliminate(system: Array, size: int) -> None:
    """Solve the first `size` equations in place. Column `size` is the right side, then the root."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, size + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, size):
            factor = system[i, k] / system[k, k]
            for j in range(k, size + 1):
                system[i, j] -= factor * system[k, j]
    for k in range(size - 1, -1, -1):
        system[k, size] /= system[k, k]
        for i in range(k):
            system[i, size] -= system[i, k] * system[k, size]


@_quiet
def newton_step(
    curvature: Array, gradient: Array, point: Array, low: Array, high: Array, step: Array
) -> float:
    """Fill in Newton's `step` in the coefficients that no bound holds back, and return g·step.

    A slight ridge is for coefficients that the data cannot tell apart.
    """
    n = len(step)
    system, free = np.empty((n, n + 1)), np.empty(n)
    for i in range(n):
        outwards = point[i] <= low[i] if gradient[i] <= 0 else point[i] >= high[i]
        free[i] = 0.0 if outwards else 1.0
    blocked = True
    while blocked:
        for i in range(n):
            for j in range(n):
                system[i, j] = curvature[i, j] * free[i] * free[j]
            system[i, i] += 1e-10 * system[i, i] + 1e-18
            system[i, n] = gradient[i] * free[i]
        _eliminate(system, n)
        blocked = False
        for i in range(n):
            step[i] = system[i, n]
            if (point[i] <= low[i] and step[i] < 0) or (point[i] >= high[i] and step[i] > 0):
                free[i], blocked = 0.0, True
    return dot(gradient, step)


@_quiet
def best_step(
    curvature: Array, gradient: Array, loadings: Array, slack: Array, step: Array
) -> bool:
    """Fill in the `step` d that maximises g·d − d·B·d/2 with `loadings @ d ≥ −slack`.

    No slack may be negative. Returns whether the step was found.
    """
    n, held = len(step), np.empty(len(slack), np.int64)
    system, move = np.empty((n + len(slack), n + len(slack) + 1)), np.empty(n)
    # Not a plain 0, for which numba would compile every callee a second time.
    count = int(np.int64(0))
    for i in range(n):
        step[i] = 0.0
    for _ in range(_MAX_EXCHANGES):
        size = n + count
        for i in range(n):
            for j in range(n):
                system[i, j] = curvature[i, j]
            for k in range(count):
                system[i, n + k] = system[n + k, i] = -loadings[held[k], i]
            system[i, size] = gradient[i] - dot(curvature[i], step)
        for i in range(n, size):
            for j in range(n, size + 1):
                system[i, j] = 0.0
        _eliminate(system, size)
        for i in range(n):
            move[i] = system[i, size]
        rounding, length, blocking = 1e-12 * np.sqrt(dot(move, move)), 1.0, -1
        if not rounding < np.inf:
            return False
        for row in range(len(slack)):
            approach = -dot(loadings[row], move)
            for k in range(count):
                if held[k] == row:
                    approach = 0.0
            room = slack[row] + dot(loadings[row], step)
            if approach > rounding and room < length * approach:
                length, blocking = room / approach if room > 0 else 0.0, row
        for i in range(n):
            step[i] += length * move[i]
        if blocking >= 0:
            held[count], count = blocking, count + 1
            continue
        # A negative multiplier marks a constraint that is better left.
        least, released = 0.0, -1
        for k in range(count):
            if system[n + k, size] < least:
                least, released = system[n + k, size], k
        if released < 0:
            return True
        count -= 1
        held[released] = held[count]
    return False


@_quiet
def update_curvature(curvature: Array, step: Array, change: Array) -> None:
    """The BFGS update in place, from the fall in the gradient, which is overwritten.

    Powell's damping keeps the curvature positive.
    """
    expected = np.empty(len(step))
    for i in range(len(step)):
        expected[i] = dot(curvature[i], step)
    assumed, observed = dot(step, expected), dot(step, change)
    if observed < 0.2 * assumed:
        weight, observed = 0.8 * assumed / (assumed - observed), 0.2 * assumed
        for i in range(len(step)):
            change[i] = weight * change[i] + (1 - weight) * expected[i]
    for i in range(len(step)):
        for j in range(len(step)):
            curvature[i, j] += change[i] * change[j] / observed
            curvature[i, j] -= expected[i] * expected[j] / assumed
