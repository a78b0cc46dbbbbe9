"""The distribution of a margin's shocks, with mean 0 and variance 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import betaln, ndtr, ndtri

from riskcore.models.numerics import Array, Values
from riskcore.models.student_t import t_cdf, t_quantile


@dataclass(frozen=True)
class Innovations:
    """`normal` with no shape, `t` with shape (η,), or Hansen's (1994) `skewt` with (η, λ).

    The skewed t joins two halves of a Student t with η degrees of freedom at its mode, the left
    stretched by 1 − λ and the right by 1 + λ.
    """

    distribution: str
    shape: tuple[float, ...]

    def cdf(self, z: Values) -> Array:
        if self.distribution == "normal":
            return ndtr(z)
        eta, skew, mode, scale = self._halves
        stretch = np.where(z < mode, 1 - skew, 1 + skew)
        tail = stretch * t_cdf(eta, -np.abs(z - mode) / (scale * stretch))
        return np.where(z < mode, tail, 1 - tail)

    def ppf(self, p: Values) -> Array:
        if self.distribution == "normal":
            return ndtri(p)
        eta, skew, mode, scale = self._halves
        left = p < (1 - skew) / 2
        stretch = np.where(left, 1 - skew, 1 + skew)
        distance = scale * stretch * np.abs(t_quantile(eta, np.where(left, p, 1 - p) / stretch))
        return mode + np.where(left, -distance, distance)

    def logpdf(self, z: Values) -> Array:
        if self.distribution == "normal":
            return -(np.square(z) + np.log(2 * np.pi)) / 2
        eta, skew, mode, scale = self._halves
        t = (z - mode) / (scale * np.where(z < mode, 1 - skew, 1 + skew))
        peak = -betaln(eta / 2, 0.5) - np.log(scale * np.sqrt(eta))
        return peak - (eta + 1) / 2 * np.log1p(t**2 / eta)

    @cached_property
    def _halves(self) -> tuple[float, float, float, float]:
        """η, λ, and the mode and scale that standardise the distribution."""
        eta, skew = self.shape if self.distribution == "skewt" else (self.shape[0], 0.0)
        a = 4 * skew * np.exp(-betaln(eta / 2, 0.5)) * np.sqrt(eta - 2) / (eta - 1)
        b = np.sqrt(1 + 3 * skew**2 - a**2)
        return eta, skew, -a / b, np.sqrt(1 - 2 / eta) / b


@dataclass(frozen=True)
class ShapePrior:
    """Independent normal priors on 1/η and λ, as far as a distribution has them."""

    means: tuple[float, float]
    deviations: tuple[float, float]

    def precisions(self, innovations: Innovations) -> Array:
        return np.array(self.deviations[: len(innovations.shape)]) ** -2.0

    def log_terms(self, innovations: Innovations) -> Array:
        """Terms to set beside the dates' log-likelihoods. They add up to the log prior, but for a
        constant.

        Each prior counts as two observations, √2 deviations either side of its mean. Their squared
        scores then carry its precision as their curvature does, which sandwich errors need.
        """
        if self == FLAT:
            return np.empty(0)
        shape = innovations.shape
        point = np.array([*(1 / eta for eta in shape[:1]), *shape[1:]])
        return -np.square(self._distances(point)).ravel() / 4

    def log_density(self, point: Array) -> float:
        """The sum of `log_terms`, at 1/η and λ."""
        return -float(np.square(self._distances(point)).sum()) / 4

    def slopes(self, point: Array) -> tuple[Array, Array]:
        """The gradient of `log_density`, and the sum of the terms' squared scores."""
        scores = -self._distances(point) / self.deviations[: len(point)] / 2
        return scores.sum(axis=0), np.diag(np.square(scores).sum(axis=0))

    def _distances(self, point: Array) -> Array:
        z = (point - self.means[: len(point)]) / self.deviations[: len(point)]
        return np.array([z - np.sqrt(2), z + np.sqrt(2)])


FLAT = ShapePrior(means=(0.0, 0.0), deviations=(np.inf, np.inf))


def shape_bounds(distribution: str) -> list[tuple[float, float]]:
    """The range of 1/η and of λ, as far as the distribution has them."""
    size = {"normal": 0, "t": 1, "skewt": 2}[distribution]
    return [(1 / 300, 1 / 2.05), (-0.99, 0.99)][:size]


def fit_distribution(distribution: str, shocks: Array, prior: ShapePrior) -> Innovations:
    """The most probable shape, found in 1/η, in which the likelihood is nearly quadratic."""
    if not (bounds := shape_bounds(distribution)):
        return Innovations(distribution, ())

    def shaped(point: Array) -> Innovations:
        return Innovations(distribution, (1 / float(point[0]), *map(float, point[1:])))

    def loss(point: Array) -> float:
        tried = shaped(point)
        return -(tried.logpdf(shocks).sum() + prior.log_terms(tried).sum()) / len(shocks)

    start = np.array([0.15, 0.0][: len(bounds)])
    return shaped(scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds).x)
