"""An analyst's week in the browser: update, compare, publish, and open last week's edition."""

import re

import pytest
from playwright.sync_api import expect

from riskcore import Settings
from riskcore.data.reading import read
from riskcore.outputs.publishing import publish
from riskcore.service.engine import waiting_engine
from riskcore.service.stored import store
from tests.app.reading import follow, headline, query
from tests.app.test_data_page import drop, press
from tests.samples import weekly_prices

PRICES = weekly_prices(("Alder", "Birch", "Cedar", "Dunmore"), weeks=200, seed=15).round(4)
PRICES.iloc[-1, 0] *= 0.55


@pytest.fixture
def last_week(tmp_path, small_server):
    """A data set that lacks the last week, and the edition published from it."""
    PRICES.iloc[:-1].to_csv(tmp_path / "prices.csv")
    id = store.save("Weekly", read(tmp_path), tmp_path)
    with waiting_engine(1, True, lambda *progress: None) as engine:
        edition = publish(engine, id, Settings(), "A quiet week")
    yield id, edition
    store.delete(id)
    store.purge(id)


def test_the_whole_week(page, small_server, last_week):
    id, edition = last_week
    page.goto(f"{small_server}/data?data={id}")
    expect(headline(page)).to_contain_text("Weekly has")
    newer = PRICES.iloc[-4:].copy()
    newer.iloc[1, 1] *= 1.05
    drop(page, "latest.csv", newer.to_csv())
    expect(headline(page)).to_contain_text("Check this before you save")
    expect(page.locator(".notice", has_text="rewritten for Birch")).to_be_visible()
    expect(page.locator("#differences")).to_contain_text("Birch")
    expect(page.get_by_role("button", name="Accept the changes and save")).to_be_visible()
    press(page, "Discard")

    expect(headline(page)).to_contain_text("Weekly has")
    drop(page, "latest.csv", PRICES.iloc[-4:].to_csv())
    expect(headline(page)).to_contain_text(re.compile("1 date added.*No earlier value changes"))
    press(page, "Save changes")
    expect(page.locator(".warnings li", has_text="Revision 2")).to_contain_text("1 date added")

    page.get_by_role("link", name="See the overview").click()
    expect(page.get_by_label("What has changed")).to_contain_text(re.compile("edition 1.*Alder"))
    this_week = headline(page).inner_text()
    assert this_week != edition.headline
    assert query(page)["revision"] == "2"
    press(page, "Publish…")
    page.get_by_label("Comment (optional)").fill("Alder fell")
    press(page, "Publish this edition")
    expect(page.locator("#publish-status")).to_have_text("Published as edition 2")

    follow(page, f"/overview?data={id}&revision=1")
    expect(headline(page)).to_have_text(edition.headline)
    follow(page, f"/data?data={id}")
    page.locator(".warnings li", has_text="Revision 1").get_by_role("button").click()
    expect(page.locator(".warnings li").first).to_contain_text("Restored revision 1")
    page.get_by_role("link", name="edition 1").click()
    expect(page.locator("body")).to_contain_text("A quiet week")
    for sentence in edition.headline.split("). "):
        expect(page.locator("body")).to_contain_text(sentence)
