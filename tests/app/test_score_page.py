"""The Official scores page, and the bucket on the other pages."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

import riskcore
from pages.frame.view import read_view
from pages.institution.page import PAGE as PROFILE
from pages.overview.page import PAGE as OVERVIEW
from pages.score.page import PAGE
from tests.app.drawing import Drawn, served
from tests.app.reading import choose, headline, query
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def demo():
    return riskcore.demo()


@pytest.mark.parametrize("regime", ["basel", "eba-osii"])
def test_the_scores_are_the_librarys_and_the_bars_add_up_to_them(demo, regime):
    table, drawn = riskcore.score(demo, regime=regime), Drawn(PAGE, demo, f"regime={regime}")
    assert table.attrs["title"].startswith(drawn.headline)
    assert [row["Score"] for row in drawn.rows("scores")] == list(table["score"])
    bars = [trace["x"] for trace in drawn.figure("score-chart")["data"] if trace["type"] == "bar"]
    assert list(map(sum, zip(*bars, strict=True))) == pytest.approx(table["score"], abs=1e-3)


@pytest.mark.parametrize(
    ("search", "asked"),
    [
        ("tab=changes", {"table": "changes"}),
        ("tab=buffers&slope=3", {"table": "buffers", "slope": 3}),
        (
            "tab=what-if&bank=Owlhaven&indicator=level3&by=-20",
            {"table": "what-if", "change": "Owlhaven:level3=-20%"},
        ),
        (
            "tab=what-if&merge=Owlhaven&merge=Vexmoor",
            {"table": "what-if", "merge": "Owlhaven+Vexmoor"},
        ),
    ],
)
def test_each_tab_gives_its_commands_answer(demo, search, asked):
    assert Drawn(PAGE, demo, search).headline == riskcore.score(demo, **asked).attrs["title"]


def test_without_indicators_or_prices_it_says_what_to_add(demo):
    assert "need each bank's indicators" in Drawn(PAGE, replace(demo, indicators=None)).headline
    unlisted = replace(demo, returns=demo.returns.iloc[:0, :0])
    assert "needs share prices" in Drawn(PAGE, unlisted, "tab=market").text
    with served(unlisted):
        offered = str(PAGE.controls(read_view("")))
    assert "What moved them" in offered
    assert "Against the market" not in offered and "Harm measured by" not in offered


def test_a_known_bucket_shows_on_the_overview_the_profile_and_the_briefing():
    banks = riskcore.load(with_balance_sheets(weekly_prices()))
    assert "Official bucket" not in Drawn(OVERVIEW, banks).rows("overview")[0]
    banks = replace(banks, institutions=banks.institutions.assign(bucket=[3, 1, 0, None]))
    rows = Drawn(OVERVIEW, banks).rows("overview")
    buckets = {row["Institution"]: row["Official bucket"] for row in rows}
    assert buckets == {"Hub": 3, "Near": 1, "Middle": 0, "Far": None}
    assert "It is in official bucket 3, as given" in Drawn(PROFILE, banks, subject="Hub").text
    assert b"Official buckets are as given" in riskcore.report(banks)


def test_a_what_if_and_an_override_in_the_browser(page, visit, demo_server):
    visit(f"{demo_server}/score?regime=basel")
    expect(headline(page)).to_contain_text("designated")
    expect(page.get_by_label("Changed by (%)")).to_be_hidden()
    page.get_by_text("Rates, global totals and overrides").click()
    override = page.get_by_label("Override", exact=True).and_(page.locator("input:visible"))
    override.fill("Hoshikame=1:Clears the yen, alone")
    override.press("Enter")
    expect(page.locator(".notice", has_text="Clears the yen, alone")).to_be_visible()
    page.get_by_role("tab", name="What if?").click()
    expect(headline(page)).to_contain_text("would score")
    choose(page, "Bank", "Owlhaven Bancorp")
    expect(headline(page)).to_contain_text("Owlhaven Bancorp would score")
    assert query(page)["bank"] == "Owlhaven"
