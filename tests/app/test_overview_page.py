"""The Overview: what it says and draws, and the way from it to a profile and back."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

import riskcore
from components.figures.overview import standing_map
from pages.overview.page import PAGE
from riskcore.outputs.style import Style
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine
from riskcore.service.jobs import Pending
from tests.app.drawing import Drawn
from tests.app.reading import follow, go_to, headline, query
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def banks():
    return riskcore.load(with_balance_sheets(weekly_prices()))


def test_the_page_shows_the_librarys_answer(banks):
    table, drawn = riskcore.overview(banks), Drawn(PAGE, banks, "institution=Far")
    assert drawn.headline == table.attrs["title"]
    rows = drawn.rows("overview")
    assert [row["Why"] for row in rows] == list(table["reason"])
    assert [row["Fragility rank"] for row in rows] == list(table["fragility_rank"])
    trail, _, marked = drawn.figure("map")["data"]
    assert marked["x"] == list(table.loc[table["attention"], "importance"])
    far = table.set_index("institution").loc["Far"]
    assert trail["x"][-1] == pytest.approx(far["importance"])
    assert trail["y"][-1] == pytest.approx(far["fragility"], abs=1e-5)


def test_a_crowded_map_names_the_headlines_institutions_apart(banks):
    crowd = riskcore.overview(banks).iloc[[0] * 5 + [1]].reset_index(drop=True)
    crowd["name"] = [f"Bank number {n}.Equity" for n in range(6)]
    crowd["attention"] = crowd.index < 5
    crowd[["importance", "fragility"]] = [[0.1, 90]] * 5 + [[0.05, 20]]
    drawn = standing_map(crowd.rename(index=str), None, Style(banks, "weekly"))
    beside = [text for text in drawn["data"][1]["text"] if text]
    apart = drawn["layout"]["annotations"]
    named = [*beside, *(label["text"][3:-4] for label in apart)]
    assert sorted(named) == [f"Bank number {n}" for n in range(5)]
    assert len({(label["ax"], label["ay"]) for label in apart}) == len(apart) > 1


def test_amounts_show_only_with_their_unit(banks):
    assert "Share of SRISK" in Drawn(PAGE, banks).rows("overview")[0]
    assert "SRISK (EUR m)" in Drawn(PAGE, replace(banks, currency="EUR m")).rows("overview")[0]


def test_the_first_screen_waits_for_no_fit(banks, monkeypatch):
    whole = Drawn(PAGE, banks)

    def still_running(*_):
        raise Pending("job")

    monkeypatch.setattr(Engine, "results", still_running)
    monkeypatch.setattr(Engine, "remember", still_running)
    monkeypatch.setattr(Overview, "flags", property(lambda _: None))
    first = Drawn(PAGE, banks)
    assert first.headline == whole.headline
    assert "being estimated" in first.text
    assert first.figure("state") == whole.figure("state")


def test_prices_alone_lead_with_fragility_and_say_what_would_add():
    drawn = Drawn(PAGE, riskcore.load(weekly_prices()))
    assert list(drawn.rows("overview")[0])[1] == "Fragility rank"
    assert "barely separates" in drawn.text
    assert "Market caps would add" in drawn.text


def test_balance_sheets_alone_lead_to_contagion(tmp_path):
    sheets = "institution,total_assets,equity\nA,100,5\nB,300,30\nC,100,4\n"
    (tmp_path / "institutions.csv").write_text(sheets)
    drawn = Drawn(PAGE, riskcore.load(tmp_path))
    assert "how one failure would spread" in drawn.headline
    assert drawn.rows("balance-sheets")[0] == {
        "Institution": "B",
        "Share of total assets": 0.6,
        "Assets over equity": 10,
    }


def click_on_chart(page, target):
    """plotly takes a click only on a point that the pointer has already reached."""
    target.hover(force=True)
    expect(page.locator(".hoverlayer :is(.hovertext, .legend)")).to_be_attached()
    target.click(force=True)


def test_from_the_map_to_a_profile_and_back(page, visit, small_server):
    visit(small_server)
    the_map = page.locator(".card", has_text="Who matters, and who is fragile")
    points = the_map.locator(".scatterlayer .point")
    expect(points.first).to_be_attached()
    expect(page.locator(".preset strong")).to_have_text("Recommended")
    answer, name = headline(page).inner_text(), page.locator("#overview a").first.inner_text()
    with page.expect_download() as download:
        page.locator("button[data-table=overview]").click()
    first = next(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert json.loads(first["provenance"])["settings"]["preset"] == "recommended"

    click_on_chart(page, points.last)
    expect(page).to_have_url(f"{small_server}/institution/{name}?preset=recommended")
    expect(headline(page)).not_to_have_text(answer)
    expect(headline(page)).to_contain_text(name)
    page.go_back()
    expect(headline(page)).to_have_text(answer)

    chart = page.locator(".card", has_text="The state of the system").locator(".nsewdrag")
    click_on_chart(page, chart)
    expect(headline(page)).not_to_have_text(answer)
    assert "as-of" in query(page)
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth", timeout=9000)


def test_released_links_keep_the_papers_and_the_header_switches(page, small_server):
    page.goto(f"{small_server}/?window=4")
    expect(page.locator("#ranking .ag-row").first).to_be_attached()
    expect(page.locator(".preset strong")).to_have_text("As in the papers")
    page.get_by_role("link", name="Recommended", exact=True).click()
    expect(page.locator(".preset strong")).to_have_text("Recommended")
    assert query(page) == {"window": "4", "preset": "recommended"}
    page.get_by_role("button", name="Settings").click()
    family = page.get_by_label("Copula family").and_(page.locator("input"))
    expect(family).to_have_value("Best fit with joint crashes")
    page.get_by_role("link", name="Reset everything").click()
    expect(page).to_have_url(f"{small_server}/rankings")
    follow(page, "/overview?preset=papers")
    go_to(page, "Time series")
    expect(page).to_have_url(f"{small_server}/series?preset=papers")
