from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from riskcore.measures.covar import COLUMNS, PairMeasures
from riskcore.measures.stress.what_if import WhatIf
from riskcore.models.copulas import COPULAS
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from tests.measures.pairs import DATES, NORMAL, covar, made_fit, made_pair, system_moments

PAIR, DEFAULTS = made_pair(), Settings()
each_family = pytest.mark.parametrize("family", COPULAS)
fixed_and_moving = pytest.mark.parametrize("moving", [False, True])


@each_family
@fixed_and_moving
def test_no_change_is_the_baseline_and_a_tiny_one_is_next_to_it(family, moving):
    fit = made_fit(family, moving)
    what_if = WhatIf(PAIR, fit, DEFAULTS)
    for column, baseline in PairMeasures(PAIR, fit, DEFAULTS).paths().items():
        shifted = what_if.path(column, Scenario(tau_shift=1e-12))
        # The tables of a moving BB7 have two axes, and share their pieces only in part.
        tolerance = 1e-5 if moving and family == "bb7" else 1e-8
        np.testing.assert_allclose(shifted, baseline, tolerance, tolerance, equal_nan=False)
        np.testing.assert_array_equal(what_if.path(column, Scenario()), baseline)


@each_family
@fixed_and_moving
@pytest.mark.parametrize("conditioning", ["beyond", "at"])
def test_a_new_tau_matches_solving_each_date(family, moving, conditioning):
    copula, fit = COPULAS[family], made_fit(family, moving)
    what_if = WhatIf(PAIR, fit, Settings(conditioning=conditioning))
    (mean, sigma), fitted = system_moments(PAIR), copula.tau(*fit.parameters)
    scenarios = [(Scenario(tau_shift=shift), fitted + shift) for shift in (-1, -0.2, 0.3, 1)]
    for scenario, taus in [*scenarios, *((Scenario(tau=t), t) for t in (-0.5, 0, 0.6, 0.93))]:
        clipped = np.clip(taus, *copula.tau_range)
        parameters = copula.from_tau(clipped, *fit.parameters)
        direct = covar(copula, parameters, PAIR.system.innovations.ppf, 0.05, 0.05, conditioning)
        found = (what_if.path("covar", scenario) + mean) / sigma
        np.testing.assert_allclose(found, direct, 1e-4, 1e-6, equal_nan=False)
        np.testing.assert_allclose(what_if.path("tau", scenario), clipped)
        lower = copula.tail_dependence(*parameters)[0]
        np.testing.assert_allclose(what_if.path("lower_tail", scenario), lower)


def test_volatility_scales_sigma_and_leaves_the_mean_and_the_institution():
    fit = made_fit("student", moving=True)
    expected, mean = PairMeasures(PAIR, fit, DEFAULTS).paths(), system_moments(PAIR)[0]
    expected[["delta_covar", "delta_coes", "ceiling"]] *= 3
    for column in ("covar", "coes", "system_var"):
        expected[column] = 3 * (expected[column] + mean) - mean
    what_if = WhatIf(PAIR, fit, DEFAULTS)
    for column in COLUMNS:
        np.testing.assert_allclose(what_if.path(column, Scenario(volatility=3)), expected[column])


@pytest.mark.parametrize(("family", "moving"), [("student", False), ("frank", True), ("bb7", True)])
def test_a_curve_is_the_mean_of_paths(family, moving):
    what_if = WhatIf(PAIR, made_fit(family, moving), DEFAULTS)
    taus, dates = [-0.3, 0, 0.4, 0.95], slice(30, 82)
    for column in COLUMNS:
        means = [what_if.path(column, Scenario(tau=tau))[dates].mean() for tau in taus]
        np.testing.assert_allclose(what_if.curve(column, taus, dates), means, atol=1e-12)
        assert np.isnan(what_if.curve(column, taus, slice(0, 0))).all()


@each_family
@pytest.mark.parametrize(("alpha", "beta"), [(0.05, 0.05), (0.001, 0.49), (0.49, 0.001)])
def test_beyond_covar_rises_with_tau_up_to_the_ceiling(family, alpha, beta):
    settings = Settings(alpha=alpha, beta=beta, benchmark="unconditional")
    what_if = WhatIf(PAIR, made_fit(family, moving=False), settings)
    taus = np.linspace(*COPULAS[family].tau_range, 2000)
    assert np.diff(what_if.curve("covar", taus, slice(None))).min() > -1e-7
    assert what_if.curve("ceiling_share", taus, slice(None)).max() <= 1


@each_family
@fixed_and_moving
def test_delta_covar_stays_under_the_ceiling_with_a_fat_tail_and_default_levels(family, moving):
    what_if = WhatIf(PAIR, made_fit(family, moving), DEFAULTS)
    shares = what_if.evaluate("ceiling_share", np.linspace(-0.95, 0.95, 200)[:, None])
    assert 0.5 < shares.max() <= 1


def test_a_true_excess_over_the_median_ceiling_is_not_hidden():
    """By Clayton's closed form, u = ((αβ)^−θ − α^−θ + 1)^(−1/θ), with θ = 4/3."""
    settings, theta, levels = Settings(alpha=0.001, beta=0.49), 4 / 3, np.array([0.001, 0.5])
    u = ((levels * 0.49) ** -theta - levels**-theta + 1) ** (-1 / theta)
    share = np.diff(NORMAL.ppf(u)) / np.diff(NORMAL.ppf(levels * 0.49))
    what_if = WhatIf(made_pair(NORMAL), made_fit("clayton", moving=False), settings)
    assert share > 1.02
    assert what_if.curve("ceiling_share", [0.4], slice(None)) == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "clayton", "gumbel", "survival-gumbel", "frank"])
def test_nothing_spreads_at_independence(family):
    what_if = WhatIf(PAIR, made_fit(family, moving=True), DEFAULTS)
    assert what_if.path("delta_covar", Scenario(tau=0)) == pytest.approx(0, abs=1e-8)
    assert what_if.path("distress_probability", Scenario(tau=0)) == pytest.approx(0.05)


def test_student_is_not_independent_at_tau_zero():
    what_if = WhatIf(PAIR, made_fit("student", moving=False), DEFAULTS)
    assert (what_if.path("ceiling_share", Scenario(tau=0)) > 0.3).all()


@pytest.mark.parametrize("parameters", [(1, 0), (38, 0), (1, 38), (1.4, 38), (38, 38)])
def test_a_bb7_at_its_bounds_is_the_copula_that_was_fitted(parameters):
    fit = SimpleNamespace(family="bb7", parameters=tuple(np.asarray(p, float) for p in parameters))
    mean, sigma = system_moments(PAIR)
    direct = covar(COPULAS["bb7"], fit.parameters, PAIR.system.innovations.ppf, 0.05, 0.05, "at")
    found = WhatIf(PAIR, fit, Settings(conditioning="at")).path("covar", Scenario())
    np.testing.assert_allclose(found, sigma * direct - mean, rtol=1e-4)


def test_threads_share_one_and_a_caller_may_change_what_it_gets():
    fit = made_fit("student", moving=True)
    scenarios = [Scenario(tau_shift=shift) for shift in np.linspace(-0.4, 0.4, 9)]
    shared_one, alone = WhatIf(PAIR, fit, DEFAULTS), WhatIf(PAIR, fit, DEFAULTS)
    shared_one.path("tau", Scenario())[:] = np.zeros(DATES)
    with ThreadPoolExecutor(4) as threads:
        paths = list(threads.map(lambda s: shared_one.path("delta_covar", s), scenarios))
    np.testing.assert_array_equal(paths, [alone.path("delta_covar", s) for s in scenarios])
