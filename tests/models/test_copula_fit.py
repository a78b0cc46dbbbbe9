import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import expit

from riskcore.errors import FitError
from riskcore.models.copula_fit import fit_copulas, fit_dynamic, fit_static
from riskcore.models.copulas import COPULAS
from riskcore.models.likelihood import explore, maximise

every_family = pytest.mark.parametrize("copula", COPULAS.values(), ids=COPULAS)
STATIC = {
    "gaussian": (-0.6,),
    "student": (0.7, 4.5),
    "clayton": (1.7,),
    "gumbel": (2.4,),
    "survival-gumbel": (1.8,),
    "frank": (-7.0,),
    "bb7": (1.8, 1.3),
}
# The first parameters; the range and (ω, b, a) of each state.
RHO = np.sin(0.95 * np.pi / 2)
DYNAMIC = {
    "gaussian": ((0.5,), [(-RHO, RHO, 0.05, 1.6, 0.5)]),
    "student": ((0.5, 5.0), [(-RHO, RHO, 0.05, 1.6, 0.3)]),
    "clayton": ((1.5,), [(0, 38, -2.6, 0.15, -4.5)]),
    "gumbel": ((2.0,), [(1, 20, -2.6, 0.2, -4.5)]),
    "survival-gumbel": ((2.0,), [(1, 20, -2.6, 0.2, -4.5)]),
    "frank": ((5.0,), [(-78.3198, 78.3198, 0.09, 0.02, -0.35)]),
    "bb7": ((1.7, 1.2), [(0.001, 0.95, 0.5, 1.5, -7.0), (0.001, 0.95, 0.2, 2.0, -5.0)]),
}


def simulate_moving(copula, n, rng):
    """Patton's model, written out date by date. Returns u, v and the true τ of each date."""
    params, recursions = DYNAMIC[copula.name]
    bb7 = copula.name == "bb7"
    states = [2 - 2 ** (1 / params[0]), 2 ** (-1 / params[1])] if bb7 else [params[0]]
    scores = {"gaussian": stats.norm.ppf, "student": stats.t(5.0).ppf}.get(copula.name)
    draws, forcing, path = [], [], []
    for q, v in rng.random((n, 2)):
        u = copula.h_inverse(q, v, *params)
        draws.append((u, v))
        path.append(params)
        forcing.append(np.prod(scores([u, v])) if scores else abs(u - v))
        x = np.mean(forcing[-10:])
        states = [
            low + (high - low) * expit(omega + b * state + a * x)
            for state, (low, high, omega, b, a) in zip(states, recursions, strict=True)
        ]
        if bb7:
            params = (1 / np.log2(2 - states[0]), -1 / np.log2(states[1]))
        else:
            params = (states[0], *params[1:])
    return *np.array(draws).T, copula.tau(*np.array(path).T)


@pytest.fixture(scope="module")
def moving():
    u, v, _ = simulate_moving(COPULAS["clayton"], 800, np.random.default_rng(3))
    return u, v, fit_copulas(u, v, "patton")


@every_family
def test_static_parameters_and_family_are_recovered(copula):
    truth = STATIC[copula.name]
    fits = fit_copulas(*copula.sample(4000, np.random.default_rng(4), *truth), "static")
    best = min(fits, key=lambda fit: fit.bic)
    assert (best.family, best.converged, best.dynamic) == (copula.name, True, False)
    table = best.coefficients()
    assert (abs(table.estimate - np.array(truth)) < 3 * table.std_error).all()
    assert (table.std_error < 0.12 * np.abs(truth)).all()


@every_family
def test_static_fit_is_the_peak_that_a_simplex_finds(copula):
    u, v = COPULAS["student"].sample(300, np.random.default_rng(5), 0.75, 4.0)
    fit = fit_static(copula, u, v, tau=0.05)
    peer = optimize.minimize(
        lambda params: -copula.logpdf(u, v, *params).sum(),
        copula.from_tau(0.5),
        method="Nelder-Mead",
    )
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-3)


@every_family
def test_dynamic_coefficients_and_path_are_recovered(copula):
    u, v, taus = simulate_moving(copula, 4000, np.random.default_rng(6))
    static = fit_static(copula, u, v, tau=0.4)
    fit = fit_dynamic(static)
    assert fit.converged
    assert fit.bic < static.bic
    params, recursions = DYNAMIC[copula.name]
    truth = [value for recursion in recursions for value in recursion[2:]]
    table = fit.coefficients()
    errors = table.estimate - [*truth, *params[len(recursions) :]]
    assert (abs(errors) < 3 * table.std_error).all()
    assert np.sqrt(np.mean((copula.tau(*fit.parameters) - taus) ** 2)) < 0.35 * taus.std()


@pytest.mark.parametrize("name", ["clayton", "bb7"])
def test_errors_match_the_spread_over_samples_even_for_the_wrong_family(name):
    rng = np.random.default_rng(7)
    samples = (COPULAS["student"].sample(500, rng, 0.7, 4.0) for _ in range(200))
    tables = np.array([fit_static(COPULAS[name], *s, tau=0.5).coefficients() for s in samples])
    assert_allclose(tables[:, :, 1].mean(axis=0), tables[:, :, 0].std(axis=0), rtol=0.15)


def test_gaussian_error_is_the_closed_form():
    u, v = COPULAS["gaussian"].sample(20_000, np.random.default_rng(8), 0.6)
    error = fit_static(COPULAS["gaussian"], u, v, tau=0.4).coefficients().std_error["ρ"]
    assert error == pytest.approx((1 - 0.36) / np.sqrt(20_000 * 1.36), rel=0.04)


