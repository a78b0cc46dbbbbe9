import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import expit

from riskcore.catalogue import FAMILIES, MAX_TAU
from riskcore.models.copulas import COPULAS

every_family = pytest.mark.parametrize("copula", COPULAS.values(), ids=COPULAS)
probabilities = st.floats(-22, 12).map(expit)


def like(copula, mix):
    """Parameters from one end of the family's second dimension, if it has one, to the other."""
    return {"student": (0, 2.001 * 100**mix), "bb7": (1 + mix, 1 - mix)}.get(copula.name, ())


def test_every_family_in_the_catalogue_has_its_module():
    assert [copula.name for copula in COPULAS.values()] == list(FAMILIES)


def test_reference_points(shared):
    points = pd.read_csv(shared / "reference/copula_points.csv")
    assert set(points.family) == set(COPULAS)
    for family, rows in points.groupby("family"):
        arguments = rows[["u", "v", "p1", "p2"]].dropna(axis=1).to_numpy().T
        for function, floor in (("cdf", 1e-11), ("h", 1e-11), ("logpdf", 1e-8)):
            found = getattr(COPULAS[family], function)(*arguments)
            assert found == pytest.approx(rows[function].to_numpy(), rel=1e-7, abs=floor)


@every_family
@settings(max_examples=60)
@given(tau=st.floats(-1, 1), mix=st.floats(0, 1), q=probabilities, v=probabilities)
def test_properties(copula, tau, mix, q, v):
    params = copula.from_tau(tau, *like(copula, mix))
    assert copula.tau(*params) == pytest.approx(np.clip(tau, *copula.tau_range), abs=1e-8)
    assert all(0 <= tail <= 1 for tail in copula.tail_dependence(*params))
    assert np.isfinite(copula.logpdf(q, v, *params))

    cdf = copula.cdf(q, v, *params)
    assert max(q + v - 1, 0) - 1e-12 <= cdf <= min(q, v) * (1 + 1e-12)
    assert_allclose(copula.cdf(v, q, *params), cdf, rtol=1e-9, atol=1e-300)
    assert_allclose(copula.cdf(1.0, v, *params), v, rtol=1e-5)

    # A double cannot tell values of u near 1 apart, so each inverse is checked by bracketing.
    def brackets(function, u, target):
        below, above = (function(x, v, *params) for x in (u - 4e-16 * u, u + 4e-16 * u))
        return below * (1 - 1e-6) <= target <= above * (1 + 1e-6) or u > 1 - 1e-15

    assert brackets(copula.h, copula.h_inverse(q, v, *params), q)
    assert brackets(copula.cdf, copula.cdf_inverse(q * v, v, *params), q * v)


@every_family
@pytest.mark.parametrize("tau", [-0.6, 0.0, 0.3, 0.95])
def test_h_and_density_are_the_derivatives_of_the_cdf(copula, tau):
    params = copula.from_tau(tau)
    v = np.array([1e-8, 0.05, 0.5, 0.9])
    u = copula.h_inverse(np.array([[0.02], [0.7]]), v, *params)
    du, dv = 1e-5 * np.minimum(u, 1 - u) + 1e-13 * u, 1e-6 * v
    slope = (copula.cdf(u, v + dv, *params) - copula.cdf(u, v - dv, *params)) / (2 * dv)
    assert_allclose(slope, copula.h(u, v, *params), rtol=1e-4)
    rise = copula.h(u + du, v, *params) - copula.h(u - du, v, *params)
    assert_allclose(np.log(rise / ((u + du) - (u - du))), copula.logpdf(u, v, *params), atol=1e-4)


@every_family
def test_points_and_parameters_broadcast(copula):
    taus, points = np.array([[0.0], [0.4], [0.95]]), np.array([0.0, 1e-4, 0.02, 1.0])
    params = copula.from_tau(taus)
    for name in ("cdf", "logpdf", "h", "h_inverse", "cdf_inverse"):
        function = getattr(copula, name)
        singly = [[function(x, 0.3, *copula.from_tau(t)) for x in points] for t in taus[:, 0]]
        assert np.isfinite(singly).all()
        assert_allclose(function(points, 0.3, *params), singly, rtol=1e-9)
    assert [tail.shape for tail in copula.tail_dependence(*params)] == [(3, 1)] * 2


