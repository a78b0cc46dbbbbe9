from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri

from riskcore.measures.stress import system_dependence as dependence
from riskcore.measures.stress.system import (
    Question,
    System,
    joint_model,
    lockstep,
    shock_table,
    simulate,
)
from riskcore.models.copulas import COPULAS
from riskcore.models.innovations import Innovations
from riskcore.options.scenario import Scenario
from riskcore.options.system import JOINT_COPULAS
from tests.models.test_joint import assert_follows

NORMAL, FAT = Innovations("normal", ()), Innovations("skewt", (4.0, -0.2))
TAUS = np.array([[1, 0.5, 0.3, 0.4], [0.5, 1, 0.2, 0.35], [0.3, 0.2, 1, 0.1], [0.4, 0.35, 0.1, 1]])
WEIGHTS, MEAN = np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.1, -0.2, 0.0, 0.3])
VOLATILITY = np.array([3.0, 5.0, 2.0, 8.0])
ASKED = Question(0.1, 0.05, (0, 1))


def system(family="gaussian", distribution=NORMAL, scenarios=100_000, scale=1.0):
    factor = dependence.Factor(1, np.array([0.8, 1, 0.5, -0.1]), 5.0)
    margins = (scale * MEAN, scale * VOLATILITY, np.tile(shock_table(distribution), (4, 1)))
    return System(pd.Index(list("ABCD")), WEIGHTS, *margins, family, TAUS, 4.5, factor, scenarios)


def uniforms(matrix, nu, scenarios):
    model = dependence.Correlated(matrix, nu)
    return ndtr(np.concatenate(list(dependence.score_chunks(model, scenarios))))


def close(figure, truth):
    return abs(figure.value - truth) < 3.5 * figure.error


@pytest.mark.parametrize("shift", [0, 0.25])
def test_small_normal_returns_give_the_normal_closed_forms(shift):
    scale = 1e-3  # Small enough for the portfolio's log return to be linear.
    figures = simulate(system(scale=scale), Scenario(tau_shift=shift, volatility=2), ASKED).figures
    rho = np.sin(np.pi / 2 * np.minimum(TAUS + shift, 1))
    exposure = 2 * scale * WEIGHTS * VOLATILITY
    mean, sd = scale * WEIGHTS @ MEAN, np.sqrt(exposure @ rho @ exposure)
    z = ndtri(0.95)
    assert close(figures["var"], sd * z - mean)
    assert close(figures["es"], sd * stats.norm.pdf(z) / 0.05 - mean)
    error = sd * np.sqrt(0.05 * 0.95 / 100_000) / stats.norm.pdf(z)
    assert figures["var"].error == pytest.approx(error, rel=0.2)


def test_large_returns_follow_the_portfolio_rule():
    two = replace(
        system(),
        names=pd.Index(["A", "B"]),
        weights=np.array([0.7, 0.3]),
        mean=np.zeros(2),
        volatility=np.array([30.0, 50.0]),
        shocks=system().shocks[:2],
        taus=TAUS[:2, :2],
    )
    rho = np.sin(np.pi / 4)

    def beyond(loss):
        def given(x):
            room = (np.exp(-loss / 100) - 0.7 * np.exp(0.3 * x)) / 0.3
            return stats.norm.pdf(x) * ndtr((np.log(room) / 0.5 - rho * x) / np.sqrt(1 - rho**2))

        return integrate.fixed_quad(given, -9, (-loss / 100 - np.log(0.7)) / 0.3, n=300)[0]

    truth = optimize.brentq(lambda loss: beyond(loss) - 0.05, 10, 100)
    assert close(simulate(two, Scenario(), Question(0.05, 0.05)).figures["var"], truth)


def test_lockstep_is_the_quadrature_and_the_limit_of_the_simulation():
    def loss(u):
        return -100 * np.log(WEIGHTS @ np.exp((MEAN + VOLATILITY * FAT.ppf(u)) / 100))

    truth = loss(0.05), integrate.quad(loss, 1e-10, 0.05)[0] / 0.05
    fat = system("student", FAT)
    assert lockstep(fat, Scenario(), 0.05) == pytest.approx(truth, rel=3e-4)
    figures = simulate(replace(fat, taus=np.ones((4, 4))), Scenario(), ASKED).figures
    assert close(figures["var"], truth[0])
    assert close(figures["es"], truth[1])
    assert close(figures["probability_all"], 0.1)


def test_conditional_figures_and_counts_match_quadrature():
    """With one τ for all, institutions are independent given a common normal factor."""
    scale, rho = 1e-3, np.sin(np.pi / 2 * 0.4)
    outcome = simulate(system(scenarios=1_000_000, scale=scale), Scenario(tau=0.4), ASKED)
    m, mass = np.polynomial.hermite_e.hermegauss(80)
    mass, p = mass / mass.sum(), ndtr((ndtri(0.1) - np.sqrt(rho) * m) / np.sqrt(1 - rho))
    weights = WEIGHTS[2:] / WEIGHTS[2:].sum()
    exposure = scale * weights * VOLATILITY[2:]
    centre = scale * weights @ MEAN[2:] + exposure.sum() * np.sqrt(rho) * m
    spread = np.sqrt((1 - rho) * exposure @ exposure)
    for event, chance in {"all": p**2, "any": 1 - (1 - p) ** 2}.items():
        covar = optimize.brentq(
            lambda loss, c=chance: mass @ (c * (ndtr((-loss - centre) / spread) - 0.05)), 0, 1
        )
        assert close(outcome.figures[f"probability_{event}"], mass @ chance)
        assert close(outcome.figures[f"covar_{event}"], covar)
    for count, chance in enumerate(outcome.at_least):
        assert close(chance, mass @ stats.binom.sf(count, 4, p))