def test_likelihoods_and_criteria_follow_from_the_parameters(moving):
    u, v, fits = moving
    assert [fit.size for fit in fits] == [1, 2, 1, 1, 1, 1, 2, 3, 4, 3, 3, 3, 3, 6]
    for fit in fits:
        loglik = fit.copula.logpdf(u, v, *fit.parameters).sum()
        assert fit.aic == pytest.approx(2 * fit.size - 2 * loglik, abs=1e-4)
        assert fit.bic == pytest.approx(np.log(800) * fit.size - 2 * loglik, abs=1e-4)
        assert fit.parameters[0].shape == ((800,) if fit.dynamic else ())


def test_a_path_uses_earlier_dates_only_and_runs_on_past_the_fit(moving):
    u, v, fits = moving
    changed = np.append(u[:-1], 0.999)
    for fit in fits[7:]:
        longer = fit.parameters_on(np.append(changed, [0.2, 0.7]), np.append(v, [0.3, 0.1]))
        assert len(longer[0]) == 802
        assert_allclose(longer[0][:800], fit.parameters[0], rtol=1e-12)
        # BB7's first tail dependence is lifted to 0.001 here.
        assert longer[0][0] == pytest.approx(fit.static_estimate[0], rel=1e-3)


def test_fourteen_fits_pickle_to_little_more_than_their_sample(moving):
    u, v, fits = moving
    paths = [fit.parameters[0] for fit in fits]
    stored = pickle.dumps(fits)
    assert len(stored) < u.nbytes + v.nbytes + 3000
    for fit, path in zip(pickle.loads(stored), paths, strict=True):
        assert_array_equal(fit.parameters[0], path)


def awkward_samples():
    rng = np.random.default_rng(9)
    u, v = rng.random((2, 300))
    return {
        "identical": (u, u),
        "mirrored": (u, 1 - u),
        "independent": (u, v),
        "negative": COPULAS["gaussian"].sample(300, rng, -0.7),
        "tight": COPULAS["gumbel"].sample(300, rng, 20.0),
        "short": COPULAS["clayton"].sample(99, rng, 1.0),
        "corners": (np.append(u, [0, 0, 1, 1]), np.append(u, [0, 1, 0, 1])),
        "tied": (u.round(1), v.round(1)),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", awkward_samples())
def test_awkward_samples_give_finite_fits_and_dynamic_is_never_below_static(case):
    fits = fit_copulas(*awkward_samples()[case], "patton")
    assert len(fits) == 14
    for static, dynamic in zip(fits[:7], fits[7:], strict=True):
        assert static.converged
        assert static.loglik >= -1e-9 or static.family == "student"  # Never quite independent.
        assert -np.inf < static.loglik <= dynamic.loglik < np.inf
    for fit in fits:
        assert np.all(np.abs(fit.copula.tau(*fit.parameters)) <= 0.95 + 1e-9)
        assert np.isfinite(fit.coefficients().estimate).all()


def test_estimates_at_a_bound_have_no_error():
    for fit in fit_copulas(*awkward_samples()["identical"], "static"):
        assert fit.copula.tau(*fit.parameters) == pytest.approx(0.95, abs=0.002)
        assert fit.coefficients().std_error.isna().all()
    for fit in fit_copulas(*awkward_samples()["negative"], "static"):
        if fit.copula.tau_range[0] == 0:
            assert fit.copula.tau(*fit.parameters) == pytest.approx(0, abs=1e-8)
            assert fit.coefficients().std_error.isna().all()


@pytest.mark.parametrize("broken", [lambda *_: 1 / 0, lambda *_: np.full(800, np.inf)])
def test_one_family_failing_leaves_the_others(moving, monkeypatch, broken):
    monkeypatch.setattr(COPULAS["frank"], "log_density", broken)
    fits = fit_copulas(*moving[:2], "patton")
    assert [fit.loglik for fit in fits] == [f.loglik for f in moving[2] if f.family != "frank"]


def test_missing_probabilities_are_refused():
    with pytest.raises(FitError, match="probabilities"):
        fit_copulas(np.array([0.2, np.nan, 0.4]), np.array([0.1, 0.5, 0.9]), "static")


@pytest.mark.parametrize("trap", [np.inf, np.nan])
def test_a_likelihood_that_is_not_finite_is_no_improvement(trap):
    def objective(x):
        value = trap if x[0] > 2 else -((x[0] - 1) ** 2)
        return value, lambda: (2 * (1 - x), np.array([[0.01]]))

    start, wide = np.zeros(1), np.array([100.0])
    assert maximise(objective, start, -wide, wide, 1e-9).point == pytest.approx(1, abs=1e-3)
    assert explore(objective, start).loglik == pytest.approx(0, abs=0.05)


def test_a_static_fit_is_left_unfinished_only_if_it_cannot_win():
    copula = COPULAS["bb7"]
    u, v = COPULAS["clayton"].sample(400, np.random.default_rng(0), 2.0)
    whole = fit_static(copula, u, v, 0.5)
    assert fit_static(copula, u, v, 0.5, needed=whole.loglik).loglik == whole.loglik
    assert not fit_static(copula, u, v, 0.5, needed=whole.loglik + 500).converged


def test_a_climb_is_given_up_only_on_its_way_to_a_known_peak():
    def two_peaks(x):
        top, height = (5.0, 1.0) if x[0] > 0 else (-5.0, 0.0)
        return height - (x[0] - top) ** 2, lambda: (2 * (top - x), np.array([[2.0]]))

    known = [explore(two_peaks, np.array([-2.0]))]
    assert explore(two_peaks, np.array([-9.0]), known).point == -9
    assert explore(two_peaks, np.array([2.0]), known).point == pytest.approx(5)
