"""Market default probabilities, and joint failures, against closed forms and quadrature."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr, ndtri, owens_t
from scipy.stats import binom, norm

import riskcore
from riskcore.data.spread_flags import MIS_SCALED, STALE, spread_flags
from riskcore.errors import InputError
from riskcore.measures.defaults import joint, merton
from riskcore.measures.defaults.dependence import mean_tau
from riskcore.measures.defaults.probabilities import priced_on
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.service.analyses.defaults import market_on, two_or_more
from riskcore.service.engine import Engine
from tests.samples import weekly_prices, with_balance_sheets

SPREADS = {"Hub": 300.0, "Near": 120.0, "Middle": 60.0}


@pytest.fixture(scope="module")
def dataset():
    """Far has no spread."""
    prices = weekly_prices()
    wobble = np.exp(0.01 * np.random.default_rng(0).standard_normal((len(prices), 1)))
    wobble[-1] = 1
    spreads = pd.DataFrame(SPREADS, prices.index) * wobble
    return riskcore.load(with_balance_sheets(prices) | {"cds": spreads})


@pytest.fixture(scope="module")
def engine():
    with Engine(None, 0, lambda *_: None) as engine:
        yield engine


def both_fail(probability, tau):
    """Of two institutions with the same probability, by Owen's T."""
    rho = np.sin(np.pi / 2 * tau)
    return probability - 2 * owens_t(ndtri(probability), np.sqrt((1 - rho) / (1 + rho)))


def call(assets, volatility):
    d1 = np.log(assets) / volatility + volatility / 2
    return assets * ndtr(d1) - ndtr(d1 - volatility), ndtr(d1)


def test_mertons_model_gives_the_textbook_case():
    debt = 10 * np.exp(-0.05)
    distance, volatility = merton.from_shares(np.array(3 / debt), np.array(0.8))
    assert debt * merton.cover(distance, volatility) == pytest.approx(12.395, abs=5e-4)
    assert volatility == pytest.approx(0.2123, abs=5e-5)
    assert ndtr(-distance) == pytest.approx(0.1270, abs=5e-5)


@settings(max_examples=12)
@given(st.floats(-4, 1), st.floats(0.2, 4), st.floats(0.01, 0.9))
def test_mertons_solutions_price_the_shares(log_cushion, swings, lost):
    cushion = np.array(10**log_cushion)
    distance, volatility = merton.from_shares(cushion, np.array(swings))
    assets = merton.cover(distance, volatility)
    value, delta = call(assets, volatility)
    assert (value, volatility * assets * delta / value) == pytest.approx(
        (float(cushion), swings), 1e-6
    )
    assert merton.implied_volatility(cushion, distance) == pytest.approx(volatility, 1e-6)
    fallen = merton.cover(merton.after_fall(cushion, distance, np.array(lost)), volatility)
    assert call(fallen, volatility)[0] == pytest.approx(cushion * (1 - lost), 1e-6)


def test_a_spread_comes_first_and_shares_stand_in(dataset, engine):
    priced = market_on(engine, dataset, Settings()).priced
    assert priced["source"].tolist() == ["cds", "cds", "cds", "shares"]
    assert priced["probability"].iloc[:3].tolist() == pytest.approx(
        1 - np.exp([-0.05, -0.02, -0.01])
    )
    squares, age = dataset.returns["Far"].dropna() ** 2, np.arange(len(dataset.returns) - 1)[::-1]
    swings = np.sqrt(52 * np.average(squares, weights=0.5 ** (age / 13))) / 100
    distance, _ = merton.from_shares(dataset.market_caps["Far"].to_numpy()[-1:] / 500, swings)
    assert ndtri(priced["probability"]["Far"]) == pytest.approx(-distance[0])


