"""Maximum likelihood for the factor copula, with every institution in turn as the factor.

Given the shape, each loading is a one-dimensional fit on the dates that the institution shares
with the factor. The shape is found by interpolating those maxima over a grid.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from riskcore.models.compiling import compiled
from riskcore.models.factor_copula_table import NODES, SCORES, Shape, table
from riskcore.models.numerics import Array

#: A pair with fewer common dates gets no loading.
MIN_COMMON = 50
# 1/ν, from nearly normal (ν = 50) to nearly no variance (ν = 2.4).
_FATNESS = np.array([0.02, 0.05, 0.09, 0.14, 0.2, 0.27, 0.34, 0.42])
_SKEWS = np.array([-0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6])
# Turns the log-likelihood at five neighbouring nodes into the quartic through them.
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))
# The dates whose terms are multiplied before a logarithm is taken.
_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Loadings:
    """Factors in rows. NaN where too few dates are shared; a factor's own loading is 1."""

    shape: Shape
    values: Array
    #: For each factor, the sum over its pairs.
    loglik: Array


@dataclass(frozen=True, eq=False)
class Variant:
    """For each factor, the best shape of one kind, with its log-likelihood and AIC."""

    nu: Array
    skew: Array
    loglik: Array
    aic: Array


def fit_loadings(pits: Array, shape: Shape, factors: NDArray[np.intp]) -> Loadings:
    """`pits` holds probability transforms, date × institution, and NaN where there are none.

    `factors` are the columns to take as the factor.
    """
    return _Sample.of(pits).fit(shape, factors)


def fit_double_t(pits: Array) -> Loadings:
    """One ν for all factors, which maximises the sum of their log-likelihoods."""
    sample = _Sample.of(pits)
    totals = [sample.fit(Shape(1 / fatness)).loglik.sum() for fatness in _FATNESS]
    fine = _refined(_FATNESS)
    best = float(fine[CubicSpline(_FATNESS, totals)(fine).argmax()])
    return sample.fit(Shape(1 / best))


def compare_variants(pits: Array) -> dict[str, Variant]:
    """Gaussian, double-t and skew-t-t, where each factor has a shape of its own."""
    sample = _Sample.of(pits)
    gaussian = sample.fit(Shape())
    count = np.isfinite(gaussian.values).sum(axis=1) - 1
    grid = [[sample.fit(Shape(1 / f, skew)).loglik for skew in _SKEWS] for f in _FATNESS]
    fatness = _refined(_FATNESS)
    by_skew = CubicSpline(_SKEWS, CubicSpline(_FATNESS, grid)(fatness), axis=1)

    def best(skews: Array, coefficients: int) -> Variant:
        surface = np.moveaxis(by_skew(skews), 2, 0).reshape(len(count), -1)
        row, column = np.divmod(surface.argmax(axis=1), len(skews))
        loglik = surface.max(axis=1)
        return Variant(1 / fatness[row], skews[column], loglik, 2 * (count + coefficients - loglik))

    normal = np.full(len(count), np.inf), np.zeros(len(count))
    return {
        "gaussian": Variant(*normal, gaussian.loglik, 2 * (count - gaussian.loglik)),
        "double-t": best(np.zeros(1), 1),
        "skew-t-t": best(np.linspace(_SKEWS[0], _SKEWS[-1], 121).round(2), 2),
    }


def _refined(grid: Array) -> Array:
    return np.linspace(grid[0], grid[-1], 201)


@dataclass(frozen=True, eq=False)
class _Sample:
    """Institution × date. What does not depend on the shape."""

    #: 1 where there is an observation, else 0.
    present: Array
    scores: Array
    common: Array
    #: The node nearest each pair's correlation, where its search begins.
    starts: NDArray[np.intp]

    @classmethod
    def of(cls, pits: Array) -> "_Sample":
        scores = np.ascontiguousarray(ndtri(pits).T)
        present = np.isfinite(scores).astype(float)
        scores = np.clip(np.nan_to_num(scores), SCORES[1], SCORES[-2])
        squares = scores**2 @ present.T + 1e-12
        correlations = scores @ scores.T / np.sqrt(squares * squares.T)
        starts = np.tanh(NODES).searchsorted(correlations).clip(0, len(NODES) - 1)
        return cls(present, scores, present @ present.T, starts)

    def fit(self, shape: Shape, factors: NDArray[np.intp] | None = None) -> Loadings:
        distribution, everyone = table(shape), np.arange(len(self.scores))
        factors = everyone if factors is None else factors
        centres, common = self.starts[factors], self.common[factors]
        around = np.empty((*centres.shape, 5))
        _climb(
            (self.scores - SCORES[0]) / (SCORES[1] - SCORES[0]),
            self.present,
            shape.factor.ppf(ndtr(self.scores[factors])),
            self.present[factors],
            distribution.quantiles,
            distribution.log_densities,
            shape.nu,
            centres,
            around,
        )
        offsets, peaks = _peaks(around)
        loadings = np.tanh(NODES[centres] + offsets * (NODES[1] - NODES[0]))
        own = factors[:, None] == everyone
        fitted = (common >= MIN_COMMON) & ~own
        loglik = np.sum(peaks + common * shape.noise.logpdf(0.0), axis=1, where=fitted)
        loadings[~fitted] = np.nan
        loadings[own] = 1
        return Loadings(shape, loadings, loglik)


