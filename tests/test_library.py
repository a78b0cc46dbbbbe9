"""The public functions, from data to table."""

import inspect
import pydoc

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.catalogue import FAMILIES, MEASURES, SHORTFALL_MEASURES, SIGNAL_MEASURES
from tests.samples import weekly_prices


@pytest.fixture(scope="module")
def dataset():
    prices = weekly_prices()
    prices.iloc[-30:, 2] = np.nan
    return riskcore.load({"prices": prices, "market_caps": prices * [1, 2, 3, 40]})


def test_every_public_name_resolves():
    for name in riskcore.__all__:
        assert getattr(riskcore, name).__name__ == name


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda data: riskcore.network(data, edge="kendall"), "no keyword “edge”. Try edges"),
        (lambda data: riskcore.network(data, tabel="nodes"), "Try table"),
        (lambda data: riskcore.load("banks.xlsx", value="prices"), "Try values"),
        (lambda data: riskcore.rank(data, alpha=0.1), r"settings=Settings\(alpha="),
        (lambda data: riskcore.stress(data, tau_shift=0.1), r"scenario=Scenario\(tau_shift="),
        (lambda data: riskcore.network(data, table="all"), "choose from edges, nodes"),
        (lambda data: riskcore.rank(data, jobs=0), "at least 1"),
        (lambda data: riskcore.rank("banks.xlsx"), "riskcore.load first"),
        (lambda data: riskcore.stress(data, Scenario()), "Settings, not Scenario"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_right_one(dataset, call, words):
    with pytest.raises(InputError, match=words):
        call(dataset)


def test_help_shows_and_explains_the_real_keywords():
    assert "edges: Literal['delta-covar', " in pydoc.render_doc(riskcore.network)
    for function in (getattr(riskcore, name) for name in riskcore.__all__):
        if inspect.isfunction(function):
            for name, parameter in inspect.signature(function).parameters.items():
                assert parameter.kind is not parameter.VAR_KEYWORD
                assert parameter.annotation is not parameter.empty
                assert parameter.kind is not parameter.KEYWORD_ONLY or name in function.__doc__


def test_a_name_may_be_given_as_a_number_or_alone():
    assert Scenario(only=[8306]).only == Scenario(only="8306").only == ("8306",)


def test_one_institutions_series_is_its_part_of_the_whole(dataset):
    whole = riskcore.series(dataset).query("institution == 'Middle'").reset_index(drop=True)
    pd.testing.assert_frame_equal(riskcore.series(dataset, institution="Middle"), whole)


def test_size_weighting_is_market_cap_times_delta_covar(dataset):
    table = riskcore.series(dataset).set_index(["date", "institution"])
    caps = dataset.market_caps.stack().reindex(table.index)
    np.testing.assert_allclose(
        table["size_weighted_delta_covar"], caps * table["delta_covar"] / 100
    )
    ranking = riskcore.rank(dataset).set_index("institution")
    assert ranking.index[0] == "Far"
    last_year = table.xs("Far", level=1)["size_weighted_delta_covar"].iloc[-52:]
    assert ranking.loc["Far", "size_weighted_delta_covar"] == pytest.approx(last_year.mean())
    assert "Middle" not in ranking.index


@pytest.mark.parametrize(
    "measure",
    sorted(
        {*MEASURES} - {*SHORTFALL_MEASURES, *SIGNAL_MEASURES, "importance", "stress-delta-covar"}
    ),
)
def test_the_untouched_scenario_is_the_baseline(dataset, measure):
    table = riskcore.stress(dataset, Settings(measure=measure), scenario=Scenario())
    np.testing.assert_allclose(table["stressed"], table["baseline"], rtol=1e-13)


@pytest.mark.parametrize("measure", ["importance", *SIGNAL_MEASURES])
def test_a_measure_that_no_scenario_moves_is_refused(dataset, measure):
    with pytest.raises(InputError, match=f"(?i){measure}"):
        riskcore.stress(dataset, Settings(measure=measure))


def test_a_scenario_weighs_by_the_size_that_is_chosen(dataset):
    settings = Settings(size="assets")
    stressed = riskcore.stress(dataset, settings, scenario=Scenario(volatility=2))
    by_assets, by_caps = (
        riskcore.rank(dataset, given)["size_weighted_delta_covar"]
        for given in (settings, Settings())
    )
    np.testing.assert_allclose(stressed["stressed"], 2 * by_assets)
    assert not np.allclose(by_assets, by_caps)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_new_family_is_refitted(dataset, family):
    stressed = riskcore.stress(dataset, scenario=Scenario(to_family=family))
    refitted = riskcore.rank(dataset, Settings(family=family)).set_index("institution")
    expected = refitted.loc[stressed["institution"], "size_weighted_delta_covar"]
    np.testing.assert_allclose(stressed["stressed"], expected, rtol=1e-12)


def test_volatility_scales_delta_covar(dataset):
    table = riskcore.stress(dataset, scenario=Scenario(volatility=2))
    np.testing.assert_allclose(table["stressed"], 2 * table["baseline"])


def test_an_end_date_hides_all_that_came_later():
    prices, settings = weekly_prices(), Settings(end="2014-06-27", dynamics="static")
    changed = prices.copy()
    changed.loc["2014-07":, "Hub"] *= 0.5
    changed.loc["2015":, "Far"] = np.nan
    tables = [riskcore.series(riskcore.load(p), settings) for p in (prices, changed)]
    pd.testing.assert_frame_equal(*tables)


def test_europe_72_runs_to_the_end_with_every_status(shared):
    table = riskcore.rank(
        riskcore.load(shared / "data/europe-72/returns.csv"), Settings(window="all")
    )
    assert len(table) == 72
    assert set(table["status"]) <= {"ok", "retried", "simplified", "not converged"}
    assert (table.loc[table["status"] != "ok", "note"] != "").all()
    assert ((table["delta_covar"] > 0) & (table["covar"] < table["coes"])).all()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Settings(alpha=0.95), "you probably mean 0.05"),
        (lambda: Settings(beta=5), "you probably mean 0.05"),
        (lambda: Settings(beta=99), "you probably mean 0.01"),
        (lambda: Settings(alpha=0), "above 0 and below 0.5"),
        (lambda: Settings(alpha=1e-12), "at least 0.0001"),
        (lambda: Settings(alpha="nan"), "must be a number"),
        (lambda: Settings(family="joe"), "choose from auto"),
        (lambda: Settings(as_of="12/09/2008"), "year-month-day"),
        (lambda: Settings(as_of="2008"), "year-month-day"),
        (lambda: Settings(as_of="0"), "year-month-day"),
        (lambda: Settings(window=0), "whole number"),
        (lambda: Settings(start="2010-01-01", end="2009-01-01"), "must come before"),
        (lambda: Settings(alfa=0.1), "Try alpha"),
        (lambda: Scenario(tau=0.99), "0.95"),
        (lambda: Scenario(tau=0.5, tau_shift=0.1), "not both"),
    ],
)
def test_a_bad_option_is_refused_by_name(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_a_tau_below_a_familys_range_is_independence_and_says_so(dataset):
    table = riskcore.stress(dataset, scenario=Scenario(tau=-0.5, to_family="gumbel"))
    assert (table["stressed"] == 0).all()
    assert any("For 3 of 3, τ stops" in notice for notice in table.attrs["notices"])


def test_a_ranking_says_which_dates_it_really_rests_on(dataset):
    def notices(**settings):
        return " ".join(riskcore.rank(dataset, Settings(**settings)).attrs["notices"])

    assert "the exited are ranked too: Middle" in notices(window="all")
    assert "one estimate from all dates" in notices(method="empirical")
    links = riskcore.network(dataset, Settings(as_of="2012-01-06"))
    assert links.attrs["title"].endswith("to 2012-01-06")


def test_many_exits_take_one_notice():
    prices = weekly_prices([f"Bank {number}" for number in range(15)])
    # One after another: so many at once would be a file that is cut short.
    for column in range(3, 15):
        prices.iloc[-6 * column :, column] = np.nan
    table = riskcore.rank(riskcore.load(prices), Settings(method="empirical"))
    (notice,) = (notice for notice in table.attrs["notices"] if "exited" in notice)
    assert "Bank 3, " in notice and " more." in notice


def test_a_calm_index_given_as_prices_is_the_market():
    prices = weekly_prices()
    prices["S&P 500"] = prices.mean(axis=1) ** 0.2
    assert riskcore.load(prices).index is not None
    assert riskcore.load(prices.pct_change().dropna()).index is None
