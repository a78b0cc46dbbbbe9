"""The compiled log-likelihood of shocks with given variances, and its slopes by date.

Hansen's skewed t is Student's at λ = 0, and normal at η = ∞.
"""

from functools import partial
from math import copysign, exp, inf, lgamma, log, pi, sqrt

import numpy as np
from numba.extending import register_jitable

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array

#: The rows that `log_likelihood` fills. TAIL is z² if normal, or else 1 + w²/(η − 2), with
#: w = (bz + a)/(1 ± λ). The others are the log-density's slopes. That in η lacks −log(TAIL)/2,
#: since logarithms are slow and a gradient needs only their sum.
TAIL, BY_SHOCK, BY_VARIANCE, BY_ETA, BY_SKEW = range(5)
ROWS = 5


def total_log_likelihood(
    shocks: Array, variances: Array, eta: float = inf, skew: float = 0.0
) -> float:
    return log_likelihood(shocks, variances, eta, skew, np.empty((ROWS, len(shocks))))[0]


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
def quick_sum(values: Array) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total


# Absurd trial points give infinities, not errors.
@partial(compiled, error_model="numpy")
def log_likelihood(
    shocks: Array, variances: Array, eta: float, skew: float, rows: Array
) -> tuple[float, float]:
    """Fill in the `rows`. Returns the log-likelihood, and the sum of what BY_ETA lacks.

    No date waits for another here, so the processor takes several at a time.
    """
    constants = _constants(eta, skew)
    a, b, peak, a_by_eta, b_by_eta, peak_by_eta, a_by_skew, b_by_skew, peak_by_skew = constants
    # At λ = ±1 one half of the density has no width.
    skew = min(max(skew, -1 + 1e-6), 1 - 1e-6)
    left, right, per_eta = 1 / (1 - skew), 1 / (1 + skew), 1 / (eta - 2)
    for t in range(len(shocks)):
        precision = 1 / sqrt(variances[t])
        z = shocks[t] * precision
        if eta == inf:
            tail, in_z, by_eta, by_skew = z * z, -z, 0.0, 0.0
        else:
            side = copysign(1.0, b * z + a)
            squeeze = (right + left + side * (right - left)) / 2
            w = (b * z + a) * squeeze
            tail, in_w = 1 + w * w * per_eta, -(eta + 1) * w / (eta - 2 + w * w)
            in_z = in_w * b * squeeze
            w_by_eta = (b_by_eta * z + a_by_eta) * squeeze
            by_eta = peak_by_eta + in_w * (w_by_eta - w * per_eta / 2)
            by_skew = peak_by_skew + in_w * (b_by_skew * z + a_by_skew - side * w) * squeeze
        rows[TAIL, t], rows[BY_ETA, t], rows[BY_SKEW, t] = tail, by_eta, by_skew
        rows[BY_SHOCK, t] = in_z * precision
        rows[BY_VARIANCE, t] = -(1 + in_z * z) * precision**2 / 2
    tails, weight = (
        (_sum_of_logs(rows[TAIL]), eta + 1) if eta < inf else (quick_sum(rows[TAIL]), 1.0)
    )
    return len(shocks) * peak - (_sum_of_logs(variances) + weight * tails) / 2, -tails / 2
