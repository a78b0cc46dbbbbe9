import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from riskcore.models.gjr import COEFFICIENTS, Likelihood, run_forward

RETURNS = np.random.default_rng(0).standard_t(5, 200)
DYNAMICS = [0.1, -0.1, 0.2, 0.12, 0.1, 0.7]
#: arch's shape of each distribution, and what completes it to a skewed t.
SHAPES = {"skewt": ([6.0, -0.3], []), "t": ([4.0], [0.0]), "normal": ([], [np.inf, 0.0])}


def both(distribution, dynamics):
    """Our likelihood, a point, and arch's result there."""
    model = arch_model(RETURNS, mean="AR", lags=1, p=1, o=1, q=1, dist=distribution)
    shape, rest = SHAPES[distribution]
    peer = model.fix([*dynamics, *shape])
    residuals = model.resids(model.starting_values())
    limits = model.volatility.backcast(residuals), model.volatility.variance_bounds(residuals)
    return Likelihood(RETURNS, *limits), np.array([*dynamics, *shape, *rest]), peer


@pytest.mark.parametrize("dynamics", [DYNAMICS, [0, 0, 1e-8, 0, 0.1, 0]], ids=["usual", "floor"])
@pytest.mark.parametrize("distribution", SHAPES)
def test_the_likelihood_is_arch_s(distribution, dynamics):
    likelihood, point, peer = both(distribution, dynamics)
    assert likelihood(point) == pytest.approx(peer.loglikelihood, rel=1e-12)


@pytest.mark.parametrize("distribution", SHAPES)
def test_the_gradient_matches_finite_differences(distribution):
    likelihood, point, peer = both(distribution, DYNAMICS)
    steps = 1e-6 * np.eye(len(point))[: len(peer.params)]
    expected = [(likelihood(point + step) - likelihood(point - step)) / 2e-6 for step in steps]
    likelihood(point)
    assert_allclose(likelihood.scores.sum(axis=1)[: len(steps)], expected, rtol=1e-6, atol=1e-6)


def test_running_forward_from_any_date_gives_arch_s_path():
    peer = both("normal", DYNAMICS)[2]
    mean, volatility = RETURNS - peer.resid, peer.conditional_volatility
    estimates = dict(zip(COEFFICIENTS, DYNAMICS, strict=False))
    found = run_forward(estimates, RETURNS[51:], RETURNS[50], mean[50], volatility[50])
    assert_allclose(found, [mean[51:], volatility[51:]], rtol=1e-10)
