"""The Validation page, in a browser."""

from playwright.sync_api import expect

import riskcore
from tests.app.reading import choose, headline, query
from tests.samples import weekly_prices, with_balance_sheets


def test_the_record_its_timeline_and_the_tabs(page, visit, small_server):
    record = riskcore.backtest(riskcore.load(with_balance_sheets(weekly_prices())))
    visit(f"{small_server}/validation")
    expect(headline(page)).to_have_text(record.attrs["title"])
    expect(page.locator("#backtests")).to_contain_text("Too few to tell")
    ratio = record["covar_hits"].sum() / record["covar_expected"].sum()
    expect(page.locator("#backtest-pooled")).to_contain_text(f"{ratio:.2f}")
    choose(page, "Backtest timeline of", "Far")
    breaches = record.set_index("institution").loc["Far", "var_hits"]
    expect(page.get_by_text("Far: its losses against its VaR")).to_be_visible()
    expect(page.locator("#validation-own .scatterlayer .point")).to_have_count(int(breaches))
    tabs = {"Fit": "the copula", "Other models": "other model", "Ranks by model": "11 models"}
    for tab, words in tabs.items():
        page.get_by_role("tab", name=tab, exact=True).click()
        expect(headline(page)).to_contain_text(words)
    expect(page.get_by_text("Backtest timeline of")).to_be_hidden()
    assert query(page) == {"institution": "Far", "tab": "ranks"}


def test_the_presets_join_the_tests_out_of_sample(page, visit, small_server):
    visit(f"{small_server}/validation?dynamics=static")
    page.get_by_role("link", name="and compare the presets").click()
    expect(headline(page)).to_contain_text("Out of sample, CoVaR")
    expect(page.locator("#backtest-presets")).to_contain_text("recommended")
