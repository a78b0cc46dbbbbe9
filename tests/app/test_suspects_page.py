"""A wrong price, from the warning above a result to the choice that removes it."""

from playwright.sync_api import expect

from tests.app.reading import go_to
from tests.app.test_data_page import press, save, upload
from tests.deployment import ANALYST
from tests.samples import weekly_prices


def test_a_suspect_price_is_named_above_the_results_until_it_is_set_aside(page, site):
    prices = weekly_prices(["<b>Alder", "Birch", "Cedar"], weeks=150)
    prices.iloc[60, 0] /= 100
    site.open(page, ANALYST, "/data?method=empirical")
    upload(page, {"prices.csv": prices.to_csv().encode()})
    press(page, "Accept")
    expect(page.get_by_text("An analyst has accepted the prices of <b>Alder")).to_be_visible()
    save(page, "With a tick")
    press(page, "Undo")
    expect(page.get_by_role("button", name="Set aside")).to_be_visible()

    go_to(page, "Rankings")
    expect(page.locator(".doubts")).to_contain_text("<b>Alder has a jump")
    page.get_by_role("link", name="Review on the Data page").click()
    press(page, "Set aside")
    expect(page.get_by_role("button", name="Undo")).to_be_visible()
    go_to(page, "Rankings")
    expect(page.locator("#results h1")).to_be_visible()
    expect(page.locator(".doubts")).to_have_count(0)

    page.locator("header .dataset").click()
    press(page, "Delete")
    press(page, "Delete it")
    expect(page.locator(".cause")).to_contain_text("broken.xlsx")
