"""The likelihood of one family on one sample, with parameters that do not move."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from riskcore.models.copulas.base import Copula
from riskcore.models.likelihood import Peak, Slopes, from_scores, maximise
from riskcore.models.numerics import STEP, Array


class StaticModel:
    """The coefficients are the family's parameters."""

    def __init__(self, copula: Copula, u: Array, v: Array) -> None:
        self.copula, self.u, self.v = copula, u, v
        self.terms = lru_cache(maxsize=4)(copula.sample_terms(u, v))
        self.labels = list(copula.parameter_names)
        self.low = np.array([bound.low for bound in copula.bounds])
        self.high = np.array([bound.high for bound in copula.bounds])

    def per_date(self, coefficients: Array) -> Array:
        terms = self.terms(*coefficients[len(self.copula.states) :])
        return self.copula.log_density(terms, *coefficients)

    def fit(self, tau: float, needed: float = -np.inf) -> Peak:
        """Climb from the parameters with this τ, in their asinh: ν and θ act on a log scale."""
        start = np.arcsinh(self.copula.start(tau))
        low, high = np.arcsinh(self.low), np.arcsinh(self.high)
        peak = maximise(self._objective, start, low, high, tolerance=1e-6, needed=needed)
        estimate = np.where(peak.point <= low, self.low, np.sinh(peak.point))
        estimate = np.where(peak.point >= high, self.high, estimate)
        return Peak(estimate, peak.loglik, peak.converged)

    def _objective(self, point: Array) -> tuple[float, Slopes]:
        """In the parameters' asinh. Only a constant's scores come from a difference."""
        params, moving = np.sinh(point), len(self.copula.states)
        here, by_parameter = self.copula.fixed_density(self.terms(*params[moving:]), *params)

        def slopes() -> tuple[Array, Array]:
            scores = np.empty((len(point), len(here)))
            for i, slope in enumerate(by_parameter()):
                np.multiply(slope, np.cosh(point[i]), scores[i])
            for i in range(moving, len(point)):
                near = params.copy()
                near[i] = np.sinh(point[i] + STEP)
                np.divide(self.per_date(near) - here, STEP, scores[i])
            return from_scores(scores)

        return here.sum(), slopes


def rough_tau(u: Array, v: Array) -> float:
    """Kendall's τ as the correlation of the normal scores implies it: a start for every family."""
    x, y = ndtri(u), ndtri(v)
    return 2 / np.pi * np.arcsin(np.clip(2 * (x @ y) / (x @ x + y @ y + 1e-300), -1, 1))