def test_later_data_changes_nothing(dataset):
    dates = dataset.returns.index[[80, 150]]
    tables = ("returns", "market_caps", "assets", "equity", "cds")
    then = replace(dataset, **{name: getattr(dataset, name).loc[: dates[-1]] for name in tables})
    for figure in (lambda *given: priced_on(*given).probability, mean_tau):
        whole, cut = (figure(data, Settings(), dates).to_numpy() for data in (dataset, then))
        assert np.isfinite(whole).all()
        np.testing.assert_array_equal(whole, cut)


def test_the_mean_tau_is_recovered_although_volatility_moves():
    rng, rho = np.random.default_rng(0), np.sin(np.pi / 2 * 0.4)
    shocks = np.sqrt(rho) * rng.standard_normal((2000, 1))
    shocks = shocks + np.sqrt(1 - rho) * rng.standard_normal((2000, 8))
    moves = 0.01 * shocks * np.exp(np.sin(np.arange(2000) / 80))[:, None]
    dates = pd.date_range("1980", periods=2000, freq="W-FRI", name="date")
    data = riskcore.load({"prices": pd.DataFrame(np.exp(moves.cumsum(0)), dates, list("ABCDEFGH"))})
    early, late = mean_tau(data, Settings(), dates[[40, -1]])
    assert np.isnan(early)
    assert late == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("tau", [0, 0.3, 0.7, 0.95])
@pytest.mark.parametrize("probability", [1e-5, 0.02, 0.6])
def test_two_fail_as_the_bivariate_normal_says(probability, tau):
    both, pair = both_fail(probability, tau), np.full(2, probability)
    assert joint.two_or_more(joint.mixture(pair, tau)) == pytest.approx(both, 1e-6)
    given_one = joint.mixture(pair, tau, np.array([True, False]))
    assert joint.two_or_more(given_one) == pytest.approx(both / probability, 1e-6)


