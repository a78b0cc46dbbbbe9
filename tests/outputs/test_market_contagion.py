"""Contagion from the market's default probabilities, and from a scenario."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.measures.defaults.dependence import mean_tau
from riskcore.service.stored import scenarios
from tests.samples import weekly_prices, with_balance_sheets

RECOMMENDED = Settings(preset="recommended")
SPREADS = {"Hub": 900.0, "Near": 600.0, "Middle": 600.0, "Far": 300.0}
CHANCES = 1 - np.exp(-pd.Series(SPREADS) / 6000)


@pytest.fixture(scope="module")
def dataset():
    prices = weekly_prices()
    wobble = 1 + 0.01 * (np.arange(len(prices))[::-1, None] % 2)
    spreads = pd.DataFrame(SPREADS, prices.index) * wobble
    return riskcore.load(with_balance_sheets(prices) | {"cds": spreads})


def banks(dataset, settings=RECOMMENDED, **options):
    return riskcore.contagion(dataset, settings, **{"years": 2000} | options)


def own_chances(table):
    return table.set_index("institution")["without_cascade"][list(SPREADS)].to_numpy()


def test_each_bank_fails_as_often_as_its_spread_says(dataset):
    loans = pd.DataFrame({"lender": ["Near"], "borrower": ["Hub"], "amount": [2000.0]})
    insolvent = dataset.equity.assign(Hub=-500.0)
    changes = [{}, {"exposures": loans}, {"equity": insolvent}, {"market_caps": None}]
    for table in (banks(replace(dataset, **change)) for change in changes):
        assert set(table["volatility_from"]) == {"market"}
        assert own_chances(table) == pytest.approx(CHANCES.to_numpy())
        assert any("risk-neutral" in notice for notice in table.attrs["notices"])


def test_share_volatility_never_meets_book_equity_under_recommended(dataset):
    unpriced = replace(dataset, cds=None, market_caps=None)
    assert set(banks(unpriced, Settings())["volatility_from"]) == {"equity"}
    table = banks(unpriced)
    assert set(table["volatility_from"]) == {"assumed"}
    assert "The order is just leverage" in table.attrs["title"]


def test_provenance_spells_out_the_presets_choices_and_a_given_one_wins(dataset):
    tau = mean_tau(dataset, Settings(), dataset.returns.index[-1:]).iloc[0]
    assert tau != 0.3
    chosen = banks(dataset)
    assert f"--asset-tau {tau}" in chosen.attrs["provenance"]["command"]
    assert "--volatility-from market" in chosen.attrs["provenance"]["command"]
    spelt = banks(dataset, Settings(), asset_tau=tau, volatility_from="market")
    pd.testing.assert_frame_equal(chosen, spelt)
    given = banks(dataset, asset_tau=0.3, volatility_from="default-probability")
    pd.testing.assert_frame_equal(given, banks(dataset, Settings()))
    assert "--asset-tau 0.3 " in f"{given.attrs['provenance']['command']} "


def test_the_simulated_year_agrees_with_the_quadrature(dataset):
    scenario = Scenario(tau_shift=0.2, market_drop=0.2)
    priced = riskcore.contagion(dataset, scenario=scenario, table="premium")
    expected = priced.set_index("institution")["default_probability"][list(SPREADS)].to_numpy()
    assert (expected > CHANCES).all()
    assert own_chances(banks(dataset, scenario=scenario)) == pytest.approx(expected)
    counts = banks(dataset, scenario=scenario, years=40_000, table="counts")
    shared = counts[counts["others"] > 0].assign(
        own=lambda t: t["institution"].map(dict(zip(SPREADS, expected, strict=True)))
    )
    simulated = (shared["own"] * shared["probability"] / (shared["others"] + 1)).sum()
    exact = float(priced.attrs["title"].split()[-1].rstrip("%.")) / 100
    assert simulated == pytest.approx(exact, abs=0.005)


def test_a_scenario_is_the_same_as_its_levers_and_untouched_changes_nothing(dataset, empty_home):
    same = pd.testing.assert_frame_equal
    papers = Settings()
    same(banks(dataset, papers, scenario=Scenario(volatility=2)), banks(dataset, papers))
    scenario = Scenario(tau_shift=0.2, fail="Far")
    by_hand = banks(dataset, papers, asset_tau=0.5, fail="Far")
    same(banks(dataset, papers, scenario=scenario), by_hand)
    scenarios.save("Both", dataset, papers, scenario)
    saved = banks(dataset, papers, scenario="Both")
    same(saved, by_hand)
    words = shlex.split(saved.attrs["provenance"]["command"])
    assert {"--tau-shift", "--fail"} <= set(words) and "--scenario" not in words
    overruled = banks(dataset, RECOMMENDED, scenario="Both")
    same(overruled, by_hand)
    assert overruled.attrs["notices"][0].startswith("preset is ignored")
    replaced = banks(dataset, Settings(alpha=0.1), scenario="Both")
    assert "The options given here replace those in “Both”." in replaced.attrs["notices"]


def test_on_the_books_a_market_fall_takes_its_share_of_equity():
    table = pd.DataFrame({"institution": list("ABC"), "total_assets": 100.0, "equity": [4, 8, -1]})
    data = riskcore.load({"institutions": table})
    after = banks(data, Settings(), scenario=Scenario(market_drop=0.25), shock={"A": 0})
    assert after.set_index("institution")["equity_left"].to_dict() == {"A": 3, "B": 6, "C": -1}


def test_the_history_ends_on_the_premium_whose_shares_add_up_and_twins_share_alike(dataset):
    twins = replace(dataset, assets=dataset.assets.assign(Middle=dataset.assets["Near"]))
    shares = riskcore.contagion(twins, Settings(start="2014-01-01"), table="premium").set_index(
        "institution"
    )
    assert shares["premium"]["Near"] == pytest.approx(shares["premium"]["Middle"], 1e-12)
    assert shares["premium_share"].sum() == pytest.approx(1)
    # Hub owes over half of all debt, so its failure is distress by itself.
    assert shares["premium"]["Hub"] == pytest.approx(0.6 * 40_000 * CHANCES["Hub"])
    late = Settings(start="2014-01-01")
    history = riskcore.contagion(twins, late, table="joint")
    assert history["premium"].iloc[-1] == pytest.approx(shares["premium"].sum())
    earlier = riskcore.contagion(twins, late.replace(end=history["date"][20].date()), table="joint")
    pd.testing.assert_frame_equal(earlier, history.iloc[:21])


def test_the_market_tables_say_what_they_lack(dataset):
    spreads_only = replace(dataset, assets=None, equity=None)
    assert riskcore.contagion(spreads_only, table="joint")["two_or_more"].iloc[-1] > 0
    with pytest.raises(InputError, match="needs debt"):
        riskcore.contagion(spreads_only, table="premium")
    totals = dataset.institutions.assign(total_assets=101.0, equity=1.0)
    undated = replace(spreads_only, institutions=totals)
    # One failure in four is distress, so the premium is the whole expected loss.
    premium = riskcore.contagion(undated, table="premium")["premium"].sum()
    assert premium == pytest.approx(60 * CHANCES.sum())
    with pytest.raises(InputError, match="needs debt"):
        riskcore.contagion(undated, Settings(as_of="2014-01-03"), table="premium")
    with pytest.raises(InputError, match="None of the chosen"):
        riskcore.contagion(dataset, scenario=Scenario(tau=0.9, only="Nobody"), table="premium")
    with pytest.raises(InputError, match="add a cds table"):
        riskcore.contagion(replace(spreads_only, cds=None), table="joint")


def test_fannie_maes_volatility_is_disbelieved_under_papers_only(us20):
    day = {"as_of": "2008-09-12"}
    papers, recommended = (
        banks(us20, Settings(preset=p, **day)) for p in ("papers", "recommended")
    )
    assert papers.attrs["notices"][0].startswith("The asset volatility is beyond belief for FNMA")
    assert not any("belief" in notice for notice in recommended.attrs["notices"])
    from_shares = banks(us20, RECOMMENDED.replace(default_from="shares", **day))
    for table in (recommended, from_shares):
        assert table.set_index("institution")["volatility"]["FNMA"] < 0.05
