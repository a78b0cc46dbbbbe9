"""Student's t distribution for many points at one ν, where SciPy's takes several times as long.

With f the density, the mass between 0 and t is t·f(t) times a continued fraction in t²/(ν + t²),
and the mass beyond t is t·f(t)/ν times one in ν/(ν + t²): both are the incomplete beta function's.
Quantiles follow from Taylor series around fixed normal scores, so that only those need a root.
No value depends on the other points of its call.
"""

from functools import partial
from math import copysign, erfc, exp, expm1, inf, log, log1p, pi, sqrt

import numpy as np
from numba.extending import register_jitable
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Values

# Within these the fractions give thirteen digits. Any other ν is left to SciPy.
_LEAST_NU, _MOST_NU = 2.0, 1000.0
# The tail's fraction takes over where t² passes this, or ν.
_TAIL_FROM = 7.0
# Halley's steps converge cubically, so the error left after one this short is rounding.
_LAST_STEP, _MAX_STEPS = 1e-5, 20
# Each series is centred on a multiple of this in z·(1 + |z|/16): the far tail bends faster.
_SPACING, _TERMS = 0.25, 13
# The normal score of 1e-300, beyond which t² may overflow.
_FARTHEST = 37.0

_kernel = partial(compiled, fastmath={"contract"}, error_model="numpy")
_part = register_jitable(fastmath={"contract"}, error_model="numpy")


def t_cdf(nu: Values, t: Values) -> Array:
    if not _is_covered(nu):
        return stdtr(nu, t)
    values = np.array(t, np.float64, order="C")
    _to_probabilities(float(nu), values.ravel())
    return values[()]


def t_quantile(nu: Values, p: Values) -> Array:
    return t_of_normal(nu, ndtri(p)) if _is_covered(nu) else stdtrit(nu, p)


def t_of_normal(nu: Values, z: Values) -> Array:
    """The t quantile at Φ(z)."""
    if not _is_covered(nu):
        return np.copysign(stdtrit(nu, ndtr(-np.abs(z))), z)
    values = np.array(z, np.float64, order="C")
    _to_scores(float(nu), values.ravel())
    return values[()]


def _is_covered(nu: Values) -> bool:
    return getattr(nu, "ndim", 0) == 0 and bool(_LEAST_NU <= nu <= _MOST_NU)


@_part
def _log_peak(nu: float) -> float:
    """log f(0), by a recurrence and an asymptotic series. Two log-gammas would cancel."""
    a, factor = nu / 2, 1.0
    while a < 25:
        a, factor = a + 1, factor * a / (a + 0.5)
    y = 1 / (a * a)
    series = (1 / 8 - y * (1 / 192 - y * (1 / 640 - y * 17 / 14336))) / a
    return log(factor * sqrt(a / (nu * pi))) - series


@_part
def _numerators(nu: float) -> Array:
    """Those of the centre's fraction and of the tail's, each in a row, the deepest first."""
    pairs = min(8 + int(2 * sqrt(nu)), 26)
    table = np.empty((2, 2 * pairs))
    for side in range(2):
        a, b = (nu / 2, 0.5) if side else (0.5, nu / 2)
        for m in range(pairs):
            at, c = 2 * (pairs - m) - 1, a + 2 * m
            table[side, at] = -(a + m) * (a + b + m) / (c * (c + 1))
            table[side, at - 1] = (m + 1) * (b - m - 1) / ((c + 1) * (c + 2))
    return table


@_part
def _mass_ratio(nu: float, square: float, numerators: Array) -> tuple[bool, float]:
    """Whether t² lies in the tail; and the mass of that part, or of the centre, over t·f(t)."""
    in_tail = square > min(nu, _TAIL_FROM)
    x, side = (nu if in_tail else square) / (nu + square), np.uint64(in_tail)
    upper = lower = 1.0
    for k in range(numerators.shape[1]):
        upper, lower = upper + numerators[side, k] * x * lower, upper
    return in_tail, lower / (upper * nu if in_tail else upper)