@pytest.mark.parametrize("name", [name for name in COPULAS if name != "student"])
def test_zero_tau_is_independence(name):
    copula = COPULAS[name]
    params = copula.from_tau(-0.4 if copula.tau_range[0] == 0 else 0.0)
    u, v = np.array([1e-9, 0.3, 0.99]), np.array([[1e-6], [0.8]])
    assert_allclose(copula.cdf(u, v, *params), u * v, rtol=1e-8)
    assert_allclose(copula.logpdf(u, v, *params), 0, atol=1e-12)


@every_family
@pytest.mark.parametrize("tau", [0.1, 0.6])
def test_agrees_with_pyvinecopulib(copula, tau):
    params = copula.from_tau(tau)
    peer = pv.Bicop(
        family=getattr(pv.BicopFamily, copula.name.removeprefix("survival-")),
        rotation=180 * copula.name.startswith("survival-"),
        parameters=np.array(params, float).reshape(-1, 1),
    )
    points = np.asfortranarray(np.random.default_rng(1).uniform(0.01, 0.99, (50, 2)))
    assert_allclose(copula.cdf(*points.T, *params), peer.cdf(points), rtol=1e-6)
    assert_allclose(np.exp(copula.logpdf(*points.T, *params)), peer.pdf(points), rtol=1e-6)
    assert_allclose(copula.h(*points.T, *params), peer.hfunc2(points), rtol=1e-6)
    assert_allclose(copula.h_inverse(*points.T, *params), peer.hinv2(points), rtol=1e-5)
    assert peer.tau == pytest.approx(tau, abs=1e-6)


@every_family
@pytest.mark.parametrize("tau", [0.3, 0.95])
def test_samples_have_uniform_margins_and_the_right_tau(copula, tau):
    u, v = copula.sample(5000, np.random.default_rng(2), *copula.from_tau(tau))
    assert min(stats.kstest(x, "uniform").pvalue for x in (u, v)) > 0.001
    assert stats.kendalltau(u, v).statistic == pytest.approx(tau, abs=0.04 * (1 - tau))


@every_family
def test_tail_dependence_is_the_limit_of_the_cdf(copula):
    params = copula.from_tau(0.3)
    lower, upper = copula.tail_dependence(*params)
    assert copula.cdf(1e-30, 1e-30, *params) / 1e-30 == pytest.approx(lower, abs=1e-3)
    t = 1 - 1e-9
    assert 2 - (1 - copula.cdf(t, t, *params)) / (1 - t) == pytest.approx(upper, abs=5e-3)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("gaussian", (-0.5,)),
        ("gaussian", (0.99,)),
        ("student", (-0.9, 2.1)),
        ("student", (0.6, 40)),
    ],
)
@pytest.mark.parametrize(("u", "v"), [(1e-12, 1e-3), (1e-7, 1.01e-7), (0.0025, 0.5), (0.4, 0.601)])
def test_elliptical_cdf_keeps_relative_accuracy(name, params, u, v):
    copula = COPULAS[name]
    exact, _ = integrate.quad(
        lambda s: np.exp(s) * copula.h(v, np.exp(s), *params),
        np.log(u) - 40,
        np.log(u),
        points=np.log(u) - np.array([0.1, 1, 5]),
        epsabs=0,
        epsrel=1e-10,
    )
    assert_allclose(copula.cdf(u, v, *params), exact, rtol=1e-7)