def _peaks(around: Array) -> tuple[Array, Array]:
    """Where the quartic through five values peaks, in steps from the middle one, and how high."""
    c = np.moveaxis(around @ _QUARTIC.T, -1, 0)
    start = around.argmax(axis=-1) - 2.0
    x = start
    for _ in range(4):
        slope = c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]))
        bend = np.minimum(2 * c[2] + x * (6 * c[3] + x * 12 * c[4]), -1e-9)
        x = np.clip(x - slope / bend, start - 1, start + 1).clip(-2, 2)
    return x, c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@compiled
def _climb(
    columns: Array,
    present: Array,
    factors: Array,
    factors_present: Array,
    quantiles: Array,
    log_densities: Array,
    nu: float,
    centres: NDArray[np.intp],
    around: Array,
) -> None:
    """Move each pair's centre to its best node, and fill in the five log-likelihoods around it.

    `columns` places each observation in the table. An institution's quantiles at a node do not
    depend on the factor, so they are read once.
    """
    (count, dates), nodes = columns.shape, len(NODES)
    x, log_f = np.empty((nodes, dates)), np.empty((nodes, dates))
    for j in range(count):
        read = np.zeros(nodes, np.bool_)
        for i in range(len(factors)):
            shared, values = factors_present[i] * present[j], np.full(nodes, np.nan)
            centre = min(max(centres[i, j], 2), nodes - 3)
            for _ in range(nodes):
                for node in range(centre - 2, centre + 3):
                    if not read[node]:
                        _look_up(quantiles[node], columns[j], x[node])
                        _look_up(log_densities[node], columns[j], log_f[node])
                        read[node] = True
                    if np.isnan(values[node]):
                        _loglik(x[node], log_f[node], factors[i], shared, nu, node, values)
                    around[i, j, node - centre + 2] = values[node]
                centres[i, j] = centre
                centre = min(max(centre - 2 + around[i, j].argmax(), 2), nodes - 3)
                if centre == centres[i, j]:
                    break


@compiled
def _look_up(row: Array, columns: Array, out: Array) -> None:
    for t in range(len(columns)):
        k = np.uint32(columns[t])
        out[t] = row[k] + (columns[t] - k) * (row[k + np.uint32(1)] - row[k])


@partial(compiled, fastmath={"reassoc", "contract"}, error_model="numpy")
def _loglik(
    x: Array, log_f: Array, w: Array, shared: Array, nu: float, node: int, out: Array
) -> None:
    """Σ log c(u, v) over the shared dates, less the constant of the noise's density."""
    theta = np.tanh(NODES[node])
    variance = 1 - theta**2
    log_spread = np.log(variance) / 2
    rest, logs = 0.0, 0.0
    for t in range(len(x)):
        rest += shared[t] * (log_f[t] + log_spread)
    if np.isinf(nu):
        for t in range(len(x)):
            rest += shared[t] * (x[t] - theta * w[t]) ** 2 / (2 * variance)
        out[node] = -rest
        return
    scale = 1 / (variance * (nu - 2))
    # Multiplying, with one logarithm for a block of dates, is many times faster.
    for start in range(0, len(x), _BLOCK):
        dates, product = range(np.uint64(start), np.uint64(min(start + _BLOCK, len(x)))), 1.0
        for t in dates:
            product *= 1 + shared[t] * scale * (x[t] - theta * w[t]) ** 2
        if product < np.inf:
            logs += np.log(product)
            continue
        for t in dates:
            logs += np.log1p(shared[t] * scale * (x[t] - theta * w[t]) ** 2)
    out[node] = -rest - (nu + 1) / 2 * logs
