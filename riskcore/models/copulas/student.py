"""The Student t copula, with correlation ρ and real degrees of freedom ν > 2."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betaln, ndtri

from riskcore.models.copulas.base import Arrays, Range, solve_cdf
from riskcore.models.copulas.elliptical import CORRELATION, DEPTH, Elliptical, elliptical_cdf
from riskcore.models.numerics import Array, Values, inside
from riskcore.models.student_t import t_cdf, t_of_normal, t_quantile

_TYPICAL_NU = 6.0


def _score(u: Values, nu: Values) -> Array:
    return t_quantile(nu, inside(u))


def _conditional_scale(y: Array, rho: Values, nu: Values) -> Array:
    return np.sqrt((nu + y**2) * (1 - rho**2) / (nu + 1))


def _h(x: Array, y: Array, rho: Values, nu: Values) -> Array:
    return t_cdf(nu + 1, (x - rho * y) / _conditional_scale(y, rho, nu))


def _cdf(u: Values, v: Values, x: Array, y: Array, rho: Values, nu: Values) -> Array:
    return elliptical_cdf(
        (inside(u), inside(v)),
        (x, y),
        rho,
        kernel=lambda form: np.exp(-nu / 2 * np.log1p(form / nu)),
        reach=lambda form: (nu + form) * np.exp(2 * DEPTH / nu) - nu,
    )


def _terms(x: Array, y: Array, nu: Values) -> Arrays:
    """Both margins' log-densities share one logarithm."""
    product, squares = x * y, x * x + y * y
    peak = 2 * betaln(nu / 2, 0.5) + np.log(nu / (2 * np.pi))
    return product, squares / 2, peak + (nu + 1) / 2 * np.log1p((squares + product**2 / nu) / nu)


def _sample_scores(u: Array, v: Array) -> Callable[[float], Array]:
    """The t scores of both, as a function of ν."""
    return partial(t_of_normal, z=ndtri(inside(np.array([u, v]))))


class Student(Elliptical):
    name = "student"
    # The variance needs ν > 2; by 200 no sample can tell the copula from the Gaussian.
    bounds = (CORRELATION, Range("ν", 2.001, 200.0))

    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        rho, nu = params
        return _cdf(u, v, _score(u, nu), _score(v, nu), rho, nu)

    def cdf_inverse(self, p: Values, v: Values, *params: Values) -> Array:
        rho, nu = params
        y = _score(v, nu)

        def cdf_and_slope(u: Array) -> tuple[Array, Array]:
            x = _score(u, nu)
            return _cdf(u, v, x, y, rho, nu), _h(y, x, rho, nu)

        return solve_cdf(cdf_and_slope, p, v)

    def h(self, u: Values, v: Values, *params: Values) -> Array:
        rho, nu = params
        return _h(_score(u, nu), _score(v, nu), rho, nu)

    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        rho, nu = params
        y = _score(v, nu)
        return t_cdf(nu, rho * y + _conditional_scale(y, rho, nu) * _score(q, nu + 1))

    def tau(self, *params: Values) -> Array:
        return super().tau(*np.broadcast_arrays(*params))

    def from_tau(self, tau: Values, *like: Values) -> Arrays:
        return (*super().from_tau(tau), np.asarray(like[1] if like else _TYPICAL_NU, float))

    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        rho, nu = params
        both = 2 * t_cdf(nu + 1, -np.sqrt((nu + 1) * (1 - rho) / (1 + rho)))
        return both, both

    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        (nu,) = constants
        return _terms(_score(u, nu), _score(v, nu), nu)

    def sample_terms(self, u: Array, v: Array) -> Callable[..., Arrays]:
        scores = _sample_scores(u, v)

        def terms(nu: float) -> Arrays:
            x, y = scores(nu)
            return _terms(x, y, nu)

        return terms

    def sample_products(self, u: Array, v: Array) -> Callable[..., tuple[Array, Arrays]]:
        scores = _sample_scores(u, v)

        def products(nu: float) -> tuple[Array, Arrays]:
            x, y = scores(nu)
            return (1 - 2 / nu) * np.array([x * x, y * y, x * y]), _terms(x, y, nu)

        return products

    def log_density(self, terms: Arrays, *params: Values) -> Array:
        (product, mean_square, constant), (rho, nu) = terms, params
        unexplained = 1 - rho**2
        form = (mean_square - rho * product) / (nu / 2 * unexplained)
        return constant - np.log(unexplained) / 2 - (nu / 2 + 1) * np.log1p(form)

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        (product, mean_square, _), (rho,), (nu,) = terms, states, constants

        def slopes() -> Arrays:
            unexplained = 1 - rho**2
            form = 2 * (mean_square - rho * product) / unexplained
            return ((rho + (nu + 2) * (product - rho * form) / (nu + form)) / unexplained,)

        return self.log_density(terms, rho, nu), slopes


COPULA = Student()
