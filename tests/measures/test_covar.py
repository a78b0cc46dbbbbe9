from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from riskcore.catalogue import MEASURES, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.measures.conditional import coes, marginal_shortfall
from riskcore.measures.covar import PairMeasures
from riskcore.models.copulas import COPULAS
from riskcore.options.settings import Settings
from tests.measures.pairs import NORMAL, covar, made_fit, made_pair, own_moments, system_moments


def test_every_measure_of_a_pair_has_a_column():
    pair = made_pair()
    paths = PairMeasures(pair, made_fit("frank", moving=False), Settings()).paths()
    others = ("size-weighted-delta-covar", "importance", *SHORTFALL_MEASURES, *SIGNAL_MEASURES)
    others += tuple(METHODS["copula"].lacks)
    expected = {measure.column for name, measure in MEASURES.items() if name not in others}
    assert set(paths.columns) == expected | {"ceiling", "system_var"}
    assert paths.index.equals(pair.dates)


@pytest.mark.parametrize("benchmark", ["median", "unconditional"])
def test_gaussian_closed_forms(benchmark):
    pair, fit = made_pair(NORMAL), made_fit("gaussian", moving=True)
    settings = Settings(alpha=0.01, beta=0.1, conditioning="at", benchmark=benchmark)
    paths = PairMeasures(pair, fit, settings).paths()
    (mean, sigma), (rho,) = system_moments(pair), fit.parameters
    z_alpha, z_beta, spread = stats.norm.isf(0.01), stats.norm.isf(0.1), np.sqrt(1 - rho**2)
    for column, own in (("covar", z_beta), ("coes", stats.norm.pdf(z_beta) / 0.1)):
        distressed = sigma * (rho * z_alpha + spread * own)
        calm = sigma * own * (spread if benchmark == "median" else 1)
        np.testing.assert_allclose(paths[column], distressed - mean, atol=1e-5)
        np.testing.assert_allclose(paths[f"delta_{column}"], distressed - calm, atol=1e-5)
    own_var = pair.own.volatility * z_alpha - pair.own.mean
    np.testing.assert_allclose(paths["var"], own_var[5:])
    own_mean, own_sigma = own_moments(pair)
    mes = own_sigma * rho * stats.norm.pdf(z_beta) / 0.1 - own_mean
    np.testing.assert_allclose(paths.mes, mes, atol=1e-5)
    np.testing.assert_allclose(paths.tau, 2 / np.pi * np.arcsin(rho))
    joint = [stats.multivariate_normal.cdf([-z_alpha, -z_beta], cov=[[1, r], [r, 1]]) for r in rho]
    np.testing.assert_allclose(paths.distress_probability, np.array(joint) / 0.01, atol=1e-5)
    assert paths[["ceiling", "ceiling_share"]].isna().all(axis=None)


@pytest.mark.parametrize(("benchmark", "level"), [("median", 0.05), ("unconditional", 0.1)])
def test_the_ceiling_and_the_tails_of_clayton(benchmark, level):
    pair, fit = made_pair(NORMAL), made_fit("clayton", moving=True)
    paths = PairMeasures(pair, fit, Settings(alpha=0.02, beta=0.1, benchmark=benchmark)).paths()
    ceiling = system_moments(pair)[1] * (stats.norm.ppf(level) - stats.norm.ppf(0.002))
    np.testing.assert_allclose(paths.ceiling, ceiling)
    np.testing.assert_allclose(paths.ceiling_share, paths.delta_covar / ceiling)
    assert paths.ceiling_share[paths.tau.idxmax()] == pytest.approx(1)
    np.testing.assert_allclose(paths.lower_tail, 2 ** (-1 / fit.parameters[0]))
    assert not paths.upper_tail.any()


@pytest.mark.parametrize("conditioning", ["beyond", "at"])
@pytest.mark.parametrize("family", COPULAS)
@pytest.mark.parametrize(
    ("alpha", "beta"), [(0.05, 0.05), (0.001, 0.001), (0.001, 0.49), (0.49, 0.001), (0.49, 0.49)]
)
def test_paths_match_solving_each_date(family, conditioning, alpha, beta):
    pair, fit = made_pair(), made_fit(family, moving=True)
    paths = PairMeasures(
        pair, fit, Settings(alpha=alpha, beta=beta, conditioning=conditioning)
    ).paths()
    mean, sigma = system_moments(pair)
    model = COPULAS[family], fit.parameters, pair.system.innovations.ppf
    for measure in (covar, coes):
        distressed, calm = (measure(*model, level, beta, conditioning) for level in (alpha, 0.5))
        found, delta = paths[measure.__name__], paths[f"delta_{measure.__name__}"]
        np.testing.assert_allclose((found + mean) / sigma, distressed, 1e-4, 1e-6, equal_nan=False)
        np.testing.assert_allclose(delta / sigma, distressed - calm, 1e-4, 1e-6, equal_nan=False)
    own_mean, own_sigma = own_moments(pair)
    mes = marginal_shortfall(*model, beta)
    np.testing.assert_allclose((paths.mes + own_mean) / own_sigma, mes, 1e-4, 1e-6, equal_nan=False)
    chance = COPULAS[family].cdf(beta, alpha, *fit.parameters) / alpha
    np.testing.assert_allclose(paths.distress_probability, chance, 1e-4, 1e-6, equal_nan=False)
    assert (paths.coes > paths.covar).all()


@pytest.mark.parametrize("benchmark", ["median", "unconditional"])
@pytest.mark.parametrize("conditioning", ["beyond", "at"])
@pytest.mark.parametrize("family", COPULAS)
def test_exposure_solves_its_definition(family, conditioning, benchmark):
    """Conditions on the system, the copula's first argument, without relying on exchangeability."""
    pair, fit = made_pair(), made_fit(family, moving=False)
    pair = replace(pair, system=made_pair(NORMAL).system)
    settings = Settings(alpha=0.02, beta=0.1, conditioning=conditioning, benchmark=benchmark)

    def bad_case(alpha):
        low, high = (alpha - 1e-6, alpha + 1e-6) if conditioning == "at" else (1e-15, alpha)

        def gap(v):
            below = COPULAS[family].cdf(np.array([low, high]), v, *fit.parameters)
            return (below[1] - below[0]) / (high - low) - 0.1

        return -pair.own.innovations.ppf(optimize.brentq(gap, 1e-6, 0.9))

    calm = bad_case(0.5) if benchmark == "median" else -pair.own.innovations.ppf(0.1)
    found = PairMeasures(pair, fit, settings).paths().exposure_delta_covar
    np.testing.assert_allclose(found, own_moments(pair)[1] * (bad_case(0.02) - calm), 1e-4)


def test_the_bivariate_t_keeps_its_conditional_scale():
    """Leeuwenkamp's equations 16 and 18 leave it out, and give 1.27911."""
    pair = made_pair(SimpleNamespace(ppf=stats.t(4).ppf))
    fit = SimpleNamespace(family="student", parameters=(np.asarray(0.6), np.asarray(4.0)))
    found = PairMeasures(pair, fit, Settings(conditioning="at")).paths().delta_covar
    np.testing.assert_allclose(found / system_moments(pair)[1], 1.94463, atol=5e-6)
