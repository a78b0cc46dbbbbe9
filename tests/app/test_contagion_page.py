"""The Contagion page."""

import re

import pandas as pd
from playwright.sync_api import expect

import riskcore
from pages.contagion.page import PAGE
from tests.app.drawing import Drawn
from tests.app.reading import choose, headline, query


def three_banks(equity):
    banks = pd.DataFrame({"institution": list("ABC"), "total_assets": 100.0, "equity": equity})
    holdings = pd.DataFrame({"institution": list("ABC"), "asset_class": "Bonds", "amount": 20.0})
    return riskcore.load({"institutions": banks, "holdings": holdings})


def test_a_bank_that_was_insolvent_before_is_not_put_down_to_the_shock():
    drawn = Drawn(PAGE, three_banks([5, -2, 8]), "hit=A&hit-share=0.3")
    assert drawn.headline.endswith(
        "1 of 3 banks fails besides the 1 that would anyway, and outside creditors lose a further "
        "25.0."
    )
    assert drawn.text.count("data's own unit") == 1


def test_a_year_that_starts_after_a_fall_in_prices_says_so():
    drawn = Drawn(PAGE, three_banks([5, 6, 8]), "tab=year&years=1000&hit-class=Bonds")
    assert "starts just after the shock" in drawn.text
    assert any("hit-class=" in link for link in drawn.links)


def test_a_year_is_simulated_and_a_cascade_is_stepped_through(page, visit, demo_server):
    visit(f"{demo_server}/contagion?years=5000")
    expect(headline(page)).to_contain_text("at least one of 23 banks fails")
    expect(page.locator("#contagion-losses")).to_contain_text("Fund needed")
    expect(page.locator("#contagion-system")).to_contain_text("too rare")
    chance = re.search(r"is ([\d.]+)%", headline(page).inner_text())[1]
    expect(page.locator("#contagion-system .ag-row").first).to_contain_text(chance)
    before = headline(page).inner_text()
    choose(page, "Ring-fencing", "By country")
    expect(page.locator("main")).to_contain_text("Ring-fenced by country")
    expect(headline(page)).not_to_have_text(before)
    page.get_by_role("tab", name="Who fails together").click()
    expect(page.locator("#contagion-share_of_equity")).to_contain_text("Could lose more")
    page.get_by_role("tab", name="Each bank").click()
    expect(page.locator("#contagion-counts")).to_contain_text("Other banks that fail")

    page.get_by_role("tab", name="One shock").click()
    expect(page.get_by_text("Fail these outright")).to_be_visible()
    page.get_by_role("link", name="Reset", exact=True).click()
    expect(page.get_by_label("Ring-fencing").first).to_have_value("None")
    expect(headline(page)).to_be_visible()
    expect(page.locator("main")).to_contain_text("This is an example")
    choose(page, "Fail these outright", "Quillmarrow Bank")
    expect(headline(page)).to_contain_text("If Quillmarrow Bank fails outright")
    story = page.locator("#cascade-story")
    expect(story).to_contain_text("The end")
    page.keyboard.press("Escape")
    page.get_by_role("slider", name="Step through the cascade").press("Home")
    expect(story).to_contain_text("Round 1, before any loan is written off: Quillmarrow Bank fails")
    page.keyboard.press("ArrowRight")
    expect(story).to_contain_text("Round 2: lenders write off their losses, and Dawnwhistle")
    assert query(page) == {"tab": "cascade", "fail": "Quillmarrow", "round": "2"}
    expect(page.locator("#cascade-graph")).to_contain_text("Fails in this round")


def test_a_shock_is_followed_through_fire_sales_and_debtrank(page, visit, demo_server):
    visit(f"{demo_server}/contagion?asset-shock=Gold=0.1")
    expect(page.locator("main")).to_contain_text("no bank holds “Gold”")
    expect(page.locator("main")).to_contain_text("this is an example")
    choose(page, "Fail these outright", "Eisenfink Bank")
    expect(headline(page)).to_contain_text("If Eisenfink Bank fails outright, 2 of 23 banks must")
    expect(page.locator("#sales-equity")).to_contain_text("Unpaid loans")
    page.keyboard.press("Escape")
    page.get_by_role("slider", name="Price impact κ").press("Home")
    expect(headline(page)).to_contain_text("cost a further 0 USD m")
    page.get_by_role("tab", name="DebtRank").click()
    expect(headline(page)).to_contain_text("If Eisenfink Bank fails outright, the distress")
    expect(page.get_by_role("slider", name="Price impact κ")).to_have_count(0)
    share = page.get_by_role("slider", name="Share of outside assets lost")
    expect(share).to_be_hidden()
    choose(page, "Shock these banks", "Quillmarrow Bank")
    expect(share).to_be_visible()
