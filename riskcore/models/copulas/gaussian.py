"""The Gaussian copula, with correlation ρ."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from riskcore.models.copulas.base import Arrays, no_tail
from riskcore.models.copulas.elliptical import CORRELATION, DEPTH, Elliptical, elliptical_cdf
from riskcore.models.numerics import Array, Values, inside


def _score(u: Values) -> Array:
    return ndtri(inside(u))


class Gaussian(Elliptical):
    name = "gaussian"
    bounds = (CORRELATION,)

    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        (rho,) = params
        return elliptical_cdf(
            (inside(u), inside(v)),
            (_score(u), _score(v)),
            rho,
            kernel=lambda form: np.exp(-form / 2),
            reach=lambda form: form + 2 * DEPTH,
        )

    def h(self, u: Values, v: Values, *params: Values) -> Array:
        (rho,) = params
        return ndtr((_score(u) - rho * _score(v)) / np.sqrt(1 - rho**2))

    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        (rho,) = params
        return ndtr(rho * _score(v) + np.sqrt(1 - rho**2) * _score(q))

    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        return no_tail(*params), no_tail(*params)

    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        x, y = _score(u), _score(v)
        return x * y, (x**2 + y**2) / 2

    def sample_products(self, u: Array, v: Array) -> Callable[..., tuple[Array, Arrays]]:
        x, y = _score(u), _score(v)
        return lambda: (np.array([x * x, y * y, x * y]), self.terms(u, v))

    def log_density(self, terms: Arrays, *params: Values) -> Array:
        (product, mean_square), (rho,) = terms, params
        unexplained = 1 - rho**2
        return rho * (product - rho * mean_square) / unexplained - np.log(unexplained) / 2

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        (product, mean_square), (rho,) = terms, states

        def slopes() -> Arrays:
            unexplained = 1 - rho**2
            form = (mean_square - rho * product) / unexplained
            return ((product + rho * (1 - 2 * form)) / unexplained,)

        return self.log_density(terms, rho), slopes


COPULA = Gaussian()
