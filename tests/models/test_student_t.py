import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, stdtr, stdtrit

from riskcore.models.student_t import t_cdf, t_of_normal, t_quantile

LEVELS = np.concatenate([10.0 ** -np.arange(3, 101), ndtr(np.linspace(-9, 6, 1500))])


@pytest.mark.parametrize("nu", [1.5, 2, 2.05, 3, 4.3, 7, 9.5, 30, 120, 300, 1000, 1e5])
def test_both_ways_agree_with_scipy_far_into_the_tails(nu):
    scores = stdtrit(nu, LEVELS)
    assert_allclose(t_cdf(nu, scores), stdtr(nu, scores), rtol=1e-12)
    assert_allclose(t_quantile(nu, LEVELS), scores, rtol=1e-11, atol=1e-13)


def test_two_degrees_of_freedom_have_a_closed_form():
    levels = np.append(LEVELS, [0.5 - 1e-9, 1e-290])
    expected = (2 * levels - 1) / np.sqrt(2 * levels * (1 - levels))
    assert_allclose(t_quantile(2, levels), expected, rtol=1e-12)
    assert_allclose(t_cdf(2, expected), levels, rtol=1e-12)


def test_limits_and_missing_values_pass_through():
    assert_array_equal(t_cdf(4, [np.nan, -np.inf, -1e200, 0, np.inf]), [np.nan, 0, 0, 0.5, 1])
    assert_array_equal(t_quantile(4, [np.nan, 0, 0.5, 1, 2]), [np.nan, -np.inf, 0, np.inf, np.nan])


def test_a_value_does_not_depend_on_its_neighbours_or_on_the_layout():
    table = LEVELS[-60:].reshape(6, 10).T
    for function in (t_cdf, t_quantile, t_of_normal):
        assert_array_equal(function(5.5, table), [[function(5.5, x) for x in r] for r in table])


def test_each_point_may_have_its_own_degrees_of_freedom():
    nus = np.array([3.0, 8.0])
    assert_allclose(t_of_normal(nus, 2.0), [t_quantile(nu, ndtr(2.0)) for nu in nus], rtol=1e-12)
    assert_allclose(t_cdf(nus, -2.0), [t_cdf(nu, -2.0) for nu in nus], rtol=1e-12)
