import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from riskcore.measures.conditional import coes, expected_shortfall, marginal_shortfall, system_level
from riskcore.models.copulas import COPULAS
from tests.measures.pairs import SKEWED, covar

T3 = partial(special.stdtrit, 3)


def test_levels_and_losses_match_the_reference(shared):
    for row in pd.read_csv(shared / "reference/covar_levels.csv").itertuples():
        model = COPULAS[row.family], [p for p in (row.p1, row.p2) if not np.isnan(p)]
        levels = row.alpha, row.beta
        assert system_level(*model, *levels, "at") == pytest.approx(row.u_at, rel=1e-6)
        assert system_level(*model, *levels, "beyond") == pytest.approx(row.u_beyond, rel=1e-6)
        assert covar(*model, T3, *levels, "beyond") == pytest.approx(row.covar_beyond_t3, rel=1e-6)
        assert coes(*model, T3, *levels, "beyond") == pytest.approx(row.coes_beyond_t3, rel=1e-4)


@pytest.mark.parametrize(
    ("conditioning", "expected"),
    [
        ("at", [1.4487, 2.2831, 2.5539, 2.4191, 2.3301]),
        ("beyond", [1.9446, 3.5137, 4.2464, 4.2708, 4.2709]),
    ],
)
def test_claytons_delta_covar_falls_under_at_and_flattens_under_beyond(conditioning, expected):
    clayton = COPULAS["clayton"]
    given = partial(covar, clayton, clayton.from_tau(np.array([0.1, 0.2, 0.4, 0.6, 0.9])), T3)
    delta = given(0.05, 0.05, conditioning) - given(0.5, 0.05, conditioning)
    assert delta == pytest.approx(expected, abs=5e-5)


def test_leeuwenkamps_true_values():
    tail = system_level(COPULAS["survival-gumbel"], [1 / 0.45], 0.05, 0.05, "beyond")
    delta_covar = T3(0.05) - T3(tail)
    delta_es = expected_shortfall(T3, tail) - expected_shortfall(T3, 0.05)
    assert 1 - tail == pytest.approx(0.9974727, abs=5e-8)
    assert [delta_covar, delta_es] == pytest.approx([5.071827, 7.383257], rel=1e-5)
    assert 1 - delta_covar / delta_es == pytest.approx(0.3130637, rel=1e-5)


def test_es_at_omega_is_not_coes():
    model = COPULAS["gaussian"], [0.5]
    es_omega = expected_shortfall(T3, system_level(*model, 0.05, 0.05, "beyond"))
    assert es_omega / coes(*model, T3, 0.05, 0.05, "beyond") == pytest.approx(0.922, abs=5e-4)


def test_the_bivariate_t_keeps_its_conditional_scale():
    given = partial(covar, COPULAS["student"], [0.6, 4], partial(special.stdtrit, 4))
    assert given(0.05, 0.05, "at") - given(0.5, 0.05, "at") == pytest.approx(1.94463, abs=5e-6)


@pytest.mark.parametrize("nu", [2.05, 3, 30])
def test_expected_shortfall_of_a_t(nu):
    x = stats.t.ppf(0.01, nu)
    expected = (nu + x**2) / (nu - 1) * stats.t.pdf(x, nu) / 0.01
    assert expected_shortfall(partial(special.stdtrit, nu), 0.01) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("conditioning", ["beyond", "at"])
@pytest.mark.parametrize("family", COPULAS)
def test_coes_is_the_mean_of_covar_over_the_whole_range(family, conditioning):
    copula = COPULAS[family]
    parameters = copula.from_tau(
        np.linspace(*copula.tau_range, 7), *[0, 2.5] * (family == "student")
    )
    for alpha, beta in itertools.product([0.001, 0.49], repeat=2):
        level = system_level(copula, parameters, alpha, beta, conditioning)
        if conditioning == "at":
            reached = copula.h(level, alpha, *parameters)
        else:
            reached = copula.cdf(level, alpha, *parameters) / alpha
        np.testing.assert_allclose(reached, beta, rtol=1e-7)

        def covar_at(q, *parameters, alpha=alpha):
            return covar(copula, parameters, T3, alpha, q, conditioning)

        mean = integrate.tanhsinh(covar_at, beta * 1e-12, beta, args=parameters, rtol=1e-7)
        found = coes(copula, parameters, T3, alpha, beta, conditioning)
        np.testing.assert_allclose(found, mean.integral / beta, rtol=1e-4)


def test_mes_of_leeuwenkamps_example():
    mes = marginal_shortfall(COPULAS["survival-gumbel"], [1 / 0.45], T3, 0.05)
    assert mes == pytest.approx(3.3755, abs=5e-5)


@pytest.mark.parametrize("beta", [0.001, 0.05, 0.49])
@pytest.mark.parametrize("family", COPULAS)
def test_mes_matches_adaptive_quadrature_over_the_whole_range(family, beta):
    copula = COPULAS[family]
    taus = np.linspace(*copula.tau_range, 6)
    parameters = copula.from_tau(taus, *[0, 2.5] * (family == "student"))

    def loss(v, *parameters):
        return -SKEWED.ppf(v) * copula.h(beta, v, *parameters) / beta

    # 0.6 is the mode, where the two halves of the skewed distribution meet.
    cuts = np.sort([1e-15, beta, 0.6, 1 - beta, 1 - 1e-15])[:, None]
    pieces = integrate.tanhsinh(loss, cuts[:-1], cuts[1:], args=parameters, atol=1e-8, minlevel=5)
    found = marginal_shortfall(copula, parameters, SKEWED.ppf, beta)
    np.testing.assert_allclose(found, pieces.integral.sum(axis=0), 1e-4, 1e-6)