def test_student_draws_have_the_student_copula():
    joint = simulate(system("student"), Scenario(to_nu=3), Question(0.02, 0.05, (0, 2))).figures
    rho, edge = np.sin(np.pi / 2 * 0.3), stats.t.ppf(0.02, 3)

    def both(x):
        scale = np.sqrt((3 + x**2) * (1 - rho**2) / 4)
        return stats.t.pdf(x, 3) * stats.t.cdf((edge - rho * x) / scale, 4)

    assert close(joint["probability_all"], integrate.quad(both, -np.inf, edge)[0])


def test_standard_errors_match_the_spread_over_seeds():
    small = system(scenarios=15_000)
    runs = [simulate(small, Scenario(), ASKED, seed).figures for seed in range(40)]
    for name in ("var", "es", "covar_any", "covar_all", "probability_all"):
        values, errors = np.array([run[name] for run in runs]).T
        assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.35), name


def test_a_rare_event_gives_no_number():
    figures = simulate(system(), Scenario(tau=0), Question(0.05, 0.05, (0, 1, 2, 3), False)).figures
    assert np.isnan([*figures["covar_all"], *figures["probability_all"]]).all()
    assert close(figures["probability_any"], 1 - 0.95**4)


@pytest.mark.parametrize("family", JOINT_COPULAS)
def test_every_family_is_finite_smooth_and_repeatable(family):
    small = system(family, FAT, 4000)

    def run(**levers):
        return simulate(small, Scenario(**levers), ASKED)

    assert np.array_equal(run().losses, run(tau_shift=0.0, volatility=1.0).losses)
    across = [run(tau_shift=shift).figures for shift in (-1, -0.2, 0.2, 1)]
    assert np.isfinite([[f["var"], f["es"]] for f in across]).all()
    assert all(low["tau"].value < high["tau"].value for low, high in pairwise(across))
    assert across[0]["es"].value < across[-1]["es"].value
    assert np.isfinite(run(tau=0.95, volatility=100).losses).all()
    # Fresh random numbers would move ES by about its standard error at every step.
    steps = np.array([run(tau_shift=shift).figures["es"] for shift in (-0.002, 0, 0.002, 0.004)])
    assert np.abs(np.diff(steps[:, 0])).max() < 0.15 * steps[0, 1]


@pytest.mark.parametrize("family", ["student", "clayton", "factor"])
def test_the_reported_tau_is_that_of_the_draws(family):
    model = joint_model(system(family), Scenario(tau_shift=0.2))
    scores = np.concatenate(list(dependence.score_chunks(model, 20_000)))
    drawn = np.array([[stats.kendalltau(x, y).statistic for x in scores.T] for y in scores.T])
    reported = dependence.average_tau(model, WEIGHTS)
    assert reported == pytest.approx(dependence.pair_average(drawn, WEIGHTS), abs=0.01)


def test_an_impossible_matrix_is_repaired():
    matrix = dependence.correlation(np.array([[1, 0.9, 0.9], [0.9, 1, 0.0], [0.9, 0.0, 1]]))
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert np.diag(matrix) == pytest.approx(1)


@pytest.mark.parametrize(("family", "nu"), [("gaussian", None), ("student", 4.0)])
def test_a_tau_may_be_negative_or_one(family, nu):
    taus = np.array([[1, -1 / 3, 1], [-1 / 3, 1, -1 / 3], [1, -1 / 3, 1.0]])
    sample = uniforms(dependence.correlation(taus), nu, 20_000)
    assert_follows(sample, lambda u, v: COPULAS[family].cdf(u, v, -0.5, *[nu] * bool(nu)))
    assert np.corrcoef(sample.T)[0, 2] > 1 - 1e-5


@pytest.mark.parametrize("nu", [2.01, 4, 200])
def test_the_table_of_students_scores_is_its_cdf(nu):
    normal, student = (ndtri(uniforms(np.eye(2), each, 20_000)) for each in (None, nu))
    exact = stats.t.cdf(normal / dependence._student_scales(nu, 20_000, 0)[:, None], nu)
    assert student == pytest.approx(ndtri(exact), abs=2e-4)


@pytest.mark.parametrize("most_for_exact", [4, 3])
def test_dependence_is_recovered_from_an_unbalanced_panel(monkeypatch, most_for_exact):
    monkeypatch.setattr(dependence, "_MOST_FOR_EXACT_TAU", most_for_exact)
    pits = pd.DataFrame(uniforms(np.sin(np.pi / 2 * TAUS), 5.0, 6000))
    pits.iloc[:3000, 2] = pits.iloc[3050:, 3] = np.nan
    fit = dependence.fit_dependence(pits)
    truth = TAUS.copy()
    truth[2, 3] = truth[3, 2] = np.nan
    assert fit.taus.to_numpy() == pytest.approx(truth, abs=0.035, nan_ok=True)
    assert fit.nu == pytest.approx(5, abs=1)


def test_the_tau_of_neighbouring_dates_is_nearly_as_precise_as_kendalls():
    pits = uniforms(np.sin(np.pi / 2 * np.where(np.eye(80), 1, 0.3)), 5.0, 600)
    pairs = np.triu_indices(80, 1)
    exact, quick = dependence.kendall_matrix(pits)[pairs], dependence.neighbour_taus(pits)[pairs]
    assert quick.mean() == pytest.approx(exact.mean(), abs=0.01)
    assert np.std(quick - exact) < 0.5 * np.sqrt(4 / (9 * 600))
