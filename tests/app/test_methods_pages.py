"""The other methods, their overlay, and the capital shortfall, in a browser."""

from playwright.sync_api import expect

import riskcore
from riskcore.outputs.numbers import significant
from tests.app.reading import choose, go_to, headline, query
from tests.samples import weekly_prices, with_balance_sheets


def test_a_method_disables_what_it_lacks_and_overlays_the_others(page, visit, small_server):
    visit(f"{small_server}/?measure=delta-covar")
    choose(page, "Method", "Quantile regression")
    more = page.locator("[data-columns=ranking][title*='Stress ΔCoVaR']")
    expect(more).to_be_visible()
    expect(page.locator("#ranking")).to_contain_text("Hub")
    more.click()
    expect(page.locator("#ranking")).to_contain_text("Stress ΔCoVaR")
    page.get_by_role("button", name="Settings").click()
    expect(page.get_by_label("Distress means")).to_be_disabled()
    expect(page.get_by_text("always takes a loss exactly at the VaR")).to_be_visible()
    page.keyboard.press("Escape")
    choose(page, "Compare with", "DCC")
    expect(page.locator("#ranking")).to_contain_text("Rank by DCC")
    page.get_by_role("link", name="Use the same definition for all").click()
    expect(page.locator("#ranking")).to_contain_text("Rank by DCC")
    expect(page.get_by_text("differ partly by definition")).to_have_count(0)
    assert query(page)["conditioning"] == "at"
    go_to(page, "Time series")
    expect(page.locator("#paths .legend")).to_contain_text("Hub, DCC")
    go_to(page, "Institution")
    expect(page.locator("#methods .legend")).to_contain_text("DCC")
    expect(page.locator("#coefficients")).to_contain_text("t-statistic")
    go_to(page, "Stress")
    expect(page.locator(".notice")).to_contain_text("quantile has none")


def test_the_shortfall_follows_its_controls(page, visit, small_server):
    visit(f"{small_server}/shortfall")
    expect(headline(page)).to_contain_text("after a market fall of 40%")
    page.get_by_role("slider", name="Market fall").press("ArrowRight")
    settings = riskcore.Settings(measure="srisk", window=1, market_fall=0.45)
    total = (
        riskcore.rank(riskcore.load(with_balance_sheets(weekly_prices())), settings)["srisk"]
        .clip(lower=0)
        .sum()
    )
    expect(headline(page)).to_contain_text(
        f"short of {significant(total)} after a market fall of 45%"
    )


def test_progress_is_followed_when_replies_take_longer_than_a_poll(page, small_server):
    page.goto(f"{small_server}/data")
    expect(headline(page)).to_contain_text("weekly returns")
    slow = {"offline": False, "latency": 900, "downloadThroughput": -1, "uploadThroughput": -1}
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", slow)
    page.evaluate("dash_clientside.address.open('/?dynamics=static&alpha=0.04')")
    expect(headline(page)).to_contain_text("most systemic")
