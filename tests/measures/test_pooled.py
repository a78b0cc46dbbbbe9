"""Backtests and comparisons over all institutions, by hand and against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.rejections import BANKS, pooled_study, rejected
from riskcore import Settings
from riskcore.measures.validation.backtests import Evidence
from riskcore.measures.validation.head_to_head import head_to_head
from riskcore.measures.validation.pooled import pooled_count
from riskcore.outputs import pooled as words

WIDE = Settings(alpha=0.2, beta=0.1)


def test_the_pooled_count_by_hand():
    found = pooled_count(np.array([3, 0, 1, 0, 0]), np.array([4, 2, 1, 3, 0]), 0.1)
    assert (found.dates, found.hits, found.expected, found.ratio) == (4, 4, 1, 4)
    variance = 2.6**2 + 0.2**2 + 0.9**2 + 0.3**2
    assert found.std_error == pytest.approx(variance**0.5)
    assert (found.breach_dates, found.effective_dates, found.rough) == (2, 1.6, True)
    # Half a date with four breaches adds 2 to the mean and 8 to the variance.
    scale, freedom = (variance + 8) / 12, 72 / (variance + 8)
    assert found.ratio_low == pytest.approx(scale * stats.chi2.ppf(0.025, freedom))
    assert found.p_value == pytest.approx(2 * stats.chi2.cdf(1 / scale, freedom))
    assert found.ratio_high == 10  # Every forecast breached.


def test_copies_of_one_institution_add_no_evidence():
    hits, trials = (np.arange(400) < 29).astype(float), np.ones(400)
    one, many = pooled_count(hits, trials, 0.05), pooled_count(50 * hits, 50 * trials, 0.05)
    for figure in ("ratio", "std_error", "ratio_low", "ratio_high", "effective_dates", "p_value"):
        assert getattr(many, figure) == pytest.approx(getattr(one, figure))
    exact = stats.binomtest(29, 400).proportion_ci()
    assert [one.ratio_low, one.ratio_high] == pytest.approx(np.array(exact) / 0.05, rel=0.03)


@pytest.mark.parametrize("correlations", [BANKS, np.full(20, 0.98)])
def test_a_correct_model_is_rejected_at_the_nominal_rate_although_firms_breach_together(
    correlations,
):
    rates = rejected(pooled_study(correlations, 680), range(800))
    assert rates[["pooled var", "pooled covar"]].between(0.015, 0.08).all(), rates
    assert rates["symmetric"] > 0.1
    assert rates["independent"] > 0.5


def test_a_doubled_rate_is_found_given_enough_dates():
    assert rejected(pooled_study(BANKS, 4700, rate=2), range(30))["pooled covar"] > 0.8


@pytest.mark.parametrize(
    ("breaches", "dates", "said", "rough"),
    [
        (0, 47, "too little evidence to confirm or reject it", True),
        (4, 47, "too little evidence to confirm or reject it", True),
        (6, 47, "some evidence that it understates the risk", True),
        (100, 1000, "it understates the risk", False),
        (50, 1000, "in total, no fault is found", False),
        (10, 1000, "it overstates the risk", True),
        (0, 0, "too little evidence to confirm or reject it", False),
    ],
)
def test_the_words_say_no_more_than_the_interval(breaches, dates, said, rough):
    found = pooled_count(1.0 * (np.arange(dates) < breaches), np.ones(dates), 0.05)
    assert words.finding(found) == said
    assert ("rough guide" in words.dates_sentence(found, "week")) == rough
    assert (found.ratio_low > 1 or found.ratio_high < 1) == (found.p_value < 0.05)


def model(var, covar, firms=3, first=0):
    """Constant forecasts for copies of a firm that is independent of the system."""
    dates = pd.date_range("2000", periods=2000)
    own, system = np.random.default_rng(0).standard_normal((2, len(dates)))
    columns = {"own": own, "system": system, "var": var, "covar": covar}
    table = pd.DataFrame(columns, dates)[first:]
    tables = {n: pd.DataFrame(dict.fromkeys("ABC"[:firms], table[n])) for n in table}
    return Evidence(tables, WIDE)


VAR, COVAR = stats.norm.isf([WIDE.alpha, WIDE.beta])


def test_two_models_are_scored_on_common_dates_and_copies_add_no_evidence():
    found = head_to_head({"low": model(VAR, 0.3), "true": model(VAR, COVAR, first=500)})
    assert (found.better, found.decided_by, found.shares_var) == ("true", "covar", True)
    assert found.pooled["low"]["var"] == found.pooled["true"]["var"]
    assert found.pooled["low"]["var"].dates == 1500
    x, y = (-model(VAR, COVAR).tables[n]["A"][500:] for n in ("own", "system"))
    pinball = np.maximum(0.9 * (y - COVAR), 0.1 * (COVAR - y))
    assert found.scores.loc["covar", "true"] == pytest.approx((pinball * (x > VAR)).mean())
    alone = head_to_head({"low": model(VAR, 0.3, firms=1), "true": model(VAR, COVAR, first=500)})
    pd.testing.assert_frame_equal(alone.tests, found.tests)
    row = found.table.iloc[0]
    z = row["score_difference"] / row["score_error"]
    assert z == pytest.approx(stats.norm.isf(row["score_p_value"] / 2))


def test_a_model_does_not_win_by_having_fewer_distress_dates():
    found = head_to_head({"true": model(VAR, COVAR), "high": model(2.0, COVAR)})
    assert found.scores.loc["covar", "high"] < found.scores.loc["covar", "true"] / 2
    assert (found.better, found.decided_by) == ("true", "var")
    assert "true scores clearly better on own VaR" in words.presets_sentence(found)
    assert "Fewer cases lower a CoVaR score" in " ".join(words.presets_notes(found, WIDE))
