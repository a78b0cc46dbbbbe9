"""The tab Central institution in a browser, reached by its released address."""

from playwright.sync_api import expect

from tests.app.reading import choose, follow, headline, query


def test_the_page_names_the_central_institution_and_follows_the_factor(page, small_server):
    page.goto(f"{small_server}/central?factor=Nobody")
    expect(headline(page)).to_contain_text("Hub")
    expect(page.locator(".notice").first).to_contain_text("factor cannot be “Nobody”")
    rows = page.locator("#central .ag-center-cols-container .ag-row")
    expect(rows).to_have_count(4)
    stress = rows.filter(has_text="Middle").locator("[col-id=stress_loss]")
    expect(stress).not_to_be_empty()
    expected, place = stress.inner_text(), rows.filter(has_text="Near").get_attribute("row-index")

    choose(page, "Take as the factor", "Middle")
    expect(page.locator("main")).to_contain_text("Who follows Middle")
    assert query(page) == {"tab": "central", "factor": "Middle"}
    expect(page.locator(".key-figures")).to_contain_text(f"{expected}%")

    # The chosen factor's bar alone is solid, so this waits for the chart to be drawn anew.
    chosen = rows.filter(has_text="Middle").get_attribute("row-index")
    bars = page.locator(".barlayer .point path")
    expect(bars.nth(int(chosen))).to_have_css("opacity", "1")
    bars.nth(int(place)).click(force=True)
    expect(page.locator("main")).to_contain_text("Who follows Near")

    asked = {"path": "/central", "search": "?factor=Near", "table": "loadings"}
    command = page.request.get(f"{small_server}/provenance", params=asked).json()["command"]
    assert command.startswith("sifi central ")
    assert "--factor Near" in command and "--table loadings" in command

    follow(page, "/central?tab=years&market=removed")
    expect(page).to_have_url(f"{small_server}/network?tab=central&part=years&market=removed")
    expect(page.get_by_role("tab", selected=True)).to_have_text("Central institution")
    expect(page.get_by_role("button", name="Next period")).to_be_hidden()
    page.go_back()
    expect(page.locator("main")).to_contain_text("Who follows Near")
