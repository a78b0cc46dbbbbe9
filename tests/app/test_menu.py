"""The menu is no longer than the first release's, and says which pages the data cannot fill."""

from dataclasses import replace

import pytest

import riskcore
from pages import briefing, shortfall
from pages.frame.header import PAGES, header, preset
from pages.frame.view import read_view
from pages.score import page as score
from tests.app.drawing import _parts, served
from tests.samples import weekly_prices, with_balance_sheets


def menu(dataset):
    """By page, what it needs; and by question, where it leads."""
    links = [part for part in _parts(header(None, dataset)) if type(part).__name__ == "A"]
    unfilled = (link.children for link in links if getattr(link, "className", "") == "unfilled")
    needs = {label.children: told.children for label, told in unfilled}
    return needs, {str(link.children): link.href for link in links}


def test_the_menu_has_not_grown():
    assert len(PAGES) <= 13


def test_prices_alone_leave_some_pages_wanting():
    assert menu(riskcore.load(weekly_prices()))[0] == {
        "Capital shortfall": "Needs market caps and balance sheets",
        "Official scores": "Needs indicators",
        "Early warning": "Needs daily prices",
        "Drivers": "Needs market caps to forecast",
        "Contagion": "Needs balance sheets",
    }
    sized = riskcore.load(with_balance_sheets(weekly_prices()))
    assert set(menu(sized)[0]) == {"Official scores", "Early warning"}


def test_with_totals_alone_a_question_leads_to_the_page_that_works(tmp_path):
    rows = [f"{name},100,{equity},10,10" for name, equity in zip("ABC", (4, 5, 6), strict=True)]
    head = "institution,total_assets,equity,interbank_assets,interbank_liabilities"
    (tmp_path / "institutions.csv").write_text("\n".join([head, *rows]))
    needs, leads = menu(riskcore.load(tmp_path))
    assert needs["Stress"] == "Needs prices" and "Contagion" not in needs
    assert leads["What if?"].startswith("/contagion")
    assert "Briefing" not in leads


def test_the_shortfall_takes_liabilities_alone_but_no_undated_totals():
    sized = riskcore.load(with_balance_sheets(weekly_prices()))
    bare = replace(sized, assets=None, equity=None)
    owing = replace(bare, liabilities=sized.assets - sized.equity)
    assert "Capital shortfall" not in menu(owing)[0]
    with served(owing):
        assert "capital-ratio" in str(shortfall.PAGE.controls(read_view("")))
    undated = replace(bare, institutions=bare.institutions.assign(total_assets=9.0, equity=1.0))
    assert menu(undated)[0]["Capital shortfall"] == "Needs balance sheets by date"


@pytest.mark.parametrize(
    ("page", "search", "marked"),
    [
        (briefing.PAGE, "", []),
        (briefing.PAGE, "preset=papers", ["As in the papers"]),
        (score.PAGE, "", ["Recommended"]),
    ],
)
def test_the_header_marks_a_preset_only_if_the_whole_page_uses_it(page, search, marked):
    with served(riskcore.load(weekly_prices())):
        parts = _parts(preset(read_view(search, "", page.settings).settings, page))
    assert [part.children for part in parts if type(part).__name__ == "Strong"] == marked
