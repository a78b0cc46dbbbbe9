"""Importance, fragility and leverage on the pages, and the record of the signals."""

import numpy as np
import pytest

import riskcore
from pages import series, shortfall
from pages.frame import exports
from pages.rankings import page as rankings
from pages.validation import page as validation
from riskcore import Settings
from riskcore.service.jobs import QUEUE, Pending
from tests.app.drawing import Drawn
from tests.samples import weekly_prices, with_balance_sheets

QUICK = "method=empirical"


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(with_balance_sheets(weekly_prices()))


@pytest.fixture(scope="module")
def crashing():
    """Three falls and rebounds. Throughout, each share moves by a fixed multiple of the others."""
    prices = weekly_prices()
    moves = np.resize([0.012, -0.008], len(prices))
    for peak in (100, 170, 240):
        moves[peak : peak + 20] = np.repeat([-0.05, 0.05], 10)
    noise = np.log(prices / 100) / 100
    return riskcore.load(
        {"prices": 100 * np.exp(noise + np.outer(moves.cumsum(), [4, 3, 2, 1]) / 2)}
    )


@pytest.mark.parametrize("measure", ["importance", "fragility", "srisk-share"])
def test_a_relative_measure_follows_institutions_and_not_their_total(dataset, measure):
    search = f"{QUICK}&preset=recommended&measure={measure}"
    ranked = Drawn(rankings.PAGE, dataset, search)
    leaders = [row["Institution"] for row in ranked.rows("ranking")[:3]]
    assert [line["name"] for line in ranked.figure("time")["data"]] == leaders
    assert "Total " not in ranked.text
    assert "Average " not in ranked.text
    assert Drawn(series.PAGE, dataset, f"{search}&show=Middle").headline.startswith("Middle's ")


def test_leverage_is_summed_up_by_its_median_and_has_no_method_to_compare(dataset):
    search = f"{QUICK}&measure=market-leverage&compare=quantile"
    drawn, caps = Drawn(series.PAGE, dataset, search), 10 * weekly_prices().iloc[-1]
    median = (1 + np.geomspace(40_000, 500, 4) / caps).median()
    assert drawn.headline.startswith(f"Median market leverage stood at {median:#.3g}×")
    assert drawn.figure("paths")["layout"]["yaxis"]["type"] == "log"
    assert drawn.problems == ["Market leverage is the same under every method."]


def test_the_ranking_shows_the_size_that_it_used(dataset):
    papers = Drawn(rankings.PAGE, dataset, QUICK)
    recommended = Drawn(rankings.PAGE, dataset, f"{QUICK}&preset=recommended")
    sizes = {row["Institution"]: row["Size"] for row in recommended.rows("ranking")}
    assert (sizes["Hub"], sizes["Far"]) == pytest.approx((41_000, 1500))
    assert "size is total assets" in recommended.text
    assert "Market cap" in papers.rows("ranking")[0]
    assert "Overview" in papers.text
    assert "Overview" not in recommended.text


def test_only_what_was_fitted_has_hindsight(dataset):
    past = f"{QUICK}&as-of=2014-06-06&preset=recommended"
    assert "With hindsight" in Drawn(series.PAGE, dataset, past).text
    assert "With hindsight" not in Drawn(series.PAGE, dataset, f"{past}&measure=fragility").text
    assert "With hindsight" not in Drawn(shortfall.PAGE, dataset, past).text


def test_the_record_finds_the_signals_that_gave_the_order_of_the_losses(crashing):
    drawn = Drawn(validation.PAGE, crashing, f"{QUICK}&tab=record")
    means = {row["Signal"]: row["Mean"] for row in drawn.rows("record")}
    assert (means["Volatility"], means["Beta"]) == pytest.approx((1, 1))
    assert len(drawn.rows("falls")) == 3
    assert drawn.figure("signal-record")["data"][1]["x"] == pytest.approx([*means.values()], 1e-4)
    assert "too few" not in drawn.headline


@pytest.mark.parametrize(
    ("as_of", "words"), [("2012-12-28", "too few falls"), ("2011-09-30", "no completed fall")]
)
def test_the_record_says_when_falls_are_too_few(crashing, as_of, words):
    assert words in Drawn(validation.PAGE, crashing, f"{QUICK}&tab=record&as-of={as_of}").headline


def test_the_record_waits_for_no_fit(crashing, monkeypatch):
    def still_fitting(*_):
        raise Pending(QUEUE)

    monkeypatch.setattr("riskcore.service.engine.Engine.results", still_fitting)
    drawn = Drawn(validation.PAGE, crashing, "tab=record")
    assert drawn.rows("record")[0]["Signal"] == "Fragility"
    assert "will join the others" in drawn.text


def test_a_download_of_the_record_names_the_preset_that_the_page_used(crashing):
    view = Drawn(validation.PAGE, crashing, f"{QUICK}&tab=record").view
    command = exports.of_table(view, "falls")["command"]
    assert command.startswith("sifi overview")
    assert "--preset papers" in command
    assert "--table falls" in command


def test_the_library_names_the_size_and_gives_the_parts_of_fragility(dataset):
    importance = riskcore.rank(dataset, Settings(method="empirical", measure="importance"))
    assert importance.attrs["title"].endswith("; size is total assets")
    fragility = riskcore.rank(dataset, Settings(method="empirical", measure="fragility"))
    prices = weekly_prices().iloc[-52:]
    fallen = fragility.set_index("institution")["drawdown"][prices.columns]
    np.testing.assert_allclose(fallen, 1 - prices.iloc[-1] / prices.max(), atol=1e-9)
