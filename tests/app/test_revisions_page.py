"""A link keeps its revision, and pages start from the house settings, in a browser."""

from playwright.sync_api import expect

import riskcore
from riskcore.data.reading import read
from riskcore.service.stored import store
from tests.app.reading import go_to, headline, query
from tests.samples import weekly_prices


def test_a_link_keeps_its_revision_and_house_settings_are_saved(
    page, small_server, tmp_path, request
):
    prices = weekly_prices()
    then, now = (f"As of {day.day} {day:%b %Y}" for day in prices.index[[-6, -1]])
    prices.iloc[:-5].to_csv(tmp_path / "prices.csv")
    id = store.save("Weekly", read(tmp_path), tmp_path)
    request.addfinalizer(lambda: store.delete(id))
    page.goto(f"{small_server}/rankings?data={id}&method=empirical")
    expect(headline(page)).to_contain_text(then)
    assert query(page)["revision"] == "1"

    openings = []
    page.on(
        "request", lambda sent: "shell.children" in (sent.post_data or "") and openings.append(1)
    )
    prices.to_csv(tmp_path / "prices.csv")
    store.save("Weekly", read(tmp_path), tmp_path, (id, 1))
    expect(page.locator(".revision")).to_contain_text("not the latest")
    expect(headline(page)).to_contain_text(then)
    page.get_by_role("link", name="Show the latest").click()
    expect(headline(page)).to_contain_text(now)
    assert query(page)["revision"] == "2"
    assert len(openings) == 2, "Once for the update, and once for the link"

    page.get_by_role("button", name="Settings", exact=True).click()
    page.get_by_label("Institution's tail, α").fill("0.1")
    expect(page.locator("#house-offer")).to_contain_text("α: 0.1")
    page.get_by_role("button", name="Save these as the house settings").click()
    expect(page.locator(".revision")).to_contain_text("Revision 3")
    assert riskcore.load(id).house_settings == {"method": "empirical", "alpha": 0.1}

    page.goto(f"{small_server}/rankings?data={id}")
    expect(page.locator(".changed")).to_contain_text("α: 0.1")
    expect(page.locator(".revision")).to_contain_text("house settings")
    page.get_by_role("button", name="Settings", exact=True).click()
    page.get_by_label("Institution's tail, α").fill("0.05")
    expect(page.locator(".changed")).to_contain_text("α: 0.05")
    assert query(page) == {"data": id, "revision": "3", "alpha": "0.05"}
    page.keyboard.press("Escape")
    go_to(page, "Time series")
    assert query(page)["revision"] == "3"

    riskcore.prune_data(id, keep=1)
    page.goto(f"{small_server}/rankings?data={id}&revision=1")
    expect(page.locator(".message")).to_contain_text("Revision 1 was pruned")
    page.get_by_role("link", name="Show the latest").click()
    expect(headline(page)).to_contain_text(now)
