"""The distribution of Z = θ·W + s·ε, s = √(1 − θ²): a convolution, tabulated once per shape."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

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

    def summed(inward: Array) -> Array:
        """Each tail is summed from its own end, beyond which the density is a power law."""
        within = cumulative_simpson(inward, dx=_FINE[1] - _FINE[0], initial=0)
        return np.asarray(inward[:, :1] / nu + within)

    below, above = summed(mass), summed(mass[:, ::-1])[:, ::-1]
    scores = np.sign(above - below) * ndtri(np.minimum(below, above) / (below + above))
    rows = []
    for score, density in zip(scores, log_density, strict=True):
        knots = np.flatnonzero(np.abs(score) < SCORES[-1] + 0.5)[::3]
        rows.append(CubicSpline(score[knots], [_FINE[knots], density[knots]], axis=1)(SCORES))
    return np.sinh(np.array(rows)[:, 0]), np.array(rows)[:, 1]
