"""The factor copula against quadrature, closed forms and simulations written out here."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from riskcore.models.factor_copula import FactorCopula, tail_matrix
from riskcore.models.factor_copula_fit import compare_variants, fit_double_t, fit_loadings
from riskcore.models.factor_copula_table import Shape

FIRST = np.array([0])


def simulated(loadings, dates, seed, shape=Shape(4)):  # noqa: B008
    """Ranks of the model's own equation, with the factor in the first column: no table is used."""
    rng, theta = np.random.default_rng(seed), np.array(loadings)
    w = shape.factor.ppf(rng.random((dates, 1)))
    z = theta * w + np.sqrt(1 - theta**2) * shape.noise.ppf(rng.random((dates, len(theta))))
    return stats.rankdata(np.hstack([w, z]), axis=0) / (dates + 1)


@pytest.mark.parametrize(
    ("u", "v", "log_density", "h"), [(0.05, 0.01, 2.05643, 0.52640), (0.3, 0.7, -0.27883, 0.14852)]
)
def test_reference_points(u, v, log_density, h):
    copula = FactorCopula(Shape(4), np.array([0.6]))
    assert copula.log_density(np.array([u]), v).item() == pytest.approx(log_density, abs=5e-6)
    assert copula.h(np.array([u]), v).item() == pytest.approx(h, abs=5e-6)


def test_tail_dependence_is_the_smaller_one_and_needs_equal_signs():
    matrix = tail_matrix(np.array([1, 0.6, 0.8, -0.6, -0.8, 0]), 4)
    assert matrix[0, 1] == matrix[1, 2] == matrix[3, 4] == pytest.approx(0.240356, abs=5e-7)
    assert matrix[0, 2] == pytest.approx(1 - 0.240356, abs=5e-7)
    assert not matrix[:3, 3:].any()
    assert not matrix[5].any()
    assert not matrix.diagonal().any()


@pytest.mark.parametrize(
    ("shape", "theta"),
    [
        (Shape(4), 0.6),
        (Shape(4), -0.04),
        (Shape(2.4), 0.99),
        (Shape(50), 0.7),
        (Shape(5, 0.4), -0.75),
        (Shape(5, -0.4), 0.55),
    ],
)
def test_the_convolution_matches_quadrature(shape, theta):
    s = np.sqrt(1 - theta**2)
    quantiles = FactorCopula(shape, np.array([theta])).quantiles[0]
    for column, score in [(140, -5), (440, -2), (670, 0.3), (1040, 4)]:
        x = quantiles[column]

        def tail(p, x=x, score=score):
            w = np.sinh(p)
            chance = shape.noise.cdf(np.sign(score) * (theta * w - x) / s)
            return chance * np.exp(shape.factor.logpdf(w)) * np.cosh(p)

        grid = np.linspace(-14, 14, 20_001)
        assert integrate.simpson(tail(grid), x=grid) == pytest.approx(
            stats.norm.sf(abs(score)), rel=1e-3
        )


def test_normal_distributions_give_the_gaussian_copula():
    u, v, rho = np.array([1e-6, 0.2, 0.9]), 0.03, -0.55
    x, w = stats.norm.ppf(u), stats.norm.ppf(v)
    given = stats.norm(rho * w, np.sqrt(1 - rho**2))
    copula = FactorCopula(Shape(), np.array([rho]))
    assert copula.h(u, v)[0] == pytest.approx(given.cdf(x))
    assert copula.log_density(u, v)[0] == pytest.approx(given.logpdf(x) - stats.norm.logpdf(x))


def test_samples_are_uniform_and_follow_h_under_stress():
    copula, rng = FactorCopula(Shape(5, -0.4), np.array([0.6, -0.8])), np.random.default_rng(1)
    for row in copula.sample(rng.random(20_000), rng):
        assert stats.kstest(row, "uniform").pvalue > 0.01
    levels = np.array([0.05, 0.5, 0.95])
    stressed = copula.sample(np.full(20_000, 0.01), rng)
    shares = (stressed[..., None] <= levels).mean(axis=1)
    assert shares == pytest.approx(copula.h(levels, 0.01), abs=0.012)


def test_a_loading_is_the_maximum_of_the_likelihood_on_the_common_dates():
    pits, shape = simulated([0.85, -0.4, 0.05], 120, seed=2), Shape(4)
    pits[:20, 0] = pits[90:, 1] = np.nan
    fit, total = fit_loadings(pits, shape, FIRST), 0
    for column in (1, 2, 3):
        v, u = pits[~np.isnan(pits[:, [0, column]]).any(axis=1)][:, [0, column]].T

        def loss(theta, u=u, v=v):
            return -FactorCopula(shape, np.array([theta])).log_density(u, v).sum()

        best = optimize.minimize_scalar(loss, bounds=(-0.99, 0.99))
        assert fit.values[0, column] == pytest.approx(best.x, abs=1e-3)
        total -= best.fun
    assert fit.loglik[0] == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize(
    ("name", "shape"), [("gaussian", Shape()), ("double-t", Shape(4)), ("skew-t-t", Shape(6, -0.3))]
)
def test_the_model_its_shape_and_its_loadings_are_recovered(name, shape):
    loadings = [0.9, 0.75, 0.6, 0.3, -0.7]
    pits = simulated(loadings, 4000, seed=3, shape=shape)
    variants = compare_variants(pits)
    assert min(variants, key=lambda kind: variants[kind].aic[0]) == name
    found = Shape(variants[name].nu[0], variants[name].skew[0])
    assert 1 / found.nu == pytest.approx(1 / shape.nu, abs=0.025)
    assert found.skew == pytest.approx(shape.skew, abs=0.05)
    exact = fit_loadings(pits, found, FIRST)
    assert exact.values[0] == pytest.approx([1, *loadings], abs=0.035)
    assert variants[name].loglik[0] == pytest.approx(exact.loglik[0], abs=1)


def test_twins_and_strangers_get_a_bound_and_no_loading():
    pits = simulated([0.7, 0.7], 300, seed=4)
    pits = np.column_stack([pits, pits[:, 0]])
    pits[150:, 1] = pits[:120, 2] = np.nan
    fit = fit_double_t(pits)
    assert fit.values[0, 3] == pytest.approx(0.995, abs=1e-4)
    assert np.argwhere(np.isnan(fit.values)).tolist() == [[1, 2], [2, 1]]
    assert np.isfinite(fit.loglik).all()