@_kernel
def _to_probabilities(nu: float, values: Array) -> None:
    numerators, log_peak = _numerators(nu), _log_peak(nu)
    for i in range(len(values)):
        t = min(abs(values[i]), 1e150) if values[i] == values[i] else values[i]
        in_tail, ratio = _mass_ratio(nu, t * t, numerators)
        # The density alone would underflow long before the mass does.
        root = exp(log_peak / 2 - (nu + 1) / 4 * log1p(t * t / nu))
        mass = t * root * ratio * root if abs(values[i]) < inf else 0.0 * ratio
        tail = mass if in_tail else 0.5 - mass
        values[i] = tail if values[i] < 0 else 1 - tail


@_part
def _root(nu: float, z: float, numerators: Array, log_peak: float) -> float:
    """The quantile at Φ(z) for z > 0, by Halley's steps in log t on the logarithm of the mass."""
    tail = erfc(z / sqrt(2)) / 2
    # z²/log(1 + t²/ν) rises from about ν − 1/2 at the median towards ν in the far tail.
    t = sqrt(nu * expm1(z * z / (nu - 0.5 + 0.5 * z * z / (z * z + 12 * nu))))
    for _ in range(_MAX_STEPS):
        t = min(t, 1e150)
        in_tail, ratio = _mass_ratio(nu, t * t, numerators)
        log_density = log_peak - (nu + 1) / 2 * log1p(t * t / nu)
        wanted, slope = (tail, -1 / ratio) if in_tail else (0.5 - tail, 1 / ratio)
        newton = (log(wanted / ratio) - log(t) - log_density) / slope
        bend = 1 - (nu + 1) * t * t / (nu + t * t) - slope
        step = newton / max(1 + newton * bend / 2, 0.5)
        t *= exp(step)
        if abs(step) < _LAST_STEP:
            break
    return t


@_part
def _expand(nu: float, z: float, t: float, log_peak: float, series: Array, work: Array) -> None:
    """Fill in the Taylor `series` of the quantile around the normal score z, where it is t.

    t′ = φ(z)/f(t), so t″ = t′·g with g = (ν + 1)·s′/(2s) − z and s = ν + t². Each order of s, of
    s′/s and of t′ needs only lower ones.
    """
    series[0] = t
    series[1] = exp((nu + 1) / 2 * log1p(t * t / nu) - log_peak - z * z / 2) / sqrt(2 * pi)
    work[0, 0] = nu + t * t
    for k in range(_TERMS - 2):
        square = 0.0
        for j in range(k + 2):
            square += series[j] * series[k + 1 - j]
        work[0, k + 1], growth = square, (k + 1) * square
        for j in range(k):
            growth -= work[1, j] * work[0, k - j]
        work[1, k], second = growth / work[0, 0], 0.0
        for j in range(k + 1):
            second += work[1, k - j] * (j + 1) * series[j + 1]
        second = (nu + 1) / 2 * second - z * (k + 1) * series[k + 1] - k * series[k]
        series[k + 2] = second / ((k + 1) * (k + 2))


@_kernel
def _to_scores(nu: float, values: Array) -> None:
    """Only the series that some point needs are worked out."""
    numerators, log_peak, work = _numerators(nu), _log_peak(nu), np.empty((2, _TERMS))
    count = int(_FARTHEST * (1 + _FARTHEST / 16) / _SPACING) + 2
    series, centres = np.empty((count, _TERMS)), np.empty(count)
    for unused in range(count):
        centres[unused] = -1.0
    for i in range(len(values)):
        z = abs(values[i])
        if not z < _FARTHEST:
            values[i] *= inf
            continue
        knot = np.uint64(z * (1 + z / 16) / _SPACING + 0.5)
        if centres[knot] < 0:
            centre = centres[knot] = sqrt(64 + 16 * _SPACING * knot) - 8
            t = _root(nu, centre, numerators, log_peak) if knot else 0.0
            _expand(nu, centre, t, log_peak, series[knot], work)
        offset, t = z - centres[knot], 0.0
        for order in range(_TERMS):
            t = t * offset + series[knot, _TERMS - 1 - order]
        values[i] = copysign(t, values[i])
