"""The one-factor copula of Chen and Nasekin (2020): Zⱼ = θⱼ·W + √(1 − θⱼ²)·εⱼ.

The factor W is one institution's own shock. `v` is its probability transform and `u` another's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr, ndtri

from riskcore.models.factor_copula_table import SCORES, Shape, table
from riskcore.models.numerics import Array


@dataclass(frozen=True, eq=False)
class FactorCopula:
    """The institutions other than the factor. Results have one row for each loading."""

    shape: Shape
    loadings: Array

    def log_density(self, u: Array, v: float) -> Array:
        """log c(u, v) = log f_ε(e) − log s − log f_Z(x), of each institution with the factor."""
        noise = self.shape.noise.logpdf(self._noise(u, v))
        return np.asarray(noise - np.log(self._spread) - _read(self._rows[1], u))

    def h(self, u: Array, v: float) -> Array:
        """P(U ≤ u | V = v) = F_ε(e)."""
        return self.shape.noise.cdf(self._noise(u, v))

    def sample(self, v: Array, rng: np.random.Generator) -> Array:
        """Each institution's transform, in a column for each of the factor's.

        Uniform `v` gives the joint distribution, a constant `v` that under this stress. Generators
        with the same seed give the same noise, whatever the loadings.
        """
        z = draw_noise(self.shape, (len(self.loadings), len(v)), rng) * self._spread
        z += self.loadings[:, None] * self.shape.factor.ppf(v)
        for row, quantiles in zip(z, self.quantiles, strict=True):
            row[:] = ndtr(np.interp(row, quantiles, SCORES))
        return z

    @property
    def quantiles(self) -> Array:
        """F_Z⁻¹ at Φ(`SCORES`)."""
        return self._rows[0]

    def _noise(self, u: Array, v: float) -> Array:
        """e = (F_Z⁻¹(u) − θ·F_W⁻¹(v))/s."""
        common = self.loadings[:, None] * self.shape.factor.ppf(v)
        return np.asarray((_read(self.quantiles, u) - common) / self._spread)

    @cached_property
    def _spread(self) -> Array:
        return np.sqrt(1 - self.loadings[:, None] ** 2)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        return table(self.shape).at(self.loadings)


def _read(rows: Array, u: Array) -> Array:
    """Each row at Φ⁻¹(u), from the parabola through the three nearest columns."""
    place = np.interp(ndtri(u), SCORES, np.arange(len(SCORES)))
    nearest = place.round().astype(int).clip(1, len(SCORES) - 2)
    step = place - nearest
    left, middle, right = (rows[:, nearest + offset] for offset in (-1, 0, 1))
    return np.asarray(middle + step * (right - left + step * (left - 2 * middle + right)) / 2)


def draw_noise(shape: Shape, size: int | tuple[int, int], rng: np.random.Generator) -> Array:
    if np.isinf(shape.nu):
        return rng.standard_normal(size)
    return np.asarray(rng.standard_t(shape.nu, size) * np.sqrt(1 - 2 / shape.nu))


def tail_matrix(loadings: Array, nu: float) -> Array:
    """The double-t's lower tail dependence of each pair (Chen and Nasekin, equations 24-26).

    Λⱼₖ = min(λⱼ, λₖ), λ = |θ|^ν/(|θ|^ν + s^ν); 0 for opposite signs and on the diagonal. The
    factor itself has θ = 1. A missing loading gives NaN.
    """
    with np.errstate(divide="ignore"):
        own = expit(nu / 2 * (np.log(loadings**2) - np.log1p(-(loadings**2))))
    matrix = np.minimum.outer(own, own) * (np.outer(loadings, loadings) > 0)
    np.fill_diagonal(matrix, 0)
    return np.asarray(matrix)
