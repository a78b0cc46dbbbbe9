import io
import json
from pathlib import Path
from urllib.parse import urlencode

import networkx as nx
import pandas as pd
from playwright.sync_api import expect

from riskcore.service import audit
from tests.app.reading import choose, follow, headline, query


def places(page):
    script = "all => all.map(c => [c.dataset.focus, c.getAttribute('cx'), c.getAttribute('cy')])"
    return page.locator("#network-graph circle").evaluate_all(script)


def saved(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    assert "simulated" in download.value.suggested_filename
    return Path(download.value.path()).read_bytes()


def test_the_map_follows_its_controls_and_keeps_its_places(page, visit, demo_server):
    visit(f"{demo_server}/network")
    expect(headline(page)).to_contain_text("and Quillmarrow Bank were the most central")
    expect(page.locator("#network-headline")).to_contain_text("at their ceiling")
    expect(page.locator("#network-graph circle")).to_have_count(24)
    before = places(page)
    expect(page.get_by_label("As of", exact=True)).to_be_hidden()
    choose(page, "Period", "2017")
    page.get_by_role("button", name="Next period").click()
    expect(headline(page)).to_contain_text("From 2 Jan 2018")
    expect(page.locator("#network-headline")).to_contain_text("too few extreme losses")
    expect(page.get_by_label("Tumblewick Securities: not in this period")).to_be_visible()
    assert places(page) == before
    choose(page, "Period", "Global financial crisis")
    expect(headline(page)).to_contain_text("From 9 Aug 2007")
    share = page.get_by_role("slider", name="Strongest links kept")
    share.press("Home")
    expect(headline(page)).to_have_text("No link is kept.")
    expect(page.locator("#network-graph .links path")).to_have_count(0)
    share.press("End")
    expect(page.locator("#network-graph .links path")).to_have_count(23 * 22 // 2)
    assert query(page) == {"strongest": "1", "period": "Global financial crisis"}

    page.get_by_role("tab", name="Tables").click()
    expect(page.locator("#network-nodes")).to_contain_text("Quillmarrow Bank")
    share.press("Home")
    expect(headline(page)).to_have_text("No link is kept.")


def test_one_institutions_links_by_keyboard_and_the_downloads(page, visit, demo_server):
    visit(f"{demo_server}/network?edges=delta-covar&period=1850")
    side = page.locator("#network-side")
    expect(side).to_contain_text("Most followed in distress")
    expect(page.locator("#network-headline")).to_contain_text("This order says little")
    edges = pd.read_csv(io.BytesIO(saved(page, "Download edge list")))
    graph = nx.read_graphml(io.BytesIO(saved(page, "Download GraphML")))
    assert set(graph.edges) == set(map(tuple, edges[edges.kept].to_numpy()[:, :2]))
    assert saved(page, "Download image").startswith(b"\x89PNG")
    logged = {json.loads(line)["action"] for line in audit.path().read_text().splitlines()}
    assert {"network-simulated.csv", "network-simulated.graphml", "network.png"} <= logged
    page.locator("circle[data-focus=Hoshikame]").press("Enter")
    expect(side).to_contain_text("In their distress")
    assert query(page) == {"edges": "delta-covar", "institution": "Hoshikame"}
    links = edges.set_index(["source", "target"])["ceiling_share"]
    strongest = [links.xs("Hoshikame", level=end).idxmax() for end in ("source", "target")]
    for bars, name in enumerate(strongest):
        first = side.locator(".bars").nth(bars).get_by_role("button").first
        expect(first).to_have_attribute("data-focus", name)
    page.locator("circle[data-focus=Hoshikame]").click()
    expect(side).to_contain_text("Most affected")

    page.get_by_text("More options").click()
    page.get_by_label("As of", exact=True).fill("2008-09-12")
    expect(page.locator("#network-controls > * input[value='2008-09-12']").first).to_be_visible()
    expect(page.locator(".fold")).not_to_contain_text("As of")
    expect(headline(page)).to_contain_text("to 12 Sep 2008")
    page.get_by_label("Period", exact=True).first.click()
    expect(page.get_by_role("option", name="2007")).to_be_visible()
    expect(page.get_by_role("option", name="2017")).to_have_count(0)
    page.keyboard.press("Escape")

    follow(page, "/network?edges=spillover&period=2008&end=2008-06-30")
    expect(page.locator(".message")).to_contain_text("Too few dates for spillovers")
    page.get_by_role("button", name="Previous period").click()
    expect(headline(page)).to_contain_text("Dec 2007")


def test_spillovers_bring_their_own_controls_and_mark_the_net_transmitters(
    page, visit, small_server
):
    visit(f"{small_server}/network?edges=kendall")
    share, lags = page.get_by_role("slider"), page.get_by_label("Lags", exact=True)
    page.get_by_text("More options").click()
    expect(share).to_be_visible()
    expect(lags).to_be_hidden()
    choose(page, "Links", "Spillovers (directed)")
    expect(headline(page)).to_contain_text("Hub")
    expect(headline(page)).to_contain_text("passed on the most stress")
    expect(page.locator("#network-headline")).to_contain_text("It shows no cause.")
    transmitters = page.locator("#network-side .bars").first.get_by_role("button")
    expect(transmitters.first).to_have_attribute("data-focus", "Hub")
    expect(page.locator("#network-graph .ring")).to_have_count(transmitters.count())
    expect(page.locator("#network-graph .told path").first).to_be_attached()
    lags.fill("1")
    page.get_by_label("Horizon", exact=True).fill("4")
    page.wait_for_url(lambda url: "lags=1" in url and "horizon=4" in url)

    page.get_by_role("tab", name="Matrix").click()
    expect(page.locator("#network-spillovers")).to_contain_text("To others")
    expect(share).to_be_hidden()
    asked = {
        "path": "/network",
        "search": f"?{urlencode(query(page))}",
        "table": "network-spillovers",
    }
    command = page.request.get(f"{small_server}/provenance", params=asked).json()["command"]
    assert all(part in command for part in ("--lags 1", "--horizon 4", "--edges spillover"))
    # The Drivers page has a horizon of its own.
    elsewhere = page.get_by_role("link", name="What is coming?")
    elsewhere.focus()
    assert "horizon" not in elsewhere.get_attribute("href")
