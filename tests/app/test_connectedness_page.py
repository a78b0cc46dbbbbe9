from playwright.sync_api import expect

from tests.app.reading import headline, query


def test_the_tab_brings_its_own_controls_and_charts(page, small_server):
    page.goto(f"{small_server}/series")
    expect(page.get_by_text("More options")).to_be_hidden()
    page.get_by_role("tab", name="Spillovers and co-movement").click()
    expect(headline(page)).to_contain_text("Total spillover stood at")
    expect(page.locator("#turbulence .scatterlayer path").first).to_be_attached()
    expect(page.locator(".notice", has_text="weekly data shows no volatility")).to_be_visible()
    expect(page.locator(".toolbar").get_by_text("Measure", exact=True)).to_be_hidden()
    page.get_by_text("More options").click()
    page.get_by_label("Lookback").fill("104")
    expect(page.locator(".subtitle").first).to_contain_text("the last 104 weeks of returns")
    assert query(page) == {"tab": "connectedness", "lookback": "104"}