def test_bb7_where_its_powers_underflow():
    theta, delta, u, v = 36, 0.5, 1 - 1e-10, 1 - 1.02e-10

    def cdf(s, t):
        total = sum((1 - (1 - x) ** theta) ** -delta for x in (s, t)) - 1
        return 1 - (1 - total ** (-1 / mp.mpf(delta))) ** (1 / mp.mpf(theta))

    with mp.workdps(500):
        h = float(mp.diff(cdf, (u, v), (0, 1), h=mp.mpf("1e-30")))
        logpdf = float(mp.log(mp.diff(cdf, (u, v), (1, 1), h=mp.mpf("1e-30"))))
    assert COPULAS["bb7"].h(u, v, theta, delta) == pytest.approx(h, rel=1e-9)
    assert COPULAS["bb7"].logpdf(u, v, theta, delta) == pytest.approx(logpdf, rel=1e-9)
    assert 1 - COPULAS["bb7"].h_inverse(h, v, theta, delta) == pytest.approx(1e-10, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("theta", "delta"), [(2, 1), (2.00001, 1e-5), (2, 1e-7), (1, 3), (1.5, 1e-6), (9, 20)]
)
def test_bb7_tau_is_the_integral_of_its_generator(theta, delta):
    def ratio(s):
        joe = -np.expm1(theta * np.log(s))
        return np.expm1(delta * np.log1p(-(s**theta))) * joe / (theta * delta * s ** (theta - 1))

    exact = 1 + 4 * integrate.quad(ratio, 0, 1, epsabs=1e-11)[0]
    assert COPULAS["bb7"].tau(theta, delta) == pytest.approx(exact, abs=1e-8)


def test_a_new_tau_keeps_the_shape():
    assert COPULAS["student"].from_tau(0.7, 0.2, 3.5)[1] == 3.5
    theta, delta = COPULAS["bb7"].from_tau(np.array([0.1, 0.95]), 1.5, 2.0)
    assert_allclose((theta - 1) / delta, 0.25)


@every_family
def test_no_fit_can_pass_the_highest_tau(copula):
    grid = np.meshgrid(*(np.linspace(bound.low, bound.high, 60) for bound in copula.bounds))
    assert np.abs(copula.tau(*grid)).max() == pytest.approx(MAX_TAU, abs=1e-9)


@pytest.mark.parametrize("tau", [0.85, 0.9, 0.93, 0.95])
def test_bb7_reaches_a_high_tau_from_any_mix_of_its_parameters(tau):
    theta = 1 + np.exp(np.linspace(-12, 8, 401))
    bb7 = COPULAS["bb7"]
    assert_allclose(bb7.tau(*bb7.from_tau(tau, theta, 1.0)), tau, atol=1e-8)


@every_family
@pytest.mark.parametrize("tau", [0.0, 0.02, 0.5, 0.9])
def test_a_static_fit_starts_at_its_tau_with_the_slopes_of_the_density(copula, tau):
    u, v = np.random.default_rng(0).random((2, 50))
    params = np.array(copula.start(tau))
    assert_allclose(params, copula.from_tau(tau), rtol=1e-7, atol=1e-9)
    moving = len(copula.states)
    here, slopes = copula.fixed_density(copula.terms(u, v, *params[moving:]), *params)
    assert_allclose(here, copula.logpdf(u, v, *params), rtol=1e-12)
    for slope, step in zip(slopes(), 1e-6 * np.eye(len(params))[:moving], strict=True):
        near, far = (copula.logpdf(u, v, *(params + k * step)) - here for k in (1, 2))
        assert_allclose(slope, (4 * near - far) / 2e-6, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("rough", "error"), [(False, 1e-6), (True, 2e-3)])
def test_bb7_slopes_are_those_of_its_density_also_in_the_corners(rough, error):
    copula, edges = COPULAS["bb7"], [1e-10, 1e-4, 0.3, 0.8, 1 - 1e-4, 1 - 1e-10]
    tails = [0.001, 0.2, 0.7, 0.95]
    u, v, *states = (axis.ravel() for axis in np.meshgrid(edges, edges, tails, tails))

    def density(upper, lower):
        return copula.logpdf(u, v, *copula.from_states(upper, lower))

    here, slopes = copula.moving_density(copula.terms(u, v), tuple(states), rough=rough)
    np.testing.assert_allclose(here, density(*states), rtol=error, atol=error)
    for slope, step in zip(slopes(), 1e-7 * np.eye(2)[..., None], strict=True):
        central = (density(*(states + step)) - density(*(states - step))) / 2e-7
        np.testing.assert_allclose(slope, central, rtol=10 * error, atol=10 * error)
