"""Rank confidence: the rules on known draws, the step against refits, and coverage of the truth."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import riskcore
from benchmarks.intervals import (
    counted_tails,
    mixed_families,
    moving_quantiles,
    outcome,
    portfolio,
    step_and_refit,
    two_groups,
)
from riskcore import Settings
from riskcore.catalogue import MEASURES
from riskcore.measures.covar import COLUMNS, PairMeasures
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.shortfall import market_beta
from riskcore.measures.validation import refits
from riskcore.measures.validation.draws import measure_changes
from riskcore.measures.validation.intervals import Intervals, headline, interval_table, tiers
from riskcore.models.margins import MarginPath, fit_margin
from riskcore.models.pair import Pair, fit_choice
from riskcore.models.resampling import block_counts, parameters_of, resample, shocks_of
from riskcore.service.analyses.intervals import intervals
from riskcore.service.engine import Engine, against_market
from tests.estimating import empirical_estimate, quantile_estimate, sample_of
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def engine():
    with Engine(None, 0, lambda *progress: None) as engine:
        yield engine


@pytest.fixture(scope="module")
def pairs(engine):
    truth = mixed_families(np.random.default_rng(0))
    return engine.pairs(truth.dataset, truth.settings)


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    """With balance sheets, a late listing and an exit."""
    folder, prices = tmp_path_factory.mktemp("banks"), weekly_prices()
    prices.iloc[:120, 1] = prices.iloc[-70:, 2] = np.nan
    for role, table in with_balance_sheets(prices).items():
        table.to_csv(folder / f"{role}.csv")
    return riskcore.load(folder)


def candidate(pair, family, moving):
    return next(fit for fit in pair.candidates if (fit.family, fit.dynamic) == (family, moving))


def table_of(values, spreads, seed=0):
    noise = np.random.default_rng(seed).standard_normal((len(values), 500))
    names = list("ABCDEFGHIJ")[: len(values)]
    return interval_table(pd.Series(values, names), np.reshape(spreads, (-1, 1)) * noise)


def test_value_intervals_are_the_normal_ones_for_normal_errors():
    errors = ndtri((np.arange(500) + 0.5) / 500)
    table = interval_table(pd.Series([10.0, -10.0]), np.array([errors, 2 * errors]))
    np.testing.assert_allclose(table["value_low"], [8.355, -13.29], atol=0.02)
    np.testing.assert_allclose(table["value_high"], [11.645, -6.71], atol=0.02)


def test_all_ranks_are_covered_at_once_nine_times_in_ten_among_equals():
    rng, whole = np.random.default_rng(0), []
    for seed in range(300):
        table = table_of(np.sort(rng.standard_normal(5))[::-1] - 20, 1, seed)
        whole.append(table["rank_low"].max() == 1 and table["rank_high"].min() == 5)
    assert 0.85 < np.mean(whole) < 0.95


def test_an_error_that_scales_all_alike_does_not_hide_the_order():
    values = pd.Series([1.2, 1.1, 1.0])
    common = np.expm1(0.5 * np.random.default_rng(0).standard_normal(500))
    table = interval_table(values, np.outer(values, common))
    assert table["value_low"].max() < table["value_high"].min()
    assert list(table["rank_low"]) == list(table["rank_high"]) == list(table["tier"]) == [1, 2, 3]


def test_near_neighbours_do_not_chain_into_one_tier():
    places = np.arange(7)
    assert tiers(places[None] - places[:, None] >= 3) == [1, 1, 1, 2, 2, 2, 3]


def test_exact_ties_share_their_ranks_and_an_unknown_error_allows_any():
    table = table_of([5.0, 5.0, 3.0, 1.0], [0, 0, np.nan, 0])
    assert list(table["rank_low"]) == [1, 1, 1, 3]
    assert list(table["rank_high"]) == [3, 3, 4, 4]
    assert list(table["value_low"].isna()) == [False, False, True, False]


@pytest.mark.parametrize(
    ("values", "spreads", "words"),
    [
        ([9, 5, 4], 0.1, "A is the most systemic institution by ΔCoVaR, by a clear margin."),
        ([9, 8.9, 4], 0.1, "A or B is the most systemic by ΔCoVaR; the data cannot tell which."),
        ([9, 5, 4], [0.1, 0.1, 5], "A or C is the most systemic"),
        ([9, 9, 9, 9, 8.9], 0.1, "any of the 5 institutions could be the most systemic"),
        ([9, 9, 9, 9, 8.9, 1], 0.1, "any of 5 institutions could be the most systemic"),
        ([9, 5, 4, 3], None, "the highest estimates of ΔCoVaR are for A, B and C."),
        ([9, 9], None, "all 2 institutions have the same ΔCoVaR."),
        ([9], None, "only A is ranked"),
    ],
)
def test_the_headline_claims_no_more_than_the_intervals(values, spreads, words):
    table = table_of(values, spreads or 1)
    ranking = SimpleNamespace(
        table=pd.DataFrame({"name": table.index}, table.index),
        values=pd.Series(values),
        measure=MEASURES["delta-covar"],
        as_of=pd.Timestamp("2020-03-06"),
    )
    assert f"As of 6 Mar 2020, {words}" in headline(ranking, spreads and Intervals(table))


def test_blocks_keep_neighbouring_dates_together():
    counts = block_counts(1000, 200, 0)
    assert (counts.sum(axis=1) == 1000).all()
    together = [np.mean((counts - 1) * np.roll(counts - 1, lag, axis=1)) for lag in (1, 5, 10)]
    np.testing.assert_allclose(together, [0.9, 0.5, 0], atol=0.03)


@pytest.mark.parametrize(
    # Bank 4's moving Clayton fit rests on the limit of the carry-over, which the refit lacks.
    ("name", "family", "moving"),
    [("Bank 2", "gaussian", False), ("Bank 4", "gaussian", True)],
)
def test_one_step_follows_a_real_refit(pairs, name, family, moving):
    pair = pairs[name]
    # Near the sample a step is all but exact, so that a missing term would show.
    counts = 1 + 0.2 * (block_counts(len(pair.dates), 4, 1) - 1)
    stepped, refitted = step_and_refit(pair, candidate(pair, family, moving), counts)
    assert np.linalg.norm(stepped - refitted) < 0.2 * np.linalg.norm(refitted)


def test_the_margins_error_reaches_the_copula():
    """With normal margins and copula, ρ is the sample correlation, whose variance is known:
    atanh ρ has 1/n, against 1/(n(1 + ρ²)) if the margins were taken as known."""
    rho, n = 0.9, 3000
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    dates = pd.bdate_range("2000", periods=n)
    own, system = (fit_margin(pd.Series(each, dates), "normal") for each in x.T)
    pair = fit_choice(own, system, "static", "gaussian", "aic")
    moves = resample(pair, pair.candidates[0], dates, block_counts(n, 500, 0))
    assert moves.copula.on([0]).drawn().std() * np.sqrt(n) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("family", "moving", "settings"),
    [
        ("bb7", True, Settings()),
        ("student", False, Settings(conditioning="at", benchmark="unconditional", alpha=0.02)),
    ],
)
def test_each_measure_moves_as_its_own_path_does(pairs, family, moving, settings):
    pair = pairs["Bank 4"]
    fit, dates = candidate(pair, family, moving), pair.dates
    counts = np.vstack([np.ones(len(dates)), block_counts(len(dates), 1, 2)])
    moves, sizes = resample(pair, fit, dates, counts), pd.Series(np.linspace(1, 3, 52), dates[-52:])

    def moved(margin, local):
        distribution = shocks_of("skewt", local[2:, 0])
        sigma = margin.volatility
        return MarginPath(
            dates, local[0] * sigma, np.exp(local[1]) * sigma, margin.pit, distribution
        )

    own, system, copula = (m.drawn()[:, 1] for m in (moves.own, moves.system, moves.copula))
    drawn = Pair(moved(pair.own, own), moved(pair.system, system), ())
    parameters = parameters_of(fit.copula, copula if moving else copula[:, 0])
    after = PairMeasures(
        drawn, SimpleNamespace(family=family, parameters=parameters), settings
    ).paths()
    expected = (
        (after - PairMeasures(pair, fit, settings).paths()).mul(sizes, axis=0).mean().dropna()
    )
    for column in expected.index.intersection(COLUMNS).drop("ceiling", errors="ignore"):
        (found,) = measure_changes(pair, fit, column, sizes, settings, dates, counts)
        assert found == pytest.approx(expected[column], rel=0.05, abs=2e-3), column


def test_intervals_cover_the_truth_and_tiers_follow_it(engine):
    rng, tables = np.random.default_rng(0), {"alike": [], "distant": []}
    for _ in range(4):
        truths = portfolio(rng, np.full(4, 0.8), 300), two_groups(rng)
        for found, truth in zip(tables.values(), truths, strict=True):
            settings = truth.settings.replace(family=truth.family, dynamics="static")
            found.append(outcome(engine, truth, settings))
    table = pd.concat(tables["alike"] + tables["distant"])
    assert table["rank_covered"].mean() >= 0.85
    assert table["value_covered"].mean() >= 0.75
    assert sum(one["tier"].max() == 1 for one in tables["alike"]) >= 3
    assert sum(list(one["tier"]) == [1, 1, 1, 2, 2, 2] for one in tables["distant"]) >= 3


@pytest.mark.parametrize(
    "simulate",
    [
        lambda rng, loadings: moving_quantiles(rng, loadings, states=1),
        lambda rng, loadings: counted_tails(rng, loadings, 2000),
    ],
    ids=["quantile", "empirical"],
)
def test_refitted_intervals_cover_the_truth(engine, simulate):
    rng = np.random.default_rng(0)
    truths = [simulate(rng, np.array([0.9, 0.9, 0.1])) for _ in range(3)]
    table = pd.concat(outcome(engine, truth, truth.settings) for truth in truths)
    assert table["rank_covered"].all()
    assert table["value_covered"].mean() >= 0.75
    # Intervals so wide as to say nothing would cover too.
    assert (table["value_low"].drop("Bank 3") > 0.4 * table["value_high"].drop("Bank 3")).all()


@pytest.mark.parametrize("method", ["quantile", "empirical"])
def test_a_refit_is_the_estimate_on_the_drawn_dates(method, monkeypatch):
    rng, dates = np.random.default_rng(0), pd.date_range("2000", periods=400, freq="W")
    own = pd.Series(rng.standard_t(4, 400), dates)
    system, states = own + rng.standard_t(4, 400), pd.DataFrame(rng.random((400, 1)), dates)
    settings, counts = Settings(method=method, alpha=0.2, beta=0.1), np.ones((2, 400))
    counts[1, :100] = 0
    monkeypatch.setattr(refits, "shared_counts", lambda _: counts)
    fit = riskcore.CoVaRFit(estimator_for(settings), sample_of(own, system, states), None)

    def paths(rows):
        if method == "empirical":
            return empirical_estimate(own[rows], system[rows], "weekly", settings).paths
        return quantile_estimate(own[rows], system[rows], states, "weekly", settings).paths

    sizes = pd.Series(np.linspace(1, 2, 52), dates[-52:])
    expected = (paths(slice(100, None)) - paths(slice(None))).mul(sizes, axis=0).mean()
    for column, change in expected.items():
        found = fit.changes(column, sizes)
        assert found == pytest.approx([change], abs=1e-9), column


def test_size_scales_the_interval_on_an_unbalanced_panel(engine, banks):
    settings = Settings(window=1, as_of="2013-06-28")
    weighted = intervals(engine, banks, settings).table
    plain = intervals(engine, banks, settings.replace(measure="delta-covar")).table
    caps = engine.ranking(banks, settings).table["market_cap"]
    assert len(weighted) == 4
    assert (plain["value_high"] > 1.1 * plain["value_low"]).all()
    for end in ("value_low", "value_high"):
        np.testing.assert_allclose(weighted[end], (plain[end] * caps / 100)[weighted.index])


def test_srisk_moves_with_lrmes_from_the_same_fits(engine, banks):
    settings = Settings(measure="srisk", window=1, market_fall=0.3, capital_ratio=0.1)
    ranked, srisk = engine.ranking(banks, settings).table, intervals(engine, banks, settings).table
    lrmes = intervals(engine, banks, settings.replace(measure="lrmes")).table
    for end in ("value_low", "value_high"):
        expected = 0.1 * ranked["debt"] - 0.9 * ranked["market_cap"] * (1 - lrmes[end])
        np.testing.assert_allclose(srisk[end], expected[srisk.index])
    assert (lrmes["value_high"] - lrmes["value_low"]).between(0.02, 0.3).all()
    market = against_market(banks, settings)
    assert market_beta(engine.pairs(banks, market)["Hub"]).iloc[-1] == ranked["beta"]["Hub"]


def test_one_failure_is_named_and_does_not_stop_the_rest(engine, banks, monkeypatch):
    def changes(pair, *rest):
        return measure_changes(pair, *rest) * (np.nan if len(pair.dates) < 300 else 1)

    monkeypatch.setattr("riskcore.measures.methods.paired.measure_changes", changes)
    found = intervals(engine, banks, Settings(measure="tau"))
    assert found.notes[1].startswith("No interval for Near,")
    assert list(found.table.loc["Near", ["rank_low", "rank_high"]]) == [1, 3]
    assert found.table["value_low"].count() == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (Settings(method="empirical"), "an interval takes 2,000 returns"),
        (Settings(measure="srisk-share"), "rank by SRISK"),
    ],
)
def test_what_is_not_covered_gets_a_reason(engine, banks, settings, words):
    found = intervals(engine, banks, settings)
    assert words in found.reason
    assert found.table.shape == (3, 5)
    assert found.table.isna().all(axis=None)
    assert "highest estimates" in headline(engine.ranking(banks, settings), found)


def test_the_library_gives_the_same_seeded_intervals(engine, banks):
    table = riskcore.rank(banks, intervals=True, cache=False).set_index("institution")
    expected = intervals(engine, banks, Settings()).table
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_index_type=False)
    assert "such as the copula family" in " ".join(table.attrs["notices"])