@pytest.mark.parametrize("tau", [0, 0.45, 0.9])
def test_the_premium_equals_a_sum_over_every_set_of_failures(tau):
    chances, losses = np.array([0.02, 0.1, 0.1, 0.005, 0.3]), np.array([9.1, 3.3, 3.3, 5.2, 1.3])
    sets, rho = np.array(list(product([0, 1], repeat=5))), np.sin(np.pi / 2 * tau)

    def expected(payoff):
        def at(factor):
            given = ndtr((ndtri(chances) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
            return np.where(sets, given, 1 - given).prod(axis=1) @ payoff * np.exp(-(factor**2) / 2)

        return norm.pdf(0) * quad(at, -9, 9, points=ndtri(chances), limit=200)[0]

    model, distress = joint.mixture(chances, tau), sets @ losses >= 7
    shares = joint.premium_shares(model, losses, 7)
    assert shares == pytest.approx([expected(own * distress) for own in (sets * losses).T], 1e-6)
    assert shares.sum() == pytest.approx(expected(sets @ losses * distress), 1e-6)
    assert shares[1] == pytest.approx(shares[2], 1e-12)
    assert joint.two_or_more(model) == pytest.approx(expected(sets.sum(axis=1) >= 2), 1e-6)


def test_a_loss_exactly_at_the_threshold_is_distress():
    # Six of 24 equal institutions lose 15% of all debt.
    counts = np.arange(6, 25)
    shares = joint.premium_shares(joint.mixture(np.full(24, 0.1), 0), np.full(24, 0.6), 0.15 * 24)
    assert shares.sum() == pytest.approx(0.6 * counts @ binom.pmf(counts, 24, 0.1))


def test_each_lever_moves_the_chance_and_none_leaves_it_exactly(dataset, engine):
    def chance(**levers):
        return two_or_more(engine, dataset, Settings(), Scenario(**levers))

    baseline, untouched, market, _ = chance()
    assert untouched == baseline == chance(volatility=2, only="Hub").stressed
    assert chance(tau=market.fitted_tau + 0.2).stressed == chance(tau_shift=0.2).stressed > baseline
    assert chance(market_drop=0.4).stressed > chance(market_drop=0.2).stressed > baseline
    assert chance(market_drop=1e-9).stressed == pytest.approx(baseline)
    assert chance(fail="hub", tau=0).stressed == pytest.approx(1 - np.exp(-0.03), 1e-6)
    assert chance(fail=("Hub", "Near")).stressed == pytest.approx(1)
    with pytest.raises(InputError, match="Try “Middle”"):
        chance(fail="Midle")


@pytest.mark.parametrize("by_size", [True, False])
def test_only_moves_the_mean_tau_by_the_pairs_that_include_the_chosen(dataset, engine, by_size):
    sizes = dataset.market_caps.iloc[-1] if by_size else dict.fromkeys(dataset.returns, 1)
    market = market_on(
        engine, dataset if by_size else replace(dataset, market_caps=None), Settings()
    )
    pairs = {pair: sizes[pair[0]] * sizes[pair[1]] for pair in combinations(dataset.returns, 2)}
    for only in (("Hub",), ("Near", "Far"), ("Hub", "Near", "Far")):
        moved = np.average(
            [0.2 if {*pair} & {*only} else 0 for pair in pairs], None, [*pairs.values()]
        )
        scenario = Scenario(tau_shift=0.2, only=only)
        assert market.tau(scenario) == pytest.approx(market.fitted_tau + moved)


def test_without_probabilities_there_is_no_chance(dataset, engine):
    assert (
        two_or_more(engine, replace(dataset, cds=None, assets=None), Settings(), Scenario()) is None
    )
    unpriced = replace(dataset, market_caps=None)
    named = two_or_more(engine, unpriced, Settings(), Scenario(fail="Far", tau=0))
    assert named.stressed == pytest.approx(1 - np.exp(-0.08))


def test_a_chance_that_falls_as_tau_rises_is_explained(dataset, engine):
    frail = replace(
        dataset, cds=dataset.cds.assign(Hub=9000.0, Near=9000.0, Middle=9000.0, Far=9000.0)
    )
    found = two_or_more(engine, frail, Settings(), Scenario(tau=0.95, market_drop=0.1))
    assert "fewer but worse years" in found.caveat
    assert two_or_more(engine, dataset, Settings(), Scenario(tau_shift=0.2)).caveat == ""


def test_stale_and_mis_scaled_spreads_are_flagged_from_the_past_alone():
    dates = pd.bdate_range("2020-01-01", periods=120, name="date")
    moves = 0.02 * np.random.default_rng(0).standard_normal((120, 6))
    spreads = pd.DataFrame(80 * np.exp(moves.cumsum(0)), dates, list("ABCDEF")).round(4)
    spreads.iloc[40:80, 0] = 77.0
    spreads.iloc[40:80, 1] = np.linspace(50, 61, 40).round(4)
    spreads["C"] /= 100
    spreads.iloc[100:, 3] *= 100
    spreads.iloc[100:, 4] *= 12  # Distress.
    flags = spread_flags(spreads)
    frozen = (dates >= dates[40] + pd.Timedelta(days=30)) & (dates <= dates[79])
    for name in "AB":
        assert flags[name].tolist() == np.where(frozen, STALE, 0).tolist()
    assert (flags["C"] == MIS_SCALED).all()
    assert flags["D"].tolist() == [0] * 100 + [MIS_SCALED] * 20
    assert not flags[["E", "F"]].any(axis=None)
    weekly = spreads[["F"]].iloc[::5].reindex(dates).interpolate()
    assert (spread_flags(weekly)["F"].iloc[20:] == STALE).all()
    pd.testing.assert_frame_equal(spread_flags(spreads.iloc[:65]), flags.iloc[:65])
    data = riskcore.load(
        {
            "prices": np.exp(spreads.assign(**dict(zip("ABCDEF", moves.cumsum(0).T, strict=True)))),
            "cds": spreads,
        }
    )
    doubted = [
        n.institution for n in data.notices if n.severity == "serious" and n.roles == ("cds",)
    ]
    assert doubted == ["C", "D"]
    assert priced_on(data, Settings(), dates[[70]]).on(dates[70])["flag"].tolist() == [
        *("stale", "stale", "mis-scaled", "", "", "")
    ]
