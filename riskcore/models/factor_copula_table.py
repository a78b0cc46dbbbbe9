"""The distribution of Z = θ·W + s·ε, s = √(1 − θ²): a convolution, tabulated once per shape."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from riskcore.models.compiling import compiled
from riskcore.models.innovations import Innovations
from riskcore.models.numerics import Array

#: The table's rows, as artanh θ: a likelihood is close to quadratic in it. |θ| ends at 0.995.
NODES = np.linspace(-3, 3, 61)
#: The table's columns, as Φ⁻¹(u). They cover the range that probability transforms are kept in.
SCORES = np.linspace(-6.4, 6.4, 1281)

_LOADINGS = np.tanh(NODES[len(NODES) // 2 :])
# arsinh of the points at which the convolution is integrated, and a finer grid to sum it on.
_COARSE, _FINE = np.linspace(-11, 11, 147), np.linspace(-11, 11, 2201)
_QUADRATURE_POINTS = 80
_LOWER_HALF = ndtr(SCORES[: len(SCORES) // 2 + 1])


@dataclass(frozen=True)
class Shape:
    """The distributions of factor and noise, each with mean 0 and variance 1.

    Both are normal if ν is infinite, else Student t; `skew` makes the factor Hansen's skewed t.
    """

    nu: float = np.inf
    skew: float = 0.0

    @property
    def factor(self) -> Innovations:
        return Innovations("skewt", (self.nu, self.skew)) if self.skew else self.noise

    @property
    def noise(self) -> Innovations:
        return Innovations("normal", ()) if np.isinf(self.nu) else Innovations("t", (self.nu,))


@dataclass(frozen=True, eq=False)
class Table:
    """x = F_Z⁻¹(u) and log f_Z(x), over `NODES` × `SCORES`."""

    quantiles: Array
    log_densities: Array

    def at(self, loadings: Array) -> tuple[Array, Array]:
        """Both, as one row over `SCORES` for each loading."""
        both = self._between_rows(np.arctanh(loadings))
        return np.sinh(both[..., 0, :]), both[..., 1, :]

    @cached_property
    def _between_rows(self) -> CubicSpline:
        return CubicSpline(NODES, np.stack([np.arcsinh(self.quantiles), self.log_densities], 1))


# Enough for every shape that a fit tries, at 1.2 MB each.
@lru_cache(maxsize=72)
def table(shape: Shape) -> Table:
    if np.isinf(shape.nu):
        normal = np.tile(SCORES, (len(NODES), 1))
        return Table(normal, shape.noise.logpdf(normal))
    # The noise is symmetric, so changing the sign of the skew or of θ only mirrors Z.
    if shape.skew < 0:
        mirror = table(Shape(shape.nu, -shape.skew))
        return Table(mirror.quantiles[::-1].copy(), mirror.log_densities[::-1].copy())
    x, log_density = _invert(_log_density(shape), shape.nu)
    return Table(
        np.vstack([-x[:0:-1, ::-1], x]), np.vstack([log_density[:0:-1, ::-1], log_density])
    )


def _log_density(shape: Shape) -> Array:
    """log f_Z over the loadings from 0 up, at sinh(`_COARSE`)."""
    w, e, weights = _quadrature()
    terms = np.exp(shape.factor.logpdf(w) + shape.noise.logpdf(e))
    return np.asarray(np.log(np.einsum("ijk,ijk->ij", terms, weights)))


@cache
def _quadrature() -> tuple[Array, Array, Array]:
    """Points (w, e) along each line θ·w + s·e = x, and their weights.

    Fat tails put one peak at w = 0 and another at e = 0, however far apart. Even steps in
    ξ = arsinh w − arsinh e crowd around both, and exp(arsinh w) solves a quadratic given ξ.
    """
    theta, x = _LOADINGS[:, None, None], np.sinh(_COARSE)[None, :, None]
    s = np.sqrt(1 - theta**2)
    peaks = -np.arcsinh(x / s), np.arcsinh(x / np.maximum(theta, _LOADINGS[1]))
    low, high = np.minimum(*peaks) - 8, np.maximum(*peaks) + 8
    step = (high - low) / (_QUADRATURE_POINTS - 1)
    xi = low + step * np.arange(_QUADRATURE_POINTS)
    a, b = theta + s * np.exp(-xi), theta + s * np.exp(xi)
    p = np.arcsinh(x / np.sqrt(a * b)) + np.log(b / a) / 2
    return np.sinh(p), np.sinh(p - xi), step / (s / np.cosh(p) + theta / np.cosh(p - xi))


def _invert(coarse: Array, nu: float) -> tuple[Array, Array]:
    """The quantiles at `SCORES`, and the log-density at them."""
    log_density = CubicSpline(_COARSE, coarse, axis=1)(_FINE)
    mass = np.exp(log_density) * np.cosh(_FINE)
    lower, upper = np.empty((2, 2, len(coarse), len(_LOWER_HALF)))
    # Each tail is summed from its own end, which keeps its digits.
    _fill_lower_half(mass, log_density, nu, lower)
    _fill_lower_half(mass[:, ::-1].copy(), log_density[:, ::-1].copy(), nu, upper)
    upper[0] *= -1
    places, log_densities = np.concatenate([lower, upper[..., -2::-1]], axis=2)
    return np.sinh(places), log_densities


@compiled
def _fill_lower_half(mass: Array, log_density: Array, nu: float, found: Array) -> None:
    """For each row over `_FINE`, the place of each probability and the log-density there.

    Sums, their inverse and the log-density are all cubic within a cell. Beyond either end the
    density is a power law.
    """
    last, width, below = len(_FINE) - 1, _FINE[1] - _FINE[0], np.empty(len(_FINE))
    for row in range(len(mass)):
        m, f = mass[row], log_density[row]
        below[0] = m[0] / nu
        for k in range(last):
            outer = m[max(k - 1, 0)] + m[min(k + 2, last)]
            below[k + 1] = below[k] + width / 24 * (13 * (m[k] + m[k + 1]) - outer)
        k, total = 1, below[last] + m[last] / nu
        for column in range(len(_LOWER_HALF)):
            wanted = _LOWER_HALF[column] * total
            while k < last - 2 and below[k + 1] < wanted:
                k += 1
            cell = below[k + 1] - below[k]
            s = (wanted - below[k]) / cell
            first, second = cell / (width * m[k]) - 1, cell / (width * m[k + 1]) - 1
            x = s + s * (1 - s) * ((1 - s) * first - s * second)
            bend = (2 - x) * (f[k - 1] - 2 * f[k] + f[k + 1])
            bend += (1 + x) * (f[k] - 2 * f[k + 1] + f[k + 2])
            found[0, row, column] = _FINE[k] + width * x
            found[1, row, column] = f[k] + x * (f[k + 1] - f[k] - (1 - x) * bend / 6)
