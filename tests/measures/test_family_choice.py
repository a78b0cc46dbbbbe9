"""Intervals that take in the choice of copula family."""

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import Settings
from riskcore.measures.covar import PairMeasures
from riskcore.measures.validation.draws import chosen_families, measure_changes, shared_counts
from riskcore.models.copula_fit import fit_copulas
from riskcore.models.copulas import COPULAS
from riskcore.models.innovations import Innovations
from riskcore.models.margins import fit_margin
from riskcore.models.pair import Pair, fit_pair
from tests.samples import weekly_prices


def simulated(family, tau, weeks, seed=0):
    rng, copula = np.random.default_rng(seed), COPULAS[family]
    u = rng.random(weeks)
    v = copula.h_inverse(rng.random(weeks), u, *copula.from_tau(tau))
    dates = pd.date_range("2001-01-05", periods=weeks, freq="W-FRI")
    own, system = (pd.Series(2 * Innovations("t", (6.0,)).ppf(p), dates) for p in (v, u))
    return fit_pair(fit_margin(own, "t"), fit_margin(system, "t"), "static")


@pytest.fixture(scope="module")
def doubtful():
    return simulated("gaussian", 0.25, 200)


def draws(pair, **given):
    settings = Settings(**given)
    fit, sizes = pair.select(settings.family, "aic"), pd.Series(1.0, pair.dates[-52:])
    counts = shared_counts(len(pair.dates))
    value = PairMeasures(pair, fit, settings).evaluate("delta_covar")[-52:].mean()
    return value + measure_changes(pair, fit, "delta_covar", sizes, settings, pair.dates, counts)


def test_the_reweighted_choice_is_mostly_that_of_a_refit_on_the_drawn_dates(doubtful):
    counts = shared_counts(len(doubtful.dates))[:31]
    refitted = []
    for row in counts.astype(int):
        fits = fit_copulas(np.repeat(doubtful.u, row), np.repeat(doubtful.v, row), "static")
        refitted.append(Pair(doubtful.own, doubtful.system, fits).select("auto", "aic").family)
    chosen = chosen_families(doubtful, Settings(), counts)
    assert chosen[0] == refitted[0]
    assert len(set(refitted)) > 1
    assert np.mean(chosen == refitted) >= 0.7


def test_a_doubtful_family_widens_the_interval(doubtful):
    fixed, resampled = (draws(doubtful, family_choice=how) for how in ("fixed", "resampled"))
    widths = [np.ptp(np.quantile(each, [0.05, 0.95])) for each in (fixed, resampled)]
    assert widths[1] > widths[0]
    chosen = chosen_families(doubtful, Settings(), shared_counts(len(doubtful.dates)))[1:]
    rivals = pd.Series(chosen).value_counts().index[:3]
    for family in rivals:
        won = chosen == family
        np.testing.assert_allclose(resampled[won], draws(doubtful, family=family)[won])


def test_a_named_or_unmistakable_family_changes_nothing(doubtful):
    named = {"family": "clayton"}
    resampled = draws(doubtful, family_choice="resampled", **named)
    np.testing.assert_array_equal(resampled, draws(doubtful, **named))
    clear = simulated("frank", 0.6, 600)
    np.testing.assert_array_equal(draws(clear, family_choice="resampled"), draws(clear))


def test_the_ranking_takes_it_in_and_says_so():
    banks = riskcore.load(weekly_prices(weeks=200))
    fixed, resampled = (
        riskcore.rank(banks, Settings(dynamics="static", family_choice=how), intervals=True)
        for how in ("fixed", "resampled")
    )
    assert list(resampled["delta_covar"]) == list(fixed["delta_covar"])
    widths = [(table["value_high"] - table["value_low"]).sum() for table in (fixed, resampled)]
    assert widths[1] > widths[0]
    assert any("family that it favours" in notice for notice in resampled.attrs["notices"])
