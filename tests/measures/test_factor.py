"""Centrality, and the portfolio's risk against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskcore.measures.factor.centrality import fit_factors, leaders
from riskcore.measures.factor.risk import Holding, portfolio_risk
from riskcore.models.factor_copula import FactorCopula
from riskcore.models.factor_copula_table import Shape
from riskcore.models.innovations import Innovations
from riskcore.models.margins import fit_margin
from tests.models.test_factor_copula import simulated

NAMES = ["Hub", "A", "B", "C"]
THETA = np.array([0.8, 0.5, -0.3])
SIZES, MEANS, VOLATILITIES = np.array([[5, 3, 2], [0.1, 0, -0.05], [2, 1, 3]])


def planted(seed):
    pits = simulated([0.85, 0.8, 0.75, 0.7, 0.6, -0.5], 250, seed)
    return pd.DataFrame(pits, columns=["Hub", *"ABCDEF"]).iloc[:, ::-1]


def risk(shape, innovations, seed=0, theta=THETA):
    loadings = pd.DataFrame([[1, *theta]], ["Hub"], NAMES)
    distributions = zip(NAMES, [99, *SIZES], [0, *MEANS], [9, *VOLATILITIES], strict=True)
    holdings = {name: Holding(*distribution, innovations) for name, *distribution in distributions}
    return portfolio_risk(loadings, shape, holdings, seed).loc["Hub"]


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_hub_is_found_from_one_year(seed):
    fit = fit_factors(planted(seed))
    assert fit.centrality.index[0] == fit.share_first.idxmax() == "Hub"
    others = fit.tail_links("Hub").drop(index="Hub", columns="Hub").fillna(0)
    assert fit.centrality["Hub"] == pytest.approx(np.linalg.norm(others, 2))
    assert fit.ties("Hub").loc["F", "lower_tail"] == 0
    assert fit.ties("Hub").loc["F", "distress_probability"] < 0.05


def test_neither_the_seed_nor_the_order_of_columns_moves_the_centrality():
    first, second = fit_factors(planted(0), seed=1), fit_factors(planted(0).iloc[:, ::-1], seed=2)
    pd.testing.assert_series_equal(first.centrality, second.centrality)


def test_among_equals_nobody_is_surely_first():
    fit = fit_factors(pd.DataFrame(simulated([0.85] * 6, 250, 0)[:, 1:], columns=list("ABCDEF")))
    assert fit.share_first.sum() == pytest.approx(1)
    assert fit.share_first.max() < 0.9


def test_leaders():
    assert leaders(pd.Series({"A": 4.0, "B": 3.0, "C": 1.0})) == ("A", "B", 0.25)
    assert leaders(pd.Series({"A": 0.0, "B": 0.0}))[:2] == (None, None)


def test_a_gaussian_portfolio_has_its_closed_form_and_an_honest_error():
    weights = SIZES / SIZES.sum()
    mean, exposure = weights @ MEANS, weights * VOLATILITIES
    deviation = np.sqrt((exposure @ THETA) ** 2 + exposure**2 @ (1 - THETA**2))
    runs = pd.DataFrame([risk(Shape(), Innovations("normal", ()), seed) for seed in range(20)])
    stress = -(mean + exposure @ THETA * stats.norm.ppf(0.01))
    assert runs["stress_loss"].to_numpy() == pytest.approx(stress, rel=1e-6)
    for column, level in {"var_95": 0.05, "var_99": 0.01}.items():
        truth, error = -stats.norm.ppf(level, mean, deviation), runs[f"{column}_error"].mean()
        assert runs[column].mean() == pytest.approx(truth, abs=3 * error / np.sqrt(len(runs)))
        assert 0.6 < runs[column].std() / error < 1.5
        assert error < 0.01 * truth


def test_fat_tailed_figures_agree_with_the_sampler():
    shape, distribution, rng = Shape(4), Innovations("skewt", (5, -0.2)), np.random.default_rng(0)

    def losses(v):
        shocks = distribution.ppf(FactorCopula(shape, THETA).sample(v, rng))
        return -(MEANS + VOLATILITIES * shocks.T) @ SIZES / SIZES.sum()

    found = risk(shape, distribution)
    assert found["var_95"] == pytest.approx(np.quantile(losses(rng.random(60_000)), 0.95), rel=0.03)
    assert found["stress_loss"] == pytest.approx(losses(np.full(30_000, 0.01)).mean(), rel=0.015)


def test_every_factor_meets_the_same_draws():
    loadings = pd.DataFrame([THETA, THETA], ["X", "Y"], NAMES[1:])
    holdings = dict.fromkeys(NAMES[1:], Holding(1, 0, 1, Innovations("t", (5,))))
    table = portfolio_risk(loadings, Shape(4), holdings)
    assert table.loc["X"].to_numpy() == pytest.approx(table.loc["Y"].to_numpy(), rel=1e-12)


def test_a_holding_without_a_loading_leaves_no_figure():
    assert risk(Shape(4), Innovations("t", (5,)), theta=[0.8, np.nan, 0.1]).isna().all()


def test_a_holding_has_the_volatility_of_the_period_after_the_last():
    values = np.append(np.random.default_rng(0).standard_t(5, 300), -6)
    margin = fit_margin(pd.Series(values, pd.bdate_range("2020-01-01", periods=301)), "t")
    c, shock = margin.estimates, -6 - margin.mean[-1]
    variance = c["omega"] + (c["alpha"] + c["gamma"]) * shock**2
    held = Holding.after(margin, 1)
    assert held.volatility**2 == pytest.approx(variance + c["beta"] * margin.volatility[-1] ** 2)
    assert held.mean == pytest.approx(c["mu"] - 6 * c["phi"])
