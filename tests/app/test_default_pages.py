"""Market default probabilities on the pages, and one scenario through Stress and Contagion."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import riskcore
from pages import series
from pages.contagion import page as contagion
from pages.institution import page as institution
from pages.rankings import page as rankings
from riskcore.measures.defaults.dependence import mean_tau
from tests.app.drawing import Drawn
from tests.app.reading import headline, query
from tests.samples import weekly_prices, with_balance_sheets

MEASURE = "method=empirical&measure=default-probability"


@pytest.fixture(scope="module")
def dataset():
    """Near's spread is frozen, and Far has none."""
    prices = weekly_prices()
    wobble = 1 + 0.01 * (np.arange(len(prices))[::-1] % 2)
    spreads = {"Hub": 600 * wobble, "Near": 60.0, "Middle": 30 * wobble}
    tables = with_balance_sheets(prices) | {"cds": pd.DataFrame(spreads, prices.index)}
    return riskcore.load(tables)


def test_the_measure_is_ranked_and_followed_with_its_source_and_flag(dataset):
    settings = riskcore.Settings(method="empirical", measure="default-probability")
    ranked = riskcore.rank(dataset, settings).set_index("institution")
    assert ranked["default_probability"]["Hub"] == pytest.approx(1 - np.exp(-0.1))
    assert ranked["source"].to_dict() == dict.fromkeys(dataset.cds, "cds") | {"Far": "shares"}
    assert ranked["flag"][ranked["flag"] != ""].to_dict() == {"Near": "stale"}
    last = riskcore.series(dataset, settings).groupby("institution").last()
    columns = ["default_probability", "source", "flag"]
    pd.testing.assert_frame_equal(last.loc[ranked.index, columns], ranked[columns])
    drawn = Drawn(rankings.PAGE, dataset, MEASURE)
    assert drawn.rows("ranking")[1]["Spread looks"] == "stale"
    assert "risk-neutral" in drawn.text
    assert (
        "Spreads look stale on some of the dates: Near" in Drawn(series.PAGE, dataset, MEASURE).text
    )


def test_the_profile_gives_the_probability_and_doubts_a_frozen_spread(dataset):
    text = Drawn(institution.PAGE, dataset, "method=empirical&tab=profile", "Near").text
    assert "1.0% within a year" in text
    assert "2nd of 3" in text
    assert "The CDS spread of Near looks stale" in text


def test_the_headline_says_when_the_order_is_just_leverage():
    table = pd.DataFrame({"institution": list("ABC"), "total_assets": 100.0, "equity": [3, 4, 8]})
    drawn = Drawn(contagion.PAGE, riskcore.load({"institutions": table}), "years=1000")
    assert "The order is just leverage" in drawn.headline
    assert "most likely to fail" not in drawn.text


def test_a_released_link_keeps_its_tau_and_a_scenario_carries_on(page, demo_server):
    main = page.locator("main")
    page.goto(f"{demo_server}/contagion?years=1000&tau-shift=0.2")
    expect(main).to_contain_text("copula with τ = 0.3.")
    page.get_by_role("link", name="Start from it").click()
    expect(main).to_contain_text("copula with τ = 0.5.")
    page.goto(f"{demo_server}/stress?years=1000&tau-shift=0.2")
    page.get_by_role("link", name="Contagion", exact=True).last.click()
    expect(main).to_contain_text("copula with τ = 0.5.")
    page.get_by_role("tab", name="As markets price it").click()
    expect(headline(page)).to_contain_text("under the scenario it is")
    expect(page.get_by_label("Copula family")).to_have_count(0)
    page.get_by_role("link", name="Remove it").click()
    expect(headline(page)).not_to_contain_text("scenario")
    assert "tau-shift" not in query(page)


def test_the_slider_follows_the_fitted_tau_to_another_date(page, visit, demo_server):
    day = pd.DatetimeIndex(["2008-12-31"])
    then = mean_tau(riskcore.demo(), riskcore.Settings(), day).iloc[0]
    visit(f"{demo_server}/contagion?years=1000&preset=recommended")
    slider = page.get_by_role("slider", name="Kendall's τ between banks")
    expect(page.locator("main")).to_contain_text("the mean fitted to share prices")
    expect(slider).not_to_have_attribute("aria-valuenow", str(then))
    page.get_by_label("As of", exact=True).fill("2008-12-31")
    expect(slider).to_have_attribute("aria-valuenow", str(then))
    expect(page.locator("main")).to_contain_text(f"τ = {then}, the mean fitted")
    assert "asset-tau" not in query(page)
